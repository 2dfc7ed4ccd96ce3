"""Telling the robot's own posts from thin things that have come too near for the lidar to measure."""

from __future__ import annotations

import math

import numpy as np

from dcbf_ros.core.ops import Array

_SECTORS = 720


class Posts:
    """A post is always in the same place on the body, so no beam there has ever given a reading."""

    def __init__(self) -> None:
        self._open = np.zeros(_SECTORS, bool)

    def note(self, sectors: Array) -> None:
        """Beams in these `sectors` gave readings."""
        self._open[sectors] = True

    def may_fill(self, sectors: Array, gaps: Array) -> Array:
        """Whether each beam (n,) in `sectors` may end on a post. They are in order, and `gaps` numbers their runs."""
        shut, joined = ~self._open[sectors], gaps[1:] == gaps[:-1]
        fills: Array = shut.copy()  # the beam at each edge of a post gets past it now and then
        fills[1:] |= shut[:-1] & joined
        fills[:-1] |= shut[1:] & joined
        return fills


def sectors_of(angles: Array) -> Array:
    """The sector of each of the `angles` on the body."""
    sectors: Array = np.rint(angles * (_SECTORS / math.tau)).astype(int) % _SECTORS
    return sectors
