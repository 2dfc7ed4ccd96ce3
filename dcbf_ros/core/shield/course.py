"""What a robot with lag says of its direction, which narrows its reach from a ball to a capsule.

A course gives a ray from the message's position. The robot's path and claims stay within `width` metres of that ray.
A course travels as plain numbers, and their count tells which it is. docs/proof-lag.md has the proof.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from dcbf_ros.core.ops import Ops, Scalar, Vector, along, dot, times
from dcbf_ros.core.shield.promise import SPEED, Promise, reach

_RIGHT_ANGLE = math.pi / 2


class Gliding(NamedTuple):
    """The course of a holonomic robot. Later commands leave the ray no faster than its agility allows."""

    bearing: Scalar  # rad, in the world frame
    climb: Scalar  # rad above the horizontal
    slack: Scalar  # m/s; with the promise's drift, it bounds how far commands are from the ray. It can be negative.
    memory: Scalar  # s for which a command can move the robot

    def axis(self, xp: Ops) -> Vector:
        """The ray's direction, in three dimensions."""
        level = xp.cos(self.climb)
        return (level * xp.cos(self.bearing), level * xp.sin(self.bearing), xp.sin(self.climb))

    def width(self, xp: Ops, promise: Promise, pace: Scalar, age: Scalar) -> Scalar:
        gained, strayed = promise.drift(xp, pace, age)
        return abs(self.slack * age + strayed + (self.slack + gained) * self.memory)


class Driving(NamedTuple):
    """The course of a robot on wheels. Until it has come to rest it sharpens its turn, and reverses, only gradually."""

    bearing: Scalar  # rad, in the world frame: its heading, or the opposite if it is reversing
    doubt: Scalar  # rad; bounds the error of `bearing`
    turn_rate: Scalar  # rad/s either way; no recent command is sharper
    turn_agility: Scalar  # rad/s² by which later ones can be
    memory: Scalar  # s for which a command can move the robot

    def axis(self, xp: Ops) -> Vector:
        """The ray's direction, in three dimensions."""
        return (xp.cos(self.bearing), xp.sin(self.bearing), 0.0 * self.bearing)

    def width(self, xp: Ops, promise: Promise, pace: Scalar, age: Scalar) -> Scalar:
        speed = xp.minimum(pace + promise.drift(xp, pace, age)[0], xp.maximum(pace, promise.top_speed))
        rate = self.turn_rate + self.turn_agility * (age + promise.hold)
        turned = self.doubt + age * (rate - self.turn_agility * age / 2)
        path = speed * age * xp.sin(turned)
        # At worst the robot turns first, and covers its claim in the last `lead` seconds of its memory.
        claim = speed * promise.lead * xp.sin(turned + rate * (self.memory - promise.lead / 2))
        # It may also reverse, or come to rest and leave in any direction. Either starts from no speed.
        gained, strayed = promise.drift(xp, 0.0, age)
        width = abs(path) + xp.norm((claim, strayed + gained * self.memory))
        return xp.where(turned + rate * self.memory < _RIGHT_ANGLE, width, math.inf)


def read_course(numbers: Vector) -> Gliding | Driving | None:
    """The course that `numbers` spell, or None if they spell none that we know."""
    if len(numbers) == len(Driving._fields):
        return Driving(*numbers)
    return Gliding(*numbers) if len(numbers) == len(Gliding._fields) else None


def capsule(
    xp: Ops, promise: Promise, velocity: Vector, pace: Scalar, course: Vector, age: Scalar, offset: Vector
) -> tuple[Vector, Scalar]:
    """`reach`, narrowed by the message's `course`, for an observer who has the message's position at `offset`.

    Returns (travel, radius) in m, in the world frame: the path stays within `radius` of the segment from that
    position along `travel`. The ball holds it too, so the observer gets whichever is further away.
    """
    duration, ball = reach(xp, promise, pace, age)
    held = read_course(course) if promise.kind == SPEED else None
    if held is None:
        return times(velocity, duration), ball
    axis, width = held.axis(xp)[: len(offset)], xp.minimum(held.width(xp, promise, pace, age), ball)
    length = xp.sqrt(ball * ball - width * width)  # where the ball cuts the ray's surroundings off
    nearest = along(offset, axis, xp.clip(-dot(offset, axis), 0.0, length))
    narrower = xp.norm(nearest) - width > xp.norm(offset) - ball
    return times(axis, xp.where(narrower, length, 0.0)), xp.where(narrower, width, ball)
