"""A few half-planes that hold any number of edges. Points in the plane are complex numbers, in m."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from dcbf_ros.core.ops import TINY, Array
from dcbf_ros.core.shield.rule import ROUNDING

_ROUGHNESS = 0.004  # m by which a half-plane may stand proud of its edge, so that one holds a whole rough wall
#: How far a robot moves, in m, before its half-planes are fitted anew.
SLACK = 0.05


class Barrier(NamedTuple):
    """A half-plane towards the unit vector `normal`, and the index of the edge that it rests on.

    If its `gap` is negative, the robot must lead away from every direction within `spread` rad of `normal`.
    """

    edge: int
    normal: complex
    gap: float
    spread: float = 0.0


class Barriers:
    """Keeps a body of `radius` off the edges from `tails` to `heads` (n,)."""

    def __init__(self, tails: Array, heads: Array, radius: float) -> None:
        self.tails, self._heads, self._radius = tails, heads, radius
        self._lengths = np.abs(heads - tails) + TINY
        self._axes = (heads - tails) / self._lengths
        # The last fit: from where, to what distance, and each half-plane with its distance in place of a gap.
        self._centre, self._reach = 0j, -math.inf
        self._planes: list[Barrier] = []

    def around(self, place: complex, error: float, horizon: float) -> list[Barrier]:
        """Those with a gap under `horizon`, for a body whose `place` among the edges is right to within `error`."""
        clearance, moved = self._radius + error + ROUNDING, place - self._centre
        if abs(moved) <= SLACK and abs(moved) + clearance + horizon <= self._reach:
            found = []
            for edge, normal, distance, _ in self._planes:
                gap = distance - (moved * normal.conjugate()).real - clearance
                if gap <= 0:
                    break
                if gap < horizon:
                    found.append(Barrier(edge, normal, gap))
            else:
                return found
        reach = clearance + horizon + SLACK
        found = self._fit(place, error, clearance, reach)
        self._planes = [barrier._replace(gap=barrier.gap + clearance) for barrier in found]
        self._centre, self._reach = place, reach if all(barrier.gap > 0 for barrier in found) else -math.inf
        return [barrier for barrier in found if barrier.gap < horizon]

    def _fit(self, place: complex, error: float, clearance: float, reach: float) -> list[Barrier]:
        """Rest a half-plane on the nearest edge, drop the edges that it holds, and repeat."""
        tails = self.tails - place
        along = -(tails * self._axes.conjugate()).real
        nearest = tails + self._axes * np.minimum(np.maximum(along, 0.0), self._lengths)
        distances = np.abs(nearest)
        edges = np.flatnonzero(distances < reach)
        if not len(edges):
            return []
        edges, ends, found = edges[distances[edges].argsort(kind="stable")], np.array([tails, self._heads - place]), []
        while len(edges):
            edge = int(edges[0])
            distance = float(distances[edge])
            normal = complex(nearest[edge]) / distance if distance else 1 + 0j
            if distance > clearance:
                depth, edges = distance - min(_ROUGHNESS, (distance - clearance) / 2), edges[1:]
                found.append(Barrier(edge, normal, depth - clearance))
            else:
                depth, too_close = clearance, distances[edges] <= clearance
                close, edges = edges[too_close], edges[~too_close]
                low, high = _cone(nearest[close] / normal, error)
                middle = normal * cmath.rect(1.0, (low + high) / 2)
                found.append(Barrier(edge, middle, distance - clearance, (high - low) / 2))
            edges = edges[(ends.take(edges, axis=1) / normal).real.min(axis=0) < depth]
        return found


def _cone(nearest: Array, error: float) -> tuple[float, float]:
    """The least and the greatest bearing that the `nearest` points (n,) of some edges can truly have."""
    distances, bearings = np.abs(nearest), np.angle(nearest)
    if distances.min() <= error:
        return -math.pi, math.pi
    doubts = np.arcsin(error / distances)
    return float((bearings - doubts).min()), float((bearings + doubts).max())
