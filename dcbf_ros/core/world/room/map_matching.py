"""Where a scan fits the map best. That tells which walls the scan confirms, and how far off the localiser is."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dcbf_ros.core.ops import Array
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.world.room.floorplan import Floorplan
from dcbf_ros.core.world.room.transform import Transform

_CELL = 0.05  # m; a finer map is searched in blocks of about this size
_RANGE = 4.0  # m; a further return moves by too much between two headings
_POINTS, _LEAST_POINTS = 64, 16
_SEARCH, _TURN_SEARCH = 0.4, 0.15  # m and rad beyond the profile's errors
_MOST_CELLS, _MOST_TURNS = 16, 15  # each way
_TURN_STEP = 0.03  # rad
_SLACK = 1.0  # m that the robot can move before the window has to
_ON_FACE, _BESIDE_FACE = 3, 1  # a return's score
# Shares of a perfect score.
_RELUCTANCE = 0.01  # what each step of the search must gain, so that the localiser decides along a corridor
_EVIDENCE = 0.15  # what a pose beyond the profile's errors must gain
_LEAST_FIT = 0.25
_SURE_FIT = 0.6  # with this, the walls that beams pass through are glass
_MOST_THROUGH = 0.5  # share of beams that may pass through mapped walls
# Rounding every return of a straight wall the same way would hide all shifts of less than a cell.
_DITHER = (np.arange(_POINTS) * 0.7549 % 1 - 0.5) + 1j * (np.arange(_POINTS) * 0.5698 % 1 - 0.5)


class MapMatch(NamedTuple):
    """`correction` takes the localiser's pose to the one that fits, or is None if none does.

    The profile's errors should be `excess` m and `excess_heading` rad wider. If `lost`, the scan contradicts the map.
    """

    correction: Transform | None
    excess: float = 0.0
    excess_heading: float = 0.0
    lost: bool = False


class _Window(NamedTuple):
    centre: complex
    to_cells: Transform  # and then divided by the cell
    solid: Array
    scores: Array  # (4, rows, columns, shifts, shifts) for a return at a corner of the cells, by its beam's quadrant


class MapMatcher:
    """Tries every shift by whole cells, and every turn by small steps, about the localiser's pose."""

    def __init__(self, profile: Profile, floorplan: Floorplan) -> None:
        self._floorplan, self._block = floorplan, max(round(_CELL / floorplan.grid.resolution), 1)
        #: The side of the cells that are searched, in m.
        self.cell = cell = self._block * floorplan.grid.resolution
        self._error, self._heading_error = profile.position_error, profile.heading_error
        self._half = half = min(math.ceil((self._error + _SEARCH) / cell), _MOST_CELLS)
        turns = min(math.ceil((self._heading_error + _TURN_SEARCH) / _TURN_STEP), _MOST_TURNS)
        self._turns = _TURN_STEP * np.arange(-turns, turns + 1)
        shifts = np.hypot(*np.mgrid[-half : half + 1, -half : half + 1])
        angles = np.abs(self._turns)[:, None, None]
        self._costs = (_RELUCTANCE * (shifts + angles / _TURN_STEP / 2)).astype(np.float32)
        # A return lies anywhere in its wall's cell, so a smaller disagreement shows nothing.
        self._beyond = (shifts * cell > self._error + 0.75 * cell) | (angles > self._heading_error + _TURN_STEP)
        self._costs += _EVIDENCE * self._beyond
        self._window: _Window | None = None

    def match(self, points: Array, sensor: complex, centre: complex) -> MapMatch | None:
        """Fit the returns (n,) of a `sensor` on a body at `centre`, as the localiser places them. None if too few."""
        points = points[np.abs(points - centre) < _RANGE]
        if len(points) < _LEAST_POINTS:
            return None
        points = points[np.linspace(0, len(points) - 1, min(len(points), _POINTS)).astype(int)]
        window = self._around(centre)
        middle, eye = (window.to_cells(place) / self.cell for place in (centre, sensor))
        cells = window.to_cells(points) / self.cell
        turned = middle + (cells - middle) * np.exp(1j * self._turns[:, None]) + _DITHER[: len(cells)]
        quadrants = (cells.real < eye.real) + 2 * (cells.imag < eye.imag)
        rows, columns = (np.rint(part).astype(int) - self._half for part in (turned.imag, turned.real))
        scores = window.scores[quadrants, rows, columns].sum(axis=1, dtype=np.uint8) / np.float32(_ON_FACE * len(cells))
        best = np.unravel_index((scores - self._costs).argmax(), scores.shape)
        turn, row, column = (index + _peak(scores, best, axis) for axis, index in enumerate(best))
        angle, shift = self._turns[0] + _TURN_STEP * turn, complex(column - self._half, row - self._half)

        fitted = Transform.taking(middle, middle + shift, angle)
        if scores[best] < _SURE_FIT and _share_through(window.solid, fitted(eye), fitted(cells)) > _MOST_THROUGH:
            return MapMatch(None, _SEARCH, _TURN_SEARCH, lost=True)
        if scores[best] < _LEAST_FIT:
            return MapMatch(None)
        correction = Transform.taking(centre, window.to_cells.inverse()((middle + shift) * self.cell), angle)
        if not self._beyond[best]:
            return MapMatch(correction)
        excess = abs(shift) * self.cell + self.cell - self._error, abs(angle) + _TURN_STEP - self._heading_error
        return MapMatch(correction, max(excess[0], 0.0), max(excess[1], 0.0))

    def _around(self, centre: complex) -> _Window:
        if self._window is None or abs(centre - self._window.centre) > _SLACK:
            half = math.ceil((_RANGE + _SLACK) / self.cell) + self._half + 3
            solid, to_cells = self._floorplan.patch(centre, half, self._block)
            scores = sliding_window_view(_face_scores(solid), (2 * self._half + 1,) * 2, axis=(1, 2))
            self._window = _Window(centre, to_cells, solid, scores)
        return self._window


def _face_scores(solid: Array) -> Array:
    """(4, rows, columns) for the lower left corner of each cell. A beam cannot end on the far side of a wall."""
    padded = np.pad(solid, ((1, 0), (1, 0)), mode="edge")
    east, north = np.diff(padded.view(np.int8), axis=1), np.diff(padded.view(np.int8), axis=0)
    faces = np.array(
        [
            (east[1:] == x) | (east[:-1] == x) | (north[:, 1:] == y) | (north[:, :-1] == y)
            for y in (1, -1)
            for x in (1, -1)
        ]
    )
    beside = faces.copy()
    beside[:, 1:] |= faces[:, :-1]
    beside[:, :-1] |= faces[:, 1:]
    beside[:, :, 1:] |= faces[:, :, :-1]
    beside[:, :, :-1] |= faces[:, :, 1:]
    scores: Array = faces * np.uint8(_ON_FACE - _BESIDE_FACE) + beside * np.uint8(_BESIDE_FACE)
    return scores


def _peak(scores: Array, best: tuple[np.intp, ...], axis: int) -> float:
    """How far past `best` the scores peak along one axis, in steps."""
    if not 0 < best[axis] < scores.shape[axis] - 1:
        return 0.0
    before, top, after = (float(scores[(*best[:axis], best[axis] + step, *best[axis + 1 :])]) for step in (-1, 0, 1))
    return min(max((after - before) / (2 * max(top - min(before, after), 0.0) + _EVIDENCE), -0.5), 0.5)


def _share_through(solid: Array, eye: complex, ends: Array) -> float:
    """The share of the beams from `eye` to `ends` (n,) that meet a wall well before they end. All is in cells."""
    lengths = np.abs(ends - eye)
    along = np.arange(4, lengths.max() - 4)[:, None]
    cells = eye + along * (ends - eye) / lengths
    met = solid.take(cells.imag.astype(int) * solid.shape[1] + cells.real.astype(int), mode="clip")
    return float((met & (along < lengths - 4)).any(axis=0).mean())
