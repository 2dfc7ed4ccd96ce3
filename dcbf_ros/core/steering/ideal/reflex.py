"""Steering that reacts to the present alone, for the paper's ideal robots and for the modes without a shield.

`sim.batch` does the same for whole fleets, which is how the networks are trained.
"""

from __future__ import annotations

import math

from dcbf_ros.core.ops import FLOATS, Vector, differ
from dcbf_ros.core.shield.rule import Proposal, Rule
from dcbf_ros.core.shield.shield import Nearby
from dcbf_ros.core.steering.handling import handling_of
from dcbf_ros.core.steering.ideal.detour import Detours
from dcbf_ros.core.steering.ideal.laps import Laps
from dcbf_ros.core.steering.ideal.sidestep import Sidestep
from dcbf_ros.core.steering.ideal.weave import Weave
from dcbf_ros.core.steering.plan import Plan
from dcbf_ros.core.world.knowledge import World

_CRAWL = 0.15  # share of top speed that a robot is taken to make while it dithers beside another
_STILL = 0.02  # share of top speed
_BESIDE, _LAP = 3.0, 12.0  # distances between touching centres: to a robot that is being passed, and once round it


class Reflex:
    """If `shielded`, it weaves and sidesteps. If not, it passes standing robots with any `room` given, in m."""

    def __init__(self, world: World, rule: Rule, shielded: bool, room: float | None) -> None:
        self._world, self._sidestep = world, Sidestep(rule)
        self._weave = Weave(world) if shielded else None
        self._detours = self._weave or (None if room is None else Detours(world, room))
        self.bystander: str | None = None
        self.reason, self.heeds_networks = "", True
        self._laps = Laps(_CRAWL * world.profile.top_speed * world.profile.period)
        self._passing: str | None = None

    def intend(self, plan: Plan | None) -> None:
        """A reflex has no use for a plan."""

    def forget(self) -> None:
        self.bystander = self._passing = None
        self._laps.forget()
        if self._weave:
            self._weave.forget()

    def horizon(self, rule: Rule) -> float:
        if rule is not self._sidestep.rule:
            self._sidestep = Sidestep(rule)
        return self._sidestep.influence

    def steer(self, now: float, nominal: Vector, nearby: Nearby) -> Vector:
        nominal = self._world.profile.kind.limited(FLOATS, nominal)
        if self._detours is None:
            return nominal
        world = self._world
        if squatter := self._squatter(now, nominal):
            self.bystander, self.reason, self.heeds_networks = squatter, f"waiting for {squatter} to leave", False
            return world.profile.kind.stop(FLOATS, world.own.state, self._sidestep.rule.dt)
        control, self.bystander = self._detours.steer(world.own.state, nominal)
        self.heeds_networks = self._weave is None or self._weave.dodging
        self._passing = self.bystander or self._passing
        self.reason = f"going round {self.bystander}" if self.bystander else ""
        return control

    def ease(self, control: Vector, nearby: Nearby) -> Proposal:
        return self._sidestep.propose(FLOATS, self._world.own.state, control, nearby.obstacles)

    def blame(self, control: Vector, proposal: Proposal, nearby: Nearby, hindered: bool) -> str | None:
        sidestep, world = self._sidestep, self._world
        wish = handling_of(world.profile.kind).sidestep_from(FLOATS, world.own.state, control, sidestep.rule.dt)
        if not (hindered or differ(wish, proposal.velocity)):
            return None
        pressures = [sidestep.pressure(FLOATS, sidestep.rule.squashed(wish), obstacle) for obstacle in nearby.obstacles]
        self._passing = nearby.names[pressures.index(max(pressures))]
        return self._passing

    def _squatter(self, now: float, nominal: Vector) -> str | None:
        world, profile = self._world, self._world.profile
        passed = world.tracks.get(self._passing or "")
        if passed is None:
            return None
        touching, standing = profile.radius + passed.promise.radius, passed.pace < _STILL * profile.top_speed
        beside = math.dist(passed.position, world.own.position) < _BESIDE * touching
        beside = (
            beside and handling_of(profile.kind).aim(FLOATS, world.own.state, nominal).length > profile.radius
        )  # not arrived
        enough = {passed.robot_id: _LAP * touching} if beside and (standing or passed.parked) else {}
        wish = profile.kind.wish(FLOATS, world.own.state, nominal, profile.period)
        return self._laps.squatter(now, world.own.position, wish, self._passing, enough)
