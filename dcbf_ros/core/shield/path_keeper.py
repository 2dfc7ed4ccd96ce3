"""The part of the shield for a drone that follows its setpoint, and so knows exactly where each command takes it.

It checks that exact claim, makes and keeps the drone's path promises, and reads those of its neighbours.
docs/proof-paths.md has the proof.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

import numpy as np

from dcbf_ros.core.kinds.reference import Reference
from dcbf_ros.core.ops import FLOATS, Array, Vector, differ, dot, minus, times
from dcbf_ros.core.shield.claims import claim_of
from dcbf_ros.core.shield.monitor import Monitor
from dcbf_ros.core.shield.rule import ROUNDING, Obstacle, Proposal, Rule, Situation, Verdict
from dcbf_ros.core.shield.tube import Capsule, Moves, Tube, spanning
from dcbf_ros.core.world.commands import INSTANT
from dcbf_ros.core.world.knowledge import World
from dcbf_ros.core.world.track import Track

#: For seconds (k,) from now: the heads (k, 3) of segments from the reference, and the radii (k,) that they need.
Way = Callable[[Array], tuple[Array, Array]]

_STAGES = np.array([0.25, 0.5, 0.75, 1.0])  # of `path_notice`; a neighbour that hears sooner gets a shorter tube
_SHARES = (1.0, 0.75, 0.5, 0.25)  # of a command, tried in turn against the promises


class PathKeeper:
    """Times are uptimes. It does nothing until `follows` is set."""

    def __init__(self, world: World, monitor: Monitor) -> None:
        self._world, self._monitor, profile = world, monitor, world.profile
        self.reference = Reference(profile)
        #: The caller has undertaken to send every setpoint from now on.
        self.follows = False
        #: How far the drone may be from its reference, in m.
        self.margin = profile.tracking_error + profile.pose_error
        #: For how many seconds a promise binds.
        self.notice = profile.path_notice
        #: By their boot ids, the keepers of drones whose filters step in our thread. We see their claims as they are.
        self.companions: Mapping[int, PathKeeper] = {}
        #: What the commands before this step's have yet to do, or None unless the drone is where its reference is.
        self.moves: Moves | None = None
        #: Whether a promise cut the last command.
        self.held = False
        self.caveats: list[str] = []
        self._claim: Capsule | None = None
        self._promises: Array = np.zeros((0, 8))  # until when, tail, head, radius
        self._newest: list[tuple[float, Capsule]] = []
        # The column that the newest promise is for, when that ends, and when the last of any other kind does.
        self._column: Vector = ()
        self._until = self._others_until = -math.inf

    def rules_out(self, column: Vector) -> bool:
        """Whether a promise still binds that was not made for this takeoff or landing."""
        return self._world.timeline.uptime <= (self._others_until if column == self._column else self._until)

    def begin(self) -> None:
        """Call once the world is up to date."""
        own, uptime, profile = self._world.own, self._world.timeline.uptime, self._world.profile
        lateness = own.error - own.pose_error
        if profile.kind.flies and own.age <= profile.state_timeout:
            self.reference.rejoin(uptime, own.position, self.margin + lateness)
        if not self.follows:
            return
        self._promises = self._promises[self._promises[:, 0] >= uptime - INSTANT]
        self.moves, self.held, self.caveats = None, False, []
        if self._is_located and (pending := self.reference.pending(uptime)):
            if (stray := math.dist(pending[0], own.position) - lateness) <= self.margin:
                self.moves = Moves(*pending)
            else:
                self.caveats = [f"the drone is {stray:.2f} m from its reference, beyond `tracking_error`: measure that"]

    def allowed(self, rule: Rule, situation: Situation, proposal: Proposal) -> Verdict:
        """As `Claim.allowed`, but an obstacle that the exact claim keeps clear of forbids nothing."""
        claim = claim_of(rule.kind)
        wish = claim.allowed(FLOATS, rule, situation._replace(obstacles=()), proposal).control
        shares = [self._clear_share(rule, obstacle, wish) for obstacle in situation.obstacles]
        control = wish
        if close := [obstacle for obstacle, share in zip(situation.obstacles, shares, strict=True) if share < 1]:
            usual = claim.allowed(FLOATS, rule, situation._replace(obstacles=close), proposal).control
            control = max(usual, times(wish, min(shares)), key=FLOATS.norm)
        kept = self._kept(rule, control)
        self.held = differ(kept, control)
        return Verdict(kept, differ(control, wish))

    def room(self, rule: Rule, obstacle: Obstacle) -> float:
        """How far this step's command may take the exact claim along the obstacle's normal. Negative if not at all."""
        own = self._world.own
        if self.moves is None or self._world.room:
            return -math.inf
        slope = rule.squashed(obstacle.normal)
        # The gap is from the measured position, and allows for its error. The reference has a margin of its own.
        gap = obstacle.gap + (own.error - self.margin) * math.hypot(*slope)
        start = dot(minus(tuple(self.moves.start.tolist()), own.position), slope)
        return float(gap - start - self.moves.furthest(np.array(slope)))

    def end(self, rule: Rule, control: Vector, column: Vector, way: Way | None) -> None:
        """Call with the step's command. It promises the `way`, which may be anything, or else to stay if at rest."""
        if not self.follows:
            return
        own, uptime = self._world.own, self._world.timeline.uptime
        resting, seconds = own.resting_since <= uptime, _STAGES * self.notice
        self._claim, self._newest = None, []
        if column:
            if resting and self._is_located and not own.fault:
                self._keep_to(column)
            return
        if self.moves is None:
            return
        claim = self.moves.then(np.multiply(control, rule.promise.hold))
        tail, head = claim.start, claim.end
        radius = float(claim.radii(tail[None], head[None])[0])
        self._claim = Capsule(tuple(tail.tolist()), tuple(head.tolist()), radius + self.margin)
        if self.notice and (way or (resting and not self.held)):  # a drone that wants to leave lets its promises end
            heads, widths = way(seconds) if way else (np.array([tail] * len(seconds)), 0.0 * seconds)
            radii = np.maximum(claim.radii(tail[None], heads), widths) + ROUNDING
            if np.isfinite(radii).all():
                self._promise((), tail, heads, radii)

    def tube(self, uptime: float) -> Tube | None:
        """The newest promise, for a message of this `uptime`."""
        stages = [(until - uptime, capsule) for until, capsule in self._newest if until > uptime >= 0]
        return Tube(*map(tuple, zip(*stages, strict=True))) if stages else None

    def capsule_of(self, life: Track) -> Capsule | None:
        """What holds a neighbour's claim by its own account, errors included."""
        if life.presumed or life.said_farewell:  # another life may be under way
            return None
        if (companion := self.companions.get(life.boot)) and companion._claim:
            return companion._claim
        tube = life.report.tube if self._world.neighbors.can_keep_promises(life) else None
        return tube.at(life.age(self._world.timeline.now)) if isinstance(tube, Tube) else None

    @property
    def _is_located(self) -> bool:
        """Whether nothing has shown the drone to be further from its pose than the profile says."""
        own = self._world.own
        return bool(own.state) and not (self._monitor.slip or own.excess or own.response.fault)

    def _keep_to(self, column: Vector) -> None:
        """Claim and promise the `column`. It must hold the reference too, which the drone follows while it waits."""
        position, pending = self._world.own.position, self.reference.pending(self._world.timeline.uptime)
        claim = Moves(*pending) if pending else Moves(np.array(position), np.zeros((0, 3)))
        foot, top = (np.array([*position[:2], height]) for height in spanning(column, claim.start[2]))
        radius = float(claim.radii(foot[None], top[None])[0])
        self._claim = Capsule(tuple(foot.tolist()), tuple(top.tolist()), radius + self.margin)
        self._promise(column, foot, np.array([top] * len(_STAGES)), np.full(len(_STAGES), max(radius, self.margin)))

    def _clear_share(self, rule: Rule, obstacle: Obstacle, wish: Vector) -> float:
        room, needed = self.room(rule, obstacle), rule.promise.hold * dot(rule.squashed(wish), obstacle.normal)
        return 0.0 if room < 0 else 1.0 if needed <= room else float(room / needed)

    def _kept(self, rule: Rule, control: Vector) -> Vector:
        """`control`, slowed until its claim is within every promise. A stop always is."""
        if not len(self._promises):
            return control
        tails, heads, radii = self._promises[:, 1:4], self._promises[:, 4:7], self._promises[:, 7]
        for share in _SHARES:
            step = np.multiply(control, share * rule.promise.hold)
            if self.moves and (self.moves.then(step).radii(tails, heads) <= radii).all():
                return times(control, share)
        return rule.kind.rest

    def _promise(self, column: Vector, tail: Array, heads: Array, radii: Array) -> None:
        """`radii` are for the reference."""
        if not self.notice:
            return
        untils = self._world.timeline.uptime + _STAGES * self.notice
        if column != self._column:
            self._column, self._others_until = column, self._until
        self._until = float(untils[-1])
        rows = np.column_stack((untils, np.broadcast_to(tail, heads.shape), heads, radii))
        self._promises = np.vstack((self._promises, rows))
        self._newest = [
            (row[0], Capsule(tuple(row[1:4]), tuple(row[4:7]), row[7] + self.margin)) for row in rows.tolist()
        ]
