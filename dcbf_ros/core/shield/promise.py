"""What a robot promises about its motion, and where that lets it be after a silence."""

from __future__ import annotations

import math
from typing import NamedTuple

from dcbf_ros.core.ops import Ops, Scalar
from dcbf_ros.core.profile import Profile

UNSHIELDED, SPEED, VELOCITY = 0.0, 1.0, 2.0
#: The agility, in m/s², that a robot adds to its promise while it listens, so that it can set off at full speed.
LEAP = 100.0


class Promise(NamedTuple):
    """A robot's size and the bounds that its filter keeps. It travels in every message.

    Under either promise the robot may brake at any time. Otherwise, at speed v, its velocity (`VELOCITY`) or only
    its speed (`SPEED`, for robots with lag) changes by at most `agility + agility_gain * v` per second. A robot with
    lag counts from any of its recent commands, and promises more in its course.
    """

    kind: float
    radius: float  # m
    top_speed: float  # m/s
    hold: float  # s; the longest that one command is applied
    lead: float  # s; a command at speed v, then a stop, moves the robot by at most v * lead
    pose_error: float  # m
    clock_error: float  # s
    agility: float  # m/s²
    agility_gain: float  # 1/s
    downwash: float

    def is_sound(self) -> bool:
        """Whether a promise from the network can be computed with."""
        return (
            self.kind in (UNSHIELDED, SPEED, VELOCITY)
            and all(0 <= value < 1e4 for value in self)
            and 0.001 <= self.agility_gain <= 10
            and self.hold <= 10
        )

    def widened(self, leap: Scalar) -> Promise:
        """This promise with `leap` m/s² more agility."""
        return self._replace(agility=self.agility + leap)

    def drift(self, xp: Ops, speed: Scalar, age: Scalar) -> tuple[Scalar, Scalar]:
        """By how much commands can have changed `age` seconds after a message at `speed`: in m/s, and summed in m."""
        # The change obeys d' <= agility + gain (speed + d). The cap on the exponent only prevents overflow.
        gain = self.agility_gain
        scale = self.agility / gain + speed
        growth = xp.exp(xp.minimum(gain * (age + self.hold), 200.0))
        return scale * (growth - 1), scale * ((growth - math.exp(gain * self.hold)) / gain - age)


def promise_of(profile: Profile, dt: float, shielded: bool = True) -> Promise:
    """The promise of a robot whose control steps are `dt` apart."""
    kind, hold = profile.kind, dt + profile.jitter
    return Promise(
        kind=UNSHIELDED if not shielded else VELOCITY if kind.follows_exactly else SPEED,
        radius=profile.radius,
        top_speed=profile.top_speed,
        hold=hold,
        lead=hold + kind.lag(dt) + profile.top_speed / (2 * kind.deceleration),
        pose_error=profile.position_error,
        clock_error=profile.clock_error,
        agility=profile.agility,
        agility_gain=profile.agility_gain,
        downwash=profile.downwash,
    )


def reach(xp: Ops, promise: Promise, speed: Scalar, age: Scalar) -> tuple[Scalar, Scalar]:
    """Bound a robot's path since a message `age` seconds old, its braking path included.

    Returns (duration, radius): the path stays within `radius` metres of the segment that starts at the message's
    position and follows the message's velocity for `duration` seconds.
    """
    span = age + promise.lead
    widest = xp.maximum(speed, promise.top_speed) * span
    if promise.kind == UNSHIELDED:
        return 0.0 * span, widest
    gained, strayed = promise.drift(xp, speed, age)
    drift = strayed + gained * promise.lead
    if promise.kind == SPEED:
        return 0.0 * span, xp.minimum(speed * span + drift, widest)
    return xp.where(drift < widest, span, 0.0), xp.minimum(drift, widest)
