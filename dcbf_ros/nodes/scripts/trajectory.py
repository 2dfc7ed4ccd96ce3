"""The trajectories of a Crazyflie's onboard planner: polynomials of degree seven in x, y, z and yaw.

A *state* is (3, 4): a row each for value, rate and acceleration, in m and rad, in the world frame.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from dcbf_ros.core.ops import Array

TERMS = 8
_POWERS = np.arange(TERMS)
_FACTORS = np.array([[math.perm(power, order) for power in range(TERMS)] for order in range(4)])


def _basis(time: float) -> Array:
    """(4, 8): the value and first three derivatives of each power of `time`."""
    basis: Array = _FACTORS * time ** np.maximum(_POWERS - np.arange(4)[:, None], 0)
    return basis


_FROM_ENDS = np.linalg.inv(np.vstack((_basis(0.0), _basis(1.0))))


def at_rest(place: Array) -> Array:
    """The state of a drone that holds `place` (4,)."""
    return np.vstack((place, np.zeros((2, 4))))


@dataclass(frozen=True)
class Trajectory:
    """Pieces of `durations` (n,) seconds, with `coefficients` (n, 8, 4) in rising powers of the piece's own time."""

    durations: Array
    coefficients: Array
    began: float = 0.0
    timescale: float = 1.0  # 2 takes twice as long
    reverse: bool = False
    shift: Array = field(default_factory=lambda: np.zeros(4))

    @classmethod
    def to(cls, now: float, start: Array, goal: Array, duration: float) -> "Trajectory":
        """From the state `start` to rest at `goal` (4,), with no jerk at either end. Yaw turns the shorter way."""
        goal = np.append(goal[:3], start[0, 3] + math.remainder(goal[3] - start[0, 3], math.tau))
        start, duration = (start, duration) if duration > 0 else (at_rest(goal), 1.0)
        ends = np.vstack((start * duration ** np.arange(3)[:, None], np.zeros(4), goal, np.zeros((3, 4))))
        return cls(np.ones(1), (_FROM_ENDS @ ends)[None], now, duration)

    def started(self, now: float, timescale: float, reverse: bool, origin: Array | None) -> "Trajectory":
        """This one flown from `now`. With an `origin` (3,) it is moved to begin there, and not turned."""
        flown = replace(self, began=now, timescale=timescale, reverse=reverse)
        return flown if origin is None else replace(flown, shift=np.append(origin - flown.at(now)[0, :3], 0.0))

    def at(self, now: float) -> Array:
        """The state at `now`. After its end it holds the last place."""
        ends = np.cumsum(self.durations)
        elapsed = max(now - self.began, 0.0) / self.timescale
        time = max(ends[-1] - elapsed, 0.0) if self.reverse else min(elapsed, ends[-1])
        piece = int(np.searchsorted(ends, time))
        rate = 0.0 if elapsed >= ends[-1] else (-1 if self.reverse else 1) / self.timescale
        state: Array = _basis(time - ends[piece] + self.durations[piece])[:3] @ self.coefficients[piece]
        state *= rate ** np.arange(3)[:, None]
        state[0] += self.shift
        return state
