"""What the planner wants, read from its commands and its plan.

Only two things are assumed of a planner: it turns towards where it wants to go, and it slows before it stops.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from dcbf_ros.core.ops import FLOATS, TINY, Array, Vector, wrapped
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.steering import tuning
from dcbf_ros.core.steering.course import Pace
from dcbf_ros.core.steering.goal_guess import GoalGuess
from dcbf_ros.core.steering.plan import Plan
from dcbf_ros.core.world.scene import Scene

LONGEST_MANOEUVRE = 8.0  # s since a planner with no plan last asked to drive
ALIGNED = 0.3  # rad; a robot that faces its way this well has no reason to turn back
_TURN_AHEAD = 0.55  # s; a turn rate stands for the heading that it reaches this much later
_WIDEST_TURN = 1.5  # rad
_SETTLE = 0.21  # s over which the aim follows the commands, which jitter
_FORGET = 1.8  # s; the same on a detour, where a planner's turn may understate how far off it is
_AIM_RANGE = 8.0  # footprints to the point that the robot is taken to be making for
_RAMP = 0.3  # m/s²; a speed that falls faster than this is a smoother's way of stopping
_DISAGREE = 1.1  # rad between the commands and a plan that they are not following
_NEAR_PLAN = 3.8  # radii along the plan to the point that the commands are compared with
_GETTING_GOING = 1.0  # s after we set off, in which a robot ahead may turn out to be setting off too
_STEEP = 0.9  # sine of a climb that has hardly any bearing
_FADED, _USABLE = 0.3, 0.8  # a share of its best speed that is a crawl, and of the angle at which that came


class Wish(NamedTuple):
    """Where the planner is taking the robot: along `route`, which may end at the goal, and towards the offset `end`.

    `end` (d,) and `left`, the way to the goal, are in m. With no `plan` they are a guess, and `left` may be infinite.
    """

    route: Array
    arrives: bool
    end: Array
    left: float
    plan: Plan | None

    def way(self, scene: Scene, spacing: float) -> tuple[Array, Array]:
        """Distances (n,) along it that are `spacing` m apart, and the points (n,) there in the world frame."""
        length, here = self.left if self.plan else math.hypot(*self.end), complex(*scene.position[:2])
        lengths = np.minimum(np.arange(1, min(length / spacing + 1.001, 2 * tuning.WINDOW)) * spacing, length)
        if self.plan is None:
            return lengths, here + complex(*self.end[:2]) * lengths / (length + TINY)
        x, y = self.plan.ahead(tuple(scene.position.tolist()), lengths)[:2]
        return lengths, np.where(lengths == length, complex(*self.plan.points[-1, :2]), here + x + 1j * y)


class Intent:
    """The planner's wish as of the last `read`. A wheeled robot travels along `facing`, in `gear` +1 or -1."""

    def __init__(self, profile: Profile) -> None:
        self._profile, self._kind = profile, profile.kind
        self.plan: Plan | None = None
        #: Counts the trips. A new goal starts one, and so does setting off without a plan.
        self.trip = 0
        #: The highest speed at which the filter may drive, in m/s.
        self.speed = 0.0
        self.bearing = self.facing = self._rise = self._turn = 0.0
        self.gear = 1.0
        #: Whether the command itself asks to drive, and whether it follows the plan.
        self.driving = self.planned = False
        #: The angle from its way, in rad, within which the planner gives a speed to go on with.
        self.widest = math.pi
        #: The uptime at which the planner began to drive, after a stop.
        self.set_off = -math.inf
        self._guess = GoalGuess(profile.footprint)
        self._aim, self._drove, self._read = 0j, -math.inf, -math.inf
        self._asked = self._best = self._meant = self._fastest = self._sharpest = 0.0
        self._steady = False

    @property
    def agrees(self) -> bool:
        """Whether the robot faces the planner's way, so that the planner would not undo the filter's last turn."""
        return not self._kind.has_heading or abs(wrapped(self.bearing - self.facing)) < ALIGNED

    @property
    def cruise(self) -> float:
        """The speed in m/s to plan with. Many planners slow as the robot faces aside, and speed up again afterwards."""
        return max(self.speed, self._best)

    def may_start(self, now: float) -> bool:
        """Whether a detour may begin. Until a planner faces its plan, its speed may be only a crawl."""
        if self.planned:
            return self.driving and (self._brisk or self.agrees)
        return self.driving and not self.is_setting_off(now)

    def is_setting_off(self, now: float) -> bool:
        return now - self.set_off <= _GETTING_GOING

    def intend(self, plan: Plan | None) -> None:
        same = plan and self.plan and math.dist(plan.points[-1], self.plan.points[-1]) < self._profile.footprint
        if not (same or plan is self.plan):
            self.trip, self._fastest = self.trip + 1, 0.0
            self.planned = plan is not None
        self.plan = plan

    def forget(self) -> None:
        """The robot was stopped, which ends any manoeuvre."""
        self.speed, self.driving, self._drove, self._fastest = 0.0, False, -math.inf, 0.0
        self.widest = math.pi
        self._guess.forget()
        self.planned = self.plan is not None

    def read(self, now: float, state: Vector, nominal: Vector, detouring: bool) -> None:
        """Take in the `nominal` command at the uptime `now`. `detouring`: we have led the robot astray."""
        kind, here = self._kind, complex(*state[:2])
        dt, self._read = min(now - self._read, _SETTLE), now
        speed, resumed = min(kind.drive(FLOATS, nominal), kind.top_speed), not self.driving
        self.driving = speed > TINY
        if self.driving and self._drove == -math.inf:
            self.set_off, self.trip = now, self.trip + (self.plan is None)
        if kind.has_heading:
            if self.driving and not (detouring and self.planned):
                self.gear = math.copysign(1.0, nominal[0])
            self.facing, self._turn = state[3] + (math.pi if self.gear < 0 else 0.0), nominal[1]
            self.bearing = cmath.phase(self._aim - here)
            if not (detouring and self.planned):
                self._steer_aim(here, _SETTLE if resumed and not detouring else dt, detouring)
        else:  # straight up counts as east, and down as west, so that two drones that swap heights part
            self._rise = nominal[2] / math.hypot(*nominal) if len(nominal) > 2 else 0.0
            self.facing = self.bearing = math.atan2(nominal[1], nominal[0] + 1e-3 * speed * self._rise)
        if self.driving:
            change = 0.0 if resumed else speed - self._asked
            # A velocity smoother spreads a stop over a few steps. Those are part of the stop, and no wish to crawl.
            if not (self._steady and change < -_RAMP * dt):
                self._meant, self._steady = speed, not resumed and abs(change) <= _RAMP * dt
            self._asked, self._drove, self._fastest = speed, now, max(speed, self._fastest)
            if self.agrees and not self.planned and abs(self._rise) < _STEEP:
                self._guess.note_speed(here, cmath.rect(1.0, self.bearing), speed)
        self.speed = self._allowed(now, speed, detouring)
        self._best = max(self._best, self.speed) if detouring and not self.agrees else self.speed
        if kind.has_heading and 0 < self.speed < _FADED * self._best and not self.agrees:
            astray = abs(wrapped(self.bearing - self.facing))
            self.widest = min(self.widest, max(_USABLE * astray, 1.5 * ALIGNED), _WIDEST_TURN * _USABLE)

    def wish(self, scene: Scene, pace: Pace, detouring: bool, blocker: str | None, far: bool) -> Wish:
        """The plan, unless the commands do not follow it. `blocker` was last in the way, and a guess may go `far`."""
        position, plan = tuple(scene.position.tolist()), self.plan
        if plan:
            onwards = plan.ahead(position, np.array([_NEAR_PLAN * self._profile.radius]))[:, 0]
            # A crawl while it turns shows no direction, and nor does a robot that holds its goal.
            length, crawls = math.hypot(*onwards), self._kind.has_heading and not self._brisk
            if self.driving and not (detouring or crawls) and length > self._profile.radius:
                self.planned = float(onwards @ self._direction()) >= math.cos(_DISAGREE) * length
        if not (plan and self.planned):
            end, left = self._direction() * (tuning.GUESS_AIM * (1 + far) * pace.step), math.inf
            goal = self._guess.goal(scene, self.bearing, blocker if detouring else None)
            if goal is not None and abs(self._rise) < _STEEP:
                offset = goal - complex(*position[:2])
                end = np.array([offset.real, offset.imag, abs(offset) * math.tan(math.asin(self._rise))])[: len(end)]
                left = math.hypot(*end) + TINY
            ticks = max(math.ceil(math.hypot(*end) / pace.step - TINY), 1)
            most = tuning.GUESS_HORIZON if left == math.inf else tuning.HORIZON
            route = complex(*end[:2]) / pace.step * np.arange(min(ticks, most) + 1) / ticks
            return Wish(route, ticks <= most, end, left, None)
        if self._kind.has_heading:  # a turn rate says little of a way that is far off the nose
            self.bearing = math.atan2(onwards[1], onwards[0])
            self._aim = complex(*position) + cmath.rect(self._profile.footprint * _AIM_RANGE, self.bearing)
        left = max(plan.left(position), math.dist(position, plan.points[-1]), TINY)
        turning = tuning.TURNING * abs(wrapped(self.bearing - self.facing))
        ticks = math.ceil(left / pace.step + turning)
        points = plan.ahead(position, np.maximum(np.arange(1, min(ticks, tuning.HORIZON) + 1) - turning, 0) * pace.step)
        route = np.append(0j, points[0] + 1j * points[1]) / pace.step
        return Wish(route, ticks <= tuning.HORIZON, points[:, -1], left, plan)

    def arc(self, pace: Pace, ticks: Array) -> list[Array]:
        """With no plan, a turn may also go on. The route in which it does, if there is one."""
        if self.planned or not (self._turn and self.driving):
            return []
        turned = np.clip(self._turn * pace.tick * ticks, -math.pi, math.pi)
        return [cmath.rect(self._asked / pace.step, self.facing) * (np.exp(1j * turned) - 1) / (1j * self._turn)]

    @property
    def _brisk(self) -> bool:
        return self._fastest > tuning.SLOWEST * self._kind.top_speed

    def _allowed(self, now: float, asked: float, detouring: bool) -> float:
        if not self._profile.manoeuvres:
            return asked
        if self.planned:
            return self._fastest
        turning_back = wrapped(self.bearing - self.facing) * math.copysign(1.0, self._turn) > 0
        carried = detouring and turning_back and now - self._drove < LONGEST_MANOEUVRE
        return asked or self._meant * carried

    def _direction(self) -> Array:
        """The unit vector (d,) of the wish."""
        level = math.sqrt(max(1 - self._rise**2, 0.0))
        return np.array(
            (level * math.cos(self.bearing), level * math.sin(self.bearing), self._rise)[: self._kind.dimensions]
        )

    def _steer_aim(self, here: complex, dt: float, detouring: bool) -> None:
        """Move the aim towards what the turn rate shows. A planner at its sharpest turn shows only the side."""
        shown = FLOATS.clip(_TURN_AHEAD * self._turn, -_WIDEST_TURN, _WIDEST_TURN)
        remembered, seconds = wrapped(self.bearing - self.facing), _SETTLE
        self._sharpest = max(self._sharpest, abs(self._turn))
        if detouring and shown * remembered > 0 and abs(shown) < abs(remembered):
            seconds = _FORGET if self.driving and abs(self._turn) < self._sharpest else math.inf
        elif detouring and not self.driving:
            seconds = math.inf
        self.bearing += min(dt / seconds, 1.0) * (shown - remembered)
        self._aim = here + cmath.rect(self._profile.footprint * _AIM_RANGE, self.bearing)
