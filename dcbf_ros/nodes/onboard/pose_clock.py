"""Translates the stamps of a pose source, whose clock may be wrong, to the filter's clock."""

import math

SETTLING = 0.2  # s for which stamps must agree on a new offset before it is believed.
JITTER = 0.1  # s by which their lateness may differ meanwhile.
EARLY = 0.02  # s by which a stamp may seem to come from the future.
DRIFT = 1e-3  # s/s: well above a quartz clock's, and far too slow to hide a link that clogs.


class Settling:
    """The wait for stamps that have left their offset to agree on a new one."""

    def __init__(self) -> None:
        self._first: tuple[float, float] | None = None  # When they began to agree, and their lateness then.

    def is_over(self, lateness: float, now: float) -> bool:
        if self._first is None or now < self._first[0] or abs(lateness - self._first[1]) > JITTER:
            self._first = now, lateness
        return now - self._first[0] >= SETTLING


class PoseClock:
    """The offset is the least lateness seen, so a link that slows down shows as stale poses and not as an offset.

    Stamps that start out less than `latency` seconds late are taken at their word.
    """

    def __init__(self, latency: float) -> None:
        self._latency = latency
        self.offset: float | None = None  # Added to a stamp. Negative when the source's clock runs ahead.
        self._newest, self._settling = -math.inf, Settling()

    def translate(self, stamp: float, now: float) -> float | None:
        """When the pose was true, or None while its stamp cannot be believed."""
        lateness = now - stamp
        plausible = -EARLY <= lateness <= self._latency
        if self.offset is None and plausible:
            self.offset = 0.0
        elif self.offset is None or stamp <= self._newest or lateness < self.offset - EARLY:
            if not self._settling.is_over(lateness, now):
                return None
            self.offset = 0.0 if plausible else lateness
        elif self.offset:
            self.offset = min(lateness, self.offset + DRIFT * (stamp - self._newest))
        self._newest, self._settling = stamp, Settling()
        return min(stamp + self.offset, now)


def describe_offset(ahead: float, things: str = "poses") -> str:
    """For stamps that run `ahead` seconds ahead of this computer's clock, or behind it if negative."""
    doubt = "" if ahead > 0 else f" (if that is latency, the {things} are older than the filter believes)"
    side = "ahead of" if ahead > 0 else "behind"
    return f"stamps run {abs(ahead):.2f} s {side} this computer's clock{doubt}: synchronise the clocks with chrony"
