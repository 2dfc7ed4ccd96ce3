"""Stand-ins for the planners that users put upstream of the filter. None of them knows of other robots."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from dcbf_ros.core.nominal import seek
from dcbf_ros.core.ops import FLOATS, Array, Vector, along, capped, minus, rotated, times, unit, wrapped
from dcbf_ros.core.profile import Profile
from dcbf_ros.sim.room.router import Router
from dcbf_ros.sim.room.walls import Walls
from dcbf_ros.sim.scenarios import LAYOUTS, make_formations, make_scenario

REPLAN = 1.0  # s between plans, as in Nav2's default behaviour tree
_PLAN_SPACING = 0.05  # m between a plan's points: one cell of a usual costmap
_ROUNDING = 1e-6  # s

# The defaults of Nav2's regulated pure pursuit.
_LOOKAHEAD = 0.6  # m
_SPOT_TURN_ANGLE = 0.785  # rad off the nose
_SPOT_TURN_RATE = 1.8  # rad/s
_TIGHT_CURVE = 0.9  # m of radius below which it slows
_SLOWEST_CURVE = 0.25  # m/s
_APPROACH = 0.6  # m from the goal at which it begins to slow
_SLOWEST_APPROACH = 0.05  # m/s

_ROOM_LOOKAHEAD = 0.3  # m, the least of Nav2's, or a robot's diameter if that is less. A longer one cuts corners.
_FULL_SPEED = 1.1  # s at top speed to a goal that `seek` does not yet slow for

_PLANNED_CURVE = 1.25  # turning radii; a car's plan leaves it some lock to correct with

_ASTERN = 3.0  # rad beyond which a planner turns left, since with lag it would swing to and fro about dead astern
_FACING = 0.1  # rad; turn-then-go starts to drive within this of the goal's bearing
_ASTRAY = 0.3  # rad; and stops to turn again beyond this
_TURN_GAIN = 2.0  # 1/s; well damped under a real base's lag
_POSITION_GAIN = 1.0  # 1/s

# Nav2's DWB, as it behaves with TurtleBot3's parameters.
_DWB_PERIOD = 0.1  # s
_DWB_SPEED, _DWB_TURN_RATE = 0.3, 1.0  # m/s, which is more than a Burger can do, and rad/s
_DWB_HORIZON = 1.5  # s of driving that it scores, so that it slows to end them at the goal
_DWB_ASTRAY = 0.6  # rad off the nose beyond which it only crawls
_DWB_CRAWL = (0.0, 0.016, 0.0, 0.016, 0.0, 0.05)  # m/s, in turn

_FORMATION_PACE = 0.6  # share of top speed, so that a robot that falls behind can catch up
_MUSTER = 3.0  # s that a formation waits before it sets off, so that every filter has finished listening


class Planner(ABC):
    """Takes one robot through `route` (points, d), in the world frame. The route ends at the goal.

    Its plans go round `walls`. While they leave it no way, it `is_cut_off` and keeps its last plan.
    """

    layouts: ClassVar[tuple[str, ...]] = LAYOUTS

    def __init__(self, profile: Profile, route: Array, walls: Walls | None = None) -> None:
        self.profile, self.route = profile, np.array(route, float, ndmin=2)
        self.goal: Vector = tuple(self.route[-1].tolist())
        #: The newest plan (points, d), from where the robot then was to the goal.
        self.plan: Array = self.route
        self._planned = -math.inf
        self._done = self.is_cut_off = False
        self._router = Router(walls, profile, self.goal) if walls else None
        self._lookahead = min(_ROOM_LOOKAHEAD, 2 * profile.radius) if walls else _LOOKAHEAD

    @staticmethod
    def applies(profile: Profile) -> bool:
        """Whether it can drive this robot. Most need one that takes a velocity, and can set off in any direction."""
        return not profile.kind.takes_acceleration and not profile.turning_radius

    @classmethod
    def suits(cls, profile: Profile, layout: str) -> bool:
        return cls.applies(profile) and layout in cls.layouts

    @staticmethod
    def scenario(
        profile: Profile, robots: int, layout: str, rng: np.random.Generator, arena: float | None = None
    ) -> tuple[Array, Array]:
        """Start states (robots, n) and routes (robots, points, d)."""
        start, goals = make_scenario(profile, robots, layout, rng, arena)
        return start, goals[:, None]

    def replan(self, now: float, state: Vector) -> bool:
        """Make a new `plan` if one is due, and say whether it did."""
        if self._done or now - self._planned < REPLAN - _ROUNDING:
            return False
        waypoints = self._waypoints(now, state)
        self._planned, self.is_cut_off = now, not waypoints
        if waypoints:
            self.plan = _densified([state[: len(self.goal)], *waypoints])
        return True

    @abstractmethod
    def command(self, now: float, state: Vector) -> Vector:
        """The nominal control for the measured `state`."""

    def _waypoints(self, now: float, state: Vector) -> Sequence[Vector]:
        return self._router.corners(state[: len(self.goal)]) if self._router else [self.goal]

    def _carrot(self, position: Vector) -> Vector:
        """The first point beyond the lookahead, after the plan's nearest point. Failing that, the goal."""
        distances = np.linalg.norm(self.plan - position, axis=1)
        nearest = int(distances.argmin())
        beyond = np.flatnonzero(distances[nearest:] >= self._lookahead)
        return tuple(self.plan[nearest + beyond[0] if len(beyond) else -1].tolist())

    def _aim(self, state: Vector) -> Vector:
        """Where to head straight for: the goal, or in a room a point that lies the way the plan goes."""
        if not self._router:
            return self.goal
        position = state[: len(self.goal)]
        offset = minus(self._carrot(position), position)
        far = min(math.dist(self.goal, position), _FULL_SPEED * self.profile.top_speed)
        return along(position, unit(FLOATS, offset), max(far, math.hypot(*offset)))

    def _finished(self, state: Vector) -> bool:
        """A navigation ends for good once the goal is reached. Half the tolerance leaves room for noise and lag."""
        self._done = self._done or math.hypot(*minus(self.goal, state)) <= self.profile.goal_tolerance / 2
        return self._done


class Seek(Planner):
    """The package's own go-to-goal controller."""

    @staticmethod
    def applies(profile: Profile) -> bool:
        return True

    def command(self, now: float, state: Vector) -> Vector:
        return seek(FLOATS, self.profile, state, self._aim(state))


class Pursuit(Planner):
    """Regulated pure pursuit. It turns on the spot when the plan is well off the nose, or gives a car a curved plan."""

    @staticmethod
    def applies(profile: Profile) -> bool:
        return not profile.kind.takes_acceleration

    def command(self, now: float, state: Vector) -> Vector:
        kind = self.profile.kind
        if self._finished(state):
            return kind.rest
        offset = minus(self._carrot(state[: kind.dimensions]), state)
        approach = kind.top_speed * math.hypot(*minus(self.goal, state)) / _APPROACH
        speed = min(kind.top_speed, max(approach, _SLOWEST_APPROACH))
        if not kind.has_heading:
            return kind.obeyed(FLOATS, times(unit(FLOATS, offset), speed))
        error = _off_the_nose(state, offset)
        if abs(error) > _SPOT_TURN_ANGLE and not self.profile.turning_radius:
            return kind.obeyed(FLOATS, (0.0, math.copysign(_SPOT_TURN_RATE, error)))
        curvature = 2 * math.sin(error) / max(math.hypot(*offset), _PLAN_SPACING)
        speed = min(speed, max(kind.top_speed / max(_TIGHT_CURVE * abs(curvature), 1.0), _SLOWEST_CURVE))
        return kind.obeyed(FLOATS, (speed, speed * curvature))

    def _waypoints(self, now: float, state: Vector) -> Sequence[Vector]:
        radius = self.profile.turning_radius
        if radius and not self._router:
            return [*_turn_towards(state, self.goal, radius), self.goal]
        return super()._waypoints(now, state)


class TurnThenGo(Planner):
    """Turns on the spot to face the goal, then drives straight at it, as many a lab's script does."""

    _driving = False

    @staticmethod
    def applies(profile: Profile) -> bool:
        return profile.kind.has_heading and Planner.applies(profile)

    def command(self, now: float, state: Vector) -> Vector:
        kind = self.profile.kind
        if self._finished(state):
            return kind.rest
        offset = minus(self.goal, state)
        error = _off_the_nose(state, minus(self._aim(state), state))
        self._driving = abs(error) < (_ASTRAY if self._driving else _FACING)
        speed = min(kind.top_speed, _POSITION_GAIN * math.hypot(*offset)) if self._driving else 0.0
        return kind.obeyed(FLOATS, (speed, _TURN_GAIN * error))


class Dwb(Planner):
    """Commands as Nav2's DWB does: seldom, too fast, never backwards, and in fits while it turns."""

    _chosen, _choices = -math.inf, 0
    _command: Vector = ()

    @staticmethod
    def applies(profile: Profile) -> bool:
        return TurnThenGo.applies(profile)

    def command(self, now: float, state: Vector) -> Vector:
        if now - self._chosen >= _DWB_PERIOD - _ROUNDING:
            self._chosen, self._choices = now, self._choices + 1
            self._command = self.profile.kind.rest if self._finished(state) else self._choose(state)
        return self._command

    def _choose(self, state: Vector) -> Vector:
        error = _off_the_nose(state, minus(self._carrot(state[:2]), state))
        turn = min(max(_TURN_GAIN * error, -_DWB_TURN_RATE), _DWB_TURN_RATE)
        if abs(error) > _DWB_ASTRAY:
            return (_DWB_CRAWL[self._choices % len(_DWB_CRAWL)], turn)
        speed = min(_DWB_SPEED, math.hypot(*minus(self.goal, state)) / _DWB_HORIZON)
        return (speed * (1 - abs(error)), turn)


class Formation(Planner):
    """Tracks a slot that travels the route at a steady pace and waits for nobody: a virtual structure."""

    layouts = ("random", "circle")

    def __init__(self, profile: Profile, route: Array, walls: Walls | None = None) -> None:
        if walls:
            raise ValueError("planner formation cannot go round walls: choose another, or leave the map out")
        super().__init__(profile, route)
        self._corners: list[Vector] = [tuple(point) for point in self.route.tolist()]
        self._pace = _FORMATION_PACE * profile.top_speed
        self._times: list[float] = (_MUSTER + _milestones(self.route) / self._pace).tolist()

    @staticmethod
    def scenario(
        profile: Profile, robots: int, layout: str, rng: np.random.Generator, arena: float | None = None
    ) -> tuple[Array, Array]:
        return make_formations(profile, robots, layout, rng, arena)

    def command(self, now: float, state: Vector) -> Vector:
        kind, passed = self.profile.kind, self._passed(now)
        if passed == 0:
            return kind.rest
        slot, velocity = self.goal, (0.0,) * kind.dimensions
        if passed < len(self._corners):
            corner = self._corners[passed - 1]
            velocity = times(unit(FLOATS, minus(self._corners[passed], corner)), self._pace)
            slot = along(corner, velocity, now - self._times[passed - 1])
        elif math.hypot(*minus(slot, state)) <= self.profile.goal_tolerance / 2:
            return kind.rest
        wish = capped(FLOATS, along(velocity, minus(slot, state), _POSITION_GAIN), kind.top_speed)
        if not kind.has_heading:
            return kind.obeyed(FLOATS, wish)
        error = _off_the_nose(state, wish)
        return kind.obeyed(FLOATS, (math.hypot(*wish) * max(math.cos(error), 0.0), _TURN_GAIN * error))

    def _waypoints(self, now: float, state: Vector) -> Sequence[Vector]:
        return self._corners[max(self._passed(now), 1) :] or [self.goal]

    def _passed(self, now: float) -> int:
        """How many of the route's points the slot has left or reached."""
        return sum(time <= now for time in self._times)


PLANNERS: dict[str, type[Planner]] = {
    "seek": Seek,
    "pursuit": Pursuit,
    "turn_then_go": TurnThenGo,
    "formation": Formation,
    "dwb": Dwb,
}


def planners_for(profile: Profile) -> list[str]:
    """The names of the planners that can drive this robot."""
    return [name for name, planner in PLANNERS.items() if planner.applies(profile)]


def _turn_towards(state: Vector, goal: Vector, turning_radius: float) -> list[Vector]:
    """The arc after which a car faces `goal`. It turns away from a goal that is inside its turning circle."""
    offset = minus(goal, state)
    ahead, aside = rotated(offset, math.cos(state[3]), -math.sin(state[3]))
    if (
        ahead > 0
        and math.hypot(*offset) < _LOOKAHEAD
        and math.hypot(ahead, abs(aside) - turning_radius) > turning_radius - _PLAN_SPACING / 2
    ):
        return []  # the goal is the carrot, and within reach
    radius = _PLANNED_CURVE * turning_radius
    side = math.copysign(1.0, aside) * (1 if math.hypot(ahead, abs(aside) - radius) > radius else -1)
    # With the turn mirrored to the left, its centre is at (0, radius), and the straight leaves it at a tangent.
    beyond = side * aside - radius
    sweep = (math.atan2(beyond, ahead) + math.asin(min(radius / math.hypot(ahead, beyond), 1.0))) % math.tau
    angles = np.arange(0.0, sweep, _PLAN_SPACING / radius).tolist()
    arc = [(radius * math.sin(angle), side * radius * (1 - math.cos(angle))) for angle in angles]
    return [along(state[:2], rotated(point, math.cos(state[3]), math.sin(state[3])), 1.0) for point in arc]


def _off_the_nose(state: Vector, offset: Vector) -> float:
    """The angle in rad from a wheeled robot's heading to the world-frame `offset`."""
    error = float(wrapped(math.atan2(offset[1], offset[0]) - state[3]))
    return error if abs(error) < _ASTERN else _ASTERN


def _milestones(points: Array) -> Array:
    """The distance (points,) along the line through `points` (points, d)."""
    return np.concatenate([[0.0], np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()])


def _densified(corners: Sequence[Vector]) -> Array:
    points = np.array(corners, float)
    milestones = _milestones(points)
    places = np.linspace(0.0, milestones[-1], math.ceil(milestones[-1] / _PLAN_SPACING) + 1)
    return np.column_stack([np.interp(places, milestones, axis) for axis in points.T])
