"""Checking a message from the network, which may hold anything."""

from __future__ import annotations

import math

from dcbf_ros.core.kinds import KINDS
from dcbf_ros.core.messages import StateMessage
from dcbf_ros.core.ops import FLOATS
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.shield.promise import Promise, promise_of
from dcbf_ros.core.world.track import Report

MAX_ID_LENGTH = 256
LARGEST = 1e9  # m or m/s; larger values are corrupt, and their squares would lose all precision


def is_id(value: object) -> bool:
    return isinstance(value, str) and 0 < len(value) <= MAX_ID_LENGTH


class Reader:
    """Understands any kind of robot that moves in as many dimensions as ours."""

    def __init__(self, profile: Profile) -> None:
        self._size = profile.kind.dimensions
        self._unshielded = promise_of(profile, profile.period, shielded=False)
        self._velocity_of = {
            (name if kind.named_in_messages else None, kind.state_size, kind.control_size): kind.velocity
            for name, kind in KINDS.items()
            if kind.dimensions == self._size
        }

    def read(self, message: StateMessage, known: Promise | None) -> Report | None:
        """None if the message cannot be used. `known` is the sender's last promise, which needs no second check."""
        try:
            stamp, given, annex = float(message.stamp), message.promise, message.annex
            state, control = tuple(map(float, message.state)), tuple(map(float, message.last_control))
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
        position, route = state[: self._size], getattr(message, "route", None)
        return Report(stamp, position, velocity, promise, pace, still_for if still_for > 0 else 0.0, annex, route)
