"""Keeping a drone at its planner's height. Downwash makes going over or under far, and the floor is near."""

from __future__ import annotations

import math
from collections.abc import Sequence

from dcbf_ros.core.kinds.quadrotor import levelled
from dcbf_ros.core.ops import (
    FLOATS,
    Vector,
    along,
    capped,
    dot,
    times,
    unit,
)
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.shield.rule import Obstacle, Proposal
from dcbf_ros.core.world.own import Own

FLOOR = 0.25  # m; the world z below which no dodge takes a drone
BAND = 1.0  # m; the furthest that dodges take it from its planner's height
_STEEP = 0.7  # sine of the elevation, with heights squashed, from which no level move leads away from a neighbour
_TRAPPED = 0.5  # s inside a margin before a drone dodges; one late message puts it there for less
_CLEAR, _FREE = 0.04, 0.12  # m of gap at which a dodge stops changing height, and at which it ends
_OFF_CENTRE = 0.1  # sine of the angle from the vertical at which a direction has a side
_DODGE_PACE = 0.4  # share of top speed
_EASE = 4  # lags over which a dodge closes on its limit; the fewest that do not overshoot


class HeightBand:
    """The last word on one drone's vertical speed before the shield: it is between zero and the planner's.

    The exception is a drone inside the margin of one above or below it. The shield lets that move only away, so it
    dodges, down to FLOOR and by BAND at most, and then slides out sideways.
    """

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._ease = _EASE * (profile.lag + profile.period + profile.jitter)
        self._dodged = 0.0  # m above the planner's height
        self._dodging, self._inside, self._now = False, 0.0, math.inf

    def kept(
        self, now: float, own: Own, nominal: Vector, proposal: Proposal, obstacles: Sequence[Obstacle]
    ) -> Proposal:
        """What to ask of the shield at `now` in place of `proposal`."""
        profile = self._profile
        dt, self._now = FLOATS.clip(now - self._now, 0.0, self._ease), now
        self._account(own.last_control[2] * dt)
        trap = next((obstacle for obstacle in obstacles if self._traps(obstacle)), None)
        self._inside = self._inside + dt if trap else 0.0
        control = levelled(FLOATS, nominal, proposal.control)
        dodge = self._way_out(trap, own.position[2], nominal) if trap and self._inside >= _TRAPPED else None
        self._dodging = dodge is not None
        control = control if dodge is None else profile.kind.limited(FLOATS, dodge)
        return proposal if control == proposal.control else Proposal(control, control)

    def _account(self, rise: float) -> None:
        """A dodge leaves the planner's height, and the planner's own moves can only lead back to it."""
        dodged = self._dodged + rise
        self._dodged = dodged if self._dodging else FLOATS.clip(dodged, min(self._dodged, 0.0), max(self._dodged, 0.0))

    def _traps(self, obstacle: Obstacle) -> bool:
        is_robot, can_be_left = obstacle.radius > 0, obstacle.lean < 1
        return bool(
            is_robot and can_be_left and abs(obstacle.normal[2]) > _STEEP and obstacle.gap < _FREE * self._dodging
        )

    def _way_out(self, trap: Obstacle, height: float, nominal: Vector) -> Vector | None:
        """Away from `trap` until there is a gap, and then aside. None if the planner is leaving it already."""
        profile, (x, y, z) = self._profile, trap.normal
        wish = unit(FLOATS, (nominal[0], nominal[1], nominal[2] / profile.downwash))
        if not any(nominal) or dot(wish, trap.normal) <= -trap.lean:
            return None
        pace = min(_DODGE_PACE * profile.top_speed, math.hypot(*nominal))
        room = (BAND - self._dodged if z < 0 else min(BAND + self._dodged, height - FLOOR)) - profile.position_error
        speed = FLOATS.clip(room / self._ease, 0.0, pace) * FLOATS.clip(1 - trap.gap / _CLEAR, 0.0, 1.0)
        away = times(unit(FLOATS, (-x, -y, -z * profile.downwash)), speed)
        if trap.gap <= 0:
            return away
        # Straight above or below, and with no wish to go anywhere level, the lower goes east and the upper west.
        aside = next(way for way in ((-x, -y), wish[:2], (z, 0.0)) if math.hypot(*way) > _OFF_CENTRE)
        return capped(FLOATS, along(away, unit(FLOATS, (*aside, 0.0)), pace), pace)
