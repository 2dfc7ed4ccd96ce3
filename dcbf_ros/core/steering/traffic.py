"""Where the neighbours will be, and what it costs to come near them. Units are those of `search`."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dcbf_ros.core.ops import TINY, Array
from dcbf_ros.core.steering import tuning
from dcbf_ros.core.steering.course import Pace
from dcbf_ros.core.steering.intent import Wish
from dcbf_ros.core.world.scene import Neighbor, Scene

_ZERO = np.zeros((), np.float32)


class Conflict(NamedTuple):
    neighbor: Neighbor
    cost: float
    outranks: bool


class Traffic:
    """The `scene`'s neighbours at each half tick, as the robot `name`, of this `rank` and `wish`, must treat them.

    A drone's height is not searched: it changes evenly on the way. A guess is followed `far` only if need be.
    """

    def __init__(self, scene: Scene, name: str, pace: Pace, wish: Wish, rank: float, far: bool) -> None:
        self._guessed = wish.left == math.inf
        self.horizon = tuning.GUESS_HORIZON * (1 + far) if self._guessed else tuning.HORIZON
        self._pace, self._ticks, self.dwell = pace, np.arange(2 * self.horizon + 1) / 2, round(tuning.DWELL / pace.tick)
        #: The ticks that a drone needs for its climb, and the heights in m that it has gained by each half tick.
        level, climb = _level_ticks(scene, wish, pace), math.hypot(*wish.end) / pace.step if len(wish.end) > 2 else 0.0
        self.earliest = level + climb
        self.heights = wish.end[2:].sum() * np.clip((self._ticks - level) / (climb + TINY), 0.0, 1.0)
        neighbors, places, above = self._nearest(scene, wish.route)
        self._neighbors, self._outranks = neighbors, [_outranks(other, rank, name) for other in neighbors]
        self.outranked = any(self._outranks)
        standing, moving = np.array([other.margins for other in neighbors]).reshape(-1, 2).T[..., None] / pace.step
        above, standing = above * (1 + tuning.SKIRT / standing), standing + tuning.SKIRT  # nobody skirts from above
        weights = self._certainties(places, moving)

        self._moves = places[:, 1:] - places[:, :-1]
        self._moves *= np.abs(self._moves) > tuning.CRAWL / 2  # the rest is noise in the pose of one that stands
        speeds = np.minimum(np.abs(self._moves) * (2 * pace.step / pace.tick / scene.profile.top_speed), 1.0)
        usual = standing + (moving - standing) * np.sqrt(speeds)
        # Closeness that we are already in is no conflict at first.
        present = np.hypot(np.abs(places[:, :1]), above[:, :1])
        least = np.minimum(usual, np.maximum(present + tuning.PARTING * self._ticks[1:], standing))
        # Each cost is a weight times 1 - (distance / radius)² where that is positive, so a product of two matrices.
        # A goal that is close to a robot is no less comfortable than a wait further off.
        from_goal = np.abs(places[:, 1:] - wish.route[-1]) if wish.arrives else math.inf
        roomy = np.where(self._moves == 0, np.clip(from_goal, usual, usual + tuning.ELBOW), usual + tuning.ELBOW)
        squares, centres = np.array([least, roomy]) ** 2, places[:, 1:]
        scales = np.array([tuning.CONFLICT * weights, tuning.CROWDING * np.sqrt(weights)]) / (2 * squares)
        terms = np.empty((4, *scales.shape), np.float32)
        terms[0], terms[1], terms[2] = 2 * centres.real * scales, 2 * centres.imag * scales, -scales
        terms[3] = (squares - np.abs(centres) ** 2 - above[:, 1:] ** 2) * scales
        self._terms = np.ascontiguousarray(terms.reshape(4, 2 * len(neighbors), 2 * self.horizon).T)
        self._ones = np.ones(4 * len(neighbors), np.float32)

    def at(self, tick: int, samples: Array) -> Array:
        """The cost (n,) of passing `samples` (2, n) in the middle and at the end of a `tick`."""
        costs = (self._terms[2 * tick : 2 * tick + 2] @ _powers(samples)).reshape(-1, samples.shape[1])
        total: Array = self._ones @ np.maximum(costs, _ZERO, out=costs)
        return total

    def along(self, samples: Array) -> Array:
        """The costs (half ticks, 2, neighbours) of conflict and of crowding, at one of the `samples` each half tick."""
        samples = samples[: len(self._terms)]
        costs: Array = np.maximum(self._terms[: len(samples)] @ _powers(samples[:, None]), 0.0)
        return costs.reshape(len(samples), 2, len(self._neighbors))

    def stays(self, target: complex) -> Array:
        """The cost (horizon + 1,) of arriving at `target` in each tick, where the robot cannot make way for a while."""
        costs = self.along(np.full(2 * self.horizon, target))[:, 0].sum(axis=1)
        later = np.append(costs[::-1].cumsum()[::-1], 0.0)
        leaves = np.minimum(2 * (np.maximum(self._ticks, self.earliest) + self.dwell), len(costs))
        total: Array = (later - (1 - tuning.LIKELY) * later[leaves.astype(int)])[::2]
        return total

    def conflicts(
        self, samples: Array, notice: tuple[float, float] = (math.inf, math.inf), follows: bool = False
    ) -> list[Conflict]:
        """Those whose margin a route's `samples` cut, the soonest first.

        They count within `notice` ticks: the first while they stand, and the second while they move. If the route
        merely `follows` one that goes the same way, that does not count.
        """
        costs = self.along(samples)[:, 0].T
        if not costs.any():
            return []
        count = costs.shape[1]
        theirs = self._moves[:, :count]
        costs *= self._ticks[1 : count + 1] <= np.where(theirs == 0, *notice)
        if follows:
            ours = samples[:count] - np.append(0j, samples[: count - 1])
            turns, last = ours * theirs.conj(), ours[ours != 0][-1:].sum()
            same_way = turns.real > tuning.SAME_WAY * np.abs(turns)
            # Two that keep station will take a corner together and stop together, whatever their routes' timing says.
            abreast = same_way[:, :1] & ((np.where(ours == 0, last, ours) * theirs.conj()).real > 0)
            costs *= ~(same_way | abreast)
        totals, first = costs.sum(axis=1).tolist(), (costs.cumsum(axis=1) < tuning.THREAT / 2).sum(axis=1)
        return [Conflict(self._neighbors[i], totals[i], self._outranks[i]) for i in first.argsort() if totals[i]]

    def meetings(self, samples: Array) -> tuple[Array, Array]:
        """Whether each of a route's `samples` cuts the margin of any neighbour, and of one that stands."""
        cuts = self.along(samples)[:, 0].T > 0
        return np.asarray(cuts.any(axis=0)), (cuts & (self._moves[:, : cuts.shape[1]] == 0)).any(axis=0)

    def stands_on(self, place: complex, name: str) -> bool:
        """Whether the neighbour `name` is parked too close to `place` for the robot to stay there."""
        return any(other.id == name and not other.is_under_way for other, *_ in self.conflicts(np.full(2, place)))

    def leads(self, name: str) -> bool:
        """Whether the neighbour `name` has a rank, and a lower one."""
        ranked = [bool(other.id == name and other.route and other.route.rank is not None) for other in self._neighbors]
        return any(mine and not outranks for mine, outranks in zip(ranked, self._outranks, strict=True))

    def first_to_pass(self, samples: Array) -> str | None:
        """The first neighbour in the way of a route's `samples` that outranks us, and is itself getting somewhere."""
        for other, _, outranks in self.conflicts(samples):
            if outranks and other.route and np.ptp(other.route.points, axis=0).max() > self._pace.step:
                return other.id
        return None

    def _nearest(self, scene: Scene, route: Array) -> tuple[list[Neighbor], Array, Array]:
        """Those that come nearest to the robot or its `route`, with their places and heights (n, half ticks)."""
        others, ticks, pace, here = scene.neighbors, self._ticks, self._pace, scene.position
        times, coasting = ticks * pace.tick, np.minimum(ticks, tuning.COASTING) * pace.tick
        forecasts = np.empty((len(others), len(here), len(ticks)))
        for other, forecast in zip(others, forecasts, strict=True):
            if theirs := other.route:
                for axis, points in enumerate(theirs.points.T):
                    forecast[axis] = np.interp(times, theirs.times, points)
            else:
                forecast[:] = other.position[:, None] + other.velocity[:, None] * coasting
        # One that is off its route is taken to rejoin it.
        errors = np.array([other.position for other in others]).reshape(-1, len(here), 1) - forecasts[..., :1]
        forecasts = (forecasts + errors * np.exp(ticks / -tuning.COASTING) - here[:, None]) * (1 / pace.step)
        places = forecasts[:, 0] + 1j * forecasts[:, 1]
        above = (forecasts[:, 2:].sum(axis=1) - self.heights / pace.step) / scene.profile.downwash
        if len(others) <= tuning.NEIGHBORS:
            return list(others), places, above
        ours = np.interp(ticks, np.arange(len(route)), route)
        apart = np.minimum(np.abs(places - ours), np.abs(places)) + np.abs(above) + tuning.LATER * ticks
        chosen = apart.min(axis=1).argsort()[: tuning.NEIGHBORS]
        return [others[index] for index in chosen], places[chosen], above[chosen]

    def _certainties(self, places: Array, margins: Array) -> Array:
        """The share (neighbours, half ticks) of a conflict's cost that counts.

        One that will make way counts at first, since it cannot vanish. Its `places` are stopped short of us.
        """
        ticks, tick, soon = self._ticks[1:], self._pace.tick, round(2 * tuning.MAKING_WAY)
        weights = np.zeros((len(places), len(ticks)))
        for row, other in enumerate(self._neighbors):
            if (route := other.route) is None:
                weights[row, : round(2 * tuning.COASTING) if other.velocity.any() else None] = 1.0
                continue
            ends = max(int(2 * route.times[-1] / tick), soon)
            if route.rank is None and self._guessed:
                weights[row] = 1.0
            elif route.rank is None:
                leaves = max(int(2 * route.times[:2].max() / tick), soon)
                weights[row], weights[row, :ends], weights[row, :leaves] = tuning.LIKELY / 2, tuning.LIKELY, 1.0
            elif self._outranks[row]:
                weights[row], weights[row, :ends] = tuning.COURTESY, 1.0
            else:
                weights[row] = np.maximum(1 - ticks / tuning.MAKING_WAY, tuning.COURTESY)
                apart = np.abs(places[row, : soon + 1])
                if (close := apart[1:] < min(margins[row, 0], apart[0])).any():
                    places[row, close.argmax() : soon + 1] = places[row, close.argmax()]
        return weights


def _level_ticks(scene: Scene, wish: Wish, pace: Pace) -> float:
    """For how long a drone keeps its height, so that it can first move aside from one that is above or below it."""
    ticks, rise = 0.0, wish.end[2:].sum()
    for other in scene.neighbors if abs(rise) > math.hypot(*wish.end[:2]) else ():
        x, y, z = other.position - scene.position
        aside, ahead = other.margins[1] - math.hypot(x, y), z * math.copysign(1.0, rise)
        if aside > 0 and ahead > 0:
            ticks = max(
                ticks, (2 * aside - max(ahead - other.margins[1] * scene.profile.downwash, 0.0) / 2) / pace.step
            )
    return ticks


def _outranks(other: Neighbor, rank: float, name: str) -> bool:
    return bool(other.route and other.route.rank is not None and (other.route.rank, name) > (rank, other.id))


def _powers(places: Array) -> Array:
    """x, y, x² + y² and 1 (rows, 4, n) of `places` (rows, n)."""
    powers = np.empty((len(places), 4, places.shape[1]), np.float32)
    powers[:, 0], powers[:, 1], powers[:, 3] = places.real, places.imag, 1.0
    powers[:, 2] = (places * places.conj()).real
    return powers
