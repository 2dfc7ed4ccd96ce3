"""A localiser such as AMCL, whose error holds while the robot drives a little way, and then jumps."""

from __future__ import annotations

import math

import numpy as np

from dcbf_ros.core.ops import Array
from dcbf_ros.core.profile import Profile

_TRAVEL, _TURN = 0.25, 0.2  # m and rad between corrections, as in Nav2's defaults
_KEPT = 0.5  # share of the error that a correction leaves


class JumpingLocaliser:
    """`error` (robots, n) is added to the states, and keeps within the profile's `pose_jump` and `heading_jump`."""

    def __init__(self, profile: Profile, start: Array, rng: np.random.Generator) -> None:
        self._faults, self._has_heading, self._rng = profile.faults, profile.kind.has_heading, rng
        self._corrected = start.copy()
        self.error = self._drawn(start.shape)

    def follow(self, state: Array) -> None:
        """Take in the true states (robots, n)."""
        change = state - self._corrected
        due = np.hypot(change[:, 0], change[:, 1]) > _TRAVEL
        if self._has_heading:
            due |= np.cos(change[:, 3]) < math.cos(_TURN)
        if due.any():
            self._corrected[due] = state[due]
            self.error[due] = _KEPT * self.error[due] + (1 - _KEPT) * self._drawn(state[due].shape)

    def _drawn(self, shape: tuple[int, ...]) -> Array:
        error, angles = np.zeros(shape), self._rng.uniform(0, math.tau, shape[0])
        error[:, :2] = self._faults.pose_jump * np.c_[np.cos(angles), np.sin(angles)]
        if self._has_heading:
            error[:, 3] = self._faults.heading_jump * self._rng.uniform(-1, 1, shape[0])
        return error
