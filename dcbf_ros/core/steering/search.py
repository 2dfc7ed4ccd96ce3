"""The route search: a beam search in space and time, for the cheapest way among walls and announced routes.

Units are those of `course`, and a cost is the ticks that it is worth.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dcbf_ros.core.ops import TINY, Array
from dcbf_ros.core.steering import tuning
from dcbf_ros.core.steering.course import Pace, at_ticks, halves
from dcbf_ros.core.steering.floor import Floor
from dcbf_ros.core.steering.moves import FORWARD, RESTING, Start, moves_of
from dcbf_ros.core.steering.traffic import Traffic
from dcbf_ros.core.world.scene import Scene

_SIDE = 2 * math.ceil(tuning.HORIZON / tuning.SQUARE) + 3  # squares that a route can reach, each way
_FACINGS = 16


class Hint(NamedTuple):
    """The `places` that are preferred for the ends of the first ticks, and the cost of each step away from them."""

    places: Array
    weight: float


class RouteSearch:
    """One review's search. A route ends at the floor's target, or else at the traffic's horizon.

    It leans towards each of the `hints`.
    """

    def __init__(self, scene: Scene, pace: Pace, floor: Floor, traffic: Traffic, gear: float, widest: float) -> None:
        profile, self._floor, self._traffic = scene.profile, floor, traffic
        reverses = profile.reverses and profile.manoeuvres
        self._moves = moves_of(round((profile.turning_radius or 0.0) / pace.step, 2), reverses)
        self._widest, self._start = widest, Start.of(scene, pace, gear, floor.target)

    def delay(self, route: Array) -> float:
        """The ticks that a `route` loses against having the floor to itself."""
        before, after = self._floor.left(route[:: len(route) - 1]).tolist()
        return float(len(route) - 1 + after - max(before, self._traffic.earliest))

    def cost(self, route: Array, hints: list[Hint]) -> float:
        """What `best` would make of a `route`."""
        ticks, samples, steps = len(route) - 1, halves(route), route[1:] - route[:-1]
        crowding, lefts, onwards = self._floor.survey(np.ascontiguousarray(samples.reshape(-1, 2).T))
        left, steps = float(lefts[-1]), steps * onwards.conj()
        total = ticks + tuning.DRIVING * np.abs(steps).sum() + (1 + tuning.DRIVING) * left
        total += self._traffic.along(samples).sum() + crowding.sum()
        total += self._aside(steps / (np.abs(steps) + TINY)).sum()
        for places, weight in hints:
            total += weight * np.abs(at_ticks(route, 1 + np.arange(len(places))) - places).sum()
        return float(total + (self._stays[min(ticks, self._traffic.horizon)] * (left < 1)))

    def best(self, beam: int, bound: float, hints: list[Hint]) -> Array | None:
        """The cheapest route that a `beam` of so many states finds, or None if that costs `bound` or more."""
        floor, traffic, moves, start = self._floor, self._traffic, self._moves, self._start
        places, headings = np.zeros(1, np.complex64), np.full(1, start.heading, np.complex64)
        gears, costs, stays = np.full(1, start.gear), np.zeros(1, np.float32), self._stays
        owners, history = np.empty(_SIDE * _SIDE * _FACINGS, np.int16), []
        ranks = np.arange(beam * moves.gears.shape[1], dtype=np.int16)
        last: tuple[int, int] | None = None
        for tick in range(traffic.horizon):
            motions, prices = moves.motions.take(gears, 1) * headings[:, None], moves.costs.take(gears, 1)
            if not tick:
                motions[:2] *= start.stride
            motions[:2] += places[:, None]
            prices[0] += costs[:, None]
            motions, prices, gears = motions.reshape(3, -1), prices.reshape(3, -1), moves.gears.take(gears, 0).ravel()
            samples, ends, headings, costs = motions[:2], motions[1], motions[2], prices[0]
            crowding, left, onwards = floor.survey(samples)
            costs += crowding
            costs += traffic.at(tick, samples)
            for hint in hints:
                if tick < len(hint.places):
                    costs += hint.weight * np.abs(ends - complex(hint.places[tick]))
            if moves.pivots:
                np.copyto(headings, onwards, where=gears == RESTING)
            astray = headings * onwards.conj()
            costs += self._aside(astray) * prices[2]
            to_go = np.maximum(left, traffic.earliest - tick - 1) if traffic.earliest else left
            totals = costs + (1 + tuning.DRIVING) * to_go + moves.about_turn / 2 * (1 - astray.real) + prices[1]

            order = totals.argsort()
            order = order[: totals.searchsorted(np.float32(bound), sorter=order)]
            if len(arrived := order[left.take(order) < 1]) and totals[arrived[0]] + stays[tick + 1] < bound:
                bound, last = totals[arrived[0]] + stays[tick + 1], (tick, arrived[0])
            keys, count = _keys(ends, astray, gears != FORWARD, moves.pivots).take(order), len(order)
            owners.put(keys[::-1], ranks[:count][::-1])  # the cheapest is written last
            kept = order[owners.take(keys) == ranks[:count]][:beam]
            history.append((ends, kept))
            if not len(kept):
                break
            places, headings, gears, costs = ends.take(kept), headings.take(kept), gears.take(kept), costs.take(kept)
        else:
            if len(under_way := kept[(left[kept] >= 1) & (totals[kept] < bound)]):
                return _rested(self._traced(history, tick, under_way[0]))
        return None if last is None else np.append(self._traced(history, *last), floor.target)

    @cached_property
    def _stays(self) -> Array:
        """The cost (horizon + 1,) of arriving in each tick."""
        floor, traffic = self._floor, self._traffic
        return traffic.stays(floor.target) if floor.is_goal else np.zeros(traffic.horizon + 1)

    def _aside(self, astray: Array) -> Array:
        """The cost of a step whose direction is `astray` of the way on, as a unit complex number."""
        costs: Array = tuning.LEFT * np.maximum(astray.imag, 0.0)
        if self._widest < math.pi / 2:
            costs += tuning.SIDEWAYS * np.maximum(np.abs(astray.imag) / math.sin(self._widest) - 1, 0.0)
        return costs

    def _traced(self, history: list[tuple[Array, Array]], tick: int, index: int) -> Array:
        """The route to the `index`th state of a `tick`."""
        route = [history[tick][0][index]]
        for ends, kept in reversed(history[:tick]):
            index = kept[index // self._moves.gears.shape[1]]
            route.append(ends[index])
        return np.array([0j, *reversed(route)], complex)


def _rested(route: Array) -> Array:
    """`route`, less a last dash after a wait, which looks cheap only because the horizon hides what follows."""
    if len(rests := np.flatnonzero(np.diff(route[-tuning.NOTICE - 1 :]) == 0)):
        route[rests[0] - tuning.NOTICE - 1 :] = route[rests[0] - tuning.NOTICE - 1]
    return route


def _keys(places: Array, astray: Array, stopped: Array, pivots: bool) -> Array:
    """A number that states share if the cheapest can stand for the rest. A base that pivots only faces on or back."""
    squares = (places.view(np.float32) * (1 / tuning.SQUARE) + _SIDE / 2).astype(np.intp)
    if pivots:
        facings = (astray.real < 0) | stopped
    else:
        facings = (np.angle(astray) * (8 / math.tau) + 8.5).astype(np.intp) % 8 + 8 * stopped
    keys: Array = (squares[::2] * _SIDE + squares[1::2]) * _FACINGS + facings
    return keys
