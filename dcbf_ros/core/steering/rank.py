"""Who goes first. A robot's rank is the time that its trip stands to lose, so whoever would lose most does not."""

from __future__ import annotations

import math

from dcbf_ros.core.steering import tuning
from dcbf_ros.core.steering.traffic import Conflict


class Rank:
    """`value` is in s, and never falls during a trip."""

    def __init__(self) -> None:
        self.value = self._lost = 0.0
        self._trip = -1
        self._last: tuple[float, float, complex] | None = None

    def update(self, trip: int, duration: float) -> None:
        """Start afresh if this is a new `trip`, which would take `duration` s alone."""
        if trip != self._trip:
            self._trip, self._last = trip, None
            self.value = self._lost = tuning.SENIORITY * min(duration, 60.0) if duration < math.inf else 0.0

    def bid(self, now: float, delay: float, conflicts: list[Conflict], steers: bool, left: float, target: complex) -> None:
        """The best route at this rank loses `delay` s, and still has `conflicts` with robots that outrank us."""
        if self._last and 0 < now - self._last[0] < 2:
            elapsed = now - self._last[0]
            self._lost += elapsed - max(min(self._last[1] - left, 1.5 * elapsed), -1.5 * elapsed) if self._last[2] == target or abs(self._last[2] - target) < 1e-3 else 0.0
        self._last = now, left, target
        if self._lost + delay > self.value + tuning.RAISE + 0.15 * self.value:
            self.value = self._lost + delay
        for conflict in conflicts:
            if conflict.cost > tuning.NO_WAY and conflict.neighbor.route and (rank := conflict.neighbor.route.rank) < math.inf:
                self.value = max(self.value, rank + tuning.HORIZON)
