"""Telling what moves from what stands: it is where the lidar saw clear floor before, or has left clear floor behind."""

from __future__ import annotations

import math
from collections import deque
from functools import cached_property

import numpy as np

from dcbf_ros.core.ops import TINY, Array
from dcbf_ros.core.world.room.view import View

_SECTORS = 180
_SECTOR = math.tau / _SECTORS
_STARTS = _SECTOR * np.arange(_SECTORS) - math.pi
_WIDTHS = _SECTORS // 6  # the most sectors to either side that errors are taken to shift a point by
_GLANCES, _GLANCE_EVERY = 6, 0.15  # earlier scans that are kept, and the least time between them in s
# A chair's leg shows in one scan and not in the next, so a sign of motion takes several points, and several scans.
_LEAST_POINTS, _LEAST_GLANCES = 3, 2
#: Two points within this many m belong to one thing.
BODY = 0.25
_MANY, _GRAIN = 40, 0.08  # more points than this are thinned to one in a square of this many m, which bounds the work


class _Glance:
    """One scan, with the `points` (n,) that nothing explained."""

    def __init__(self, time: float, view: View, points: Array) -> None:
        self.time, self.sensor, self.points, self._view = time, view.sensor, points, view

    @cached_property
    def least(self) -> Array:
        """The least depth (sectors,) in each sector."""
        depths = np.concatenate([self._view.depths[-1:], self._view.depths])
        return np.minimum.reduceat(depths, self._view.bearings.searchsorted(_STARTS, side="right"))


class Motion:
    """Finds what moves at up to `speed` m/s."""

    def __init__(self, speed: float) -> None:
        self._speed = speed
        self._glances: deque[_Glance] = deque(maxlen=_GLANCES)
        self._error = self._doubt = 0.0

    def look(self, time: float, view: View, points: Array, error: float, doubt: float) -> Array:
        """Take in a `view`, and say which of its `points` (n,) move.

        `error` (m) and `doubt` (rad) bound by how much two scans can disagree about something that stands.
        """
        self._error, self._doubt = error, doubt
        glance, moving = _Glance(time, view, points), np.zeros(len(points), bool)
        if self._glances and len(points):
            moving = near(points, np.concatenate([self._arrived(glance), self._left(glance)]))
        if not self._glances or time - self._glances[-1].time >= _GLANCE_EVERY:
            self._glances.append(glance)
        return moving

    def forget(self) -> None:
        """The earlier scans are no longer in the frame of the next."""
        self._glances.clear()

    def _arrived(self, glance: _Glance) -> Array:
        """The points of `glance` that are where it was clear."""
        return self._seen_clear(glance.points, list(self._glances), min(_LEAST_GLANCES, len(self._glances)))

    def _left(self, glance: _Glance) -> Array:
        """For each point of the last glance that is clear now, the nearest point that it can have moved to."""
        last = self._glances[-1]
        gone = self._seen_clear(last.points, [glance], 1)
        if not len(gone):
            return gone
        # What stood there already is not where it went.
        new: Array = glance.points[~(np.abs(glance.points[:, None] - last.points) < self._error / 2).any(axis=1)]
        if not len(new):
            return new
        distances = np.abs(new - _sparse(gone)[:, None])
        in_reach = distances.min(axis=1) < self._speed * (glance.time - last.time)
        nearest: Array = new[distances.argmin(axis=1)[in_reach]]
        return nearest

    def _seen_clear(self, points: Array, glances: list[_Glance], least: int) -> Array:
        """The groups of `points` that `least` of the `glances` saw clear, wherever within the errors they are."""
        if len(points) < _LEAST_POINTS:
            return points[:0]
        offsets = points - np.array([[glance.sensor] for glance in glances])
        distances = np.abs(offsets) + self._error
        sectors = (np.arctan2(offsets.imag, offsets.real) * (1 / _SECTOR) + (_SECTORS / 2 - TINY)).astype(int)
        depths = np.array([glance.least for glance in glances])
        rows = _SECTORS * np.arange(len(glances))[:, None]
        clear = distances < depths.take(rows + sectors)
        maybe = (clear.sum(axis=0) >= least).nonzero()[0]
        if len(maybe) < _LEAST_POINTS:
            return points[:0]
        # The errors can shift a thing sideways. What stood well before it is another thing, which it may come past.
        distances, sectors = distances[:, maybe], sectors[:, maybe]
        spreads = self._error / np.maximum(distances - 2 * self._error, self._error) + self._doubt
        widths = np.minimum((spreads / _SECTOR).astype(int) + 1, _WIDTHS)
        sides = np.arange(-widths.max(), widths.max() + 1)[:, None, None]
        before = distances - depths.take(rows + (sectors + sides) % _SECTORS)
        shifted = (before >= 0) & (before < 2 * self._error + BODY) & (np.abs(sides) <= widths)
        clear = clear[:, maybe] & ~shifted.any(axis=0)
        return _in_company(points[maybe[clear.sum(axis=0) >= least]])


def near(points: Array, others: Array, within: float = BODY) -> Array:
    """Which of the `points` (n,) are `within` m of any of the `others`."""
    if not len(others):
        return np.zeros(len(points), bool)
    close: Array = (np.abs(_sparse(others) - points[:, None]) < within).any(axis=1)
    return close


def _in_company(points: Array) -> Array:
    """Those of the `points`, in the order of their beams, that are in a close run of enough."""
    firsts = np.abs(points[_LEAST_POINTS - 1 :] - points[: 1 - _LEAST_POINTS]) < BODY
    return points[np.convolve(firsts, np.ones(_LEAST_POINTS)) > 0] if firsts.any() else points[:0]


def _sparse(points: Array) -> Array:
    return points[np.unique(np.round(points / _GRAIN), return_index=True)[1]] if len(points) > _MANY else points
