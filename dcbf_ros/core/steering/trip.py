"""Whether a robot is on the kind of trip that the guide was trained for: straight, brisk, and over open floor."""

from __future__ import annotations

import math

import numpy as np

from dcbf_ros.core.ops import TINY, Array, Vector
from dcbf_ros.core.steering.intent import ALIGNED, Intent
from dcbf_ros.core.steering.plan import Plan
from dcbf_ros.core.world.knowledge import World

# Lengths are in spacings.
_AHEAD = np.linspace(0.0, 12.0, 25)  # along the plan; a goal beyond these is taken to be at the last
_CROOKED = 1.12  # a plan's length over its chord; one that follows the cells of a grid has up to 1.083
_SURVEY = 1.0  # s between looks at one plan
_ASIDE = np.linspace(0.3, 2.2, 11)  # open floor is free this far to one side of the trip at least,
_ENDS = 1.5  # but for this much of each end, which may be in a corner
_PROBE = 0.12  # between the points that are looked up on the map
_BRISK = 0.75  # share of top speed
_APPROACH = 3.0  # from its goal at which a planner may slow
_DAWDLING = 1.5  # s of asking for less, before that, which show that it keeps a pace of its own
_CATCHING_UP = 0.2  # rate at which that is forgotten, since a robot that has lost its place in a formation hurries


class Trip:
    """`spacing` is in m."""

    def __init__(self, world: World, intent: Intent, spacing: float) -> None:
        self._world, self._intent, self._spacing = world, intent, spacing
        #: Where the trip ends, in the world frame. None unless it is of that kind.
        self.goal: Vector | None = None
        self._plan: Plan | None = None
        self._end: Vector | None = None
        self._length = 0.0  # m of the plan that were left at the last look
        self._surveyed, self._dawdled = -math.inf, 0.0

    def forget(self) -> None:
        self.goal, self._surveyed, self._dawdled = None, -math.inf, 0.0

    def update(self, now: float, dt: float) -> None:
        """Call at each step in which the planner asks for something, `dt` s after the last."""
        intent = self._intent
        if intent.plan is not self._plan or not 0 <= now - self._surveyed < _SURVEY:
            self._plan, self._surveyed = intent.plan, now
            self._length, self._end = self._survey(intent.plan) if intent.plan else (0.0, None)
        if intent.driving and self._length > _APPROACH * self._spacing and abs(intent.turn) < ALIGNED:
            slow = intent.speed < _BRISK * self._world.profile.top_speed
            self._dawdled = min(max(self._dawdled + dt * (1.0 if slow else -_CATCHING_UP), 0.0), 2 * _DAWDLING)
        self.goal = self._end if self._dawdled < _DAWDLING else None

    def _survey(self, plan: Plan) -> tuple[float, Vector | None]:
        """The length of the `plan` ahead in m, and its end if that lies straight over open floor."""
        position = self._world.own.position
        points = plan.ahead(position, _AHEAD * self._spacing)
        length = float(np.sqrt(np.square(np.diff(points)).sum(axis=0)).sum())
        if length > _CROOKED * math.dist(points[:, 0], points[:, -1]) + _PROBE * self._spacing:
            return length, None
        is_open = self._is_open(complex(*position[:2]), complex(*points[:2, -1]))
        return length, tuple((points[:, -1] + position).tolist()) if is_open else None

    def _is_open(self, here: complex, way: complex) -> bool:
        floorplan = self._world.room.floorplan if self._world.room else None
        if floorplan is None:
            return True
        length, unit = abs(way) / self._spacing, way / (abs(way) + TINY) * self._spacing
        along: Array = np.arange(0.0, length, _PROBE)
        line = here + unit * along
        if not floorplan.is_free(line).all():
            return False
        middle = line[(along > _ENDS) & (along < length - _ENDS)]
        sides = [floorplan.is_free(middle[:, None] + side * unit * _ASIDE).all(axis=1) for side in (1j, -1j)]
        return bool((sides[0] | sides[1]).all())
