"""The states that a drone has been asked for, and how far along them its commands have got."""

from __future__ import annotations

import itertools
from collections import deque

import numpy as np

from dcbf_ros.core.ops import Array

_MOST = 4096  # states; a drone that is later still skips the oldest
_AHEAD = 40  # states, which is further than any promise looks
_SAME = 1e-3  # m, m/s or m/s²


def carried_on(state: Array, seconds: float) -> Array:
    """A `state` (3, d) of positions, velocities and accelerations, so much later."""
    return np.asarray(np.array([[1, seconds, seconds**2 / 2], [0, 1, seconds], [0, 0, 1]]) @ state)


class Trail:
    """A state is (3, 3): position, velocity and acceleration, in the world frame. Times are in s.

    A drone that is on time is due `lead` seconds beyond the newest state, which is carried on to there. One that is
    later than that is due at a place that it was truly asked for.
    """

    def __init__(self, lead: float) -> None:
        self._lead, self._due = lead, 0.0
        self._states: deque[tuple[float, Array]] = deque(maxlen=_MOST)

    def clear(self) -> None:
        self._states.clear()

    def add(self, time: float, state: Array, progress: float) -> None:
        """Since the last state, the drone has made `progress` seconds along the trail for each second."""
        states = self._states
        gained = self._due + progress * (time - states[-1][0]) if states else np.inf
        states.append((time, state))
        self._due = max(min(gained, time + self._lead), states[0][0])
        # A late drone does not wait where it was asked to.
        while len(states) > 1 and (states[1][0] <= self._due or np.abs(states[1][1] - states[0][1]).max() < _SAME):
            states.popleft()
            self._due = max(self._due, states[0][0])

    @property
    def late(self) -> float:
        return max(self._states[-1][0] + self._lead - self._due, 0.0)

    def due(self) -> Array:
        time, state = self._states[0]
        since = self._due - time
        if len(self._states) == 1:
            return carried_on(state, since)
        return np.asarray(state + (self._states[1][1] - state) * since / (self._states[1][0] - time))

    def ahead(self) -> Array:
        """Positions (n, 3): the one that is due, and the next few."""
        return np.array([self.due()[0], *(state[0] for _, state in itertools.islice(self._states, 1, _AHEAD))])

    def furthest(self) -> Array:
        """The last position (3,) that is known."""
        furthest: Array = self.due()[0] if len(self._states) == 1 else self._states[-1][1][0]
        return furthest
