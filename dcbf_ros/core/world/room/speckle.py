"""Dropping the lone false returns of dust and sunlight. A chair's leg is as thin, but shows again in the same place."""

from __future__ import annotations

from collections import deque

import numpy as np

from dcbf_ros.core.ops import Array
from dcbf_ros.core.world.room.beams import Beams, following, preceding

_SCANS = 6  # in which a thin thing must have shown before; it may fall between two beams in most of them
_SAME_PLACE = 0.04  # m
_STANDS_OUT = 0.1  # m nearer than both its neighbours


class Speckle:
    """Judges the returns within `reach` m of the lidar. Give it every scan, in one frame."""

    def __init__(self, reach: float) -> None:
        self._reach = reach
        self._earlier: deque[Array] = deque(maxlen=_SCANS)

    def removed(self, beams: Beams) -> Beams:
        """`beams`, without the lone returns that no earlier scan bears out. The first scan is believed whole."""
        ranges, points = np.fmin(beams.ranges, beams.furthest), beams.points
        close = ranges < min(self._reach, beams.furthest)
        lone = close & (ranges + _STANDS_OUT < np.minimum(preceding(ranges), following(ranges)))
        if self._earlier and lone.any():
            earlier = np.concatenate(self._earlier)
            lone[lone] = ~(np.abs(points[lone, None] - earlier) < _SAME_PLACE).any(axis=1)
            beams = beams.only(~lone)
        self._earlier.append(points[close])
        return beams
