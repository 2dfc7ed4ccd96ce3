"""The smooth path that a drone's position controller is given in place of velocity commands.

Its velocity is a weighted average of the commands of the last `window` seconds, so it meets the theorem's assumption
about the plant exactly. The weights are a parabola, which makes the acceleration continuous.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dcbf_ros.core.ops import Array, Vector
from dcbf_ros.core.profile import Profile

#: How far beyond its errors a drone may stray before the reference is dragged after it, in m. Much more, and a drone
#: that was held back would dash. Much less, and its controller could not pull against wind or a heavy deck.
SLACK = 0.12
_SHORTEST_WINDOW = 1e-6  # s; for a profile without lag
_TILTED = np.array([1.0, 1.0, 0.0])  # The axes along which a drone must tilt to accelerate.


class Setpoint(NamedTuple):
    """What a position controller should hold until the next step. Each is (3,), in the world frame and SI units."""

    position: Array
    velocity: Array
    acceleration: Array


class Reference:
    """One drone's reference. Times are in s, and vectors (3,) in the world frame."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        # The average is half a window late, which `lag` must cover, and the shield must remember the whole window.
        braking_time = profile.top_speed / (profile.braking or math.inf)
        self._window = max(profile.lag + min(profile.lag, braking_time), _SHORTEST_WINDOW)
        #: The mean, in s, and the variance, in s², of how long a command takes to have its effect.
        self.delay, self.spread = self._window / 2, self._window**2 / 20
        self._commands: Array = np.zeros((0, 3))
        self._spans: Array = np.zeros((0, 2))  # When each command began and ended, relative to the last step.
        self._base: Array | None = None  # Where the commands before those have led.
        self._stepped = 0.0
        self._lent = False

    def restart(self) -> None:
        """Something else may have been flying the drone. `rejoin` finds out whether it has."""
        self._lent = True

    def rejoin(self, now: float, place: Vector, within: float) -> None:
        """After `restart`, start again from the drone if its `place` is not `within` so many m of the reference.

        No shield checks that jump, so a drone that may have followed all along keeps the reference that it has.
        """
        if self._lent and (pending := self.pending(now)) and math.dist(pending[0], place) > within:
            self._base = None
        self._lent = False

    def advance(self, now: float, control: Vector, period: float, place: Vector, age: float) -> Setpoint:
        """The setpoint for the `period` from `now`, the filter's uptime. `control` lasts until the next step.

        The drone is reckoned to be at `place`, from a state that is `age` s old.
        """
        self._pass_time(now - self._stepped)
        self._stepped = now
        if any(control):
            self._commands = np.vstack((self._commands, control))
            self._spans = np.vstack((self._spans, (0.0, math.inf)))
        start, end = self._motion(0.0), self._motion(period)
        base = self._tethered(np.subtract(place, start[0]), age)
        # A setpoint that is held for a period is best the reference's mean over that period.
        position, velocity, _ = (start + end) / 2
        _, acceleration, jerk = (end - start) / period
        return Setpoint(base + position, velocity, acceleration + self._profile.tilt_lag * _TILTED * jerk)

    def pending(self, now: float) -> tuple[Array, Array] | None:
        """Where the reference is (3,) at `now`, and how far (n, 3) each command before then has yet to move it."""
        if self._base is None:
            return None
        since = -np.minimum(self._spans - (now - self._stepped), 0.0)
        travel = self._travel(since)
        done = travel[:, 0] - travel[:, 1]
        return self._base + done @ self._commands, (since[:, 0] - since[:, 1] - done)[:, None] * self._commands

    def _travel(self, since: Array) -> Array:
        """How far a command of 1 m/s has moved the reference, `since` seconds after it began."""
        share = np.clip(since / self._window, 0.0, 1.0)
        return self._window * share**3 * (1 - share / 2) + np.maximum(since - self._window, 0.0)

    def _pass_time(self, seconds: float) -> None:
        spans = np.minimum(self._spans - seconds, 0.0)
        spent = spans[:, 1] <= -self._window
        if self._base is not None:
            self._base = self._base + (spans[spent, 1] - spans[spent, 0]) @ self._commands[spent]
        self._commands, self._spans = self._commands[~spent], spans[~spent]

    def _motion(self, time: float) -> Array:
        """The displacement, velocity and acceleration (3, 3) that the remembered commands give at `time`."""
        window, since = self._window, time - self._spans
        share = np.clip(since / window, 0.0, 1.0)
        responses = np.array([self._travel(since), share**2 * (3 - 2 * share), 6 * share * (1 - share) / window])
        motion: Array = (responses[..., 0] - responses[..., 1]) @ self._commands
        return motion

    def _tethered(self, on_the_drone: Array, age: float) -> Array:
        """The base, kept within reach of the one that would put the reference `on_the_drone`."""
        profile = self._profile
        base = on_the_drone if self._base is None else self._base
        leash = SLACK + profile.pose_error + profile.tracking_error + profile.top_speed * age
        distance = math.dist(base, on_the_drone)
        self._base = base if distance <= leash else on_the_drone + (base - on_the_drone) * leash / distance
        return self._base
