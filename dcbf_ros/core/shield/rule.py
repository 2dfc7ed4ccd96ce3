"""The shield's rule: one control step's geometry, for one robot or a batch. docs/proof.md has the proof.

A command is allowed if, against every place a neighbour can be, the path that it commits the robot to either keeps
its distance or leads away. `speed_limit` enforces that, and `allowance` and `promised` keep the robot's own promise.
Each kind of robot's claim, in `claims.py`, puts them together.

Geometry is done with heights divided by `downwash`, which turns a drone's ellipsoid into a ball.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from dcbf_ros.core.ops import TINY, Ops, Scalar, Vector, along, capped, dot, minus, times
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.shield.promise import promise_of

ROUNDING = 1e-5  # m; covers floating-point error
FAR = 1e3  # m
_PARALLEL = 1e-6  # a cosine below which a direction counts as along an obstacle's edge
_LEAST_LEAN = 0.1  # so that even a wall is left at an angle


class Obstacle(NamedTuple):
    """A capsule that holds a neighbour's path, relative to where our next move starts."""

    tail: Vector
    head: Vector
    radius: Scalar
    normal: Vector  # towards its nearest point
    gap: Scalar  # how far we may go along the normal; negative once we are too close
    lean: Scalar  # roughly the sine of the half-angle that it covers; the rule does not read it


class Situation(NamedTuple):
    """What a command is checked against."""

    state: Vector
    recent: Sequence[Vector]  # the commands of the last `Rule.memory` seconds: at least one, oldest first
    obstacles: Sequence[Obstacle]
    elapsed: float  # s since the last command, and at most the promise's hold
    heading_doubt: float = 0.0  # rad by which a heading may be further off than the profile's `heading_error`
    leap: Scalar = 0.0  # m/s² by which every message so far has widened the promise


class Proposal(NamedTuple):
    """A control within the robot's limits, and the velocity that it is meant to lead to."""

    control: Vector
    velocity: Vector


class Verdict(NamedTuple):
    """An allowed control. `hindered`: an obstacle slowed it, and not only the robot's own promise."""

    control: Vector
    hindered: Scalar


class Rule:
    """The rule for a robot whose control steps are `dt` seconds apart."""

    def __init__(self, profile: Profile, dt: float) -> None:
        self.profile, self.kind, self.dt = profile, profile.kind, dt
        self.promise = promise_of(profile, dt)
        self._braking = self.kind.deceleration
        self._reaction = self.promise.hold + profile.lag
        #: Seconds for which an old command can still be moving the robot.
        self.memory = 0.0 if self.kind.follows_exactly else self._reaction + profile.top_speed / self._braking
        #: An obstacle with a wider gap than this, in m, forbids nothing.
        self.longest_claim = profile.top_speed * self.promise.lead

    def squashed(self, vector: Vector) -> Vector:
        """A world vector in the space where clearances are round."""
        return vector if len(vector) == 2 else (vector[0], vector[1], vector[2] / self.profile.downwash)

    def obstacle(self, xp: Ops, offset: Vector, travel: Vector, radius: Scalar, clearance: Scalar) -> Obstacle:
        """The capsule of `radius` from `offset` to `offset + travel`, from which centres must keep `clearance`."""
        tail, axis = self.squashed(offset), self.squashed(travel)
        nearest = along(tail, axis, xp.clip(-dot(tail, axis) / xp.maximum(dot(axis, axis), TINY**2), 0.0, 1.0))
        distance = xp.maximum(xp.norm(nearest), TINY)
        lean = xp.minimum((radius + 0.5 * xp.norm(axis)) / distance + _LEAST_LEAN, 1.0)
        normal = times(nearest, 1 / distance)
        # The radius is round in the world, so squashing flattens it.
        depth = radius if len(normal) == 2 else radius * xp.norm(self.squashed(normal))
        gap = distance - depth - clearance - ROUNDING
        return Obstacle(tail, along(tail, axis, 1.0), radius, normal, gap, lean)

    def walls(self, origin: Vector, error: float, zero: Scalar = 0.0) -> list[Obstacle]:
        """The geofence's sides, for a robot located to within `error`. A batch passes its own kind of `zero`."""
        fence = self.profile.geofence
        if fence is None:
            return []
        walls = []
        for axis, squash in zip(range(len(origin)), (1.0, 1.0, self.profile.downwash), strict=False):
            for sign, bound in ((-1.0, fence.low[axis]), (1.0, fence.high[axis])):
                normal = tuple([zero + sign * (axis == other) for other in range(len(origin))])
                gap = (sign * (bound - origin[axis]) - self.profile.radius - error) / squash - ROUNDING
                walls.append(Obstacle(normal, normal, 0.0, normal, gap, _LEAST_LEAN))
        return walls

    def pace(self, xp: Ops, recent: Sequence[Vector]) -> Scalar:
        """The highest speed that the commands in `recent` can still be producing."""
        pace, drive = 0.0, self.kind.drive
        for control in recent:
            pace = xp.maximum(drive(xp, control), pace)
        return pace

    def speed_limit(self, xp: Ops, direction: Vector, spread: Scalar | None, obstacles: Sequence[Obstacle]) -> Scalar:
        """The highest speed allowed to a robot that moves within the angle `spread` of the unit vector `direction`."""
        if not obstacles:
            return FAR
        room = FAR
        fan = None if spread is None else (xp.cos(spread), xp.sin(spread))
        for tail, head, radius, normal, gap, _ in obstacles:
            leaving = xp.maximum(_toward(xp, direction, fan, tail), _toward(xp, direction, fan, head)) + radius <= 0
            free = xp.maximum(gap, 0.0) / xp.maximum(_toward(xp, direction, fan, normal), _PARALLEL)
            room = xp.minimum(xp.least(xp.where(leaving, FAR, free)), room)
        # Solve v * reaction + v² / (2 * braking) = room.
        return 2 * room / (self._reaction + xp.sqrt(self._reaction**2 + 2 * room / self._braking))

    def allowance(self, speed: Scalar, elapsed: float) -> Scalar:
        """By how much the promise lets a command at `speed` change in `elapsed` seconds, in m/s."""
        return (self.promise.agility + self.promise.agility_gain * speed) * elapsed

    def promised(self, xp: Ops, wish: Vector, before: Vector, allowance: Scalar) -> Vector:
        """A velocity towards `wish`, within `allowance` m/s of a fraction of `before`. Any fraction of it is too."""
        braked = times(before, xp.clip(dot(wish, before) / xp.maximum(dot(before, before), TINY**2), 0.0, 1.0))
        return along(braked, capped(xp, minus(wish, braked), allowance), 1.0)


def _toward(xp: Ops, direction: Vector, fan: tuple[Scalar, Scalar] | None, point: Vector) -> Scalar:
    """The largest component of `point` along any unit vector in the fan (cos, sin of its half-angle)."""
    ahead = dot(direction, point)
    if fan is None:
        return ahead
    length = xp.norm(point)
    aside = xp.norm(along(point, direction, -ahead))
    return xp.where(ahead >= length * fan[0], length, ahead * fan[0] + aside * fan[1])
