"""The walls round a robot, as points: those of the map, and those that its lidar has shown lately."""

from __future__ import annotations

import numpy as np

from dcbf_ros.core.ops import Array, along
from dcbf_ros.core.steering.right_of_way.outline import Outline
from dcbf_ros.core.steering.right_of_way.sizes import Sizes
from dcbf_ros.core.world.knowledge import World
from dcbf_ros.core.world.room.floorplan import Floorplan
from dcbf_ros.core.world.room.names import OBSTACLE
from dcbf_ros.core.world.room.sight import Sight

_REMEMBERED = 100  # grains from the robot
_SHARP = 42  # grains; further off, the beams that graze a corridor's walls are too few to show them
_BODY = 2.2  # radii from where a neighbour is reckoned to be, within which a point may be on it
_RECKONING = 1.0  # s for which a neighbour's last velocity says where it is


class Chart:
    """Its cost depends on the area asked about, and not on the map's size."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._floorplan: Floorplan | None = None
        self._outline: Outline | None = None
        self._sight: Sight | None = None
        self._seen: Array = np.empty(0, complex)
        self._grain = 0.0

    def update(self, sizes: Sizes) -> None:
        """Take in the newest map and scan."""
        room = self._world.room
        floorplan, sight = (room.floorplan, room.lidar.sight if room.lidar else None) if room else (None, None)
        if floorplan is not self._floorplan or (sight is None) != (self._sight is None):
            self._floorplan = floorplan
            self._outline = Outline(floorplan.grid, sizes.grain, sight is None) if floorplan else None
        if sight and sight is not self._sight:
            self._remember(sight, sizes)
        self._sight, self._grain = sight, sizes.grain

    def around(self, places: list[complex], reach: float) -> Array:
        """The points in the box that holds the `places` and `reach` m round them."""
        xs, ys = [place.real for place in places], [place.imag for place in places]
        middle = complex(max(xs) + min(xs), max(ys) + min(ys)) / 2
        half = complex(max(xs), max(ys)) - middle + complex(reach, reach)
        points = np.concatenate([self._seen, *self._outline.tiles(middle, half)]) if self._outline else self._seen
        offsets = points - middle
        inside: Array = points[(np.abs(offsets.real) < half.real) & (np.abs(offsets.imag) < half.imag)]
        return inside

    def hidden(self, places: Array) -> Array:
        """Whether each of the `places` (n,) is neither mapped as free nor in clear sight."""
        hidden = ~self._floorplan.is_free(places) if self._floorplan else np.ones(len(places), bool)
        if self._sight and hidden.any():
            far = np.abs(places - self._sight.to_world(self._sight.position)) > _SHARP * self._grain
            hidden &= far | (_depth_beyond(self._sight, places) < 0)
        return hidden

    def within_fence(self, places: Array, margin: float) -> Array:
        """Whether each of the `places` (n,) is `margin` m inside the geofence, if there is one."""
        fence, inside = self._world.profile.geofence, np.ones(len(places), bool)
        for values, low, high in zip((places.real, places.imag), fence.low, fence.high, strict=False) if fence else ():
            inside &= (values > low + margin) & (values < high - margin)
        return inside

    def _remember(self, sight: Sight, sizes: Sizes) -> None:
        """Add what stands and is on no map, and drop what this scan sees through."""
        view = sight.view
        points = sight.to_world(view.points[sight.owners == sight.names.index(OBSTACLE)])
        if not len(points) + len(self._seen):
            return
        points = np.concatenate([points, self._seen[_depth_beyond(sight, self._seen) < sizes.grain]])
        points = _thinned(points[np.abs(points - sight.to_world(view.sensor)) < _REMEMBERED * sizes.grain], sizes.grain)
        if len(points) and (tracks := self._world.tracks.values()):
            places = [along(t.position, t.velocity, min(abs(sight.time - t.stamp), _RECKONING))[:2] for t in tracks]
            bodies = np.array([_BODY * t.promise.radius + t.promise.pose_error for t in tracks])
            points = points[(np.abs(points[:, None] - np.array(places) @ [1, 1j]) > bodies).all(axis=1)]
        self._seen = points


def _depth_beyond(sight: Sight, places: Array) -> Array:
    """How far the scan shows clear floor behind each of the `places`, in m. Negative for one that it does not reach."""
    offsets = sight.to_world.inverse()(places) - sight.view.sensor
    depths: Array = sight.view.depths[sight.view.wedges_of(offsets)] - np.abs(offsets)
    return depths


def _thinned(points: Array, spacing: float) -> Array:
    """The first of the `points` in each square of a grid."""
    kept: Array = points[np.unique(np.round(points / spacing), return_index=True)[1]]
    return kept
