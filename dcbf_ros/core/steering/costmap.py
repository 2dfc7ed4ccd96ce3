"""What stands about the robot, on a grid that moves with it: the map, what the lidar has seen, and parked robots."""

from __future__ import annotations

import math

import numpy as np

from dcbf_ros.core.ops import Array
from dcbf_ros.core.steering import tuning
from dcbf_ros.core.steering.distance_map import DistanceMap, Grid
from dcbf_ros.core.world.knowledge import World
from dcbf_ros.core.world.room.docks import in_dock
from dcbf_ros.core.world.room.floorplan import Floorplan, Segments
from dcbf_ros.core.world.room.names import OBSTACLE
from dcbf_ros.core.world.room.odometry import DRIFT
from dcbf_ros.core.world.scene import Scene

_MEMORY = 30.0  # s for which a thing that is out of sight is remembered
_PARKED = 8.0  # s for which a robot must be expected to stay, to count as part of the room
_NONE = np.empty(0, complex)


class Costmap:
    """Needs a world with a room. A robot's `step` is in m."""

    def __init__(self, world: World, step: float) -> None:
        self._world, self._step, self._reach = world, step, tuning.WINDOW * step
        self._floorplan: Floorplan | None = None
        self._grid: Grid | None = None
        self._centre, self._whole, self._mapped, self._known = complex(math.inf), False, _NONE, np.empty(0, bool)
        self._seen, self._seen_at = _NONE, np.empty(0)
        self._newest: tuple[object, DistanceMap] | None = None

    @property
    def margin(self) -> float:
        """The distance in m that the shield keeps between the robot's centre and a wall."""
        world, profile = self._world, self._world.profile
        seen = world.room and world.room.lidar
        return profile.radius + (profile.range_error + 2 * DRIFT if seen else world.own.pose_error)

    def covers(self, points: Array, here: complex) -> Array:
        """Whether each of the `points` (n,) can be the target of a robot that is `here`."""
        grid = self._grid_about(here)
        inside: Array = grid.inner[grid.cells(points)]
        return inside

    def towards(self, scene: Scene, target: complex, plan: Array) -> DistanceMap:
        """The way to `target`. With no map, only the `plan` (n,) is known to be free."""
        grid = self._grid_about(complex(*scene.position[:2]))
        self._look()
        parked = [(complex(*other.position[:2]), other.margins[0]) for other in scene.neighbors if _is_parked(other, scene)]
        parked = [(place, margin) for place, margin in parked if abs(place - target) > margin]
        things = np.append(self._seen, [place for place, _ in parked])
        key = (grid, target, frozenset(grid.cells(things).tolist()))
        if self._newest and self._newest[0] == key:
            return self._newest[1]
        walls = self._mapped
        if len(self._seen):
            seen = grid.nearest(self._undocked(self._seen), self.margin + self._step)
            walls = np.where(np.abs(seen - grid.centres) < np.abs(walls - grid.centres), seen, walls)
        tolls = np.where(self._known, 0.0, tuning.UNKNOWN)
        if self._floorplan is None:
            tolls[np.abs(grid.nearest(plan, tuning.ROOMY * self._step) - grid.centres) < self._reach] = 0.0
        for place, margin in parked:
            tolls[np.abs(grid.centres - place) < margin] += tuning.HORIZON / 2
        self._newest = key, DistanceMap(grid, walls, self.margin, tolls, target)
        return self._newest[1]

    def _grid_about(self, here: complex) -> Grid:
        room = self._world.room
        floorplan = room.floorplan if room else None
        if self._grid and floorplan is self._floorplan and (self._whole or abs(here - self._centre) < self._reach / 3):
            return self._grid
        reach = self._reach if floorplan else self._reach * 2 / 3
        low, high, points = here - reach * (1 + 1j), here + reach * (1 + 1j), [self._fence()]
        self._whole = False
        if floorplan:
            least, most = floorplan.bounds
            self._whole = (most - least).real * (most - least).imag < (2 * reach) ** 2
            if self._whole:
                low, high = least, most
            middle, half = (low + high) / 2, max((high - low).real, (high - low).imag) / 2
            points.append(floorplan.outline(middle, half, not (room and room.lidar)).points(self._step / 4))
        grid = self._grid = Grid(low, high, tuning.CELL * self._step)
        self._floorplan, self._centre = floorplan, here
        self._mapped = grid.nearest(self._undocked(np.concatenate(points)), (tuning.ROOMY + 0.5) * self._step)
        self._known = floorplan.is_free(grid.centres) if floorplan else np.zeros(len(grid.centres), bool)
        return grid

    def _fence(self) -> Array:
        if not (fence := self._world.profile.geofence):
            return _NONE
        (left, low), (right, high), here = fence.low[:2], fence.high[:2], complex(*self._world.own.position[:2])
        x = np.clip([left, right, right, left], here.real - 2 * self._reach, here.real + 2 * self._reach)
        y = np.clip([low, low, high, high], here.imag - 2 * self._reach, here.imag + 2 * self._reach)
        return Segments(x + 1j * y, np.roll(x + 1j * y, 1)).points(self._step / 4)

    def _undocked(self, points: Array) -> Array:
        kept: Array = points[~in_dock(self._world.docks, points, self.margin)]
        return kept

    def _look(self) -> None:
        """Remember what the lidar sees standing off the map, and forget what it now sees through."""
        room, now = self._world.room, self._world.timeline.uptime
        if not (room and room.lidar and (sight := room.lidar.sight)):
            return
        view, to_world, grain = sight.view, room.lidar.odometry.to_world, self._step / 4
        offsets = to_world.inverse()(self._seen) - view.sensor
        kept = (view.depths[view.wedges_of(offsets)] < np.abs(offsets) + grain) & (now - self._seen_at < _MEMORY)
        fresh = view.points[view.hits & (sight.owners == sight.names.index(OBSTACLE))]
        fresh = to_world(fresh[np.abs(fresh - view.sensor) < self._reach / 2])
        for track in self._world.tracks.values():  # the lidar names only the neighbours that are near
            fresh = fresh[np.abs(fresh - complex(*track.position[:2])) > track.clearance + track.pace * 0.5]
        points, times = np.append(fresh, self._seen[kept]), np.append(np.full(len(fresh), now), self._seen_at[kept])
        first = np.unique(np.round(points / grain), return_index=True)[1]
        self._seen, self._seen_at = points[first], times[first]


def _is_parked(other, scene: Scene) -> bool:
    if other.velocity.any() or abs(other.position[2:] - scene.position[2:]).sum() > other.margins[0]:
        return False
    return other.route is None or (other.route.rank is None and other.route.times[:2].max() > _PARKED)
