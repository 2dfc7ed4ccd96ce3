"""Checking a message from the network, which may hold anything."""

from __future__ import annotations

import math

from dcbf_ros.core.kinds import KINDS
from dcbf_ros.core.messages import FOREVER, Annex, StateMessage
from dcbf_ros.core.ops import FLOATS, Vector
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.shield.promise import SPEED, VELOCITY, Promise, promise_of
from dcbf_ros.core.world.track import Report

MAX_ID_LENGTH = 256
LARGEST = 1e9  # m or m/s; larger values are corrupt, and their squares would lose all precision


def is_id(value: object) -> bool:
    return isinstance(value, str) and 0 < len(value) <= MAX_ID_LENGTH


class Reader:
    """Understands any kind of robot."""

    def __init__(self, profile: Profile) -> None:
        self._size, self._ground = profile.kind.dimensions, profile.ground_height
        self._unshielded = promise_of(profile, profile.period, shielded=False)
        self._velocity_of = {
            (name if kind.named_in_messages else None, kind.state_size, kind.control_size): kind.velocity
            for name, kind in KINDS.items()
        }

    def read(self, message: StateMessage, known: Promise | None) -> Report | None:
        """None if the message cannot be used. `known` is the sender's last promise, which needs no second check."""
        try:
            stamp, given, annex = float(message.stamp), message.promise, message.annex
            state, control = message.state, message.last_control
            if not (type(state) is type(control) is tuple and type(sum(state + control)) is float):
                state, control = tuple(map(float, state)), tuple(map(float, control))
            if given is None:
                promise = self._unshielded
            elif known is not None and given == known:
                promise = known
            elif not (promise := Promise(*map(float, given))).is_sound():
                return None
            if not (math.hypot(*state, *control) < LARGEST and math.isfinite(stamp)):
                return None
            velocity = self._velocity_of[getattr(message, "dynamics", None), len(state), len(control)](
                FLOATS, state, control
            )
            pace = math.hypot(*velocity) if message.pace is None else float(message.pace)
            still_for = 0.0 if message.still_until is None else float(message.still_until) - stamp
            if not (0 <= pace < LARGEST and still_for < math.inf and (annex is None or annex.is_sound())):
                return None
        except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
            return None
        route, bulletin = getattr(message, "route", None), getattr(message, "bulletin", None)
        position, still_for = state[: len(velocity)], still_for if still_for > 0 else 0.0
        report = Report(
            stamp, position, velocity, promise, pace, still_for, annex, route, bulletin, getattr(message, "tube", None)
        )
        return report if len(velocity) == self._size else self._projected(report)

    def at_rest(self, stamp: float, position: Vector, promise: Promise, annex: Annex | None) -> Report:
        """What a robot that stands at `position` for good would report."""
        report = Report(stamp, position, (0.0,) * len(position), promise, 0.0, FOREVER if annex else 0.0, annex)
        return report if len(position) == self._size else self._projected(report)

    def _projected(self, report: Report) -> Report:
        """A drone as a ground robot sees it, or the reverse. Only the ball of its reach holds in the other space."""
        promise, annex = report.promise, report.annex
        return Report(
            report.stamp,
            (*report.position, self._ground)[: self._size],
            (*report.velocity, 0.0)[: self._size],
            promise._replace(kind=SPEED) if promise.kind == VELOCITY else promise,
            0.0 if annex and annex.column else report.pace,  # a drone leaves its column from rest
            report.still_for,
            annex._replace(course=(), ticket=None, goal=None) if annex else None,
            bulletin=report.bulletin,
            foreign=report.position,
        )
