"""The shortest way to one target from every cell of a coarse grid. All is in the world frame, in m."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from dcbf_ros.core.ops import Array
from dcbf_ros.core.steering import tuning

_FAR = 1e3  # m
_MOVES = [(x, y) for x in range(-2, 3) for y in range(-2, 3) if math.gcd(x, y) == 1]
_THINNEST = 0.72  # cells; a wall cannot pass between two cells that are both this clear of it


class Cells:
    """Square cells of side `cell` over the box from `low` to `high`. Arrays over them are flat, by x and then y."""

    def __init__(self, low: complex, high: complex, cell: float) -> None:
        self.corner, self.cell = low - complex(2, 2) * cell, cell
        self.shape = (math.ceil((high - low).real / cell) + 4, math.ceil((high - low).imag / cell) + 4)
        x, y = np.indices(self.shape).reshape(2, -1)
        self.centres = self.corner + cell * (x + 0.5 + 1j * (y + 0.5))
        #: Whether each cell is far enough inside for every move from it to stay on the grid.
        self.inner = (np.minimum(x, y) >= 2) & (x < self.shape[0] - 2) & (y < self.shape[1] - 2)

    def of(self, points: Array) -> Array:
        """The cell (n,) of each point, or the nearest if it is outside."""
        spots = (points - self.corner) / self.cell
        return np.ravel_multi_index((spots.real.astype(int), spots.imag.astype(int)), self.shape, mode="clip")

    def nearest(self, points: Array, within: float) -> Array:
        """For each cell, the nearest of the `points` (n,), or one far off if none is `within` that distance."""
        from scipy.spatial import KDTree  # here, so that a filter without a map does not load it

        found: Array = self.centres + _FAR
        if len(points):
            x, y = self.centres.real, self.centres.imag
            near = (x > points.real.min() - within) & (x < points.real.max() + within)
            near &= (y > points.imag.min() - within) & (y < points.imag.max() + within)
            tree = KDTree(_planar(points), balanced_tree=False)
            indices = tree.query(_planar(self.centres[near]), distance_upper_bound=within)[1]
            found[near] = np.append(points, points[0] + 2 * _FAR)[indices]
        return found


class DistanceMap:
    """`walls` holds each cell's nearest wall, which the robot must keep `margin` from. `tolls` lengthen its steps.

    From a cell, the way goes straight to its point in `aims`, and then on for its distance in `beyond`.
    """

    def __init__(self, grid: Cells, walls: Array, margin: float, tolls: Array, target: complex) -> None:
        from scipy.sparse import csgraph, csr_matrix

        self.grid, self.walls, self.target = grid, walls, target
        self.clearances = clearances = np.abs(walls - grid.centres)
        weights = 1 + tolls + tuning.SQUEEZE * np.clip((margin - clearances) / grid.cell, 0.0, 1.0)
        passable = grid.inner & (clearances > _THINNEST * grid.cell)
        source = int(np.where(passable, np.abs(grid.centres - target), np.inf).argmin())
        cells, lengths = np.flatnonzero(passable), grid.cell * np.hypot(*np.transpose(_MOVES))
        ends = cells[:, None] + np.array([x * grid.shape[1] + y for x, y in _MOVES])
        clear = passable[ends] & (clearances[ends] + clearances[cells, None] > lengths + _THINNEST * grid.cell)
        costs = (weights[ends] + weights[cells, None]) * (lengths / 2)
        starts = np.zeros(len(walls) + 1, np.int32)
        starts[cells + 1] = clear.sum(axis=1)
        graph = csr_matrix((costs[clear], ends[clear].astype(np.int32), starts.cumsum()), (len(walls),) * 2)
        distances, parents = csgraph.dijkstra(graph, indices=source, return_predecessors=True)
        self.distances = np.minimum(distances + abs(grid.centres[source] - target), _FAR)
        self._parents = np.where(parents < 0, source, parents)
        aims = self._parents[self._parents]
        self.aims = np.where(aims == source, target, grid.centres[aims])
        self.beyond = np.maximum(self.distances - np.abs(self.aims - grid.centres), 0.0)

    @cached_property
    def off_lane(self) -> Array:
        """In a passage that is not roomy, each cell's distance from the wall to the right of the way on."""
        from scipy import ndimage

        grid, clearances, roomy = self.grid, self.clearances, tuning.ROOMY / tuning.CELL * self.grid.cell
        widest = ndimage.maximum_filter(clearances.reshape(grid.shape), round(2 * roomy / grid.cell)).ravel()
        to_the_right = ((self.walls - grid.centres) * (self.aims - grid.centres).conj()).imag < 0
        return np.where(widest < roomy, np.where(to_the_right, clearances, 2 * widest - clearances), 0.0)

    def distance(self, point: complex) -> float:
        """Of the way from `point`, or infinite if there is none. One beside a wall counts from the cells about it."""
        around = self.grid.of(point + self.grid.cell * np.array([0, 1, 1j, -1, -1j]))
        least = float(self.distances[around].min())
        return least if least < _FAR else math.inf

    def way_out(self, clearance: float) -> Array:
        """The points (n,) from the target to the nearest place with this `clearance`. It may be there already."""
        costs = np.where(self.clearances > clearance, self.distances, _FAR)
        way = [int(costs.argmin())]
        while costs[way[0]] < _FAR and self._parents[way[-1]] != way[-1]:
            way.append(self._parents[way[-1]])
        points: Array = self.grid.centres[way[-2::-1]] if len(way) > 1 else np.empty(0, complex)
        return points


def _planar(points: Array) -> Array:
    return np.ascontiguousarray(points, complex).view(float).reshape(-1, 2)
