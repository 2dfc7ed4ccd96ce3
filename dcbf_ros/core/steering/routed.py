"""Steering for robots with lag: it leaves a harmless command alone, and otherwise follows the controller or a route."""

from __future__ import annotations

import importlib
import math

from dcbf_ros.core.messages import Route
from dcbf_ros.core.networks.corrector import Correction, Corrector
from dcbf_ros.core.ops import FLOATS, Vector
from dcbf_ros.core.shield.rule import Rule
from dcbf_ros.core.shield.shield import Nearby
from dcbf_ros.core.steering import announcer, tuning
from dcbf_ros.core.steering.base import Remark, Steered
from dcbf_ros.core.steering.controller import Controller
from dcbf_ros.core.steering.follower import follow, head_for
from dcbf_ros.core.steering.height_band import HeightBand
from dcbf_ros.core.steering.intent import Intent
from dcbf_ros.core.steering.older_models import CorrectedWish, Guide
from dcbf_ros.core.steering.plan import Plan
from dcbf_ros.core.steering.router import Adviser, Router
from dcbf_ros.core.steering.slowing import Slowing
from dcbf_ros.core.steering.spacing import Spacing
from dcbf_ros.core.steering.surveyor import Surveyor
from dcbf_ros.core.world.knowledge import World
from dcbf_ros.core.world.scene import scene_of

_TURN_SLEW = 5.0  # rad/s² while the filter has a hand in the turn


class RoutedSteering(Slowing):
    """With a `corrector`, its model's controller finds the way past others on open floor, and advises elsewhere."""

    def __init__(self, world: World, rule: Rule, corrector: Corrector | None) -> None:
        super().__init__(world, rule)
        self._corrector, self._intent = corrector, Intent(world.profile)
        step = tuning.STEP * Spacing.of(world.profile).moving
        self._surveyor = Surveyor(world, step)
        adviser = self._adviser_of(corrector) if corrector else None
        self._controller = adviser if isinstance(adviser, Controller) else None
        self._router = Router(world, self._intent, step, self._surveyor, adviser)
        self._band = HeightBand(world.profile) if self._kind.flies else None
        self._route: Route | None = None
        self._announced = -math.inf
        #: Where the robot last came to, and the uptime then. It may have stood at its start for ever.
        self._place: Vector = ()
        self._came = -math.inf
        #: The last turn rate, while it is being eased; and whether that is since we last steered.
        self._turn: float | None = None
        self._leads = False
        self._fenced_by: str | None = None

    def intend(self, plan: Plan | None) -> None:
        super().intend(plan)
        self._intent.intend(plan)

    def expect_room(self) -> None:
        for module in ("ndimage", "sparse.csgraph", "spatial"):
            importlib.import_module(f"scipy.{module}")

    def announcement(self) -> tuple[Route | None, Vector | None]:
        plan = self._plan if self._router.course and self._intent.planned else None
        return self._route, tuple(plan.points[-1].tolist()) if plan else None

    def forget(self) -> None:
        super().forget()
        if self._router.course:
            self._route, self._announced = None, -math.inf
        self._turn, self._leads = None, False
        self._intent.forget()
        self._router.forget()

    def stand(self) -> None:
        world, uptime = self._world, self._world.timeline.uptime
        self._note_place()
        if world.tracks and uptime >= self._announced + tuning.LONGEST_REVIEW:
            scene, self._announced = scene_of(world, None, obstacles=False, most=0), uptime
            self._route = announcer.standing(scene, self._surveyor, uptime - self._came)

    def propose(self, now: float, nominal: Vector, nearby: Nearby) -> Steered:
        world, kind, router = self._world, self._kind, self._router
        forecast = self._controller.predict(now) if self._controller else None
        if any(nominal):
            control = self._steer(nominal, nearby)
        else:
            control = nominal
            self.stand()
        correction = Correction(control, forecast)
        if self._corrector and not forecast:
            correction = self._corrector.correct(now, world, control, False)
        if not kind.has_heading:
            control, self._fenced_by = self._limiter.along_fence(self.rule, control, nearby, router.on_goal)
        control = self._limiter.slowed(self.rule, control, nearby, router.steers and not world.profile.turning_radius)
        proposal = self._proposal(self._eased(control) if kind.has_heading else control)
        if self._band:
            proposal = self._band.kept(now, world.own, nominal, proposal, nearby.obstacles)
        return Steered(proposal, correction)

    def blame(self, steered: Steered, nearby: Nearby, hindered: bool) -> str | None:
        return self._limiter.blocker or self._fenced_by or super().blame(steered, nearby, hindered)

    def remark(self) -> Remark:
        router = self._router
        if not router.steers:
            return Remark()
        if router.yields_to:
            return Remark(f"giving way to {router.yields_to}", router.yields_to, True)
        return Remark(f"going round {router.blocker}", router.blocker)

    def _adviser_of(self, corrector: Corrector) -> Adviser:
        world, policy = self._world, corrector.policy
        if policy.routed:
            return Controller(world, self._intent, self._surveyor, policy.routed, policy.card.perception)
        return Guide(world, policy.guide) if policy.guide else CorrectedWish(world, corrector)

    def _steer(self, nominal: Vector, nearby: Nearby) -> Vector:
        world, intent, router, uptime = self._world, self._intent, self._router, self._world.timeline.uptime
        self._note_place()
        intent.read(uptime, world.own.state, nominal, router.steers)
        if uptime >= router.due or (router.steers and not intent.speed):
            scene, limiter = scene_of(world, None, obstacles=False, most=2 * tuning.NEIGHBORS), self._limiter
            track = world.tracks.get(limiter.blocker or "")
            passable = not track.pace if track else intent.planned
            router.review(scene, limiter.blocker if limiter.holds and passable else None)
            aimless = not intent.planned or router.rank == tuning.LAST_RANK
            lingers = uptime - max(self._came, intent.set_off) > tuning.DWELL
            if aimless and lingers and not (router.blocker or limiter.holds):
                self.stand()  # its commands only hold its place
            elif not (router.course and scene.neighbors and (intent.planned or intent.speed)):
                self._route = None
            elif router.due > uptime:  # or else it is to be searched again at once
                self._announced = -math.inf
                self._route = announcer.under_way(scene, self._surveyor, router.course, router.rank, not intent.planned)
        if not (router.steers and router.course):
            return self._kind.limited(FLOATS, nominal)
        if router.passes and self._controller:
            direction, share, _ = self._controller.advice()
            speed = min(intent.speed, self._controller.left / router.course.pace.tick + tuning.THERE * intent.speed)
            return head_for(world, self.rule, direction, share * speed, intent, nearby)
        return follow(world, self.rule, router.course, intent, nearby)

    def _note_place(self) -> None:
        world = self._world
        if not self._place or math.dist(self._place, world.own.position) > world.profile.radius:
            self._place, self._came = world.own.position, world.timeline.uptime if self._place else -math.inf

    def _eased(self, control: Vector) -> Vector:
        """`control`, with no jump in its turn rate while we steer or slow it, nor until the planner's is reached."""
        own, most = self._world.own, _TURN_SLEW * self.rule.dt
        self._leads |= self._router.steers
        if not (self._leads or self._limiter.blocker or self._turn is not None):
            return control
        speed, last = control[0], own.last_control[1] if self._turn is None or self._leads else self._turn
        if self._leads:  # or the shield would scale the turn down with the speed
            ramp = own.pace(self._world.timeline.uptime, own.state) + self.rule.promise.agility * self.rule.dt
            speed = FLOATS.clip(speed, -ramp, ramp)
        turn = FLOATS.clip(control[1], last - most, last + most)
        self._leads &= self._router.steers or (speed, turn) != control
        self._turn = turn if self._limiter.blocker or turn != control[1] else None
        return self._kind.limited(FLOATS, (speed, turn))
