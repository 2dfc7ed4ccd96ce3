"""One robot's use of the predictor and the controller: from the scene to their graph, and on to advice."""

from __future__ import annotations

import cmath
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dcbf_ros.core.networks import layout
from dcbf_ros.core.networks.corrector import RoutedForecast, inferred
from dcbf_ros.core.networks.datasets import Perception, Snapshot
from dcbf_ros.core.networks.policy import RoutedGraphs
from dcbf_ros.core.ops import TINY, Array, Vector
from dcbf_ros.core.steering import tuning
from dcbf_ros.core.steering.batch import Batch
from dcbf_ros.core.steering.course import Pace
from dcbf_ros.core.steering.intent import Intent, Wish
from dcbf_ros.core.steering.spacing import Spacing
from dcbf_ros.core.steering.surveyor import Surveyor
from dcbf_ros.core.steering.way_round import parked_radii, way_round
from dcbf_ros.core.world.knowledge import World
from dcbf_ros.core.world.scene import Neighbor, Scene

_LEAST_SIGHT = 3.0  # spacings; a fast robot keeps so far from others that a sight in diameters would miss them


class Advice(NamedTuple):
    """A unit `direction` (d,) in the world frame, a share of the speed, and how far both are from going straight on."""

    direction: Vector
    pace: float
    change: float


class Controller:
    """Builds the controller's graph, as `networks.layout` describes it. Routes are read at each `look`."""

    def __init__(
        self, world: World, intent: Intent, surveyor: Surveyor, graphs: RoutedGraphs, perception: Perception
    ) -> None:
        self._world, self._intent, self._surveyor, self._graphs = world, intent, surveyor, graphs
        self._unit, self.batch = Spacing.of(world.profile).moving, Batch()
        sight = max(perception.sight, _LEAST_SIGHT * self._unit / (2 * world.profile.radius))
        self._perception = replace(perception, sight=sight)
        self._size = size = world.profile.kind.dimensions
        self._squash = np.array([1.0, 1.0, 1 / world.profile.downwash])[:size]
        self._forecast: RoutedForecast | None = None
        self._names: list[str] = []
        #: The point (d,) of the planner's way that the robot makes for.
        self.aim: Array = np.zeros(size)
        self._rows: Array = np.empty((0, 3 * size + 5))
        self._beyond = self._cruise = self._looked = 0.0
        self._guessed, self._advised = False, -math.inf
        self._advice = Advice((), 0.0, 0.0)

    @property
    def left(self) -> float:
        """The length of the trip that remains, in m."""
        return math.dist(self.aim, self._world.own.position) + self._beyond

    def predict(self, now: float) -> RoutedForecast:
        """Call first in each step. The predictor runs only if the result is used."""
        seen = Snapshot(self._world, self._perception, now, False)
        self._forecast = RoutedForecast(self._graphs.predictor, seen, self._world.own.velocity)
        return self._forecast

    def look(self, scene: Scene, wish: Wish, pace: Pace) -> None:
        """Take in a review."""
        self._cruise = max(pace.step / pace.tick, tuning.SLOWEST * scene.profile.top_speed)
        self._names = [other.id for other in scene.neighbors]
        self._rows = np.array([self._row(other) for other in scene.neighbors]).reshape(-1, 3 * self._size + 5)
        self._guessed, self.aim = wish.left == math.inf, self._surveyor.aim(scene, wish)
        left = tuning.GUESS_AIM * tuning.STEP * self._unit if self._guessed else wish.left
        self._beyond = max(left - math.dist(self.aim, scene.position), 0.0)
        if not self._guessed:
            self._lead_round(scene)
        self._looked, self._advised = self._world.timeline.uptime, -math.inf

    def advice(self) -> Advice:
        """As of a moment ago at most. Raises InferenceError."""
        now = self._world.timeline.uptime
        if now - self._advised > tuning.ADVICE * tuning.STEP * self._unit / self._cruise:
            self._advised, self._advice = now, self._ask()
        return self._advice

    def hint(self, scene: Scene, wish: Wish, pace: Pace) -> complex | None:
        """Its level velocity as a share of full speed, for the route search to lean towards. None if nobody moves."""
        if not any(other.velocity.any() for other in scene.neighbors[: self._perception.nearest]):
            return None
        self.look(scene, wish, pace)
        direction, share, _ = self.advice()
        return complex(*direction[:2]) * share

    def _lead_round(self, scene: Scene) -> None:
        """Move the aim onto the shortest way round the neighbours that will have parked."""
        size, rows = self._size, self._rows[[_stops(other) for other in scene.neighbors]].T
        here, way = complex(*scene.position[:2]), (self.aim - scene.position)[:, None]
        ends, (left, margins) = (rows[2 * size : 3 * size] - scene.position[:, None])[:, None], rows[3 * size :][:2]
        radii = parked_radii(way, ends, left, margins, scene.profile.downwash)
        aim = here + way_round(
            way[0] + 1j * way[1],
            ends[0] + 1j * ends[1],
            radii,
            lambda _, corners: self._surveyor.is_free(here + corners[0])[None],
        )
        self.aim = np.array([aim[0].real, aim[0].imag, *self.aim[2:]])

    def _row(self, other: Neighbor) -> list[float]:
        """A node, with the end of its way in place of the way, and all in the world frame and SI."""
        foresight = layout.FORESIGHT * self._unit / self._cruise
        if route := other.route:
            end = [np.interp(foresight, route.times, axis) for axis in route.points.T]
            ahead = route.points[route.times > 0]
            left = float(np.linalg.norm(np.diff(ahead, axis=0, prepend=other.position[None]), axis=1).sum())
        else:
            coast = other.velocity * (foresight * tuning.COASTING * tuning.STEP / layout.FORESIGHT)
            end, left = (other.position + coast).tolist(), math.hypot(*coast)
        # The controller leaves no room to spare, so it must know what a late pose of our own adds.
        margins = np.add(other.margins, max(self._world.own.error - self._world.profile.position_error, 0.0))
        return [*other.position, *other.velocity, *end, left, *margins, min(other.age, layout.OLDEST), 0.0]

    def _ask(self) -> Advice:
        world, size, unit = self._world, self._size, self._unit
        here, nodes = np.array(world.own.position), self._neighbors()
        way = self.aim - here
        bearing, direction = math.atan2(way[1], way[0]), way / (math.hypot(*way) + TINY)
        left = min(self.left / unit, layout.LONGEST_TRIP)
        longest = max(left, min(self._rows[:, 3 * size].max(initial=0.0) / unit, layout.LONGEST_TRIP))
        facing = cmath.rect(world.profile.kind.has_heading, self._intent.facing)
        velocity = np.array(world.own.velocity) / self._cruise
        own = [*direction * min(left, layout.FORESIGHT), *velocity, facing.real, facing.imag, left, longest]
        nodes = np.vstack([nodes, self._walls(complex(*here[:2]), bearing)])
        inputs = np.array([*own, not self._guessed, self.batch.together], np.float32), nodes.astype(np.float32)
        turn, pace, *climb = inferred(self._graphs.controller, *inputs)[0].tolist()
        rise = [share * part for share, part in zip(climb, direction[2:].tolist(), strict=True)]
        level = cmath.rect(math.sqrt(max(1 - sum(rise) ** 2, 0.0)), bearing + turn)
        advised = (level.real, level.imag, *rise)
        return Advice(advised, pace, math.dist([pace * part for part in advised], direction))

    def _neighbors(self) -> Array:
        """The nearest ones' nodes, where the predictor has them, or else where the scene would."""
        world, size, rows = self._world, self._size, self._rows.copy()
        here = np.array(world.own.position)
        rows[:, :size] += (world.timeline.uptime - self._looked) * rows[:, size : 2 * size]
        if self._forecast and self._forecast.seen.in_sight:
            for name, motion in zip(self._forecast.seen.in_sight, self._forecast.motion(), strict=True):
                if name in self._names and not (track := world.tracks[name]).column:
                    row = rows[self._names.index(name)]
                    row[: 2 * size] = motion
                    row[:size] += here
                    row[-2] = min(world.timeline.now - track.stamp, layout.OLDEST)
        rows[:, 2 * size : 3 * size] -= rows[:, :size]
        rows[:, :size] -= here
        rows *= np.repeat([1 / self._unit, 1 / self._cruise, 1 / self._unit, 1.0], [size, size, size + 3, 2])
        rows[:, 3 * size] = np.minimum(rows[:, 3 * size], layout.LONGEST_TRIP)
        # The graph takes a fixed count of nodes.
        absent = np.zeros((max(layout.ROBOTS - len(rows), 0), rows.shape[1]))
        absent[:, 0] = 2 * layout.SIGHT
        order = np.square(rows[:, :size] * self._squash).sum(axis=1).argsort()[: layout.ROBOTS]
        return np.vstack([rows[order], absent])

    def _walls(self, here: complex, bearing: float) -> Array:
        probes = here + layout.PROBES * cmath.rect(self._unit, bearing)
        points, margin = self._surveyor.nearest_walls(probes)
        near = np.abs(points - probes) < layout.PROBE_RANGE * self._unit
        offsets = np.where(near, (points - here) / self._unit, 2 * layout.SIGHT)
        rows = np.zeros((len(probes), 3 * self._size + 5))
        rows[:, 0], rows[:, 1], rows[:, -4:-2], rows[:, -1] = offsets.real, offsets.imag, margin / self._unit, 1.0
        return rows


def _stops(other: Neighbor) -> bool:
    """Whether it stands, or its route ends in a rest."""
    return not other.is_under_way or bool(other.route and not np.ptp(other.route.points[-2:], axis=0).any())
