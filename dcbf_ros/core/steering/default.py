"""Our own steering, in order: a way round, the networks' correction, and an easing off before the shield."""

from __future__ import annotations

from typing import Protocol

from dcbf_ros.core.messages import Ticket
from dcbf_ros.core.modes import SHIELDED_MODES
from dcbf_ros.core.networks.corrector import Correction, Corrector
from dcbf_ros.core.networks.policy import detour_room
from dcbf_ros.core.ops import Vector
from dcbf_ros.core.shield.rule import Proposal, Rule
from dcbf_ros.core.shield.shield import Nearby
from dcbf_ros.core.steering.base import Remark, Steered, Steering
from dcbf_ros.core.steering.guide import Guide
from dcbf_ros.core.steering.height_band import HeightBand
from dcbf_ros.core.steering.ideal.reflex import Reflex
from dcbf_ros.core.steering.pilot import Pilot
from dcbf_ros.core.steering.plan import Plan
from dcbf_ros.core.steering.right_of_way.refuge import search_grid
from dcbf_ros.core.steering.right_of_way.usher import Direction, Usher
from dcbf_ros.core.world.knowledge import World


class Steersman(Protocol):
    """A way of steering. Each step calls `steer` and then `ease`."""

    #: The neighbour for whom `steer` just changed the command, and a sentence that says how.
    bystander: str | None
    reason: str

    @property
    def heeds_networks(self) -> bool:
        """Whether the networks may correct what `steer` just gave."""

    def intend(self, plan: Plan | None) -> None:
        """Take in the planner's path."""

    def forget(self) -> None:
        """End any detour."""

    def horizon(self, rule: Rule) -> float:
        """The widest gap, in m, at which it wants to know of an obstacle while `rule` is in force."""

    def steer(self, now: float, nominal: Vector, nearby: Nearby) -> Vector:
        """`nominal`, or a command that leads round whoever is in its way."""

    def ease(self, control: Vector, nearby: Nearby) -> Proposal:
        """`control`, changed so that the shield seldom has to brake."""

    def blame(self, control: Vector, proposal: Proposal, nearby: Nearby, hindered: bool) -> str | None:
        """The obstacle that eased `control` into `proposal`, or that made the shield slow it if it was `hindered`."""


class DefaultSteering(Steering):
    """Proposes commands in `mode`. Without a `corrector` no network runs."""

    def __init__(self, world: World, rule: Rule, mode: str, corrector: Corrector | None) -> None:
        super().__init__(world, rule)
        self._corrector = corrector
        self._steersman: Steersman
        self._usher: Usher | None = None
        self._guide: Guide | None = None
        self._direction: Direction | None = None
        if mode in SHIELDED_MODES and not self._kind.follows_exactly:
            pilot = Pilot(world, rule, corrector.policy.guide if corrector else None)
            self._steersman, self._guide, self._usher = pilot, pilot.guide, Usher(world)
        else:
            room = detour_room(world.profile, mode, corrector.policy if corrector else None)
            self._steersman = Reflex(world, rule, mode in SHIELDED_MODES, room)
        self._band = HeightBand(world.profile) if self._kind.flies else None

    def intend(self, plan: Plan | None) -> None:
        super().intend(plan)
        self._steersman.intend(plan)

    def expect_room(self) -> None:
        if self._usher:
            search_grid()

    def announcement(self, uptime: float) -> tuple[Ticket | None, Vector | None]:
        ticket = self._usher.ticket(uptime) if self._usher else None
        return ticket, self._guide.trip.goal if self._guide and not (ticket or self._direction) else None

    def forget(self) -> None:
        self._steersman.forget()
        if self._usher:
            self._usher.forget()

    def horizon(self) -> float:
        return self._steersman.horizon(self.rule)

    def propose(self, now: float, nominal: Vector, nearby: Nearby) -> Steered:
        steersman, corrector = self._steersman, self._corrector
        control = self._steer(now, nominal, nearby)
        heeded = steersman.heeds_networks
        correction = corrector.correct(now, self._world, control, heeded) if corrector else Correction(control)
        proposal = steersman.ease(correction.control, nearby)
        if self._band:
            proposal = self._band.kept(now, self._world.own, nominal, proposal, nearby.obstacles)
        return Steered(proposal, correction)

    def blame(self, steered: Steered, nearby: Nearby, hindered: bool) -> str | None:
        if not nearby.obstacles:
            return None
        return self._steersman.blame(steered.correction.control, steered.proposal, nearby, hindered)

    def remark(self) -> Remark:
        steersman, direction = self._steersman, self._direction
        if direction and direction.gives_way_to:
            return Remark(direction.reason, direction.gives_way_to, True, direction.hopeless)
        reason = (direction and direction.reason) or (steersman.reason if steersman.bystander else "")
        return Remark(reason, steersman.bystander)

    def _steer(self, now: float, nominal: Vector, nearby: Nearby) -> Vector:
        """The steersman's command, unless the usher has one for a narrow place."""
        steersman, before = self._steersman, self._direction
        direction = self._direction = self._usher.direct(nominal, self._plan, nearby) if self._usher else None
        if direction is None:
            return steersman.steer(now, nominal, nearby)
        if before is None:
            steersman.forget()
        if self._guide:
            self._guide.hand_over()
        steersman.steer(now, self._kind.rest, nearby)  # so that it keeps time
        return direction.control
