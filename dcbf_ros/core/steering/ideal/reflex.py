"""Steering that reacts to the present alone, for the paper's ideal robots and for the paper's modes.

`sim.batch` does the same for whole fleets, which is how the networks are trained.
"""

from __future__ import annotations

import math

from dcbf_ros.core.modes import STEERED_MODES
from dcbf_ros.core.networks.corrector import Correction, Corrector
from dcbf_ros.core.networks.policy import detour_room
from dcbf_ros.core.ops import FLOATS, Vector, differ
from dcbf_ros.core.shield.rule import Rule
from dcbf_ros.core.shield.shield import Nearby
from dcbf_ros.core.steering.base import Remark, Steered, Steering
from dcbf_ros.core.steering.handling import handling_of
from dcbf_ros.core.steering.height_band import HeightBand
from dcbf_ros.core.steering.ideal.detour import Detours
from dcbf_ros.core.steering.ideal.laps import Laps
from dcbf_ros.core.steering.ideal.sidestep import Sidestep
from dcbf_ros.core.steering.ideal.weave import Weave
from dcbf_ros.core.world.knowledge import World

_CRAWL = 0.15  # share of top speed that a robot is taken to make while it dithers beside another
_STILL = 0.02  # share of top speed
_BESIDE, _LAP = 3.0, 12.0  # distances between touching centres: to a robot that is being passed, and once round it


class Reflex(Steering):
    """It weaves and sidesteps. In the paper's modes it only passes standing robots, as the model was trained to."""

    def __init__(self, world: World, rule: Rule, mode: str, corrector: Corrector | None) -> None:
        super().__init__(world, rule)
        self._sidestep, self._corrector = Sidestep(rule), corrector
        self._weave = Weave(world) if mode in STEERED_MODES else None
        self._unchecked = mode == "unshielded"
        room = detour_room(world.profile, mode, corrector.policy if corrector else None)
        self._detours = self._weave or (None if room is None else Detours(world, room))
        self._band = HeightBand(world.profile) if self._kind.flies else None
        self._laps = Laps(_CRAWL * world.profile.top_speed * world.profile.period)
        self._remark = Remark()
        self._passing: str | None = None

    def forget(self) -> None:
        self._remark, self._passing = Remark(), None
        self._laps.forget()
        if self._weave:
            self._weave.forget()

    def horizon(self) -> float:
        if self.rule is not self._sidestep.rule:
            self._sidestep = Sidestep(self.rule)
        return self._sidestep.influence

    def propose(self, now: float, nominal: Vector, nearby: Nearby) -> Steered:
        world, corrector = self._world, self._corrector
        control, heeded = self._steer(now, self._kind.limited(FLOATS, nominal))
        correction = corrector.correct(now, world, control, heeded) if corrector else Correction(control)
        proposal = self._sidestep.propose(FLOATS, world.own.state, correction.control, nearby.obstacles)
        if self._unchecked:
            proposal = proposal._replace(control=self._sidestep.unchecked(FLOATS, world.own.state, proposal))
        if self._band:
            proposal = self._band.kept(now, world.own, nominal, proposal, nearby.obstacles)
        return Steered(proposal, correction)

    def remark(self) -> Remark:
        return self._remark

    def blame(self, steered: Steered, nearby: Nearby, hindered: bool) -> str | None:
        sidestep, state = self._sidestep, self._world.own.state
        wish = handling_of(self._kind).sidestep_from(FLOATS, state, steered.correction.control, sidestep.rule.dt)
        if not (nearby.obstacles and (hindered or differ(wish, steered.proposal.velocity))):
            return None
        pressures = [sidestep.pressure(FLOATS, sidestep.rule.squashed(wish), obstacle) for obstacle in nearby.obstacles]
        self._passing = nearby.names[pressures.index(max(pressures))]
        return self._passing

    def _steer(self, now: float, nominal: Vector) -> tuple[Vector, bool]:
        """A command that leads round whoever is in the way, and whether the networks may correct it."""
        state = self._world.own.state
        if self._detours is None:
            return nominal, True
        if squatter := self._squatter(now, nominal):
            self._remark = Remark(f"waiting for {squatter} to leave", squatter)
            return self._kind.stop(FLOATS, state, self._sidestep.rule.dt), False
        control, bystander = self._detours.steer(state, nominal)
        self._passing = bystander or self._passing
        self._remark = Remark(f"going round {bystander}", bystander) if bystander else Remark()
        return control, self._weave is None or self._weave.dodging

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
