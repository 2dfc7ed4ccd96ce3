"""Where a body can really be, given a pose that is only near and walls that it cannot be inside."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from dcbf_ros.core.ops import TINY, Array
from dcbf_ros.core.world.room.floorplan import Floorplan, Segments

_FINENESS = 12  # places to a radius
_FEWEST, _MOST = 3, 12  # places to each side


class Places(NamedTuple):
    """Every position within the error is within `spacing` m of one of these places. The likeliest come first.

    `offsets` (places, edges) lead to each edge's nearest point. `on_face` says that a shift by `spacing` would not turn
    that offset. `clearances` (places,) are to the nearest edge, in m, and -inf inside a wall.
    """

    spacing: float
    offsets: Array
    on_face: Array
    clearances: Array

    @classmethod
    def about(
        cls, centre: complex, error: float, radius: float, walls: Segments, floorplan: Floorplan, unknown_is_wall: bool
    ) -> Places:
        """Those within `error` of `centre`, for a body of `radius`."""
        side = min(max(math.ceil(_FINENESS * error / radius), _FEWEST), _MOST)
        places, spacing = centre + error * _disc(side), error / side / math.sqrt(2)
        lengths = np.abs(walls.heads - walls.tails) + TINY
        axes, tails = (walls.heads - walls.tails) / lengths, walls.tails - places[:, None]
        along = -(tails * axes.conjugate()).real
        offsets = tails + axes * np.minimum(np.maximum(along, 0.0), lengths)
        clearances = np.abs(offsets).min(axis=1, initial=math.inf)
        if spacing < radius:
            clearances[~floorplan.is_free(places) if unknown_is_wall else floorplan.is_occupied(places)] = -math.inf
        return cls(spacing, offsets, (along > spacing) & (along < lengths - spacing), clearances)

    def fit(self, radius: float) -> Array:
        """Which places (places,) may stand for a position at which the body overlaps no wall."""
        return self.clearances >= radius - self.spacing


@functools.cache
def _disc(side: int) -> Array:
    """The points of a grid with `side` steps to a unit whose squares cover the unit disc, from the middle outwards."""
    steps = np.arange(-side - 1, side + 2)
    grid = (steps + 1j * steps[:, None]).ravel()
    grid = grid[np.abs(grid).argsort(kind="stable")]
    inside: Array = grid[np.abs(grid) <= side + math.sqrt(0.5)] / side
    return inside
