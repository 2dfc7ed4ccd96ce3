"""The map and the lidar of one robot. Either may be missing."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from dcbf_ros.core.profile import Profile
from dcbf_ros.core.world.own import Own
from dcbf_ros.core.world.room.floorplan import Floorplan, Segments
from dcbf_ros.core.world.room.grid import Grid
from dcbf_ros.core.world.room.lidar import Lidar
from dcbf_ros.core.world.room.localiser import LocaliserCheck
from dcbf_ros.core.world.room.names import WALL
from dcbf_ros.core.world.room.places import Places
from dcbf_ros.core.world.room.scan import Scan
from dcbf_ros.core.world.room.sight import Sight
from dcbf_ros.core.world.room.walls import Pieces
from dcbf_ros.core.world.timeline import Timeline
from dcbf_ros.core.world.track import Track

_NO_WALLS = Segments(np.empty(0, complex), np.empty(0, complex))
_CONFIRMS = 1.5  # cells from a mapped wall within which a return is that wall, beyond the range's error
_LARGEST_STALE = 1.0  # m from the robot within which a mapped thing must end to be ignored, given a lidar
_STALE = "the map has something where the robot stands, which is ignored until it has left"


class Room:
    """Without a lidar, what the map does not know is a wall. With one, it is whatever the lidar shows."""

    def __init__(self, profile: Profile, timeline: Timeline, own: Own, tracks: Mapping[str, Track]) -> None:
        self._profile, self._timeline, self._own, self._tracks = profile, timeline, own, tracks
        self.floorplan: Floorplan | None = None
        self.lidar: Lidar | None = None
        #: What the guarantee rests on, as of the last update.
        self.caveats: list[str] = []
        self._check: LocaliserCheck | None = None
        self._pieces, self._held = Pieces(_NO_WALLS), _NO_WALLS
        self._judged: Sight | None = None
        self._looked_at, self._moved = complex(math.inf), False

    def chart(self, grid: Grid) -> None:
        """Use this map. The same one again changes nothing."""
        if not (self.floorplan and grid.same_as(self.floorplan.grid)):
            self.floorplan = Floorplan(grid)
            self._check, self._looked_at = LocaliserCheck(self._profile, self.floorplan), complex(math.inf)

    def sense(self, scan: Scan) -> None:
        """Keep a scan for the next step. From the first on, the robot moves only while it has a fresh one."""
        self.lidar = self.lidar or Lidar(self._profile, self._timeline, self._own, self._tracks)
        self.lidar.offer(scan)

    def update(self) -> str:
        """Call once the robot's own state and its tracks are up to date. Returns why it must stop, or ""."""
        own, floorplan, check = self._own, self.floorplan, self._check
        fault = self.lidar.update(check) if self.lidar else ""
        if not (floorplan and check):
            return fault
        own.excess, own.excess_heading = check.excess, check.excess_heading
        here = complex(*own.position[:2])
        self._review_stale_cells(floorplan, check, here)
        self.caveats = [sentence for sentence in (check.caveat, _STALE * bool(len(floorplan.ignored))) if sentence]
        place = floorplan.fault_at(here, self.lidar is None)
        if place and self.places(here, own.error, _NO_WALLS).clearances.max() < 0:
            x, y = own.position[:2]
            return f"the robot is {place}, at x = {x:.2f}, y = {y:.2f}: check its pose, and the map's origin"
        return fault

    def walls(self, point: complex, reach: float) -> Segments:
        """The map's walls to `reach` m from `point` at least, but for those that the lidar has measured itself."""
        lidar, check = self.lidar, self._check
        walls = self.floorplan.walls(point, reach, lidar is None) if self.floorplan else _NO_WALLS
        if not (lidar and check and (sight := lidar.sight) and len(walls.tails)):
            return walls
        if walls is not self._pieces.walls:
            self._pieces, self._judged = Pieces(walls), None
        if sight is not self._judged:
            view, tolerance = sight.view, _CONFIRMS * check.cell + self._profile.range_error
            standing = view.hits & (sight.owners <= sight.names.index(WALL))
            returns = np.concatenate([view.points[standing], lidar.barred[lidar.taken]])
            self._held = self._pieces.unconfirmed(view, returns, lidar.to_map(sight).inverse(), tolerance)
            self._judged = sight
        return self._held

    def places(self, centre: complex, error: float, walls: Segments) -> Places:
        """Where the body may be among `walls`, if it is within `error` m of `centre`."""
        assert self.floorplan
        return Places.about(centre, error, self._profile.radius, walls, self.floorplan, self.lidar is None)

    def _review_stale_cells(self, floorplan: Floorplan, check: LocaliserCheck, here: complex) -> None:
        """Ignore a small mapped thing that the body is surely standing on, until the robot is clear of it."""
        own, radius, lidar = self._own, self._profile.radius, self.lidar
        if len(floorplan.ignored):
            if np.abs(floorplan.ignored - here).min() > radius + own.error + check.cell:
                floorplan.ignore(floorplan.ignored[:0])
            return
        self._moved |= own.resting_since == math.inf
        if own.resting_since == math.inf or abs(here - self._looked_at) < check.cell / 2:
            return
        self._looked_at, error = here, own.error
        walls = floorplan.walls(here, radius + error, lidar is None).near(here, radius + error)
        starts_inside = not self._moved and floorplan.fault_at(here, lidar is None)
        if starts_inside or (len(walls.tails) and not self.places(here, error, walls).fit(radius).any()):
            reach = max(2 * radius + error, _LARGEST_STALE if lidar else 0.0)
            floorplan.ignore(floorplan.islands(here, radius, reach, lidar is None))
