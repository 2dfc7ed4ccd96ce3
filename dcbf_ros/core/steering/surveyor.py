"""What the router asks of the floor: whether a thing is in the planner's way, and where a search should lead."""

from __future__ import annotations

import cmath

import numpy as np

from dcbf_ros.core.ops import TINY, Array
from dcbf_ros.core.steering import tuning
from dcbf_ros.core.steering.costmap import Costmap
from dcbf_ros.core.steering.course import Pace, halves
from dcbf_ros.core.steering.floor import Floor, MappedFloor, OpenFloor, Outline, nearest_side
from dcbf_ros.core.steering.intent import Wish
from dcbf_ros.core.world.knowledge import World
from dcbf_ros.core.world.room.names import OBSTACLE, WALL
from dcbf_ros.core.world.scene import Scene

_AROUND = np.exp(1j * np.pi / 4 * np.arange(8))[:, None] * np.arange(1, 3)  # steps


class Surveyor:
    """One robot's knowledge of the floor. Its `step` at top speed is in m."""

    def __init__(self, world: World, step: float) -> None:
        self._world, self._step = world, step
        self._costmap, self._outline = Costmap(world, step), Outline()
        self._target = complex(np.inf)
        self._way_out: tuple[complex, Array] = (complex(np.inf), np.empty(0, complex))

    def look(self, scene: Scene, detouring: bool) -> None:
        """Call at each review. A detour that pushed the fleet's outline ahead of it would never reach it."""
        if self._world.room:
            self._costmap.update()
        else:
            places = [other.position for other in scene.neighbors] + [scene.position] * (not detouring)
            self._outline.extend(np.array([complex(*place[:2]) for place in places], complex))

    def in_the_way(self, scene: Scene, wish: Wish, pace: Pace) -> str | None:
        """What the body would soon run into. A wall counts only on a path, or the planner may stop or turn."""
        if not self._world.room:
            return None
        planned = wish.plan is not None and len(wish.plan.points) > 1
        route = np.append([0j, wish.route[-1]], halves(wish.route[: tuning.NOTICE * (1 + planned) + 1]))
        clearances = self._costmap.clearances(complex(*scene.position[:2]) + route * pace.step)
        # A way may start close to a thing, and a plan may end there.
        least = np.minimum(clearances[:, : 1 + wish.arrives].min(axis=1) - self._step / 20, self._costmap.margin)
        mapped, seen = clearances[:, 2:].min(axis=1) < np.minimum(least, [scene.profile.radius, np.inf])
        return OBSTACLE if seen else WALL if mapped and planned else None

    def is_close(self, scene: Scene, facing: float) -> bool:
        """Whether a planner that cuts corners would stall here, if it were handed the robot."""
        ahead = complex(*scene.position[:2]) + cmath.rect(self._step, facing) * np.arange(3)
        comfortable = self._costmap.margin + tuning.WALL_ELBOW / 2 * self._step
        return bool(self._world.room and self._costmap.clearances(ahead).min() < comfortable)

    def floor(self, scene: Scene, pace: Pace, wish: Wish, blocker: str, detouring: bool) -> Floor | None:
        """The floor towards the furthest point of the planner's way that no short cut would spoil. None if shut off.

        A plan that is much longer than the shortest way means its bends. A guess is not worth a long way round.
        A detour never gives up its target for a nearer one, since a plan may keep leading back to where it began.
        """
        here, (lengths, points) = complex(*scene.position[:2]), wish.way(scene, self._step)
        slack = tuning.NOTICE * self._step
        floor: Floor
        if not self._world.room:
            count = self._direct(wish, lengths, points - here)
            floor = OpenFloor(scene, complex(points[count - 1] - here) / pace.step, pace.step, self._outline)
        else:
            costmap = self._costmap
            count = _leading(
                costmap.covers(points) & (bool(wish.plan) | (costmap.clearances(points)[0] > costmap.margin))
            )
            if wish.plan and not (self._world.room.floorplan or blocker in self._world.tracks):
                straight = lengths < tuning.STRAIGHT * np.abs(points - here) + self._step
                count = min(count, max(_leading(straight), 1))  # the plan may bend round a wall that is not yet seen
            kept = np.flatnonzero(np.abs(points[:count] - self._target) < self._step)
            least = int(kept[0]) + 1 if len(kept) and detouring and wish.plan else 0
            while count:
                distances = costmap.towards(scene, complex(points[count - 1]), np.append(here, points))
                distance, length = distances.distance(here), lengths[count - 1]
                fair = length < tuning.ROUNDABOUT * distance + slack if wish.plan else distance < length + slack
                if fair or count <= least:
                    break
                count = max(count // 2, least)
            if not count or distance == np.inf:
                return None
            if not (wish.plan or blocker in self._world.tracks):  # a guess must get past the thing in its way
                clear = self.is_free(points[:count])
                if not clear[_leading(clear) :].any():
                    return None
            self._target = complex(points[count - 1])
            floor = MappedFloor(distances, here, pace.step, costmap.margin)
        floor.is_goal = bool(lengths[count - 1] >= wish.left)
        return floor

    def is_free(self, places: Array) -> Array:
        """Whether the robot fits at each of the `places` (n,)."""
        if not self._world.room:
            return np.ones(len(places), bool)
        free: Array = self._costmap.clearances(places).min(axis=0) > self._costmap.margin
        return free

    def is_roomy(self, places: Array) -> Array:
        """Whether open floor lies straight beside each of the `places` (n,), so that robots can pass there freely."""
        if not self._world.room:
            return np.ones(len(places), bool)
        around = places[:, None, None] + self._step * _AROUND
        clearances = self._costmap.clearances(around.ravel()).min(axis=0).reshape(around.shape)
        joined = np.minimum.accumulate(clearances, axis=2) > self._step / 2  # or else a wall may lie between
        roomy: Array = (joined & (clearances > tuning.ROOMY * self._step)).any(axis=(1, 2))
        return roomy

    def aim(self, scene: Scene, wish: Wish) -> Array:
        """The furthest point (d,) of the planner's way that the robot can go straight for."""
        here, (lengths, points) = complex(*scene.position[:2]), wish.way(scene, self._step)
        climb, count = wish.end[2:], self._direct(wish, lengths, points - here)
        if self._world.room and wish.plan:
            tried = np.arange(min(count, tuning.HORIZON) - 1, 0, -2)
            lines = here + (points[tried, None] - here) * np.linspace(0, 1, 2 * min(count, tuning.HORIZON))
            clearances = self._costmap.clearances(lines.ravel()).min(axis=0).reshape(lines.shape)
            comfortable = self._costmap.margin + tuning.WALL_ELBOW * self._step
            least = np.minimum(clearances[:, [0, -1]].min(axis=1) - self._step / 10, comfortable)
            count = 1 + int(tried[clearances.min(axis=1) > least].max(initial=min(count - 1, 1)))
        share = lengths[count - 1] / (lengths[-1] + TINY)
        return np.array([points[count - 1].real, points[count - 1].imag, *(scene.position[2:] + share * climb)])

    def nearest_walls(self, points: Array) -> tuple[Array, float]:
        """The nearest point (n,) of a wall or a thing to each of the `points` (n,), and the margin that it needs."""
        if self._world.room:
            return self._costmap.nearest(points), self._costmap.margin
        profile = self._world.profile
        margin = profile.radius + profile.position_error
        return np.array([nearest_side(profile, point, self._outline, self._step) for point in points.tolist()]), margin

    def way_out(self, scene: Scene, goal: complex) -> Array:
        """The points (n,) from a `goal` to floor where others can pass. There are none if it is on such floor."""
        room, costmap, roomy = self._world.room, self._costmap, tuning.ROOMY * self._step
        if room and room.floorplan and abs(goal - self._way_out[0]) > self._step:
            costmap.update()
            cramped = costmap.covers(np.array([goal]))[0] and costmap.clearances(np.array([goal]))[0, 0] < roomy
            none = np.empty(0, complex)
            self._way_out = goal, np.asarray(costmap.towards(scene, goal, none).way_out(roomy)) if cramped else none
        return self._way_out[1]

    def _direct(self, wish: Wish, lengths: Array, offsets: Array) -> int:
        """How many points of the `wish`'s way come before a bend that is meant. They are at these `offsets` (n,)."""
        chords = np.abs(offsets) + abs(wish.end[2:].sum())
        return max(_leading(lengths < tuning.ROUNDABOUT * chords + tuning.NOTICE * self._step), 1)


def _leading(marks: Array) -> int:
    """How many of the `marks` are true before the first that is not."""
    return int(np.append(marks, False).argmin())
