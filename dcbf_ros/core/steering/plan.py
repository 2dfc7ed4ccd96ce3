"""The path that the planner means to follow, if it has told us."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from dcbf_ros.core.ops import TINY, Array, Vector

_LARGEST = 1e9  # m; a larger coordinate is corrupt
_WINDOW = 3.0  # m of path searched for the robot, so that a long path costs no more, and a loop is not cut short


class Plan:
    """A path (points, d) in the world frame that ends at the goal, and how far along it the robot has come."""

    def __init__(self, points: Array) -> None:
        self.points = points
        self._points = np.vstack([points, points[-1]])  # so that a goal alone has a segment too
        self._steps = np.diff(self._points, axis=0)
        self._lengths = np.linalg.norm(self._steps, axis=1)
        self._along = np.concatenate([[0.0], np.cumsum(self._lengths)])
        self._done: float | None = None
        self._position: Vector = ()
        self._lead = 0.0  # m from the robot to the end that it is beyond

    @classmethod
    def of(cls, path: ArrayLike, dimensions: int) -> Plan | None:
        """The plan in a caller's `path`, or None if that is empty. Raises ValueError if it is no path."""
        try:
            points = np.array(path, float)
        except (TypeError, ValueError):
            raise ValueError(f"path must be rows of {dimensions} numbers") from None
        if points.size == 0:
            return None
        if points.ndim != 2 or points.shape[1] != dimensions:
            raise ValueError(f"path must have shape (points, {dimensions}), not {points.shape}")
        if not (np.abs(points) < _LARGEST).all():
            raise ValueError("path must hold finite positions")
        return cls(points)

    def ahead(self, position: Vector, distances: Array) -> Array:
        """Points (d, n) at `distances` (n,) metres along the path from the robot, as offsets from `position`.

        They stop at the goal. A robot beside the path counts from the nearest point of it. One that is beyond an end,
        as it always is if the plan is only a goal, first goes straight to that end.
        """
        if self._done is None or position != self._position:
            self._done, self._position = self._locate(np.array(position)), position
            beside = 0 < self._done < self._along[-1]
            self._lead = 0.0 if beside else math.dist(position, self.points[-1 if self._done else 0])
        along = self._done + np.maximum(distances - self._lead, 0.0)
        offsets = np.array([np.interp(along, self._along, self._points[:, i]) - x for i, x in enumerate(position)])
        return offsets * np.minimum(distances / self._lead, 1.0) if self._lead else offsets

    def left(self, position: Vector) -> float:
        """The metres from the robot to the goal, the way that `ahead` goes."""
        self.ahead(position, np.empty(0))
        return float(self._lead + self._along[-1] - (self._done or 0.0))

    def _locate(self, position: Array) -> float:
        first, last = 0, len(self._steps)
        if self._done is not None:
            first, last = self._along.searchsorted([self._done - _WINDOW / 2, self._done + _WINDOW])
            first, last = max(first - 1, 0), min(last, len(self._steps))
        steps, lengths = self._steps[first:last], self._lengths[first:last]
        offsets = position - self._points[first:last]
        shares = ((offsets * steps).sum(axis=1) / (lengths * lengths + TINY)).clip(0.0, 1.0)
        nearest = np.square(offsets - shares[:, None] * steps).sum(axis=1).argmin()
        return float(self._along[first + nearest] + shares[nearest] * lengths[nearest])
