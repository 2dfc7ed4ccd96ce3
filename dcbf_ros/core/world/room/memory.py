"""The floor close to the robot as earlier scans showed it, for the sectors in which the lidar is blind now."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from dcbf_ros.core.ops import Array
from dcbf_ros.core.world.room.beams import following
from dcbf_ros.core.world.room.view import View

_HALF = 24  # cells from the middle to each side
_BACKLOG = 12  # scans
_DROPOUT = 2.5  # usual gaps between readings
_FINE = 0.04  # rad; a narrower wedge hides less than a cell
_NEVER_SEEN, _TAKEN, _INFERRED_CLEAR, _CLEAR = range(4)


class Lesson(NamedTuple):
    """A `view` from a body at `position`, and which of its beams (n,) end on something that is `standing`."""

    view: View
    position: complex
    standing: Array


class Memory:
    """A small grid in the odometry's frame that follows a body of `radius`, and reaches `reach` m each way."""

    def __init__(self, reach: float, radius: float, range_error: float) -> None:
        self.cell, self._radius = reach / (_HALF - 1), radius
        self._erasing = self.cell + 2 * range_error  # one scan's noise must not rub out what another found
        steps = np.arange(-_HALF, _HALF + 1)
        self._offsets = self.cell * (steps + 1j * steps[:, None])
        self._states = np.full(self._offsets.shape, _NEVER_SEEN, np.int8)
        self._middle = 0j  # in cells
        self._backlog: deque[Lesson] = deque()

    def presume_clear(self, centre: complex, radius: float) -> None:
        """Count a disc as clear, but for what has been seen in it."""
        self._follow(centre)
        inside = np.abs(self._offsets + (self._middle * self.cell - centre)) <= radius
        self._states[inside & (self._states == _NEVER_SEEN)] = _CLEAR

    def note(self, lesson: Lesson) -> None:
        """Keep a scan. A lidar that sees all round never needs it, so it is learnt only on demand."""
        self._backlog.append(lesson)
        if len(self._backlog) > _BACKLOG:
            self._backlog.popleft()
            self._states[:] = _NEVER_SEEN  # it may have shown that they are out of date

    def barred(self, view: View) -> tuple[Array, Array]:
        """The centres (n,) of the cells in `view`'s blind sectors that may hold something, and which of them do."""
        while self._backlog:
            self._learn(self._backlog.popleft())
        centres = self._offsets + self._middle * self.cell
        barred = view.blind[view.wedges_of(centres - view.sensor)] & (self._states < _INFERRED_CLEAR)
        return centres[barred], self._states[barred] == _TAKEN

    def _learn(self, lesson: Lesson) -> None:
        view, position, standing = lesson
        self.presume_clear(position, self._radius)
        offsets = self._offsets + (self._middle * self.cell - view.sensor)
        wedges, distances = view.wedges_of(offsets), np.abs(offsets)
        # A dropout is taken on trust only while it stays narrow: something dark may widen it as the robot comes near.
        inferred = (view.inferred | following(view.inferred))[wedges] & ~view.blind[wedges]
        seen = ~inferred & (view.gaps < max(_DROPOUT * float(np.median(view.gaps)), _FINE))[wedges]
        # What is only inferred yields to the next inference, and never overrules what was measured.
        open_to_doubt = inferred & ((self._states == _NEVER_SEEN) | (self._states == _INFERRED_CLEAR))
        self._states[open_to_doubt] = np.where(view.depths[wedges] > distances, _INFERRED_CLEAR, _NEVER_SEEN)[
            open_to_doubt
        ]
        self._states[seen & (view.depths[wedges] - distances > (self._states == _TAKEN) * self._erasing)] = _CLEAR
        places = np.round(view.points[standing] / self.cell - self._middle)
        places = places[np.maximum(np.abs(places.real), np.abs(places.imag)) <= _HALF]
        self._states[places.imag.astype(int) + _HALF, places.real.astype(int) + _HALF] = _TAKEN

    def _follow(self, centre: complex) -> None:
        middle = complex(math.floor(centre.real / self.cell + 0.5), math.floor(centre.imag / self.cell + 0.5))
        shift, size = middle - self._middle, len(self._states)
        if shift:
            states = np.full_like(self._states, _NEVER_SEEN)
            rows, columns = int(shift.imag), int(shift.real)
            if max(abs(rows), abs(columns)) < size:
                states[_kept(-rows, size), _kept(-columns, size)] = self._states[
                    _kept(rows, size), _kept(columns, size)
                ]
            self._middle, self._states = middle, states


def _kept(shift: int, size: int) -> slice:
    return slice(max(shift, 0), size + min(shift, 0))
