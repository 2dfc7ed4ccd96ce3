"""Steering for robots with lag: it leaves a harmless command alone, and otherwise follows the route search."""

from __future__ import annotations

import importlib
import math

import numpy as np

from dcbf_ros.core.messages import MOST_WAYPOINTS, Route
from dcbf_ros.core.networks.corrector import Correction, Corrector
from dcbf_ros.core.ops import FLOATS, Array, Vector
from dcbf_ros.core.shield.rule import Rule
from dcbf_ros.core.shield.shield import Nearby
from dcbf_ros.core.steering import tuning
from dcbf_ros.core.steering.base import Remark, Steered
from dcbf_ros.core.steering.follower import follow
from dcbf_ros.core.steering.height_band import HeightBand
from dcbf_ros.core.steering.intent import Intent
from dcbf_ros.core.steering.plan import Plan
from dcbf_ros.core.steering.router import Router
from dcbf_ros.core.steering.slowing import Slowing
from dcbf_ros.core.world.knowledge import World
from dcbf_ros.core.world.scene import Scene, scene_of

_TURN_SLEW = 5.0  # rad/s² while the filter has a hand in the turn


class RoutedSteering(Slowing):
    """A `corrector`'s networks only report: they are trained without routes, and would slow its detours."""

    def __init__(self, world: World, rule: Rule, corrector: Corrector | None) -> None:
        super().__init__(world, rule)
        self._corrector, self._intent = corrector, Intent(world.profile)
        self._router = Router(world, self._intent)
        self._band = HeightBand(world.profile) if self._kind.flies else None
        self._route: Route | None = None
        self._way_out: tuple[complex, Array] = (complex(math.inf), np.empty(0, complex))
        self._due = self._commanded = -math.inf
        self._turn: float | None = None
        self._fenced_by: str | None = None

    def intend(self, plan: Plan | None) -> None:
        super().intend(plan)
        self._intent.intend(plan)

    def expect_room(self) -> None:
        importlib.import_module("scipy.sparse.csgraph")
        importlib.import_module("scipy.spatial")

    def announcement(self) -> tuple[Route | None, Vector | None]:
        return self._route, None

    def forget(self) -> None:
        super().forget()
        if self._router.course:
            self._route, self._due = None, -math.inf
        self._turn = None
        self._intent.forget()
        self._router.forget()

    def propose(self, now: float, nominal: Vector, nearby: Nearby) -> Steered:
        world, kind, router = self._world, self._kind, self._router
        control = self._steer(nominal, nearby) if any(nominal) else self._stand(nominal)
        correction = self._corrector.correct(now, world, control, False) if self._corrector else Correction(control)
        if not kind.has_heading:
            control, self._fenced_by = self._limiter.along_fence(self.rule, control, nearby)
        control = self._limiter.slowed(self.rule, control, nearby, router.steers and not world.profile.turning_radius)
        proposal = self._proposal(self._slewed(control) if kind.has_heading else control)
        if self._band:
            proposal = self._band.kept(now, world.own, nominal, proposal, nearby.obstacles)
        return Steered(proposal, correction)

    def blame(self, steered: Steered, nearby: Nearby, hindered: bool) -> str | None:
        return self._limiter.blocker or self._fenced_by or super().blame(steered, nearby, hindered)

    def remark(self) -> Remark:
        router = self._router
        if not router.steers:
            return Remark()
        if router.gives_way:
            return Remark(f"giving way to {router.blocker}", router.blocker, True)
        return Remark(f"going round {router.blocker}", router.blocker)

    def _steer(self, nominal: Vector, nearby: Nearby) -> Vector:
        world, intent, router, uptime = self._world, self._intent, self._router, self._world.timeline.uptime
        if not router.course:
            self._due = -math.inf
        intent.read(uptime, world.own.state, nominal, router.steers)
        self._commanded = uptime
        if uptime >= self._due or (router.steers and not intent.speed):
            scene, limiter = scene_of(world, None), self._limiter
            standing = not ((track := world.tracks.get(limiter.blocker or "")) and track.pace)
            router.review(scene, limiter.blocker if limiter.holds and standing and intent.planned else None)
            self._announce(scene)
        if not (router.steers and router.course):
            return self._kind.limited(FLOATS, nominal)
        return follow(world, self.rule, router.course, intent.speed, intent.gear, nearby)

    def _stand(self, nominal: Vector) -> Vector:
        world, uptime = self._world, self._world.timeline.uptime
        if uptime >= self._due and world.tracks:
            self._due, stood = uptime + 1.0, min(uptime - self._commanded, 1e3)
            here, rest = complex(*world.own.position[:2]), max(tuning.DWELL - stood, stood) + 1.0
            self._route = self._with_way_out(None, np.zeros(1), np.array([here]), np.array([sum(world.own.position[2:])]), rest)
        return nominal

    def _announce(self, scene: Scene) -> None:
        router, course = self._router, self._router.course
        assert course
        self._due, self._route = course.start + tuning.REVIEW * course.pace.tick, None
        if scene.neighbors and (self._intent.planned or self._intent.speed):
            times = np.arange(len(course.places)) * course.pace.tick
            rest = tuning.DWELL if router.arrives and self._intent.planned else 0.0
            self._route = self._with_way_out(router.rank.value, times, course.places, course.heights, rest)

    def _with_way_out(self, rank: float | None, times: Array, places: Array, heights: Array, rest: float) -> Route:
        """A route that goes on past its end: a `rest` in s, and the way out to open floor, which others must not block."""
        world, router = self._world, self._router
        if rest:
            end = complex(places[-1])
            if world.room and world.room.floorplan and abs(end - self._way_out[0]) > router.step:
                distances = router.costmap.towards(scene_of(world, None), end, places)
                self._way_out = end, distances.way_out(tuning.ROOMY * router.step)
            way = np.append(end, self._way_out[1])
            later = rest + np.abs(np.diff(way, prepend=end)).cumsum() / world.profile.top_speed
            times, places = np.append(times, times[-1] + later), np.append(places, way)
            heights = np.append(heights, np.full(len(way), heights[-1]))
        points = np.column_stack([places.real, places.imag, heights])[:MOST_WAYPOINTS, : self._kind.dimensions]
        return Route(world.timeline.stepped, rank, tuple(times[:MOST_WAYPOINTS].tolist()), tuple(map(tuple, points.tolist())))

    def _slewed(self, control: Vector) -> Vector:
        """`control`, with no jump in its turn rate while we steer, nor afterwards until the planner's is reached."""
        last, most = self._world.own.last_control[1] if self._turn is None else self._turn, _TURN_SLEW * self.rule.dt
        if not (self._router.steers or self._limiter.blocker or self._turn is not None):
            return control
        turn = FLOATS.clip(control[1], last - most, last + most)
        self._turn = turn if self._router.steers or self._limiter.blocker or turn != control[1] else None
        return self._kind.limited(FLOATS, (control[0], turn))
