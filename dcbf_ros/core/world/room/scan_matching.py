"""Fitting a scan to an earlier one, which tells how the robot moved in between."""

from __future__ import annotations

import cmath
from typing import NamedTuple

import numpy as np

from dcbf_ros.core.ops import TINY, Array
from dcbf_ros.core.world.room.beams import Beams, gaps_of
from dcbf_ros.core.world.room.transform import Transform

_POINTS, _LEAST_POINTS = 90, 12
_STENCIL, _WIDEST_STENCIL = 0.04, 12  # m and beams to either side over which a surface's direction is measured
_STRAIGHT = 0.02  # m by which a return may lie off its surface
_SCALES = (0.12, 0.05, 0.02)  # m; at each round, a return this far off its surface counts a quarter
_SETTLED = 0.004  # m and rad; a smaller correction skips to the last round
# Returns count by the length of surface that they show, so that someone close by cannot carry the fit along.
_LEAST_SURFACE = 1.0  # m
_FULL_WEIGHT = 3.0  # m of range
_GUESS = np.diag([0.4, 0.4, 0.05])  # the same for the guess: its shifts, and its turn at a lever of 1 m
_FITS = 0.04  # m


class Match(NamedTuple):
    """The `correction` to a scan's place, and the share of the surface in both scans that then `fit`s."""

    correction: Transform
    fit: float


class Surfaces:
    """The straight surfaces on which some `beams` end."""

    def __init__(self, beams: Beams) -> None:
        self.sensor, self._bearings, self._points = beams.sensor, beams.bearings, beams.points
        index = np.arange(len(self._points))
        spacing = float(np.median(gaps_of(beams.bearings))) if len(index) else 1.0
        steps = np.clip(np.rint(_STENCIL / (beams.ranges * spacing + TINY)), 1, _WIDEST_STENCIL).astype(int)
        before, after = (self._points.take(index + side * steps, mode="wrap") for side in (-1, 1))
        lengths = np.abs(after - before) + TINY
        self._normals = np.where(after == before, 1j, 1j * (after - before) / lengths)  # few beams can wrap round
        off = np.abs(((self._points - before) * self._normals.conjugate()).real)
        # The jump from a near thing to a far one lies along the beam, and is no surface.
        self._sure = (after != before) & (off < _STRAIGHT) & (lengths < 8 * steps * spacing * beams.ranges)
        self._shares = np.minimum(beams.ranges, _FULL_WEIGHT) * spacing
        self._spans = lengths + _SCALES[0]

    def match(self, points: Array, centre: complex) -> Match | None:
        """Fit returns (n,) that were measured from about `centre`. None if the two scans share too little."""
        stride = len(points) // _POINTS + 1
        points = points[::stride] - centre
        if min(len(points), len(self._points)) < _LEAST_POINTS:
            return None
        change, scales = np.zeros(3), list(_SCALES)
        while scales:
            scale, arms = scales.pop(0), points * cmath.rect(1.0, change[2])
            offsets = arms + (centre + complex(change[0], change[1]))
            beams = self._bearings.searchsorted(np.angle(offsets - self.sensor)) - 1
            normals = self._normals[beams]
            offsets = (offsets - self._points[beams]) / normals
            shared = self._sure[beams] & (np.abs(offsets.imag) < self._spans[beams])
            lengths = shared * self._shares[beams] * stride
            if lengths.sum() < _LEAST_SURFACE:
                return None
            slopes = np.array([normals.real, normals.imag, (normals / arms).imag * np.abs(arms) ** 2])
            weighted = slopes * (lengths / (1 + (offsets.real / scale) ** 2) ** 2)
            step = np.linalg.solve(weighted @ slopes.T + _GUESS, -(weighted @ offsets.real) - _GUESS @ change)
            change += step
            if np.abs(step).max() < _SETTLED:
                scales = scales[-1:]
        fit = float(lengths @ (np.abs(offsets.real + step @ slopes) < _FITS) / lengths.sum())
        return Match(Transform.taking(centre, centre + complex(change[0], change[1]), float(change[2])), fit)
