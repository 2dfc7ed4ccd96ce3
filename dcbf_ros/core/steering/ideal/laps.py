"""Telling, without a plan, that a standing robot is on the goal: the way round it never ends."""

from __future__ import annotations

import math
from collections.abc import Mapping

from dcbf_ros.core.ops import Vector

_FORGIVE = 5.0  # s without a detour round a robot, after which the count starts again
_SETTLE = 5.0  # s that a robot takes to come to rest after giving up
_NEW_WISH = 0.5  # a change in the velocity asked for, as a share of it, that is worth a new attempt


class Laps:
    """Counts the metres that one robot drives round each standing neighbour, and at least `least` for each call."""

    def __init__(self, least: float = 0.0) -> None:
        self._least = least
        #: By neighbour, the metres driven, and when that was last added to.
        self._driven: dict[str, tuple[float, float]] = {}
        self._position: Vector = ()
        self._wish: Vector = ()
        self._squatter: str | None = None

    def forget(self) -> None:
        """The next goal may be another."""
        self._driven, self._squatter = {}, None

    def squatter(
        self, now: float, position: Vector, wish: Vector, rounding: str | None, enough: Mapping[str, float]
    ) -> str | None:
        """The robot on the goal, until it moves or the planner's `wish`, a velocity, changes.

        `rounding` is whom we are passing. `enough` has every standing robot, and the metres that a lap of it takes.
        """
        step, self._position = math.dist(position, self._position or position), position
        if self._squatter is not None:
            if now - self._driven[self._squatter][1] < _SETTLE:
                self._wish = wish
            if self._squatter not in enough or math.dist(wish, self._wish) > _NEW_WISH * math.hypot(*self._wish):
                self.forget()
            return self._squatter
        self._driven = {name: lap for name, lap in self._driven.items() if name in enough and now - lap[1] < _FORGIVE}
        if rounding is not None and rounding in enough:
            driven = self._driven.get(rounding, (0.0, now))[0] + max(step, self._least)
            self._driven[rounding] = (driven, now)
            self._squatter, self._wish = rounding if driven > enough[rounding] else None, wish
        return self._squatter
