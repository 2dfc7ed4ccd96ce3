"""A map of the room, as ROS's OccupancyGrid holds it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dcbf_ros.core.ops import Array

MOST_CELLS = 64_000_000  # 400 m square at 5 cm, or 160 m square at 2 cm
FINEST, COARSEST = 0.005, 10.0  # m
_FURTHEST = 1e7  # m; UTM coordinates fit
UNKNOWN, FREE, OCCUPIED = -1, 0, 100
# Occupancies in percent. These are the thresholds of Nav2's map_saver, and what lies between counts as unknown.
SURELY_FREE, SURELY_OCCUPIED = 25, 65


@dataclass(frozen=True, eq=False)
class Grid:
    """`occupancy` (rows, columns) is in percent, or -1 for unknown, and its cells are `resolution` metres square.

    Columns run along the grid's x and rows along its y. `origin` is the x, y and yaw of the first cell's outer corner
    in the world frame. `doubts` tell the user where it may not be the map that was meant.
    Raises ValueError for a grid beyond the limits.
    """

    occupancy: Array
    resolution: float
    origin: tuple[float, ...]
    doubts: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        check_size(*self.occupancy.shape)
        if not FINEST <= self.resolution <= COARSEST:
            raise ValueError(f"resolution: {self.resolution:g} must be from {FINEST:g} to {COARSEST:g} m a cell")
        if len(self.origin) != 3 or not math.hypot(*self.origin) < _FURTHEST:
            raise ValueError(f"origin: {list(self.origin)} must be [x, y, yaw], within {_FURTHEST:g} m")

    def same_as(self, other: Grid) -> bool:
        placed_alike = (self.resolution, self.origin) == (other.resolution, other.origin)
        return placed_alike and np.array_equal(self.occupancy, other.occupancy)


def is_free(occupancy: Array) -> Array:
    return (occupancy >= FREE) & (occupancy <= SURELY_FREE)


def check_size(rows: int, columns: int) -> None:
    """Raises ValueError unless a grid may have this size."""
    if not 0 < rows * columns <= MOST_CELLS:
        raise ValueError(
            f"{columns} x {rows} cells is not within the limit of 1 to {MOST_CELLS:,}: crop the map, or make it coarser"
        )
