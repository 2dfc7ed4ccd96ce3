"""The commands that a robot has been given, and where they can have taken it."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right

from dcbf_ros.core.kinds import Kind
from dcbf_ros.core.ops import FLOATS, Vector

INSTANT = 1e-6  # s; times this close are the same
_MOST = 2048


class Commands:
    """Times are uptimes. A command can move the robot for `memory` seconds, and at least until the next."""

    def __init__(self, kind: Kind) -> None:
        self._kind, self.memory = kind, 0.0
        self.times, self._controls = [-math.inf], [kind.rest]
        #: `Kind.drive` of each.
        self.drives: list[float] = [0.0]
        self._expired = -math.inf

    def add(self, time: float, control: Vector) -> None:
        self.times.append(time if time > self.times[-1] else self.times[-1])
        self._controls.append(control)
        self.drives.append(self._kind.drive(FLOATS, control))
        if len(self.times) > 2 * _MOST:
            del self.times[1:_MOST], self._controls[1:_MOST], self.drives[1:_MOST]

    def acting(self, start: float, end: float | None = None) -> list[Vector]:
        """Those that can move the robot at `start`, or from then until `end`: at least one, oldest first."""
        return self._controls[self._acting(start, end)]

    def expire(self, time: float) -> None:
        """Note that a message has described the robot at `time`, and so has left out all that was no longer acting."""
        self._expired = max(self._expired, time - self.memory)

    def recent(self, time: float) -> list[Vector]:
        """The `acting` ones that no message has left out, as one may have if `time` is behind it or `memory` grew."""
        acting = self._acting(time, None)
        first = bisect_left(self.times, self._expired - INSTANT, acting.start, acting.stop - 1)
        return self._controls[first : acting.stop]

    def newest(self, time: float) -> Vector:
        """The last one given by `time`."""
        return self._controls[bisect_right(self.times, time + INSTANT) - 1]

    def fastest(self, start: float, end: float | None = None) -> Vector:
        """The first of the `acting` ones that has the most drive."""
        acting = self._acting(start, end)
        return self._controls[self.drives.index(max(self.drives[acting]), acting.start)]

    def replayed(self, state: Vector, start: float, end: float) -> Vector:
        """Where a robot that was in `state` at `start` is at `end`, if it follows its commands exactly."""
        first, last = bisect_right(self.times, start + INSTANT), bisect_left(self.times, end - INSTANT)
        control = self._controls[first - 1]
        for index in range(first, last):
            state = self._kind.advanced(FLOATS, state, control, self.times[index] - start)
            start, control = self.times[index], self._controls[index]
        return self._kind.advanced(FLOATS, state, control, end - start)

    def travel(self, state: Vector, start: float, end: float) -> list[tuple[float, float]]:
        """The least and the greatest change in each coordinate of `Kind.rate_bounds`, from `state` at `start`."""
        kind, seconds = self._kind, end - start
        if not kind.follows_exactly:
            bounds = kind.rate_bounds(state, self.acting(start, end), seconds)
            return [(low * seconds, high * seconds) for low, high in bounds]
        later, most = self.replayed(state, start, end), kind.top_speed * seconds
        ranges = []
        for axis in range(kind.dimensions):
            change = FLOATS.clip(later[axis] - state[axis], -most, most)
            ranges.append((change, 0.0) if change < 0 else (0.0, change))
        return ranges

    def _acting(self, start: float, end: float | None) -> slice:
        times = self.times
        given = bisect_right(times, start + INSTANT)
        first = bisect_left(times, start - self.memory - INSTANT, 0, given - 1)
        return slice(first, given if end is None else bisect_left(times, end - INSTANT, given))
