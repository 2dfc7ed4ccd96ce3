"""Slowing gently before the shield would have to brake hard."""

from __future__ import annotations

import math
from typing import NamedTuple

from dcbf_ros.core.ops import FLOATS, TINY, Vector, along, dot, minus, times
from dcbf_ros.core.shield.rule import Obstacle, Rule
from dcbf_ros.core.shield.shield import Nearby
from dcbf_ros.core.steering.lookout import Lookout
from dcbf_ros.core.world.knowledge import World

_CUSHION = 0.048  # share of the longest claim that is left beyond the shield's own gap, so that noise does not trip it
_FENCE = 0.2  # the same beside a fixed obstacle that the robot slides along
_SWELL = 1.0  # share of a neighbour's highest speed at which its reach grows while a message is late
_ON_STATION = 0.3  # share of a neighbour's speed within which we match its velocity; at twice that we do not at all
_FRIGHT = 0.25  # share of the longest claim that each stop by the shield adds to the cushion, but for the first
_CALM = 4.0  # s over which that fades
_LENIENCE = 0.05  # of an obstacle's lean, which overstates what the shield demands
_FRESH = 1.0  # s; an older message's velocity is not counted on


class Cap(NamedTuple):
    """The highest comfortable speed in m/s, and the obstacle that sets it."""

    speed: float
    blocker: str | None


class SpeedLimiter:
    """The shield holds a command against the robot for `Rule.memory` seconds, so this looks that far ahead."""

    def __init__(self, world: World, rule: Rule, lookout: Lookout) -> None:
        self._world, self.rule, self._lookout = world, rule, lookout
        self._cushion = _CUSHION * rule.longest_claim
        self._frights, self._frightened = 0.0, -math.inf
        self._ease = rule.promise.lead + rule.memory
        #: An obstacle with a wider gap than this, in m, changes nothing.
        self.influence = self._cushion + rule.profile.top_speed * (self._ease + rule.memory)

    def note_stop(self, now: float) -> None:
        """The shield has had to stop the robot. If that goes on, more room is left, so that it does not stutter."""
        self._frights, self._frightened = min(self._frights_left(now) + 1, 1 / _FRIGHT), now

    def cap(self, now: float, velocity: Vector, spread: float, nearby: Nearby) -> Cap:
        """The cap on moving along `velocity`, give or take `spread` radians."""
        rule, speed, lowest = self.rule, math.hypot(*velocity), Cap(math.inf, None)
        velocity = rule.squashed(velocity)
        direction = times(velocity, 1 / (math.hypot(*velocity) + TINY))
        for name, obstacle in zip(*nearby, strict=True):
            if obstacle.gap <= 0 and dot(direction, obstacle.normal) > _LENIENCE - obstacle.lean:
                return Cap(0.0, name)  # the shield would refuse the whole command, and the turn with it
            gap, normal = self._later(now, name, obstacle, velocity)
            towards = math.cos(max(math.acos(max(-1.0, min(dot(direction, normal), 1.0))) - spread, 0.0))
            if towards > 0:
                allowed = max(gap / towards + speed * rule.memory, 0.0) / self._ease
                lowest = Cap(allowed, name) if allowed < lowest.speed else lowest
        return lowest

    def along_fence(self, velocity: Vector, nearby: Nearby) -> tuple[Vector, str | None]:
        """`velocity`, less what would take it into a fixed obstacle, and that obstacle's name if there was one."""
        blocker = None
        for name, obstacle in zip(*nearby, strict=True):
            if name not in self._world.tracks:
                gap = obstacle.gap / math.hypot(*self.rule.squashed(obstacle.normal))  # heights are squashed in it
                excess = dot(velocity, obstacle.normal) - max(gap - _FENCE * self.rule.longest_claim, 0.0) / self._ease
                if excess > 0:
                    velocity, blocker = along(velocity, obstacle.normal, -excess), name
        return velocity, blocker

    def _frights_left(self, now: float) -> float:
        return self._frights * math.exp(min(self._frightened - now, 0.0) / _CALM)

    def _later(self, now: float, name: str, obstacle: Obstacle, velocity: Vector) -> tuple[float, Vector]:
        """The gap that can be counted on, and the normal, once both have kept their velocities for the memory."""
        rule, track = self.rule, self._world.tracks.get(name)
        gap, normal, swell, caution = obstacle.gap, obstacle.normal, 0.0, 1.0
        if track is None:
            gap -= rule.memory * dot(velocity, normal)
        else:
            if not track.parked and (age := now - track.since) < _FRESH:
                theirs, promise = rule.squashed(track.velocity), track.promise
                velocity = minus(velocity, theirs)
                # An older message has a wider reach, about a place that is further back.
                growth = _SWELL * min(track.pace + promise.agility * rule.memory, promise.top_speed)
                swell = max(growth + dot(theirs, normal), 0.0) * max(self._lookout.usual_age(name) - age, 0.0)
                # Keeping station closes no gap, so it needs only the room that the shield itself demands.
                caution = FLOATS.clip(math.hypot(*velocity) / (_ON_STATION * math.hypot(*theirs) + TINY) - 1, 0.0, 1.0)
            size = obstacle.radius + rule.profile.radius + track.promise.radius
            offset = along(times(normal, gap + size), velocity, -rule.memory)
            distance = math.hypot(*offset) + TINY
            gap, normal = distance - size, times(offset, 1 / distance)
        cushion = self._cushion + _FRIGHT * rule.longest_claim * max(self._frights_left(now) - 1, 0.0)
        cushion *= math.hypot(*rule.squashed(normal))  # the same metres above as beside
        return gap - caution * (cushion + min(swell, rule.longest_claim)), normal
