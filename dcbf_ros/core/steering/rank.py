"""Who goes first. Every rank grows with time, so nobody waits for ever, and two ranks keep their order."""

from __future__ import annotations

import math

from dcbf_ros.core.steering import tuning
from dcbf_ros.core.steering.traffic import Conflict


class Rank:
    """`value` is in s: the age and length of the trip, plus a stake that changes seldom, and then by much."""

    def __init__(self) -> None:
        self.value = self._began = self._stake = self._delay = 0.0
        self._trip = -1

    def update(self, now: float, trip: int, duration: float) -> None:
        """Call at the uptime `now`. It starts afresh on a new `trip`, which would take `duration` s alone."""
        if trip != self._trip:
            self._trip, self._stake, self._delay = trip, 0.0, 0.0
            self._began = now - (tuning.SENIORITY * duration if duration < math.inf else 0.0)
        self.value = now - self._began + self._stake

    def bid(self, delay: float, barred_by: list[Conflict], leads: bool) -> bool:
        """The best route at this rank loses `delay` s, and has no way past some. Returns whether the rank rose.

        So of two robots, the one that would lose more by giving way comes to go first. One with no way always does.
        A wait that has been served is no reason to, so the stake falls again unless the robot `leads` its blocker.
        """
        rise = 0.0
        least, most = sorted([delay, self._delay])
        if most > tuning.RAISE + tuning.RAISE_SHARE * least and (delay == most or not leads):
            rise, self._delay = tuning.STAKE * (delay - self._delay), delay
        for other, _, outranks in barred_by:
            theirs = other.route.rank if other.route else None
            if outranks and theirs and theirs < tuning.LAST_RANK:
                rise = max(rise, theirs + tuning.HORIZON - self.value)
        self._stake, self.value = self._stake + rise, self.value + rise
        return rise > 0
