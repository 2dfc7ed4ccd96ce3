"""What stands about the robot, on a grid that moves with it: the map, what the lidar has seen, and parked robots."""

from __future__ import annotations

import math

import numpy as np

from dcbf_ros.core.ops import Array
from dcbf_ros.core.steering import tuning
from dcbf_ros.core.steering.distance_map import Cells, DistanceMap
from dcbf_ros.core.world.knowledge import World
from dcbf_ros.core.world.room.docks import in_dock
from dcbf_ros.core.world.room.floorplan import Floorplan, Segments
from dcbf_ros.core.world.room.names import OBSTACLE
from dcbf_ros.core.world.room.odometry import DRIFT
from dcbf_ros.core.world.scene import Neighbor, Scene

_NONE = np.empty(0, complex)


class Costmap:
    """All is in the world frame, in m. It needs a world with a room, and a call to `update` before any other."""

    def __init__(self, world: World, step: float) -> None:
        self._world, self._step, self._grain = world, step, tuning.CELL * step / 2
        self._cells = Cells(0j, 0j, step)
        self._source: tuple[Floorplan | None, bool] | None = None
        self._centre, self._roams = 0j, 0.0
        self._mapped, self._known = _NONE, np.empty(0, bool)
        self._seen, self._seen_at = _NONE, np.empty(0)
        self._newest: tuple[object, DistanceMap] | None = None

    @property
    def margin(self) -> float:
        """The distance that a route keeps between the robot's centre and a wall, by the better of map and lidar."""
        profile, room, mapped = self._world.profile, self._world.room, self._world.own.pose_error
        if not (room and room.lidar):
            return profile.radius + mapped
        seen = profile.range_error + 2 * DRIFT
        return profile.radius + (min(seen, mapped) if room.floorplan else seen)

    def update(self) -> None:
        room, here = self._world.room, complex(*self._world.own.position[:2])
        assert room
        if (room.floorplan, room.lidar is None) != self._source or abs(here - self._centre) > self._roams:
            self._source, self._centre = (room.floorplan, room.lidar is None), here
            self._lay_out(*self._source)
        if room.lidar and (sight := room.lidar.sight):
            view, to_world, now = sight.view, room.lidar.odometry.to_world, self._world.timeline.uptime
            offsets = to_world.inverse()(self._seen) - view.sensor
            hidden = view.depths[view.wedges_of(offsets)] < np.abs(offsets) - self._step
            kept = hidden & (now - self._seen_at < tuning.MEMORY)
            fresh = view.hits & (sight.owners == sight.names.index(OBSTACLE))
            points = self._undocked(to_world(view.points[fresh & (view.ranges < tuning.WINDOW / 2 * self._step)]))
            for track in self._world.tracks.values() if len(points) else ():  # it names only those that are near
                points = points[np.abs(points - complex(*track.position[:2])) > track.clearance + track.pace / 2]
            times = np.append(np.full(len(points), now), self._seen_at[kept])
            points = np.append(points, self._seen[kept])
            first = np.unique(np.round(points / self._grain), return_index=True)[1]
            self._seen, self._seen_at = points[first], times[first]

    def covers(self, points: Array) -> Array:
        """Whether each of the `points` (n,) is on the grid."""
        inside: Array = self._cells.inner[self._cells.of(points)]
        return inside

    def clearances(self, points: Array) -> Array:
        """The distances (2, n) from `points` (n,) to the map's walls, and to what else the lidar has seen."""
        seen = np.abs(self._seen - points[:, None]).min(axis=1, initial=np.inf)
        return np.array([np.abs(self._mapped[self._cells.of(points)] - points), seen])

    def nearest(self, points: Array) -> Array:
        """The nearest wall or seen thing (n,) to each of the `points` (n,)."""
        mapped = self._mapped[self._cells.of(points)]
        if not len(self._seen):
            return mapped
        seen = self._seen[np.abs(self._seen - points[:, None]).argmin(axis=1)]
        return np.where(np.abs(seen - points) < np.abs(mapped - points), seen, mapped)

    def towards(self, scene: Scene, target: complex, plan: Array) -> DistanceMap:
        """The way to `target`. With no map, only the `plan` (n,) is known to be free."""
        cells, others = self._cells, [other for other in scene.neighbors if _is_parked(other, scene)]
        parked = [(complex(*other.position[:2]), other.margins[0]) for other in others]
        parked = [(place, margin) for place, margin in parked if abs(place - target) > margin]
        key = (cells, target, frozenset(cells.of(np.append(self._seen, [place for place, _ in parked])).tolist()))
        if self._newest and self._newest[0] == key:
            return self._newest[1]
        seen = cells.nearest(self._seen, self.margin + self._step)
        walls = np.where(np.abs(seen - cells.centres) < np.abs(self._mapped - cells.centres), seen, self._mapped)
        tolls = np.where(self._known, 0.0, tuning.UNKNOWN)
        if not self._known.any():
            near = tuning.ROOMY * self._step
            tolls[np.abs(cells.nearest(plan, near) - cells.centres) < near] = 0.0
        for place, margin in parked:
            tolls[np.abs(cells.centres - place) < margin] += tuning.SQUEEZE
        self._newest = key, DistanceMap(cells, walls, self.margin, tolls, target)
        return self._newest[1]

    def _lay_out(self, floorplan: Floorplan | None, unknown_is_wall: bool) -> None:
        """Cover a square about the robot, or the whole of a map that is no larger."""
        reach = tuning.WINDOW * self._step * (1.0 if floorplan else 0.7)
        low, high, self._roams = self._centre - reach * (1 + 1j), self._centre + reach * (1 + 1j), reach / 3
        least, most = floorplan.bounds if floorplan else (low, high)
        if floorplan and (most - least).real * (most - least).imag < (2 * reach) ** 2:
            low, high, self._roams = least, most, math.inf
        cells, walls = Cells(low, high, tuning.CELL * self._step), [_NONE]
        if floorplan:
            half = max((high - low).real, (high - low).imag) / 2
            walls.append(floorplan.outline((low + high) / 2, half, unknown_is_wall).points(self._grain))
        if fence := self._world.profile.geofence:
            x = np.clip([fence.low[0], fence.high[0]], low.real - reach, high.real + reach)[[0, 1, 1, 0]]
            y = np.clip([fence.low[1], fence.high[1]], low.imag - reach, high.imag + reach)[[0, 0, 1, 1]]
            walls.append(Segments(x + 1j * y, np.roll(x + 1j * y, 1)).points(self._grain))
        self._mapped = cells.nearest(self._undocked(np.concatenate(walls)), (tuning.ROOMY + 0.5) * self._step)
        self._known = floorplan.is_free(cells.centres) if floorplan else np.zeros(len(cells.centres), bool)
        self._cells = cells

    def _undocked(self, points: Array) -> Array:
        kept: Array = points[~in_dock(self._world.docks, points, self.margin)]
        return kept


def _is_parked(other: Neighbor, scene: Scene) -> bool:
    if other.velocity.any() or abs((other.position - scene.position)[2:].sum()) > other.margins[0]:
        return False
    return other.route is None or (other.route.rank is None and other.route.times[:2].max() > 2 * tuning.DWELL)
