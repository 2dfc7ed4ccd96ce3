"""Which of the map's walls hold by the map's margin. The others are those that the lidar has measured itself."""

from __future__ import annotations

import math

import numpy as np

from dcbf_ros.core.ops import Array
from dcbf_ros.core.world.room.floorplan import Segments
from dcbf_ros.core.world.room.transform import Transform
from dcbf_ros.core.world.room.view import View

_PIECE = 0.05  # m; walls are judged in pieces no longer than this


class Pieces:
    """`walls`, cut up."""

    def __init__(self, walls: Segments) -> None:
        tails, heads = walls
        self.walls, counts = walls, np.ceil(np.abs(heads - tails) / _PIECE - 1e-6).astype(int)
        self._wall = np.repeat(np.arange(len(counts)), counts)
        self._steps = ((heads - tails) / counts)[self._wall]
        order = np.arange(len(self._wall)) - (counts.cumsum() - counts)[self._wall]
        self._middles = tails[self._wall] + (order + 0.5) * self._steps

    def unconfirmed(self, view: View, returns: Array, from_map: Transform, tolerance: float) -> Segments:
        """What is neither behind the ends of `view`'s wedges, nor within `tolerance` m of one of the `returns` (n,)."""
        places = from_map(self._middles)
        offsets = places - view.sensor
        wedges, distances = view.wedges_of(offsets), np.abs(offsets)
        held = (view.blind[wedges] | (distances < view.depths[wedges])).nonzero()[0]
        if len(held) and len(returns):
            held = held[_distances(places[held], returns, tolerance) > tolerance]
        joined = (held[1:] == held[:-1] + 1) & (self._wall[held[1:]] == self._wall[held[:-1]])
        first, last = np.concatenate([held[:1], held[1:][~joined]]), np.concatenate([held[:-1][~joined], held[-1:]])
        return Segments(self._middles[first] - self._steps[first] / 2, self._middles[last] + self._steps[last] / 2)


def _distances(points: Array, others: Array, limit: float) -> Array:
    """From each of the `points` to the nearest of the `others`, or infinite if that is beyond `limit`."""
    from scipy.spatial import KDTree  # here, so that a filter without a map does not load it

    found: Array = KDTree(others.view(float).reshape(-1, 2), balanced_tree=False).query(
        points.view(float).reshape(-1, 2), distance_upper_bound=math.nextafter(limit, math.inf)
    )[0]
    return found
