"""The speed from which a robot is at rest before anything that moves can touch it. See docs/proof-rooms.md."""

from __future__ import annotations

import math

from dcbf_ros.core.ops import FLOATS, capped, times
from dcbf_ros.core.shield.monitor import Monitor
from dcbf_ros.core.shield.rule import Proposal, Rule
from dcbf_ros.core.world.knowledge import World

_LIFT = 0.5  # share of its braking at which the limit may rise, so that it does not leap with every scan


class MoverLimit:
    """`limit` is the speed in m/s to which the last command was cut for what moves, or infinite if it was not."""

    def __init__(self, world: World, monitor: Monitor) -> None:
        self._world, self._monitor = world, monitor
        self.limit = self._ceiling = math.inf
        # A setpoint averages the recent commands, so a slow one takes as long to die away as a fast one.
        self._averages = world.profile.kind.flies

    def slowed(self, rule: Rule, proposal: Proposal, leap: float) -> Proposal:
        """`proposal`, on the same curve and no faster than is allowed. At a limit of zero it does not even turn.

        `leap` is the agility, in m/s², that this step adds to the promise.
        """
        lifted = self._ceiling + _LIFT * rule.kind.deceleration * rule.dt
        limit = self._ceiling = min(self._allowed(rule, leap), lifted)
        slower = no_faster(rule, proposal, limit)
        self.limit = math.inf if slower is proposal else limit
        return slower

    def _allowed(self, rule: Rule, leap: float) -> float:
        world, own, kind = self._world, self._world.own, rule.kind
        lidar = world.room.lidar if world.room else None
        if not (lidar and lidar.movers.present and (sight := lidar.sight)):
            return math.inf
        place, error, doubt = lidar.whereabouts(sight)
        error += self._monitor.stray + rule.profile.range_error
        error += (doubt + self._monitor.twist) * abs(place - sight.position)
        pace = own.pace(world.timeline.uptime, own.state)
        gain = rule.allowance(pace, rule.promise.hold) + leap * rule.promise.hold
        fastest = min(pace + gain, max(rule.profile.top_speed, pace))
        until_touch = min(
            (mover.distance(place, world.timeline.now) - rule.profile.radius - error) / (mover.speed + fastest)
            for mover in lidar.movers.present
        )
        to_brake = until_touch - rule.promise.hold - kind.lag(rule.dt)
        return to_brake * kind.deceleration if to_brake > 0 and until_touch > self._averages * rule.memory else 0.0


def no_faster(rule: Rule, proposal: Proposal, limit: float) -> Proposal:
    """`proposal` itself, or else a new one on the same curve at `limit` m/s."""
    control, velocity = proposal
    drive = rule.kind.drive(FLOATS, control)
    if limit and limit >= max(drive, math.hypot(*velocity)):
        return proposal
    return Proposal(times(control, limit and limit / max(drive, limit)), capped(FLOATS, velocity, limit))
