"""The filter's own two clocks, made from a caller's clock that may be set forwards or back.

A step that comes too late looks just like a clock that was set forwards, so neither is believed. `now` never loses
against true time, and ages other robots' messages. `uptime` never gains, and dates our own. While steps come on time,
`now` is the caller's time and `uptime` keeps pace with it.
"""

from __future__ import annotations

import math
from bisect import bisect_right

NEVER = -math.inf  # the time of what has not happened, or of what cannot be dated
ROUNDING = 1e-4  # s; above the precision of epoch times
LARGEST_TIME = 1e11  # s; a larger time is corrupt, and would cost both clocks their precision
_MOST_BREAKS = 256
_A_MOMENT = 0.002  # s; enough to tell two messages apart on the wire
_LATEST_POSE = 2.0  # s after which no pose from before a jump of the clock is still on its way, unless older ones count


class Timeline:
    """`head_start` is the age of the oldest pose that counts. It is the first uptime, so that such a pose has one."""

    def __init__(self, head_start: float) -> None:
        self._head_start, self._waited = head_start, math.nan
        self.now = self.uptime = NEVER
        #: The caller's time at the last step, and the seconds by that clock since the step before.
        self.stepped = self.interval = math.nan
        #: Whether that interval was impossible: negative, or longer than the hold.
        self.broke = False
        #: `now` at the first step, and from when a stamp is surely from after the last break.
        self.began = self.broken = NEVER
        #: The later of the two.
        self.unbroken = NEVER
        #: Whether the last break was a clock that was set back.
        self.set_back = False
        #: `now` minus the caller's time.
        self.skew = 0.0
        # From each of these uptimes on, `now` has been ahead of `uptime` by the matching lead.
        self._breaks: list[float] = []
        self._leads: list[float] = []
        self._dated = NEVER

    def step(self, time: float, dt: float, hold: float) -> None:
        """Begin a step at the caller's `time`. One across a break takes `dt` or more, and none more than `hold`."""
        if self.began == NEVER:
            self._wait(time)
        lead = self._leads[-1]
        self.interval, self.stepped = time - self.stepped, time
        self.broke = self.interval < -ROUNDING or self.interval > hold + ROUNDING
        if self.broke:
            jump = hold - self.interval if self.interval < 0 else 0.0
            self.skew += jump
            # Stamps from before a clock was set back pass for later ones.
            self.set_back = jump > 0 or time + self.skew < self.broken
            self.broken = max(time + self.skew + min(jump, max(_LATEST_POSE, self._head_start)), self.broken)
            lead = time + self.skew - (self.uptime + dt)
            # A message that was written before the break keeps the time that it had then.
            self._break(max(self.uptime + dt, self._dated + _A_MOMENT, self._breaks[-1]), lead)
        self.now = time + self.skew
        self.uptime = self.now - lead
        if self.began == NEVER:
            self.began = self.now
        self.unbroken = self.broken if self.broken > self.began else self.began

    def place(self, stamp: float) -> float:
        """A recent time of the caller's, on the clock of `now`."""
        return stamp + self.skew

    def uptime_at(self, stamp: float) -> float:
        """A time of the caller's since the last break, as an uptime."""
        if self.began == NEVER:
            self._wait(stamp)
        return stamp + self.skew - self._leads[-1]

    def dated(self, uptime: float) -> float:
        """Note that a message bears this `uptime`, which is returned."""
        self._dated = uptime if uptime > self._dated else self._dated
        return uptime

    def time_of(self, uptime: float) -> float:
        """The least that `now` can have been at one of our uptimes."""
        return uptime + self._leads[bisect_right(self._breaks, uptime, 1) - 1]

    def _wait(self, time: float) -> None:
        """Follow the caller's clock until the first step. It may be set meanwhile, as computers do on starting."""
        interval, self._waited = time - self._waited, time
        if not self._leads:
            self._break(-math.inf, time - self._head_start)
        elif not -ROUNDING <= interval <= self._head_start:
            uptime = time - interval - self._leads[-1] + _A_MOMENT
            self._leads = [-math.inf] * len(self._leads)  # any time may have passed since the earlier messages
            self._break(uptime, time - uptime)

    def _break(self, uptime: float, lead: float) -> None:
        self._breaks.append(uptime)
        self._leads.append(lead)
        if len(self._breaks) > _MOST_BREAKS:
            del self._breaks[1], self._leads[1]  # a lead that is too small only makes our messages seem older
