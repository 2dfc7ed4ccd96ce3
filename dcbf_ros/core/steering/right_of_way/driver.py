"""Following a route of our own in place of the planner's, within what a filter may do to a command."""

from __future__ import annotations

import cmath
import math

from dcbf_ros.core.ops import FLOATS, TINY, Array, Vector, times, wrapped
from dcbf_ros.core.shield.shield import Nearby
from dcbf_ros.core.steering.handling import handling_of
from dcbf_ros.core.steering.intent import LONGEST_MANOEUVRE
from dcbf_ros.core.world.knowledge import World

_AIM = 2.3  # radii ahead on the route
_ARRIVED = 0.4  # radii
_BRAKING = 0.6  # s before its end in which a route is driven ever more slowly
_RAMP = 0.3  # m/s²; a speed that falls faster than this is a smoother's way of stopping
_ASTERN = 2.0  # rad off the nose, beyond which a robot backs to its waiting place
_JITTER = 0.3  # rad/s; a slower turn only holds a course
_CONTRARY = -0.3  # cosine between a command and a route that it leaves
_GRAZE = 0.25  # radii of gap at which a robot runs along an obstacle
_GLANCE = 1.2  # radii over which it closes a wider gap to that
_STEEPEST = 0.35  # sine of the angle at which it opens a narrower one
_SQUARE_ON = 0.8  # cosine; a robot that is more squarely ahead is waited behind


class Pursuit:
    """A robot's progress along `points` (n,)."""

    def __init__(self, points: Array) -> None:
        self.points: list[complex] = points.tolist()
        self.index = 0

    def advance(self, here: complex) -> None:
        points, last = self.points, len(self.points) - 1
        while self.index < last and abs(points[self.index + 1] - here) <= abs(points[self.index] - here):
            self.index += 1

    def aim(self, here: complex, distance: float) -> complex:
        """The offset of the first point ahead that is `distance` m away, or else of the last."""
        points, index = self.points, self.index
        while index < len(points) - 1 and abs(points[index] - here) < distance:
            index += 1
        return points[index] - here


class Driver:
    """`speed` is the most that it may drive at now, in m/s."""

    def __init__(self, world: World) -> None:
        self._own, self._profile, self._kind = world.own, world.profile, world.profile.kind
        self._tracks = world.tracks
        self.speed, self.driving, self.backs = 0.0, False, False
        self._gear = 1.0
        self._nominal = self._kind.rest
        self._asked = self._meant = 0.0
        self._time = self._drove = -math.inf

    def read(self, now: float, nominal: Vector, steering: bool) -> None:
        """Take in the planner's command. `steering`: the last command was ours."""
        kind, self._nominal = self._kind, nominal
        asked = min(kind.drive(FLOATS, nominal), kind.top_speed)
        self.driving = asked > TINY
        if self.driving:
            self._gear = math.copysign(1.0, nominal[0]) if kind.has_heading else 1.0
            if asked - self._asked >= -_RAMP * (now - self._time) or not self._asked:
                self._meant = asked
            self.speed, self._drove = asked, now
        else:
            goes_on = steering and self._profile.manoeuvres and now - self._drove < LONGEST_MANOEUVRE
            self.speed = self._meant if goes_on else 0.0
        self._asked, self._time = asked, now

    def wish(self) -> complex:
        """The unit vector in which the planner asks to drive, or zero."""
        wish = complex(*self._kind.wish(FLOATS, self._own.state, self._nominal, self._profile.period)[:2])
        return wish / abs(wish) if self.driving and wish else 0j

    @property
    def goes_straight(self) -> bool:
        """Whether the planner asks to drive and hardly to turn, so that its wish shows where it is going."""
        return self.driving and not (self._kind.has_heading and abs(self._nominal[1]) > _JITTER)

    def forget(self) -> None:
        """The robot was stopped, which ends any manoeuvre."""
        self._drove = -math.inf

    def choose_gear(self, pursuit: Pursuit, blocked: bool) -> None:
        """Back along a way that starts behind the robot: it then still faces where its planner wants to go.

        One that was `blocked` while backing, as by a lidar's blind side, turns round instead.
        """
        offset = pursuit.aim(complex(*self._own.position[:2]), 2 * _AIM * self._profile.radius)
        behind = abs(self._off_nose(offset)) > _ASTERN
        allowed = self._profile.manoeuvres and self._profile.reverses
        may_back = self._kind.has_heading and allowed and not (blocked and self.backs)
        self.backs = may_back and behind == (self._gear > 0)

    def turns_from(self, pursuit: Pursuit) -> bool:
        """Whether the planner is set on driving away from the route."""
        if not self.goes_straight:
            return False
        offset = pursuit.aim(complex(*self._own.position[:2]), 2 * _AIM * self._profile.radius)
        return (offset * self.wish().conjugate()).real < _CONTRARY * abs(offset)

    def has_arrived(self, pursuit: Pursuit) -> bool:
        near_end = pursuit.index >= len(pursuit.points) - 2
        left = abs(pursuit.points[-1] - complex(*self._own.position[:2]))
        return near_end and (left < _ARRIVED * self._profile.radius or pursuit.index == len(pursuit.points) - 1)

    def follow(self, pursuit: Pursuit, nearby: Nearby, backs: bool = False) -> Vector:
        """The command that leads along the route and past what is `nearby`. It `backs` against the planner's gear."""
        offset = pursuit.aim(complex(*self._own.position[:2]), _AIM * self._profile.radius)
        way, speed = offset / (abs(offset) + TINY), min(self.speed, abs(offset) / _BRAKING)
        way = self._glancing(way, nearby)
        direction = (way.real, way.imag, 0.0)[: self._kind.dimensions]
        return handling_of(self._kind).towards(self._own.state, direction, speed, -self._gear if backs else self._gear)

    def stand(self) -> Vector:
        """The command of a robot that waits. It turns as its planner asks, if it can on the spot."""
        kind, nominal = self._kind, self._nominal
        if not (kind.has_heading and handling_of(kind).swerve(self.speed).pivots):
            return kind.rest
        turn = kind.limited(FLOATS, nominal)[1]
        return (0.0, turn if abs(turn) > _JITTER or not self.driving else 0.0)

    def slowed(self, control: Vector, room: float) -> Vector:
        """`control`, so that the robot stands within `room` m."""
        speed = self._kind.drive(FLOATS, control)
        return times(control, room / _BRAKING / speed) if speed * _BRAKING > room else control

    def _glancing(self, way: complex, nearby: Nearby) -> complex:
        """The unit vector `way`, turned just enough to glance off what stands close by."""
        radius, tracks = self._profile.radius, self._tracks
        for name, obstacle in sorted(zip(*nearby, strict=True), key=lambda pair: -pair[1].gap):
            normal = complex(*obstacle.normal[:2])
            most = max((obstacle.gap - _GRAZE * radius) / (_GLANCE * radius), -_STEEPEST)
            local = way * normal.conjugate() / (abs(normal) + TINY)
            if local.real > most and (name not in tracks or local.real < _SQUARE_ON):
                way = normal / abs(normal) * complex(most, math.copysign(math.sqrt(1 - most * most), local.imag))
        return way

    def _off_nose(self, offset: complex) -> float:
        return float(wrapped(cmath.phase(offset) - self._kind.to_pose(self._own.state)[1]))
