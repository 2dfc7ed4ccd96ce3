"""Many robots' filters stepped at once. Evaluation runs this on numpy, and training on torch."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from dcbf_ros.core.networks.datasets import Perception
from dcbf_ros.core.networks.encoding import encoding_of
from dcbf_ros.core.ops import ARRAYS, Array, Ops, Scalar, Vector, columns, minus
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.shield.claims import claim_of
from dcbf_ros.core.shield.promise import promise_of
from dcbf_ros.core.shield.rule import Obstacle, Proposal, Rule, Situation
from dcbf_ros.core.steering.handling import Aim, handling_of
from dcbf_ros.core.steering.ideal.detour import Bystander, free_turn
from dcbf_ros.core.steering.ideal.sidestep import Sidestep
from dcbf_ros.core.steering.ideal.threat import threatens
from dcbf_ros.sim.channels import Channel
from dcbf_ros.sim.radio import Radio, Sightings
from dcbf_ros.sim.weaving import Weaving


class BatchFilter:
    """The array form of `SafetyFilter`, for healthy robots of one profile that start apart.

    `lift` turns a numpy array into the kind that `xp` works on, and `lower` turns a vector into (robots, n) numpy.
    `sidesteps` is whether our own steering weaves and sidesteps, as by default it does behind the shield.
    """

    def __init__(
        self,
        xp: Ops,
        profile: Profile,
        perception: Perception,
        robots: int,
        shielded: bool,
        span: int,
        lift: Callable[[Array], Any] = np.asarray,
        lower: Callable[[Vector], Array] = np.hstack,
        sidesteps: bool | None = None,
    ) -> None:
        self.xp, self.profile, self.kind, self.shielded = xp, profile, profile.kind, shielded
        self._lift, self._lower = lift, lower
        self.rule = Rule(profile, profile.period)
        self.sidestep = Sidestep(self.rule)
        self._turn: Array = np.zeros((robots, 1))
        self.sidesteps = shielded if sidesteps is None else sidesteps
        self.radio = Radio(self.rule if shielded else _unbound(profile), perception, robots, shielded, span)
        self._weaving = Weaving(self.radio) if self.sidesteps and self.kind.follows_exactly else None
        #: Whether an obstacle made the shield slow each robot's last command: (robots, 1), or False for all.
        self.hindered: Scalar = False
        rest = (lift(np.zeros((robots, 1))),) * self.kind.control_size
        #: The commands that can still be moving each robot, oldest first.
        self.recent: list[Vector] = [rest] * max(1, math.floor(self.rule.memory / profile.period + 1e-6))

    def observe(self, state: Vector, channel: Channel, rng: np.random.Generator, links: tuple[Array, Array]) -> None:
        """Broadcast the measured `state` over `links`, and take in the messages that arrive."""
        self.state, self.velocity = state, self.kind.velocity(self.xp, state, self.recent[-1])
        lagging = self.shielded and not self.kind.follows_exactly
        pace = self.rule.pace(self.xp, self.recent) if lagging else self.xp.norm(self.velocity)
        broadcast = self._lower((*state[: self.kind.dimensions], *self.velocity, pace))
        course = (
            claim_of(self.rule.kind).course(ARRAYS, self.rule, self._lowered(state), [*map(self._lowered, self.recent)])
            if lagging
            else ()
        )
        self.radio.exchange(channel, rng, links, broadcast, course)

    def _limited(self, nominal: Vector) -> Vector:
        return self.kind.limited(self.xp, nominal)

    def _lowered(self, vector: Vector) -> Vector:
        return columns(self._lower(vector))

    def way_round(self, nominal: Vector, berth: float) -> tuple[Aim, Array]:
        """Each robot's aim, and the turn (robots, 1) that passes standing robots at `berth`. Both are numpy.

        Shielded robots without lag weave instead, at berths of their own.
        """
        state, nominal = self._lowered(self.state), self._lowered(self._limited(nominal))
        aim = handling_of(self.kind).aim(ARRAYS, state, nominal)
        if self._weaving:
            return aim, self._weaving.turns(state, self._lowered(self.velocity), nominal)
        x, y, speed = self.radio.bystanders(aim.length[:, 0] + berth)
        self._turn = free_turn(ARRAYS, self.profile, aim, [Bystander((x, y), speed, berth)], self._turn)
        return aim, self._turn

    def turned(self, nominal: Vector, aim: Aim, turn: Array) -> Vector:
        """`nominal`, given the result of `way_round`."""
        return handling_of(self.kind).turned(
            self.xp, self.state, self._limited(nominal), self._lift(aim.bearing), self._lift(turn)
        )

    def context(self, nominal: Vector) -> Vector:
        """The networks' view of each robot itself."""
        nominal = self._limited(nominal)
        cos, sin, one, *rest = encoding_of(self.kind).context(
            self.xp, self.state, self.velocity, nominal, self.profile.period
        )
        return (cos, sin, 0 * cos + one, *rest)

    def heeding(self, seen: Sightings, context: Array) -> Array:
        """Which robots (robots,) the networks may correct, given `context` (robots, 2d+5) as numpy."""
        receivers = seen.receivers
        if self._weaving:
            receivers = receivers[self._weaving.dodging[receivers]]
        elif self.sidesteps:
            size, newest, own = self.kind.dimensions, seen.datasets[-1].T, context[receivers].T
            offset, velocity = newest[0] + 1j * newest[1], newest[size] + 1j * newest[size + 1]
            wish = (own[3 + size] + 1j * own[4 + size]) * (own[0] + 1j * own[1])
            receivers = receivers[threatens(ARRAYS, offset, velocity, newest[-1], wish, 2 * self.profile.radius)]
        return np.bincount(receivers, minlength=len(context)) > 0

    def corrected(self, nominal: Vector, action: Vector, active: Scalar) -> Vector:
        """`nominal` with the network's `action` applied to the robots marked in `active` (robots, 1)."""
        nominal = self._limited(nominal)
        changed = encoding_of(self.kind).corrected(self.xp, self.state, nominal, action)
        return tuple(self.xp.where(active, new, old) for new, old in zip(changed, nominal, strict=True))

    def commit(self, control: Vector) -> Vector:
        """Pass `control` through the sidestep and the shield, where there are those, and remember the result."""
        xp, state = self.xp, self.state
        if self.sidesteps:
            obstacles = self._obstacles(self.sidestep.influence)
            proposal = self.sidestep.propose(xp, state, control, obstacles)
            control = (
                self._allowed(proposal, obstacles) if self.shielded else self.sidestep.unchecked(xp, state, proposal)
            )
        elif self.shielded:
            proposal = Proposal(control, self.kind.wish(xp, state, control, self.profile.period))
            control = self._allowed(proposal, self._obstacles(self.rule.longest_claim))
        self.recent = [*self.recent[1:], control]
        return control

    def stopped(self, control: Vector, stops: Scalar) -> Vector:
        """`control`, with a stop for the robots marked in `stops` (robots, 1)."""
        stop = self.kind.stop(self.xp, self.state, self.profile.period)
        return tuple(self.xp.where(stops, still, go) for still, go in zip(stop, control, strict=True))

    def _obstacles(self, horizon: float) -> list[Obstacle]:
        size, capsule = self.kind.dimensions, tuple(self._lift(self.radio.capsules(horizon)))
        origin = self.kind.origin(self.xp, self.state, self.profile.period)
        offset, travel = minus(capsule[:size], origin), capsule[size:-1]
        neighbors = self.rule.obstacle(self.xp, offset, travel, capsule[-1], 2 * self.profile.radius)
        return [neighbors, *self.rule.walls(origin, self.profile.position_error, 0 * origin[0])]

    def _allowed(self, proposal: Proposal, obstacles: list[Obstacle]) -> Vector:
        leap = self._lift(self.radio.leap(self.radio.step, np.arange(self.radio.robots))[:, None])
        situation = Situation(self.state, self.recent, obstacles, self.profile.period, leap=leap)
        allowed, self.hindered = claim_of(self.kind).allowed(self.xp, self.rule, situation, proposal)
        return self.stopped(allowed, self._lift(self.radio.listening()) > 0)


def _unbound(profile: Profile) -> Rule:
    """The rule as the radio needs it for robots that neither listen first nor promise anything."""
    rule = Rule(replace(profile, listen=0.0), profile.period)
    rule.promise = promise_of(profile, profile.period, shielded=False)
    return rule
