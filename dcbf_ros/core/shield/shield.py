"""One robot's shield: its neighbours as obstacles, when it must wait, and the last word on each command."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from dcbf_ros.core.messages import FOREVER
from dcbf_ros.core.ops import FLOATS, Vector, differ, minus
from dcbf_ros.core.shield.claims import claim_of
from dcbf_ros.core.shield.course import capsule
from dcbf_ros.core.shield.monitor import LINGER, Monitor
from dcbf_ros.core.shield.mover_limit import MoverLimit, no_faster
from dcbf_ros.core.shield.near_lives import NearLives
from dcbf_ros.core.shield.path_keeper import PathKeeper
from dcbf_ros.core.shield.promise import SPEED, UNSHIELDED, reach
from dcbf_ros.core.shield.rule import FAR, ROUNDING, Obstacle, Proposal, Rule, Situation, Verdict
from dcbf_ros.core.shield.standing import Standing
from dcbf_ros.core.shield.surroundings import Surroundings
from dcbf_ros.core.shield.tube import spanning
from dcbf_ros.core.world.commands import INSTANT
from dcbf_ros.core.world.knowledge import World
from dcbf_ros.core.world.presence import name_some
from dcbf_ros.core.world.room.docks import DOCK_SPEED
from dcbf_ros.core.world.track import AGELESS, Track

GEOFENCE = "geofence"
_LONGEST_STEP = 10  # periods
_INTERVALS = 5  # steps whose median length we plan for, so that one late step or jump of the clock changes nothing
MAY_BE_DOWN = 3.0  # s of waiting after which the operator is told what to do
_IF_GONE = "if it has been taken away, release it (/release_robot)"


def if_down(track: Track | None) -> str:
    """What an operator can do about a silent robot."""
    heard = f"it was last heard at {track.where}; " if track else ""
    return f"{heard}{_IF_GONE}; if it has stopped, park it with its position (/park_robot)"


def _off_level(obstacle: Obstacle, low: float, high: float) -> float:
    """How much nearer an obstacle can be to the upright line from `low` to `high` than to its origin on that line."""
    lower, upper = sorted(FLOATS.clip(end[2], low, high) for end in (obstacle.tail, obstacle.head))
    upright = obstacle.tail[:2] == obstacle.head[:2]
    return float(max(lower, -upper, 0.0) if upright else max(-lower, upper))


class Nearby(NamedTuple):
    """The obstacles that can matter in this step, and whose each is."""

    names: list[str]
    obstacles: list[Obstacle]


class Hold(NamedTuple):
    """Why the robot may not move at all, and for whom."""

    reason: str
    blocker: str | None = None
    listening: bool = False


class UnsoundProposalError(ValueError):
    """Steering proposed something that is no command."""


class Shield:
    """Keeps the state that the rule needs between steps."""

    def __init__(self, world: World) -> None:
        self._world, self._profile, self._kind = world, world.profile, world.profile.kind
        self.monitor = Monitor(world)
        self.paths = PathKeeper(world, self.monitor)
        self.standing, self._near = Standing(world, self.paths), NearLives(world)
        self._surroundings, self._mover_limit = Surroundings(world, self.monitor), MoverLimit(world, self.monitor)
        #: The lowest and highest z through which a drone's firmware may be flying it, or ().
        self.column: tuple[float, ...] = ()
        self._reserved = -math.inf
        self._intervals = deque([self._profile.period] * _INTERVALS, _INTERVALS)
        self._nowhere = (0.0,) * self._kind.dimensions
        self._use(self._profile.period)

    def begin(self, shielded: bool) -> str:
        """Call once the world is up to date. Returns why the robot must stop, or ""."""
        timeline, hold = self._world.timeline, self.rule.promise.hold
        if timeline.interval > 0:  # follow a caller whose steps are not the profile's period apart
            self._intervals.append(min(timeline.interval, _LONGEST_STEP * self._profile.period))
            dt = self._kind.step_length(sorted(self._intervals)[_INTERVALS // 2])
            if abs(dt - self.rule.dt) > 1e-5:
                self._use(dt)
        if self.column:
            self.monitor.blind_until = timeline.uptime + self.rule.memory
        fault = self.monitor.review(self.rule, hold) if shielded else ""
        self.paths.begin()
        return "the robot has said farewell" if self.standing.until >= FOREVER else fault

    def hold(self) -> Hold | None:
        """Why the robot may not move at all in this step."""
        world, timeline = self._world, self._world.timeline
        if place := world.relay.old_place:
            return Hold(
                f"the others knew this robot at ({place[0]:.2f}, {place[1]:.2f}) before its restart, and its odometry "
                "disagrees: park it at its true position (/park_robot), and correct its start_pose if need be"
            )
        if missing := world.presence.missing - world.presence.strangers:
            advice = f": start its filter; {if_down(None)}" * (timeline.now - timeline.began > MAY_BE_DOWN)
            return Hold(f"waiting to hear from {name_some(missing)}{advice}", min(missing))
        if strangers := world.presence.strangers:
            reason = f"{name_some(strangers)} is heard but not understood, so it could be anywhere: {_IF_GONE}"
            return Hold(reason, min(strangers))
        if awaited := world.lease.awaited:
            longest = max(timeline.now - max(world.tracks[name].lets_move_until, timeline.began) for name in awaited)
            advice = f": {if_down(world.tracks[min(awaited)])}" if longest > MAY_BE_DOWN else ""
            return Hold(f"waiting for {name_some(awaited)} to hear us{advice}", min(awaited))
        if timeline.uptime < self.standing.listening_until - INSTANT:
            return Hold("listening for neighbours before the first move", listening=True)
        if self.column:
            return Hold("taking off or landing")
        return None

    @property
    def mover_limit(self) -> float:
        """The speed in m/s to which the last command was cut for what moves, or infinite if it was not."""
        return self._mover_limit.limit

    @property
    def creeping(self) -> bool:
        """Whether the last command was held to a dock's speed."""
        return self._surroundings.creeping

    def must_stand(self) -> bool:
        """Whether the robot has promised to stand still for now."""
        return self._world.timeline.uptime < self.standing.until - INSTANT

    def nearby(self, horizon: float) -> Nearby:
        """Every obstacle that can forbid a command, and any other with a gap under `horizon` metres."""
        rule, own = self.rule, self._world.own
        horizon = max(horizon, rule.longest_claim)
        origin, error = self._kind.origin(FLOATS, own.state, rule.dt), own.error + self.monitor.slip
        names, obstacles = [], []
        for life in self._near.within(origin, horizon + error):
            obstacle = self._obstacle(life, origin, error)
            if obstacle.gap < horizon:
                names.append(life.robot_id)
                obstacles.append(obstacle)
        if self._world.room:
            for name, obstacle in self._surroundings.obstacles(rule, origin, horizon):
                names.append(name)
                obstacles.append(obstacle)
        for wall in rule.walls(origin, error):
            if wall.gap < horizon:
                names.append(GEOFENCE)
                obstacles.append(wall)
        return Nearby(names, obstacles)

    def check(self, proposal: Proposal, nearby: Nearby) -> Verdict:
        """An allowed command near the proposal, whatever that is. Raises UnsoundProposalError if it is not numbers."""
        proposal = self._within_limits(proposal)
        own, uptime, obstacles = self._world.own, self._world.timeline.uptime, nearby.obstacles
        if self._surroundings.creeping:
            proposal = no_faster(self.rule, proposal, DOCK_SPEED)
            if own.pace(uptime, own.state) > DOCK_SPEED + ROUNDING:
                obstacles = [*obstacles, *self._surroundings.touchable]
        if self.must_stand():  # an obstacle that holds us allows no move, and still allows a turn on the spot
            obstacles = [self.rule.obstacle(FLOATS, (1.0, *self._nowhere[1:]), self._nowhere, FAR, 0.0)]
        elapsed = FLOATS.clip(uptime - own.commands.times[-1], 0.0, self.rule.promise.hold)
        doubt = own.heading_doubt + self.monitor.twist
        recent, leap = own.commands.recent(uptime), self.standing.leap(uptime)
        situation = Situation(own.state, recent, obstacles, elapsed, doubt, leap)
        proposal = self._mover_limit.slowed(self.rule, proposal, leap)
        if self.paths.follows:
            return self.paths.allowed(self.rule, situation, proposal)
        return claim_of(self._kind).allowed(FLOATS, self.rule, situation, proposal)

    def reserve(self, column: tuple[float, ...]) -> str | None:
        """Tell the neighbours of a takeoff or landing. Returns one that may not have heard, or may be in the way."""
        world, rule = self._world, self.rule
        if column != self.column:
            self.column, self._reserved = column, world.timeline.uptime + rule.promise.hold
        if not (column and world.own.state):
            return None
        if missing := world.presence.missing | world.presence.strangers:
            return min(missing)
        if world.own.resting_since > world.timeline.uptime or self.paths.rules_out(column):
            return world.robot_id
        announced = max(self._reserved, world.own.resting_since)
        for life in world.neighbors.lives():
            if not (life.trusted or life.parked or life.acknowledged > announced):
                return life.robot_id
            level = (*world.own.position[:2], min(max(life.position[2], column[0]), column[1]))
            obstacle = self._obstacle(life, level, world.own.error)
            if obstacle.gap < _off_level(obstacle, *((z - level[2]) / self._profile.downwash for z in column)):
                return life.robot_id
        return None

    def _within_limits(self, proposal: Proposal) -> Proposal:
        kind, (control, velocity) = self._kind, proposal
        sized = len(control) == kind.control_size and len(velocity) == kind.dimensions
        if not (sized and math.isfinite(math.hypot(*control, *velocity))):
            raise UnsoundProposalError(f"steering proposed {control}, which is no command")
        limited = kind.limited(FLOATS, control)
        return Proposal(limited, velocity) if differ(limited, control) else proposal

    def _use(self, dt: float) -> None:
        self.rule = Rule(self._profile, dt)
        self._world.own.commands.memory = self.rule.memory

    def _obstacle(self, life: Track, origin: Vector, error: float) -> Obstacle:
        """Where a neighbour can be: within its reach, and within any path that it has promised."""
        obstacle, held = self._reach(life, origin, error), self._kind.flies and self.paths.capsule_of(life)
        if not held or self._world.timeline.now - life.strayed < LINGER:
            return obstacle
        offset, travel = minus(held.tail, origin), minus(held.head, held.tail)
        promised = self.rule.obstacle(FLOATS, offset, travel, held.radius + error, life.clearance)
        return promised if promised.gap > obstacle.gap else obstacle

    def _reach(self, life: Track, origin: Vector, error: float) -> Obstacle:
        rule, promise, now = self.rule, life.promise, self._world.timeline.now
        offset, column, clearance = minus(life.position, origin), life.column, life.clearance
        unsure, still_for = error + promise.pose_error, life.report.still_for
        if still_for and not self._world.neighbors.can_keep_promises(life):
            still_for = 0.0
        if now - life.strayed < LINGER:
            promise, still_for = promise._replace(kind=UNSHIELDED), 0.0
        age = min(life.age(now) - still_for, AGELESS)
        stands = bool(life.presumed) or life.said_farewell or age < 0
        if column:  # a drone leaves its column from rest, and a ground robot takes its own along
            ball, pace = (promise, life.pace) if life.report.foreign else (promise._replace(kind=SPEED), 0.0)
            radius = life.blur if stands else reach(FLOATS, ball, pace, age)[1]
            low, high = spanning(column, life.position[2])
            foot, height = (*offset[:2], low - origin[2]), (0.0, 0.0, high - low)
            return rule.obstacle(FLOATS, foot, height, radius + unsure, clearance)
        if stands:
            # Bodies that surely overlap, and are too close to tell the way out, may part in any direction.
            distance = math.hypot(*rule.squashed(offset))
            alike = not life.report.foreign and promise.downwash <= self._profile.downwash  # or `clearance` is padded
            on_one_spot = alike and distance <= 2 * unsure and distance + unsure < clearance
            return rule.obstacle(FLOATS, offset, self._nowhere, life.blur + unsure * (not on_one_spot), clearance)
        course = life.report.annex.course if life.report.annex else ()
        travel, radius = capsule(FLOATS, promise, life.velocity, life.pace, course, age, offset)
        return rule.obstacle(FLOATS, offset, travel, radius + unsure, clearance)
