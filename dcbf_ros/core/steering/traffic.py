"""Where the neighbours will be, and what it costs to come near them. Units are those of `search`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcbf_ros.core.ops import TINY, Array
from dcbf_ros.core.steering import tuning
from dcbf_ros.core.world.scene import Neighbor, Scene


class Pace(NamedTuple):
    """A `step` in m and a `tick` in s."""

    step: float
    tick: float


class Conflict(NamedTuple):
    neighbor: Neighbor
    cost: float
    outranks: bool


class Traffic:
    """The `scene`'s neighbours at each half tick up to the `horizon`, as a robot of this `rank` must treat them.

    The robot is going to the offset `goal` (d,), in m. A drone's height is not searched: it changes evenly on the way.
    """

    def __init__(self, scene: Scene, name: str, pace: Pace, horizon: int, rank: float, goal: Array) -> None:
        self.horizon, self._pace = horizon, pace
        self._ticks = ticks = np.arange(2 * horizon + 1) / 2
        #: The ticks that a drone needs for its climb, and the heights in m that it has gained by each half tick.
        self.earliest = float(np.linalg.norm(goal)) / pace.step if len(goal) > 2 else 0.0
        self.heights = goal[2:].sum() * np.minimum(ticks / (self.earliest + TINY), 1.0)
        others = scene.neighbors
        forecasts = np.array([_forecast(other, ticks * pace.tick, pace.tick) for other in others])
        forecasts = (forecasts.reshape(len(others), len(goal), len(ticks)) - scene.position[:, None]) / pace.step
        places = forecasts[:, 0] + 1j * forecasts[:, 1]
        # The nearest to where the robot itself can be by then.
        target = complex(*goal[:2]) / pace.step
        direct = target * np.minimum(ticks / (abs(target) + TINY), 1.0)
        nearness = (np.minimum(np.abs(places - direct), np.abs(places)) + ticks / 6).min(axis=1, initial=np.inf)
        chosen = nearness.argsort()[: tuning.NEIGHBORS]
        self.neighbors, places = [others[index] for index in chosen], places[chosen]
        above = (forecasts[chosen, 2:].sum(axis=1) - self.heights / pace.step * (len(goal) > 2)) / scene.profile.downwash

        margins = np.array([other.margins for other in self.neighbors]).reshape(-1, 2, 1) / pace.step
        self.outranks = [_outranks(other, rank, name) for other in self.neighbors]
        weights = np.empty(places.shape)
        for row, other in enumerate(self.neighbors):
            weights[row] = self._certainty(other, places[row], self.outranks[row], margins[row, 1, 0])
        self._courses = np.gradient(places, axis=1) * 2 if len(places) else places
        speeds = np.minimum(np.abs(self._courses) * (pace.step / pace.tick / scene.profile.top_speed), 1.0)
        usual = margins[:, 0] + (margins[:, 1] - margins[:, 0]) * np.sqrt(speeds)
        # Closeness that we are already in is no conflict: only coming closer is.
        least = np.minimum(usual, np.maximum(np.hypot(np.abs(places[:, :1]), above[:, :1]), margins[:, 0]))
        self.places, self.radii = places, least

        # Each cost is a weight times 1 - (distance / radius)², where that is positive: a product of two matrices.
        radii, centres = np.vstack([least, usual + tuning.ELBOW]), np.vstack([places, places])
        fixed = np.abs(centres) ** 2 + np.vstack([above, above]) ** 2 - radii**2
        scale = np.vstack([tuning.CONFLICT * weights, tuning.CROWDING * np.minimum(np.sqrt(weights), 1.0)]) / 2
        terms = np.array([2 * centres.real, 2 * centres.imag, -np.ones(centres.shape), -fixed]) * (scale / radii**2)
        self._terms = np.ascontiguousarray(terms.T[1:], np.float32)

    def at(self, tick: int, samples: Array) -> Array:
        """The cost (n,) of passing `samples` (2, n) in the middle and at the end of a `tick`."""
        costs: Array = np.maximum(self._terms[2 * tick : 2 * tick + 2] @ _powers(samples), 0.0)
        total: Array = costs.reshape(-1, samples.shape[1]).sum(axis=0)
        return total

    def along(self, samples: Array) -> Array:
        """The costs (half ticks, 2, neighbours) of conflict and of crowding, at one of the `samples` each half tick."""
        samples = samples[: len(self._terms)]
        costs = np.maximum(self._terms[: len(samples)] @ _powers(samples[:, None]), 0.0)
        return costs.reshape(len(samples), 2, -1)

    def stays(self, target: complex) -> Array:
        """The cost (horizon + 1,) of arriving at `target` in each tick, where the robot cannot make way for a while."""
        costs = self.along(np.full(2 * self.horizon, target))[:, 0].sum(axis=1)
        later = np.append(costs[::-1].cumsum()[::-1], 0.0)
        leaves = np.minimum(2 * (np.maximum(self._ticks, self.earliest) + tuning.DWELL / self._pace.tick), len(costs))
        total: Array = (later - (1 - tuning.LIKELY) * later[leaves.astype(int)])[::2]
        return total

    def conflicts(self, samples: Array, ignore_leaders: bool = False) -> list[Conflict]:
        """Those whose margin the `samples` of a route cut, the soonest first. The route ends with its samples."""
        costs = self.along(samples)[:, 0].T
        if ignore_leaders:
            ours, theirs = np.diff(samples[: costs.shape[1]], prepend=0j), self._courses[:, 1 : costs.shape[1] + 1]
            costs = costs * ((ours * theirs.conj()).real <= tuning.SAME_WAY * np.abs(ours * theirs))
        totals, first = costs.sum(axis=1), (costs.cumsum(axis=1) < tuning.THREAT / 2).sum(axis=1)
        return [Conflict(self.neighbors[i], totals[i], self.outranks[i]) for i in first.argsort() if totals[i] > 0]

    def _certainty(self, other: Neighbor, places: Array, outranks: bool, margin: float) -> Array:
        """The share (half ticks,) of a conflict's cost that counts. One that will make way is held short of us."""
        ticks, route = self._ticks, other.route
        if route is None:
            return np.where(ticks <= tuning.COASTING, 1.0, 0.0) if other.velocity.any() else np.ones(len(ticks))
        ends = route.times[-1] / self._pace.tick
        if route.rank is None:
            leaves = route.times[min(1, len(route.times) - 1)] / self._pace.tick
            return np.where(ticks <= max(leaves, tuning.MAKING_WAY), 1.0, np.where(ticks <= ends, tuning.LIKELY, 0.02))
        if outranks:
            return np.where(ticks <= max(ends, tuning.MAKING_WAY), 1.0, tuning.COURTESY)
        soon = ticks <= tuning.MAKING_WAY
        if (close := soon[1:] & (np.abs(places[1:]) < min(margin, abs(places[0])))).any():
            places[close.argmax() : soon.sum()] = places[close.argmax()]
        return np.maximum(np.clip(1 - ticks / tuning.MAKING_WAY, 0.0, 1.0), tuning.COURTESY)


def _outranks(other: Neighbor, rank: float, name: str) -> bool:
    return bool(other.route and other.route.rank is not None and (other.route.rank, name) > (rank, other.id))


def _forecast(other: Neighbor, times: Array, tick: float) -> Array:
    """Its positions (d, n) at `times` (n,) in s from now, which start at zero."""
    if other.route is None:
        coasting: Array = other.position[:, None] + other.velocity[:, None] * np.minimum(times, tuning.COASTING * tick)
        return coasting
    places = np.array([np.interp(times, other.route.times, axis) for axis in other.route.points.T])
    mended: Array = places + (other.position - places[:, 0])[:, None] * np.exp(times / (-tuning.COASTING * tick))
    return mended


def _powers(places: Array) -> Array:
    """x, y, x² + y² and 1 (rows, 4, n) of `places` (rows, n)."""
    powers = np.empty((len(places), 4, places.shape[1]), np.float32)
    powers[:, 0], powers[:, 1], powers[:, 3] = places.real, places.imag, 1.0
    powers[:, 2] = np.square(powers[:, 0]) + np.square(powers[:, 1])
    return powers
