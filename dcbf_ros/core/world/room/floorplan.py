"""The walls near a point of a map. Only a window of the grid is ever read, so its size does not matter."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from dcbf_ros.core.ops import Array
from dcbf_ros.core.world.room.grid import FREE, SURELY_FREE, SURELY_OCCUPIED, UNKNOWN, Grid
from dcbf_ros.core.world.room.transform import Transform

_SLACK = 0.25  # m that the robot can move before the window has to


class Segments(NamedTuple):
    """Straight edges from `tails` to `heads`, each (n,)."""

    tails: Array
    heads: Array

    def points(self, spacing: float) -> Array:
        """Points along each edge from end to end, at most `spacing` m apart."""
        counts = np.ceil(np.abs(self.heads - self.tails) / spacing).astype(int) + 1
        edge = np.repeat(np.arange(len(counts)), counts)
        shares = (np.arange(len(edge)) - (counts.cumsum() - counts)[edge]) / (counts[edge] - 1)
        points: Array = self.tails[edge] + shares * (self.heads - self.tails)[edge]
        return points

    def near(self, point: complex, reach: float) -> Segments:
        """Those that come within `reach` m of `point`."""
        spans, offsets = self.heads - self.tails, point - self.tails
        kept = np.abs(offsets - spans * np.clip((offsets / spans).real, 0.0, 1.0)) < reach
        return Segments(self.tails[kept], self.heads[kept])


class _Window(NamedTuple):
    centre: complex
    reach: float
    unknown_is_wall: bool
    walls: Segments


class Floorplan:
    """Points are in the world frame. Everything outside the grid is unknown."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self._cells = grid, np.ascontiguousarray(grid.occupancy)
        x, y, yaw = grid.origin
        self._corner, self._cell = complex(x, y), cmath.rect(grid.resolution, yaw)
        self._window: _Window | None = None
        #: The centres (n,) of the cells that count as free, although the map says otherwise.
        self.ignored: Array = np.empty(0, complex)
        self._ignored: Array = np.empty(0, np.int64)

    @property
    def bounds(self) -> tuple[complex, complex]:
        """The corners with the least and the greatest x and y of a box that holds the map."""
        rows, columns = self._cells.shape
        corners = self._corner + self._cell * np.array([0, columns, 1j * rows, columns + 1j * rows])
        return complex(corners.real.min(), corners.imag.min()), complex(corners.real.max(), corners.imag.max())

    def is_free(self, points: Array) -> Array:
        return _free(self._occupancy(points))

    def is_occupied(self, points: Array) -> Array:
        return self._occupancy(points) >= SURELY_OCCUPIED

    def fault_at(self, point: complex, unknown_is_wall: bool) -> str:
        """Why no robot may stand at `point`, or ""."""
        value = self._value_at(point)
        if value is None:
            return "off the map" * unknown_is_wall
        if value >= SURELY_OCCUPIED:
            return "inside a wall of the map"
        return "on an unknown part of the map" * (unknown_is_wall and not 0 <= value <= SURELY_FREE)

    def walls(self, point: complex, reach: float, unknown_is_wall: bool) -> Segments:
        """The outline of the occupied cells, and perhaps the unknown ones, to `reach` m from `point` at least."""
        window = self._window
        if not window or window.unknown_is_wall != unknown_is_wall or abs(point - window.centre) + reach > window.reach:
            walls = self.outline(point, reach + _SLACK, unknown_is_wall)
            window = self._window = _Window(point, reach + _SLACK, unknown_is_wall, walls)
        return window.walls

    def patch(self, centre: complex, half: int, block: int) -> tuple[Array, Transform]:
        """Which blocks of `block` cells a side hold a wall, `half` each way, and the transform to their frame."""
        middle, size = (centre - self._corner) / self._cell, 2 * half * block
        left, low = math.floor(middle.real) - half * block, math.floor(middle.imag) - half * block
        known = self._cells[max(low, 0) : max(low + size, 0), max(left, 0) : max(left + size, 0)]
        solid = np.zeros((size, size), bool)
        solid[max(-low, 0) :, max(-left, 0) :][: len(known), : known.shape[1]] = known >= SURELY_OCCUPIED
        blocks: Array = solid.reshape(2 * half, block, size).max(axis=1).reshape(2 * half, -1, block).max(axis=2)
        return blocks, Transform.taking(self._corner + self._cell * complex(left, low), 0j, -self.grid.origin[2])

    def islands(self, centre: complex, radius: float, reach: float, unknown_is_wall: bool) -> Array:
        """The cells (n,) of the walls that come within `radius` m of `centre`, and end within `reach` of it."""
        from scipy import ndimage  # here, so that a filter without a map does not load it

        _, cells, solid = self._square(centre, reach, unknown_is_wall)
        labels, distances = ndimage.label(solid, np.ones((3, 3)))[0], np.abs(cells - centre)
        touched = labels[solid & (distances < radius + abs(self._cell) / 2)]
        found: Array = cells[np.isin(labels, np.setdiff1d(touched, labels[distances > reach]))]
        return found

    def ignore(self, cells: Array) -> None:
        """Count these `cells` (n,) as free, in place of any earlier ones."""
        self.ignored, self._ignored, self._window = cells, self._indices(cells)[0], None

    def _value_at(self, point: complex) -> int | None:
        place, (rows, columns) = (point - self._corner) / self._cell, self._cells.shape
        inside = 0 <= place.real < columns and 0 <= place.imag < rows
        return int(self._cells[int(place.imag), int(place.real)]) if inside else None

    def _indices(self, points: Array) -> tuple[Array, Array]:
        """The flat index of each point's cell, and whether it is on the grid at all."""
        places, (height, width) = (points - self._corner) * (1 / self._cell), self._cells.shape
        rows, columns = np.floor(places.imag).astype(np.int64), np.floor(places.real).astype(np.int64)
        inside = (rows.view(np.uint64) < height) & (columns.view(np.uint64) < width)  # a negative one is huge
        return rows * width + columns, inside

    def _occupancy(self, points: Array) -> Array:
        indices, inside = self._indices(points)
        values: Array = self._cells.take(indices, mode="clip")
        if len(self._ignored):
            values[np.isin(indices, self._ignored)] = FREE
        values[~inside] = UNKNOWN
        return values

    def _square(self, centre: complex, reach: float, unknown_is_wall: bool) -> tuple[complex, Array, Array]:
        """The cells to `reach` m each way: the first one's column and row, their centres, and which are walls."""
        half = math.ceil(reach / abs(self._cell)) + 1
        middle = (centre - self._corner) / self._cell
        first = complex(math.floor(middle.real) - half, math.floor(middle.imag) - half)
        steps = np.arange(2 * half + 1) + 0.5
        cells = self._corner + self._cell * (first + steps + 1j * steps[:, None])
        values = self._occupancy(cells)
        return first, cells, ~_free(values) if unknown_is_wall else values >= SURELY_OCCUPIED

    def outline(self, centre: complex, reach: float, unknown_is_wall: bool) -> Segments:
        """`walls`, for a caller that asks seldom and about a wide area."""
        first, _, solid = self._square(centre, reach, unknown_is_wall)
        row, left, right = _runs(solid[1:] != solid[:-1])
        column, low, high = _runs((solid[:, 1:] != solid[:, :-1]).T)
        tails = np.concatenate([left + 1j * (row + 1), column + 1 + 1j * low])
        heads = np.concatenate([right + 1j * (row + 1), column + 1 + 1j * high])
        return Segments(self._corner + self._cell * (first + tails), self._corner + self._cell * (first + heads))


def _free(values: Array) -> Array:
    return (values >= 0) & (values <= SURELY_FREE)


def _runs(marks: Array) -> tuple[Array, Array, Array]:
    """The row, the first column and the column after the last, of each run of true `marks` along a row."""
    rows, columns = np.nonzero(np.diff(marks, axis=1, prepend=False, append=False))
    return rows[::2], columns[::2], columns[1::2]
