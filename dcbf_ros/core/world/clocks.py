"""Telling when a neighbour's message was true, although its clock may disagree with ours.

`Bound` proves a time from echoes. `Clock` serves where there is none, and takes stamps on trust as far as it can.
"""

from __future__ import annotations

from dcbf_ros.core.world.timeline import NEVER

#: Two clocks' rates may differ by this share. Quartz needs a hundredth of it; the rest is for a clock being slewed.
DRIFT = 0.01
_RELEARN = 2.0  # s after which a bound gives way to a looser but newer one, so that a faster drift cannot build up
#: Without a common clock, the quickest message is assumed to have taken at most this long, in s.
ASSUMED_LATENCY = 0.2
_PERSISTS = 0.25  # s
_AGREES = 1.0  # s between the offsets that two messages imply
_RECOVERED = 100  # messages in a row that were not from the future


class Bound:
    """A message that echoes one of ours was made after we sent that. This dates its sender's other messages too."""

    __slots__ = ("_ours", "_theirs")

    def __init__(self) -> None:
        self._ours, self._theirs = NEVER, 0.0

    def learn(self, ours: float, theirs: float) -> None:
        """Our time was at least `ours` when their uptime was `theirs`."""
        if theirs - self._theirs > _RELEARN or ours > self.earliest(theirs):
            self._ours, self._theirs = ours, theirs

    def earliest(self, uptime: float) -> float:
        """The least that our time can have been at their `uptime`. `NEVER` before any echo."""
        between = uptime - self._theirs
        return self._ours + between - DRIFT * abs(between)

    def since_echo(self, uptime: float) -> float:
        """`earliest`, for an uptime of any age. Before the echo it is unknown, since either clock may have jumped."""
        return self.earliest(uptime) if uptime >= self._theirs else NEVER


class Clock:
    """`offset` is what to subtract from the neighbour's stamps, in s. It is zero while the clocks agree.

    A one-way message cannot tell a slow clock from a slow radio. So a stamp that is behind is taken at its word, which
    only makes the robot more careful, unless it is over `slowest` seconds behind. A stamp from the future is proof of
    a wrong clock or a wild stamp. It is believed only once it has persisted.
    """

    __slots__ = ("_count", "_lead", "_sane", "_since", "_slowest", "offset")

    def __init__(self, slowest: float) -> None:
        self.offset, self._slowest = 0.0, slowest
        self._count = self._sane = 0
        self._lead = self._since = 0.0

    def accepts(self, stamp: float, now: float, tolerance: float) -> bool:
        """Whether a stamp that arrived by `now` can be used. This may change `offset`."""
        lead = stamp - now
        agrees = -self._slowest < lead <= tolerance
        if -self._slowest < lead - self.offset <= tolerance:
            self._count = 0
            if self.offset:
                self._sane = self._sane + 1 if agrees else 0
                if self._sane >= _RECOVERED:
                    self.offset = 0.0
            return True
        if self._count and abs(lead - self._lead) < _AGREES:
            self._count, self._lead = self._count + 1, max(lead, self._lead)
        else:
            self._count, self._lead, self._since = 1, lead, now
        if self._count < 3 or now - self._since < _PERSISTS:
            return False
        self.offset = 0.0 if agrees else self._lead + ASSUMED_LATENCY
        self._count = self._sane = 0
        return True
