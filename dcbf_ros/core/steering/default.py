"""One robot's steering, in order: a way round, the networks' correction, and an easing off before the shield."""

from __future__ import annotations

import math
from typing import NamedTuple, Protocol

from dcbf_ros.core.decision import Decision, Status
from dcbf_ros.core.messages import Ticket
from dcbf_ros.core.modes import SHIELDED_MODES
from dcbf_ros.core.networks.corrector import Correction, Corrector
from dcbf_ros.core.networks.policy import detour_room
from dcbf_ros.core.ops import FLOATS, Vector
from dcbf_ros.core.shield.rule import Proposal, Rule
from dcbf_ros.core.shield.shield import Nearby
from dcbf_ros.core.steering.guide import Guide
from dcbf_ros.core.steering.ideal.reflex import Reflex
from dcbf_ros.core.steering.pilot import Pilot
from dcbf_ros.core.steering.plan import Plan
from dcbf_ros.core.steering.progress import Progress
from dcbf_ros.core.steering.right_of_way.refuge import search_grid
from dcbf_ros.core.steering.right_of_way.usher import Direction, Usher
from dcbf_ros.core.world.knowledge import World
from dcbf_ros.core.world.presence import LATE

_SILENCE = 1.0  # s between two steps in which the planner must have been silent
_SOON = 1.0  # s; a command that is an acceleration asks for the speed that it gives this much later
_OVERRULED = 0.5  # share of the velocity asked for that a network must change to be holding the robot back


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


class Steered(NamedTuple):
    """What the helm would have the robot do, and the command that it was before easing."""

    proposal: Proposal
    correction: Correction


class DefaultSteering:
    """Proposes commands in `mode`, and says afterwards who was in the way. Without a `corrector` no network runs."""

    def __init__(self, world: World, rule: Rule, mode: str, corrector: Corrector | None) -> None:
        self._world, self._kind, self._corrector = world, world.profile.kind, corrector
        self._steersman: Steersman
        self._usher: Usher | None = None
        self._guide: Guide | None = None
        self._direction: Direction | None = None
        self._plan: Plan | None = None
        if mode in SHIELDED_MODES and not self._kind.follows_exactly:
            pilot = Pilot(world, rule, corrector.policy.guide if corrector else None)
            self._steersman, self._guide, self._usher = pilot, pilot.guide, Usher(world)
        else:
            room = detour_room(world.profile, mode, corrector.policy if corrector else None)
            self._steersman = Reflex(world, rule, mode in SHIELDED_MODES, room)
        self._progress = Progress(world.profile.radius)
        self._dt = rule.dt

    def intend(self, plan: Plan | None) -> None:
        """Take in the planner's path."""
        self._plan = plan
        self._steersman.intend(plan)

    def expect_room(self) -> None:
        """Load now what steering in a room needs, so that no step has to."""
        if self._usher:
            search_grid()

    def ticket(self, uptime: float) -> Ticket | None:
        """The robot's claim to a narrow stretch, for a message of this `uptime`."""
        return self._usher.ticket(uptime) if self._usher else None

    def goal(self) -> Vector | None:
        """Where the robot is going, if its neighbours' guides may count on that."""
        return self._guide.trip.goal if self._guide and not self._direction else None

    def forget(self) -> None:
        """The robot has been stopped, so whatever it is asked next is a new wish."""
        self._steersman.forget()
        self._progress.forget()
        if self._usher:
            self._usher.forget()

    def horizon(self, rule: Rule) -> float:
        """The widest gap, in m, at which the helm wants to know of an obstacle while `rule` is in force."""
        self._dt = rule.dt
        return self._steersman.horizon(rule)

    def propose(self, now: float, nominal: Vector, nearby: Nearby) -> Steered:
        """Raises InferenceError if the networks fail."""
        if not (any(nominal) and 0 <= self._world.timeline.interval < _SILENCE):
            self.forget()
        steersman, corrector = self._steersman, self._corrector
        control = self._steer(now, nominal, nearby)
        heeded = steersman.heeds_networks
        correction = corrector.correct(now, self._world, control, heeded) if corrector else Correction(control)
        return Steered(steersman.ease(correction.control, nearby), correction)

    def blame(self, steered: Steered, nearby: Nearby, hindered: bool) -> str | None:
        """The obstacle that changed the command, or that made the shield slow it if it was `hindered`."""
        if not nearby.obstacles:
            return None
        return self._steersman.blame(steered.correction.control, steered.proposal, nearby, hindered)

    def review(self, now: float, nominal: Vector, steered: Steered, decision: Decision) -> None:
        """Add to `decision` what only the helm knows: the networks' outputs, a detour, or that it is stuck."""
        kind, own, steersman = self._kind, self._world.own, self._steersman
        if forecast := steered.correction.forecast:
            decision.defer(forecast.shown)
        # Waiting for one's turn beside a robot that is heard well can be a way of being stuck.
        unheard = decision.neighbors.get(decision.blocker or "", math.inf) > LATE
        if decision.status is Status.listening or (decision.status is Status.waiting and unheard):
            self._progress.forget()
            return
        if (direction := self._direction) and direction.gives_way_to:
            decision.status, decision.reason = direction.status, direction.reason
            decision.blocker = direction.gives_way_to
            self._progress.forget()
            return
        if direction and decision.status is not Status.ok and not decision.reason:
            decision.reason = direction.reason
        if steersman.bystander and decision.status is not Status.ok and not decision.reason:
            decision.reason = steersman.reason
        dt, nominal = self._dt, kind.limited(FLOATS, nominal)
        wish = kind.wish(FLOATS, own.state, nominal, dt)
        speed, blocker = math.hypot(*wish), decision.blocker or steersman.bystander
        if blocker is None and forecast and steered.correction.control != nominal:
            corrected = kind.wish(FLOATS, own.state, steered.correction.control, dt)
            if math.dist(wish, corrected) > _OVERRULED * speed:
                blocker = next(iter(forecast.seen.in_sight), None)
        speed = math.hypot(*kind.wish(FLOATS, own.state, nominal, _SOON)) if blocker else speed
        if blocker := self._progress.update(dt, own.position, speed, blocker):
            decision.status, decision.blocker = Status.stuck, blocker
            decision.reason = f"stuck: no way past {blocker}"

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
