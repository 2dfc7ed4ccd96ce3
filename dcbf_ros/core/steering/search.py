"""The route search: a beam search in space and time, for the cheapest way among walls and announced routes.

Places are complex offsets from the robot, in steps. A route is one place for each tick, and starts at zero.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dcbf_ros.core.ops import TINY, Array
from dcbf_ros.core.steering import tuning
from dcbf_ros.core.steering.floor import Floor
from dcbf_ros.core.steering.moves import FORWARD, RESTING, Moves
from dcbf_ros.core.steering.traffic import Traffic

_SIDE = 2 * math.ceil(tuning.HORIZON / tuning.SQUARE) + 3  # squares that a route can reach, each way
_FACINGS = 16


class Start(NamedTuple):
    """The robot's `heading` as a unit complex number, its gear, and the share of a step that its first tick covers."""

    heading: complex
    gear: int
    stride: float


class RouteSearch:
    """One review's search. A route ends at the floor's target, or else at the traffic's horizon."""

    def __init__(self, floor: Floor, traffic: Traffic, moves: Moves) -> None:
        self._floor, self._traffic, self._moves = floor, traffic, moves
        self._stays = traffic.stays(floor.target)
        self._driving = 1 + tuning.DRIVING

    def cost(self, route: Array) -> float:
        """What `best` would make of a `route` (ticks + 1,), but for its turns."""
        ticks, samples = len(route) - 1, halves(route)
        total = self._traffic.along(samples).sum() + self._floor.crowding(samples).sum() / 2
        left = float(self._floor.left(route[-1:])[0][0])
        total += ticks + tuning.DRIVING * np.abs(np.diff(route)).sum() + self._driving * left
        return float(total + (self._stays[min(ticks, len(self._stays) - 1)] if left < 1 else 0.0))

    def best(self, start: Start, bound: float) -> Array | None:
        """The cheapest route that it finds, or None if that costs `bound` or more."""
        floor, traffic, moves = self._floor, self._traffic, self._moves
        places, headings = np.zeros(1, np.complex64), np.full(1, start.heading, np.complex64)
        gears, costs = np.full(1, start.gear), np.zeros(1, np.float32)
        width, history = moves.shifts.shape[1], []
        owners = np.empty(_SIDE * _SIDE * _FACINGS, np.int16)
        arrival: tuple[int, int] | None = None
        for tick in range(traffic.horizon):
            shifts = headings[:, None] * moves.shifts[gears] * (1.0 if tick else start.stride)
            ends = (places[:, None] + shifts).ravel()
            samples = np.concatenate([ends - shifts.ravel() / 2, ends]).reshape(2, -1)
            crowding = floor.crowding(samples)
            costs = (costs[:, None] + moves.costs[gears]).ravel() + traffic.at(tick, samples)
            costs += (crowding[0] + crowding[1]) / 2
            headings, gears = (headings[:, None] * moves.turns[gears]).ravel(), moves.gears[gears].ravel()
            left, onwards = floor.left(ends)
            if moves.pivots:
                headings = np.where(gears == RESTING, onwards, headings)
            astray = headings * onwards.conj()
            totals = costs + self._driving * np.maximum(left, traffic.earliest - tick - 1)
            totals += moves.about_turn / 2 * (1 - astray.real) + (1 - tuning.START) * (gears != FORWARD)

            order = np.flatnonzero(totals < bound)
            order = order[totals[order].argsort()]
            if len(arrived := order[left[order] < 1]) and totals[arrived[0]] + self._stays[tick + 1] < bound:
                bound, arrival = totals[arrived[0]] + self._stays[tick + 1], (tick, arrived[0])
            keys = _keys(ends[order], astray[order], gears[order], moves.pivots)
            ranks = np.arange(len(order), dtype=np.int16)
            owners[keys[::-1]] = ranks[::-1]  # the cheapest is written last
            kept = order[owners[keys] == ranks][: tuning.BEAM]
            history.append((ends, kept))
            if not len(kept):
                break
            places, headings, gears, costs = ends[kept], headings[kept], gears[kept], costs[kept]
        else:
            # A robot that is at its target when time runs out has been counted as arriving.
            if len(waiting := kept[(left[kept] >= 1) & (totals[kept] < bound)]):
                return _traced(history, tick, waiting[0], width)
        return None if arrival is None else np.append(_traced(history, *arrival, width), floor.target)


def halves(route: Array) -> Array:
    """The places (2 * ticks,) of a `route` at each half tick after its start."""
    return np.column_stack([(route[:-1] + route[1:]) / 2, route[1:]]).ravel()


def at_times(route: Array, ticks: Array) -> Array:
    """The places of a `route` at any `ticks`. It stays at its end."""
    places: Array = np.interp(ticks, np.arange(len(route)), route)
    return places


def _keys(places: Array, astray: Array, gears: Array, pivots: bool) -> Array:
    """A number that states share if one can stand for the others. A robot that pivots only needs to face on or back."""
    squares = (places.view(np.float32) * (1 / tuning.SQUARE) + _SIDE / 2).astype(np.intp)
    if pivots:
        facings = (astray.real < 0) | (gears == RESTING)
    else:
        facings = (np.angle(astray) * (8 / math.tau - TINY) + 4.5).astype(np.intp) % 8 + 8 * (gears != FORWARD)
    keys: Array = (squares[::2] * _SIDE + squares[1::2]) * _FACINGS + facings
    return keys


def _traced(history: list[tuple[Array, Array]], tick: int, index: int, width: int) -> Array:
    """The route to the `index`th state of a `tick`, each of whose parents had `width` moves."""
    route = [history[tick][0][index]]
    for ends, kept in reversed(history[:tick]):
        index = kept[index // width]
        route.append(ends[index])
    return np.array([0j, *reversed(route)], complex)
