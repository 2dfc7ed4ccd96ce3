"""Noticing that a robot is stuck."""

from __future__ import annotations

import math
from dataclasses import dataclass

from dcbf_ros.core.ops import Vector

_NOWHERE = 0.2  # share of the distance asked for
_FREE = 2.0  # s for which nothing has been in the way of a robot that is no longer stuck
_STANDSTILL, _DITHERING = 3.0, 15.0  # s for which a robot is held on one spot, or in one area, before it is stuck
_TURN = 60.0  # s for which it may wait its turn in one area
_SPOT, _AREA = 1.0, 6.0  # radii


@dataclass
class _Watch:
    """How long a robot has been held back within `extent` metres of one place."""

    extent: float
    patience: float
    anchor: Vector = ()
    held: float = 0.0
    asked: float = 0.0
    stuck: bool = False

    def update(self, position: Vector, dt: float, asked_speed: float) -> bool:
        moved = math.dist(position, self.anchor) if self.anchor else math.inf
        if moved > self.extent:
            self.anchor, self.held, self.asked, self.stuck = position, 0.0, 0.0, False
        self.held, self.asked = self.held + dt, self.asked + dt * asked_speed
        if not self.stuck and self.held > self.patience:
            self.stuck = moved < _NOWHERE * self.asked
            self.anchor, self.held, self.asked = position, 0.0, 0.0
        return self.stuck


class Progress:
    """A robot is stuck when something has been in its way for seconds, and it has got almost nowhere."""

    def __init__(self, radius: float) -> None:
        self._watches: tuple[_Watch, ...] = (_Watch(_SPOT * radius, _STANDSTILL), _Watch(_AREA * radius, _DITHERING))
        self._watches += (_Watch(_AREA * radius, _TURN),)
        self._blocker: str | None = None
        self._free = self._speed = 0.0

    @property
    def is_clear(self) -> bool:
        """Whether nothing has lately been in the way."""
        return self._blocker is None

    def update(
        self, dt: float, position: Vector, asked_speed: float, blocker: str | None, yielding: bool
    ) -> str | None:
        """Take in a step of `dt` seconds in which `blocker` was in the way, and say behind whom the robot is stuck."""
        only_turns = not asked_speed and any(watch.stuck and watch.anchor for watch in self._watches)
        self._free = 0.0 if blocker or only_turns else self._free + dt
        self._blocker, self._speed = blocker or self._blocker, asked_speed or self._speed
        if self._blocker is None:
            return None
        if self._free > _FREE:
            self.forget()
            return None
        # A planner that turns back between two attempts is still being held up.
        held = dt if blocker or not asked_speed else 0.0
        if yielding:
            for watch in self._watches[:-1]:
                watch.anchor = ()
        stuck = sum(watch.update(position, held, self._speed) for watch in self._watches)
        return self._blocker if stuck else None

    def forget(self) -> None:
        """The planner no longer asks to go anywhere."""
        self._blocker = None
        for watch in self._watches:
            watch.anchor = ()
