"""The shortest way round robots that have parked. A controller that sees only its neighbours drives into every gap.

A robot and the simulator that trains its controller both use this. Places are complex offsets from each robot.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from dcbf_ros.core.ops import Array

_MOST = 5  # discs; those that lie closest to the straight way
_SIDES = 6
_ANGLES = math.tau / _SIDES * (np.arange(_SIDES, dtype=np.float32) + 0.5)
_CORNERS = np.exp(1j * _ANGLES) * (1.005 / math.cos(math.pi / _SIDES))  # of a polygon that just holds a unit disc
_INSIDE = 0.98  # share of its distance to which a disc shrinks, if a way starts or ends in it
_NO_WAY = np.float32(1e6)


def parked_radii(ways: Array, ends: Array, left: Array, margins: Array, downwash: float, berth: float = 0.0) -> Array:
    """The radii (m, k) of the discs that neighbours will have become when each of m robots gets there, or else zero.

    The robots go straight along their `ways` (d, m). The neighbours will stop at the offsets `ends` (d, m, k), after
    driving `left` (m, k) metres. `margins` are what the shield demands of them at rest. A `berth` in m adds to it.
    """
    centres, targets = ends[0] + 1j * ends[1], (ways[0] + 1j * ways[1])[:, None]
    shares = np.clip((centres / (targets + 1e-6)).real, 0.0, 1.0)
    above = (ends[2:].sum(axis=0) - shares * ways[2:].sum(axis=0)[:, None]) / downwash
    radii = np.sqrt(np.maximum((margins + berth) ** 2 - above**2, 0.0))
    there: Array = left < np.maximum(np.abs(centres) - radii, 0.0) + 2 * berth
    return np.asarray(radii * there)


def way_round(targets: Array, centres: Array, radii: Array, is_free: Callable[[Array, Array], Array]) -> Array:
    """For each of m robots, the offset (m,) that points along the way to its target, and is as long as that way.

    The discs are (m, k). `is_free` takes the indices (n,) of robots and places (n, corners), and says which are clear
    of walls. A robot that has no way is left with its target.
    """
    near, far = np.abs(centres), np.abs(centres - targets[:, None])
    radii = np.minimum(radii, _INSIDE * np.minimum(near, far))
    local = centres * (targets.conj() / (np.abs(targets) + 1e-9))[:, None]
    cut = (np.abs(local.imag) < radii) & (local.real > 0) & (local.real < np.abs(targets)[:, None])
    rows, ways = np.flatnonzero(cut.any(axis=1)), targets.copy()
    if not len(rows):
        return ways
    chosen = rows[:, None], np.where(radii > 0, near + far - 2 * radii, np.inf)[rows].argsort(axis=1)[:, :_MOST]
    centres, radii = centres[chosen].astype(np.complex64), radii[chosen].astype(np.float32)
    targets = targets[rows, None].astype(np.complex64)
    # A corner faces away from the target, so that the graph stays as it is while the robot moves.
    facing = (centres - targets) / (np.abs(centres - targets) + 1e-9)
    corners = (centres[..., None] + (radii * facing)[..., None] * _CORNERS).reshape(len(rows), -1)
    places = np.hstack([0 * targets, targets, corners])
    lengths = _lengths(places, centres, radii)
    usable = is_free(rows, corners) & (radii > 0).repeat(_SIDES, axis=1)
    lengths[:, :, 2:] += _NO_WAY * ~usable[:, None]
    left = lengths[:, :, 1]
    for _ in range(_MOST):
        left = (lengths + left[:, None]).min(axis=2)
    totals = (lengths[:, 0] + left)[:, 1:]
    first, length = places[np.arange(len(rows)), 1 + totals.argmin(axis=1)], totals.min(axis=1)
    ways[rows] = np.where(length < _NO_WAY, first * length / (np.abs(first) + 1e-9), ways[rows])
    return ways


def _lengths(places: Array, centres: Array, radii: Array) -> Array:
    """The distances (m, n, n) between `places` (m, n), which are `_NO_WAY` or more across a disc."""
    lengths = np.abs(places[:, :, None] - places[:, None])
    blocked = np.zeros(lengths.shape, bool)
    for centre, radius in zip(centres.T, radii.T, strict=True):
        # A line meets a disc if it is longer than the two tangents from its ends.
        powers = np.abs(places - centre[:, None]) ** 2 - radius[:, None] ** 2
        tangents = np.where(powers < 0, -_NO_WAY, np.sqrt(np.abs(powers)))
        blocked |= lengths > tangents[:, :, None] + tangents[:, None] + 1e-4
    return np.asarray(lengths + _NO_WAY * blocked)
