"""One robot's route: the planner's own while that is clear, and otherwise what the search finds."""

from __future__ import annotations

import cmath
import math

import numpy as np

from dcbf_ros.core.ops import TINY, Array
from dcbf_ros.core.steering import tuning
from dcbf_ros.core.steering.costmap import Costmap
from dcbf_ros.core.steering.floor import Floor, MappedFloor, OpenFloor, Outline
from dcbf_ros.core.steering.follower import Course
from dcbf_ros.core.steering.intent import Intent
from dcbf_ros.core.steering.moves import BACKWARD, FORWARD, RESTING, moves_of
from dcbf_ros.core.steering.rank import Rank
from dcbf_ros.core.steering.search import RouteSearch, Start, at_times, halves
from dcbf_ros.core.steering.spacing import Spacing
from dcbf_ros.core.steering.traffic import Pace, Traffic
from dcbf_ros.core.world.knowledge import World
from dcbf_ros.core.world.room.docks import in_dock
from dcbf_ros.core.world.room.names import OBSTACLE
from dcbf_ros.core.world.scene import Scene

_NOTICE = 4  # ticks within which the route must leave the planner's way, for the filter to steer
_STRAY = 0.35  # steps by which it must
_LAST_APPROACH = 1.3  # steps from the goal, which are the planner's
_GETTING_GOING = 1.0  # s after we set off in which a robot ahead may turn out to be setting off too


class Router:
    def __init__(self, world: World, intent: Intent) -> None:
        self._world, self._intent, self._profile = world, intent, world.profile
        self.step = tuning.STEP * Spacing.of(world.profile).moving
        self.costmap, self._outline, self.rank = Costmap(world, self.step), Outline(), Rank()
        self._searched = -math.inf
        self._target: complex | None = None
        #: The route, whether the filter steers along it, and whether it ends at the goal.
        self.course: Course | None = None
        self.steers = self.arrives = False
        #: Whoever is in the planner's way, and whether the robot waits or backs away for one that outranks it.
        self.blocker: str | None = None
        self.gives_way = False

    def forget(self) -> None:
        self.course, self.steers, self.blocker, self.gives_way, self._target = None, False, None, False, None

    def review(self, scene: Scene, held_by: str | None) -> None:
        """Renew the route. `held_by` names what keeps the robot from obeying its planner, if anything does."""
        intent, profile, now = self._intent, self._profile, self._world.timeline.uptime
        here, speed = complex(*scene.position[:2]), intent.speed or profile.top_speed
        tick = self.step / max(speed, tuning.SLOWEST * profile.top_speed)
        pace, horizon = Pace(speed * tick, tick), tuning.HORIZON if intent.planned else tuning.GUESS_HORIZON
        if self._world.room is None:
            others = [complex(*other.position[:2]) for other in scene.neighbors]
            self._outline.extend(np.array(others + [here] * (not self.steers), complex))
        path, left = intent.path(scene, pace, horizon)
        asked = (path[0] + 1j * path[1]) / pace.step
        last_approach = intent.planned and left < _LAST_APPROACH * self.step
        self.rank.update(now, intent.trip, left / speed)
        rank = math.inf if last_approach else self.rank.value
        traffic = Traffic(scene, self._world.robot_id, pace, horizon, rank, path[:, -1])
        blocker = self._in_the_way(scene, traffic, asked, pace) or held_by
        may_steer = self.steers or (intent.may_start and (intent.planned or now - intent.set_off > _GETTING_GOING))
        if self.steers and not blocker and not (intent.agrees or last_approach):
            blocker = self.blocker  # the planner is handed a robot that faces its way
        route = self._search(scene, traffic, pace, path, left) if blocker and intent.speed else None
        if route is None:
            self.forget()
            self.course, self.arrives = Course(now, pace, here + asked * pace.step, scene.position[2:].sum() + path[2:].sum(axis=0)), len(asked) <= horizon
            return
        soon = np.arange(_NOTICE + 1)
        strays = np.abs(at_times(route, soon) - at_times(asked, soon)).max() > _STRAY
        self.steers, self.blocker = self.steers or (may_steer and (strays or bool(held_by))), blocker
        heights = scene.position[2:].sum() + np.interp(np.arange(len(route)), np.arange(len(traffic.heights)) / 2, traffic.heights)
        self.course = Course(now, pace, here + route * pace.step, heights)

    def _in_the_way(self, scene: Scene, traffic: Traffic, asked: Array, pace: Pace) -> str | None:
        """What the planner's way `asked` runs into first."""
        intent = self._intent
        notice = traffic.horizon if intent.planned else _NOTICE + self.steers
        stay = round(tuning.DWELL / pace.tick) if intent.planned else 0
        samples = halves(at_times(asked, np.arange(min(len(asked) + stay, notice + 1))))
        conflicts = traffic.conflicts(samples, ignore_leaders=not self.steers)
        if sum(conflict.cost for conflict in conflicts) > tuning.THREAT / (1 + self.steers):
            return conflicts[0].neighbor.id
        here, margin = complex(*scene.position[:2]), self.costmap.margin
        things = scene.obstacles.view(complex).ravel()
        things = things[~in_dock(self._world.docks, things, margin)] - here
        way = halves(asked[: (2 * _NOTICE if intent.planned else _NOTICE) + 1]) * pace.step
        if len(things) and len(way):
            # A plan may start or end close to a wall. That is no reason to leave it.
            ends = np.abs(things - np.array([[0j], [asked[-1] * pace.step]])).min(axis=1)
            least = min(self._profile.radius, *(ends if intent.planned else ends[:1]) * 0.9)
            if np.abs(things - way[:, None]).min() < least:
                return OBSTACLE
            ahead = cmath.rect(self.step, intent.facing) * np.arange(3)
            if self.steers and intent.planned and len(asked) > 3 and np.abs(things - ahead[:, None]).min() < margin + self.step / 4:
                return self.blocker  # a planner that cuts corners would stall at this one
        return None

    def _search(self, scene: Scene, traffic: Traffic, pace: Pace, path: Array, left: float) -> Array | None:
        """The best route, or None if there is no way to the target at all."""
        now, floor = self._world.timeline.uptime, self._floor(scene, pace, path, left)
        if floor is None:
            return None
        moves, present = moves_of(self._profile, pace.step), self._present(scene, pace, floor, traffic.horizon)
        search = RouteSearch(floor, traffic, moves)
        cost, free = math.inf if present is None else search.cost(present), float(floor.left(np.zeros(1, np.complex64))[0][0])
        clear = present is not None and sum(c.cost for c in traffic.conflicts(halves(present))) < tuning.THREAT
        route = present
        if not clear or now - self._searched > tuning.RENEWAL * pace.tick:
            found, self._searched = search.best(self._start(scene, pace), cost - tuning.LOYALTY), now
            route = present if found is None else found
        if route is None:
            return None
        ends = float(floor.left(route[-1:].astype(np.complex64))[0][0])
        if self.rank.bid((len(route) - 1 + ends - free) * pace.tick, traffic.conflicts(halves(route))) and any(traffic.outranks) and not getattr(self, "_again", False):
            self._again, self._searched = True, -math.inf
            traffic = Traffic(scene, self._world.robot_id, pace, traffic.horizon, self.rank.value, path[:, -1])
            route = self._search(scene, traffic, pace, path, left)
            self._again = False
            return route
        soon = float(floor.left(at_times(route, np.array([2.0])).astype(np.complex64))[0][0])
        self.arrives = ends < 0.5 and left < math.inf
        self.gives_way = free - soon < 0.5 and any(traffic.outranks)
        return route

    def _floor(self, scene: Scene, pace: Pace, path: Array, left: float) -> Floor | None:
        here, intent = complex(*scene.position[:2]), self._intent
        if intent.planned and intent.plan:
            lengths = np.minimum(np.arange(1, 2 * tuning.WINDOW) * self.step, left)
            offsets = intent.plan.ahead(tuple(scene.position), lengths)
            points = here + offsets[0] + 1j * offsets[1]
            if lengths[-1] == left:
                points[lengths == left] = complex(*intent.plan.points[-1, :2])
        else:
            points = np.array([here + complex(*path[:2, -1])])
            lengths = np.abs(points - here)
        if self._world.room is None:
            direct = lengths < tuning.ROUNDABOUT * np.abs(points - here) + 3 * self.step + abs(path[2:, -1].sum())
            target = points[max(int(np.append(direct, False).argmin()) - 1, 0)]
            return OpenFloor(scene, complex(target - here) / pace.step, pace.step, self._outline)
        count = max(int(np.append(self.costmap.covers(points, here), False).argmin()), 1)
        while True:
            target = complex(points[count - 1])
            distances = self.costmap.towards(scene, target, np.append(here, points))
            distance = distances.distance(here)
            if count == 1 or lengths[count - 1] < tuning.ROUNDABOUT * distance + 3 * self.step:
                break
            count //= 2
        if distance > (999 if intent.planned else lengths[0] + 3 * self.step):
            return None
        return MappedFloor(distances, here, pace.step, self.costmap.margin)

    def _present(self, scene: Scene, pace: Pace, floor: Floor, horizon: int) -> Array | None:
        """What is left of the route that the search last found, from where the robot has got to on it."""
        if not (self.course and self.blocker):
            return None
        here, course = complex(*scene.position[:2]), self.course
        elapsed = (self._world.timeline.uptime - course.start) / course.pace.tick
        route, shifts = (course.places - here) / pace.step, elapsed * np.linspace(1.0, 0.0, 6)
        done = shifts[(np.abs(at_times(route, shifts)) + 0.05 * (elapsed - shifts)).argmin()]
        rate = pace.step / course.pace.step
        ticks = done + rate * np.arange(horizon + 1)
        if abs(route[-1] - floor.target) < 0.5:
            ticks = ticks[: math.ceil((len(route) - 1 - done) / rate) + 1]
        route = at_times(route, ticks)
        if abs(route[0]) > 1 or len(route) < 2:
            return None
        route[0] = 0
        return route

    def _start(self, scene: Scene, pace: Pace) -> Start:
        kind, velocity = self._profile.kind, complex(*scene.velocity[:2]) * pace.tick / pace.step
        stride = tuning.START + (1 - tuning.START) * min(abs(velocity), 1.0)
        if self._profile.turning_radius:
            gear = RESTING if abs(velocity) < 0.3 else FORWARD if scene.state[2] > 0 else BACKWARD
            return Start(cmath.rect(1.0, scene.state[3]), gear, 1.0)
        if kind.has_heading:
            return Start(cmath.rect(self._intent.gear, scene.state[3]), FORWARD, stride)
        if abs(velocity) < 0.3:
            return Start(cmath.rect(1.0, self._intent.bearing), RESTING, 1.0)
        return Start(velocity / (abs(velocity) + TINY), FORWARD, stride)
