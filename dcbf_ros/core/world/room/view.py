"""What one scan shows: a fan of wedges about the lidar, each clear to some depth or else blind."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dcbf_ros.core.ops import Array
from dcbf_ros.core.world.room.beams import SHORTEST, WIDEST_GAP, Beams, following, gaps_of


class Edges(NamedTuple):
    """Straight edges from `tails` to `heads`, and the beam that each belongs to. All are (n,)."""

    tails: Array
    heads: Array
    beams: Array


class View:
    """The `beams` (n,), whose ranges are right to `range_error` m. Wedge i lies between beams i and i + 1.

    Some ranges were `inferred` (n,) and not measured, and `hits` (n,) says which end on something.
    """

    def __init__(self, beams: Beams, hits: Array, inferred: Array, range_error: float) -> None:
        self.beams, (self.sensor, self.bearings, self.ranges, _) = beams, beams
        self.hits, self.inferred, self._range_error = hits, inferred, range_error
        self.rays = np.exp(1j * self.bearings)
        self.points = self.sensor + self.ranges * self.rays
        #: The angle of each wedge, in rad.
        self.gaps = gaps = gaps_of(self.bearings)
        self.blind = gaps > WIDEST_GAP
        # A square corner can reach into a wedge by half the wedge's width.
        self.depths = np.minimum(self.ranges, following(self.ranges)) * (1 - gaps / 2)
        self.depths[self.blind] = 0.0
        #: No edge of the frontier is nearer to the sensor than this, in m.
        self.nearest = (float(self.ranges.min()) * (1 - WIDEST_GAP / 2) - range_error) * math.cos(WIDEST_GAP / 2)
        self._frontier: tuple[float, Edges] | None = None

    def wedges_of(self, offsets: Array) -> Array:
        """The wedge that holds each of the `offsets` from the sensor. The last one is -1."""
        return np.searchsorted(self.bearings, np.angle(offsets), side="right") - 1

    def frontier(self, within: float, spare: float) -> Edges:
        """Where the wedges are no longer surely clear, to `within` m of the sensor at least. Blind sectors are open.

        It is worked out `spare` m further, so that the same edges serve the next few calls.
        """
        if self._frontier is None or self._frontier[0] < within:
            self._frontier = within + spare, self._edges(within + spare)
        return self._frontier[1]

    def _edges(self, within: float) -> Edges:
        """The end of each wedge, and then the steps between wedges, which are the sides of shadows."""
        depths, rays = (
            np.where(self.blind, math.inf, np.maximum(self.depths - self._range_error, SHORTEST)),
            self.rays,
        )
        ends = (depths < within).nonzero()[0]
        if not len(ends):
            return Edges(rays[:0], rays[:0], ends)
        after, near = (ends + 1) % len(depths), depths[ends]
        beams = np.where(self.ranges[ends] <= self.ranges[after], ends, after)
        right, left = near * rays[ends], near * rays[after]
        deeper_right = np.minimum(np.maximum(depths[ends - 1], near), within) * rays[ends]
        deeper_left = np.minimum(np.maximum(depths[after], near), within) * rays[after]
        tails, heads = np.concatenate([right, right, left]), np.concatenate([left, deeper_right, deeper_left])
        real = (tails != heads).nonzero()[0]
        return Edges(self.sensor + tails[real], self.sensor + heads[real], beams[real % len(ends)])
