"""Promises to stand still, which shrink a robot's reach to a point.

A robot without a roster makes one while it listens. Robots within each other's margins may otherwise never
move, so they take turns by id, and the rest promise to stand.
"""

from __future__ import annotations

import math

from dcbf_ros.core.messages import FOREVER
from dcbf_ros.core.ops import FLOATS, separation
from dcbf_ros.core.shield.claims import claim_of
from dcbf_ros.core.shield.path_keeper import PathKeeper
from dcbf_ros.core.shield.promise import LEAP, reach
from dcbf_ros.core.shield.rule import Rule
from dcbf_ros.core.world.commands import INSTANT
from dcbf_ros.core.world.knowledge import World
from dcbf_ros.core.world.track import Track

TURN = 1.5  # s; robots of version 1 take turns of this length too
_STALLED = 1.0  # s at rest before taking turns, since a passing squeeze clears sooner
_ENGULFING = 1.5  # radii of a reach; from closer than this, few directions lead away from it
_ELBOW = 0.25  # share of the longest claim; with a smaller gap a robot can only creep
_CLOCK_JUMP = 2.0  # s; after a longer break, neighbours may have come into range unheard


class Standing:
    """Times are uptimes, so no promise ends early when the clock is set forwards."""

    def __init__(self, world: World, paths: PathKeeper) -> None:
        self._world, self._profile, self._paths = world, world.profile, paths
        # With a roster the robot waits for every member, which makes listening needless.
        self._listen = self._profile.listen if world.roster is None else 0.0
        #: The robot listens before it moves until then. It is infinite until a step has taken in a state.
        self.listening_until = math.inf if self._listen else -math.inf
        #: It has told its neighbours that it will not move before then.
        self.until = -math.inf
        self._crowded = self._first = -math.inf
        self._leaps_until = math.inf if self._listen and claim_of(self._profile.kind).leaps else -math.inf

    def leap(self, uptime: float) -> float:
        """The agility, in m/s², that a message or command of this `uptime` adds: some, until listening first ends."""
        return LEAP if uptime <= self._leaps_until else 0.0

    def promise(self, uptime: float, at_rest: bool) -> float:
        """Seconds for which a message of this `uptime` may say that the robot will stand still."""
        if self._first == -math.inf:
            self._first = uptime
        if at_rest:
            begun = self.listening_until < math.inf
            self.until = max(self.until, self.listening_until if begun else self._first + self._listen)
        return max(self.until - uptime, 0.0) if at_rest else 0.0

    def review(self, rule: Rule) -> None:
        """Call once the step's command is known."""
        world, timeline = self._world, self._world.timeline
        # A pose may be late, so only the step that takes it in shows that a message has been sent by now.
        if self.listening_until == math.inf and world.own.fresh:
            self.listening_until = timeline.uptime + self._listen
        if timeline.uptime >= self.listening_until - INSTANT:
            self._leaps_until = min(self._leaps_until, timeline.uptime)
        if timeline.broke and not 0 < timeline.interval < _CLOCK_JUMP and self.listening_until < math.inf:
            self.listening_until = timeline.uptime + self._listen
        if world.own.resting_since > timeline.uptime or world.own.fault or self.until >= FOREVER:
            return
        rested = timeline.uptime - max(world.own.resting_since, self._first)
        stalled = rested > _STALLED or timeline.uptime - self._crowded < 2 * TURN
        crowd = {track.robot_id: track for track in world.tracks.values() if self._engulfs(rule, track, stalled)}
        if not crowd:
            return
        self._crowded, order = timeline.uptime, sorted([*crowd, world.robot_id])
        # Turns go by the clock of the first in order, because the robots' clocks need not agree.
        leader = crowd.get(order[0])
        time = timeline.now + (leader.report.stamp - leader.stamp) if leader else timeline.stepped
        turn = math.floor(time / TURN)
        if turns_to_wait := (order.index(world.robot_id) - turn) % len(order):
            self.until = max(self.until, timeline.uptime + (turn + turns_to_wait) * TURN - time)

    def _engulfs(self, rule: Rule, track: Track, stalled: bool) -> bool:
        world = self._world
        if track.parked or track.headroom > 0 or track.stamp == -math.inf or world.timeline.uptime - track.heard > TURN:
            return False
        distance = separation(track.position, world.own.position, self._profile.downwash)
        touching = self._profile.radius + track.promise.radius
        if track.since == -math.inf or (not stalled and distance >= touching):
            return False
        promise = track.promise
        errors = world.own.error + promise.pose_error
        if distance > touching + _ENGULFING * (promise.top_speed * (TURN + promise.lead) + errors + rule.longest_claim):
            return False
        if distance >= touching and self._paths.capsule_of(track):  # its reach is thin already
            return False
        age = min(track.age(track.arrived), TURN)  # a reach that the next message will shrink is no reason for turns
        radius = reach(FLOATS, promise, 0.0, age)[1] + errors
        return bool(
            distance < max(_ENGULFING * radius, touching + radius + _ELBOW * rule.longest_claim if stalled else 0.0)
        )
