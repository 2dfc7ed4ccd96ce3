"""Slowing gently before the shield would have to brake hard."""

from __future__ import annotations

import math

from dcbf_ros.core.ops import FLOATS, TINY, Vector, along, dot, minus, times
from dcbf_ros.core.shield.rule import Obstacle, Rule
from dcbf_ros.core.shield.shield import Nearby
from dcbf_ros.core.world.knowledge import World

_CUSHION = 0.1  # share of the longest claim that is left beyond the shield's own gap, so that noise does not trip it
_FENCE = 0.2  # the same beside a fixed obstacle that the robot slides along
_ON_STATION = 0.3  # share of a neighbour's speed within which we match its velocity; at twice that we do not at all
_LENIENCE = 0.05  # of an obstacle's lean, which overstates what the shield demands
_FRESH = 1.0  # s; an older message's velocity is not counted on
_HALT, _RESUME = 0.06, 0.2  # shares of top speed: a robot held below the first stands, until it may do the second
_GATHER = 1.8  # top speeds per s at which a cap is lifted
SWING = 0.58  # share of the turn within the shield's memory that is the middle of its fan
_JITTER = 0.1  # rad/s; a robot that is held ignores a slower turn, which only chases the noise in its pose


class SpeedLimiter:
    """The shield holds a command against the robot for `Rule.memory` seconds, so this looks that far ahead."""

    def __init__(self, world: World) -> None:
        self._world, self._kind, self._cap = world, world.profile.kind, math.inf
        self._capper: str | None = None
        #: The obstacle for which the last command was slowed, and whether it lost over half its speed.
        self.blocker: str | None = None
        self.holds = False

    def influence(self, rule: Rule) -> float:
        """An obstacle with a wider gap than this, in m, changes nothing."""
        return _CUSHION * rule.longest_claim + rule.profile.top_speed * (rule.promise.lead + 2 * rule.memory)

    def forget(self) -> None:
        self._cap, self.blocker, self.holds = math.inf, None, False

    def slowed(self, rule: Rule, control: Vector, nearby: Nearby, keep_turn: bool) -> Vector:
        """`control`, slowed for what lies ahead: on the same curve, unless it is to `keep_turn`."""
        speed, top = self._kind.drive(FLOATS, control), rule.profile.top_speed
        self.blocker, self.holds = None, False
        if not speed:
            return control
        cap, blocker = self._comfortable(rule, control, nearby, keep_turn)
        if cap < speed:
            self._capper, cap = blocker, cap if cap > (_HALT if self._cap else _RESUME) * top else 0.0
        self._cap = min(cap if cap < speed else math.inf, self._cap + max(_GATHER * rule.dt, 1.01 * _HALT) * top)
        if self._cap >= speed:
            return control
        self.blocker, self.holds, slowed = self._capper, self._cap < speed / 2, times(control, self._cap / speed)
        if self._kind.has_heading and (keep_turn or (not self._cap and abs(control[1]) > _JITTER)):
            return self._kind.limited(FLOATS, (slowed[0], control[1]))
        return slowed

    def along_fence(self, rule: Rule, velocity: Vector, nearby: Nearby, robot: str | None) -> tuple[Vector, str | None]:
        """`velocity`, less what would take it into a fixed obstacle or that `robot`, and the name of any such."""
        blocker, ease = None, rule.promise.lead + rule.memory
        for name, obstacle in zip(*nearby, strict=True):
            if name == robot or name not in self._world.tracks:
                slope = rule.squashed(obstacle.normal)  # heights are squashed in the gap
                gap, normal = obstacle.gap / math.hypot(*slope), times(slope, 1 / math.hypot(*slope))
                excess = dot(velocity, normal) - max(gap - _FENCE * rule.longest_claim, 0.0) / ease
                if excess > 0:
                    velocity, blocker = along(velocity, normal, -excess), name
        return velocity, blocker

    def _comfortable(self, rule: Rule, control: Vector, nearby: Nearby, pivots: bool) -> tuple[float, str | None]:
        """The highest comfortable speed in m/s, and the obstacle that sets it."""
        own, velocity, spread = self._world.own, control, rule.profile.heading_error
        if self._kind.has_heading:
            swing = SWING * control[1] * rule.memory
            course = own.state[3] + (0.0 if pivots and not own.last_control[0] else swing)  # from rest, as it faces
            velocity, spread = (control[0] * math.cos(course), control[0] * math.sin(course)), spread + abs(swing)
        speed, velocity, lowest, blocker = math.hypot(*velocity), rule.squashed(velocity), math.inf, None
        direction = times(velocity, 1 / (math.hypot(*velocity) + TINY))
        for name, obstacle in zip(*nearby, strict=True):
            if obstacle.gap <= 0 and dot(direction, obstacle.normal) > _LENIENCE - obstacle.lean:
                return 0.0, name  # the shield would refuse the whole command, and the turn with it
            gap, normal = self._later(rule, name, obstacle, velocity)
            towards = math.cos(max(math.acos(max(-1.0, min(dot(direction, normal), 1.0))) - spread, 0.0))
            if towards > 0:
                allowed = max(gap / towards + speed * rule.memory, 0.0) / (rule.promise.lead + rule.memory)
                lowest, blocker = (allowed, name) if allowed < lowest else (lowest, blocker)
        return lowest, blocker

    def _later(self, rule: Rule, name: str, obstacle: Obstacle, velocity: Vector) -> tuple[float, Vector]:
        """The gap that can be counted on, and the normal, once both have kept their velocities for the memory."""
        track = self._world.tracks.get(name)
        gap, normal, swell, caution = obstacle.gap, obstacle.normal, 0.0, 1.0
        if track is None:
            gap -= rule.memory * dot(velocity, normal)
        else:
            if not track.parked and (age := self._world.timeline.now - track.since) < _FRESH:
                theirs, promise = rule.squashed(track.velocity), track.promise
                velocity = minus(velocity, theirs)
                # An older message has a wider reach, about a place that is further back.
                growth = min(track.pace + promise.agility * rule.memory, promise.top_speed)
                track.ages.note(track.stamp, age)
                swell = max(growth + dot(theirs, normal), 0.0) * max(track.ages.usual - age, 0.0)
                # Keeping station closes no gap, so it needs only the room that the shield itself demands.
                caution = FLOATS.clip(math.hypot(*velocity) / (_ON_STATION * math.hypot(*theirs) + TINY) - 1, 0.0, 1.0)
            size = obstacle.radius + rule.profile.radius + track.promise.radius
            offset = along(times(normal, gap + size), velocity, -rule.memory)
            distance = math.hypot(*offset) + TINY
            gap, normal = distance - size, times(offset, 1 / distance)
        cushion = _CUSHION * rule.longest_claim * math.hypot(*rule.squashed(normal))  # the same metres above as beside
        return gap - caution * (cushion + min(swell, rule.longest_claim)), normal
