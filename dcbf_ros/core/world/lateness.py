"""How late one neighbour's messages tend to be. It only steers: the shield goes by each message's own age."""

from __future__ import annotations

import math
from dataclasses import dataclass

_WEIGHT = 0.07  # of each new sample
_TAIL = 3.8  # mean deviations above the mean
_LONGEST = 1.0  # s by which one sample may exceed the mean


@dataclass(slots=True)
class Lateness:
    stamp: float = math.nan
    mean: float = 0.0
    scatter: float = 0.0
    samples: int = 0

    @property
    def usual(self) -> float:
        """An age in s that the newest message seldom exceeds."""
        return max(self.mean + _TAIL * self.scatter, 0.0)

    def note(self, stamp: float, age: float) -> None:
        if stamp == self.stamp or age == math.inf:  # a silence is no sample
            return
        self.stamp, self.samples = stamp, self.samples + 1
        error, weight = min(age - self.mean, _LONGEST), max(1 / self.samples, _WEIGHT)
        self.mean += weight * error
        self.scatter += weight * (abs(error) - self.scatter) if self.samples > 1 else 0.0
