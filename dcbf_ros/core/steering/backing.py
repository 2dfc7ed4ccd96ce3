"""Backing away from a robot that is too close to steer round.

A car has to, and so has a robot whose planner gives it no speed while it faces aside.
"""

from __future__ import annotations

import math

from dcbf_ros.core.ops import Vector
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.steering.intent import LONGEST_MANOEUVRE, Intent

_HELD = 1.5  # s for which the robot must have stood
_CREEP = 0.15  # share of top speed below which it stands
_REVERSAL = 0.7  # turning radii, or else lengths of three radii
_ATTEMPTS = 4  # whole reversals in one place, after which it stands; one that is blocked counts for as far as it got
_PLACE = 4.0  # reversals' lengths


class Backing:
    """One wheeled robot's reversals."""

    def __init__(self, profile: Profile, intent: Intent) -> None:
        self._profile, self._intent = profile, intent
        self._length = _REVERSAL * (profile.turning_radius or 3 * profile.radius)
        self._held = self._left = self._side = self._time = self._attempts = 0.0
        self._place: Vector = ()

    def forget(self) -> None:
        """The robot was stopped."""
        self._held = self._left = self._side = 0.0
        self._attempts, self._place = 0.0, ()

    def command(self, dt: float, position: Vector, speed: float, side: float) -> Vector | None:
        """The reversing command while there is one, for a robot that is making `speed` m/s.

        `side` is +1 or -1 while it wants to go round, to the left or right, and otherwise zero.
        """
        profile, intent, radius = self._profile, self._intent, self._profile.turning_radius
        if self._place and math.dist(position, self._place) > _PLACE * self._length:
            self.forget()
        if not (profile.manoeuvres and profile.reverses and intent.driving and (radius or intent.widest < math.pi)):
            self._left = 0.0
            return None
        self._held = self._held + dt if side and self._left <= 0 and speed < _CREEP * profile.top_speed else 0.0
        if self._held > _HELD and self._attempts < _ATTEMPTS:
            self._left, self._time, self._side = self._length, 0.0, self._side or side
            self._place = self._place or position
        if self._left <= 0:
            return None
        self._attempts += dt * speed / self._length
        self._time, patience = self._time + dt, _HELD + self._length / intent.speed
        self._left = self._left - dt * speed if self._time < min(LONGEST_MANOEUVRE, patience) else 0.0
        return (-intent.gear * intent.speed, self._side * intent.speed / radius if radius else 0.0)
