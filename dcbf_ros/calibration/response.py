"""Fits how a robot follows its commands.

The model waits a dead time, ramps at a limited acceleration, and then lags by a time constant. From speed v it runs on
by v (dead time + time constant) + v² / (2 acceleration), which is the form that the theorem assumes. It is fitted to
the distance moved over short windows: reported speeds are noisy and spike, and whole paths drift.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares
from scipy.signal import lfilter

from dcbf_ros.bags.recording.tracks import Array
from dcbf_ros.calibration.drive import SILENCE, TURN, Drive
from dcbf_ros.core.progress_bar import progress_bar

GRID = 0.01  # s
WINDOW = 0.3  # s: long enough to average a pose's noise, and short enough to show a stop
LONGEST_DELAY = 2.0  # s; the most that a profile's faults hold
ACCELERATIONS = np.r_[20.0, 8.0, 5.0, 3.5, np.geomspace(2.8, 0.05, 36)]  # m/s²; an eighth apart where it matters
_FIRST_GUESSES = (0.05, 0.2, 0.5, 1.0)  # s of dead time
_SIGMAS = 2.0  # by which a fit may be worse than the best, and still be plausible
_HOPELESS = 2.0  # times the cost of a plausible fit; gentler ramps only get worse from there
_TIME_CONSTANTS_TO_SETTLE = 3.0  # leaves 5%
_TURNED = 1.0  # rad of turning that show where the axle is

#: From the model's distance (poses, k) along each commanded axis, the regressors (poses, d, m) of the measured path.
Regressors = Callable[[Array], Array]


@dataclass(frozen=True)
class Response:
    """One fit. The path and the misses are in the frame of the poses, in m, or in rad for turning."""

    dead_time: float
    time_constant: float
    acceleration: float
    weights: Array  # (m,) of the regressors
    path: Array  # (poses, d), from an arbitrary origin
    misses: Array  # (windows, d)

    @property
    def lag(self) -> float:
        return self.dead_time + self.time_constant

    @property
    def cost(self) -> float:
        return float((self.misses**2).sum())

    def settling(self, speed: float) -> float:
        """The time from a stop command at `speed` until the robot has all but stopped, in s."""
        return self.dead_time + speed / self.acceleration + _TIME_CONSTANTS_TO_SETTLE * self.time_constant


@dataclass(frozen=True)
class Fit:
    """The best response, and every one that the recording cannot rule out."""

    best: Response
    plausible: list[Response]
    explained: float  # share of the measured motion
    gain: float  # speed reached per speed commanded
    heading_bias: float = 0.0  # rad from the reported heading to the direction of travel
    axle_offset: float = 0.0  # m from the reported position to the point that the robot turns about

    def settling(self, speed: float) -> float:
        """The least among the plausible fits, since gentle commands do not rule out a very gentle ramp."""
        return min(response.settling(speed) for response in self.plausible)


def windows(drive: Drive) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first and last pose of each window in which both the poses and the commands are known."""
    times = drive.poses.times
    last = np.minimum(np.searchsorted(times, times + WINDOW), len(times) - 1)
    first = np.arange(len(times))
    unknown = np.cumsum(~drive.commanded(times) | (np.diff(times, prepend=times[0]) > drive.poses.bridge))
    # What the robot does just after an unknown spell still stems from that spell.
    lead_in = np.searchsorted(times, times - LONGEST_DELAY / 2)
    usable = (last > first) & (unknown[last] == unknown[lead_in])
    return first[usable], last[usable]


def fit_travel(drive: Drive) -> Fit:
    """How the robot's position follows the linear part of its commands."""
    size = drive.profile.kind.dimensions
    yaws = np.nan_to_num(drive.poses.yaws_at(drive.poses.times))
    on_the_floor = size == 2
    regressors = _in_the_body_frame(yaws, _spun(drive)) if on_the_floor else lambda travelled: travelled[..., None]
    problem = _Problem(drive, drive.twists[:, :size], drive.poses.positions[:, :size], regressors)
    responses = [problem.solve(ACCELERATIONS[0], problem.first_guess())]
    for acceleration in progress_bar(ACCELERATIONS[1:], desc="Fitting"):
        responses.append(problem.solve(acceleration, (responses[-1].dead_time, responses[-1].time_constant)))
        if responses[-1].cost > _HOPELESS * problem.tolerance * min(response.cost for response in responses):
            break
    best = min(responses, key=lambda response: response.cost)
    plausible = [response for response in responses if response.cost <= best.cost * problem.tolerance]
    if not on_the_floor:
        return Fit(best, plausible, problem.explained(best), float(best.weights[0]))
    along, across, *offset = best.weights
    gain, bias = math.hypot(along, across), math.atan2(across, along)
    return Fit(best, plausible, problem.explained(best), gain, bias, math.hypot(*offset))


def fit_turning(drive: Drive) -> Fit:
    """How the robot's heading follows its commanded yaw rate. Any ramp shows as lag."""
    yaws = drive.poses.yaws_at(drive.poses.times)[:, None]
    problem = _Problem(drive, drive.twists[:, TURN:], yaws, lambda turned: turned[..., None])
    best = problem.solve(math.inf, problem.first_guess())
    return Fit(best, [best], problem.explained(best), float(best.weights[0]))


def _spun(drive: Drive) -> bool:
    """Whether the robot turned on the spot. In curves, an uneven speed would pass for a swing about the axle."""
    spans = np.minimum(np.diff(drive.times, append=drive.times[-1]), SILENCE)
    return bool((np.abs(drive.twists[:, TURN]) * spans)[~drive.twists[:, :3].any(axis=1)].sum() > _TURNED)


def _in_the_body_frame(yaws: Array, spun: bool) -> Regressors:
    """Travel along the reported heading, travel across it, and the swing of a point that is off the axle."""
    heading = np.exp(1j * yaws)
    midway = np.exp(1j * (yaws[1:] + yaws[:-1]) / 2)
    swing = [heading, 1j * heading] if spun else []

    def regressors(travelled: Array) -> Array:
        path = np.r_[0, np.cumsum(np.diff(travelled[:, 0] + 1j * travelled[:, 1]) * midway)]
        columns = np.column_stack([path, 1j * path, *swing])
        return np.stack([columns.real, columns.imag], axis=1)

    return regressors


class _Problem:
    """Least squares in the two delays. The regressors' weights are linear, so they are solved for at each trial."""

    def __init__(self, drive: Drive, commands: Array, measured: Array, regressors: Regressors) -> None:
        self._times, self._commands, self._regressors = drive.times, commands, regressors
        self._pose_times = drive.poses.times
        self._grid = np.arange(self._pose_times[0] - LONGEST_DELAY, self._pose_times[-1] + GRID, GRID)
        self._first, self._last = windows(drive)
        self._moved = measured[self._last] - measured[self._first]
        independent = max(len(self._first) * drive.poses.period / WINDOW, 1.0)
        self.tolerance = 1 + _SIGMAS**2 / independent

    def explained(self, response: Response) -> float:
        return 1 - response.cost / max(float((self._moved**2).sum()), 1e-12)

    def first_guess(self) -> tuple[float, float]:
        ramp = self._ramp(math.inf)
        guesses = [(dead_time, _FIRST_GUESSES[0]) for dead_time in _FIRST_GUESSES]
        return min(guesses, key=lambda delays: self._respond(ramp, delays[0], delays[1], math.inf).cost)

    def solve(self, acceleration: float, guess: tuple[float, float]) -> Response:
        ramp = self._ramp(acceleration)
        delays = least_squares(
            lambda trial: self._respond(ramp, trial[0], trial[1], acceleration).misses.ravel(),
            np.clip(guess, GRID, LONGEST_DELAY - GRID),
            bounds=(0.0, LONGEST_DELAY),
            x_scale=0.1,
            xtol=1e-3,
            ftol=1e-4,
        ).x
        return self._respond(ramp, float(delays[0]), float(delays[1]), float(acceleration))

    def _ramp(self, acceleration: float) -> Array:
        """The distance (grid, k) covered by a speed that chases each command at `acceleration`."""
        starts = np.empty_like(self._commands)  # the speed when each command came
        speed = self._commands[0]
        for index, span in enumerate(np.diff(self._times, append=self._times[-1]).tolist()):
            starts[index], change = speed, self._commands[index] - speed
            needed = math.hypot(*change) / acceleration
            speed = speed + change * (1.0 if needed <= span else span / needed)
        middles = self._grid - GRID / 2
        held = np.maximum(np.searchsorted(self._times, middles, side="right") - 1, 0)
        changes = (self._commands - starts)[held]
        needed_times = np.maximum(np.linalg.norm(changes, axis=1) / acceleration, 1e-9)
        done = np.clip((middles - self._times[held]) / needed_times, 0.0, 1.0)
        distances: Array = np.cumsum(starts[held] + changes * done[:, None], axis=0) * GRID
        return distances

    def _respond(self, ramp: Array, dead_time: float, time_constant: float, acceleration: float) -> Response:
        kept = time_constant / (time_constant + GRID)  # This filter's mean delay is exactly the time constant.
        lagged = lfilter([1 - kept], [1, -kept], ramp, axis=0)
        travelled = np.column_stack([np.interp(self._pose_times - dead_time, self._grid, axis) for axis in lagged.T])
        regressors = self._regressors(travelled)
        moves = regressors[self._last] - regressors[self._first]
        weights = np.linalg.lstsq(moves.reshape(-1, moves.shape[-1]), self._moved.ravel(), rcond=None)[0].astype(float)
        misses = moves @ weights - self._moved
        return Response(dead_time, time_constant, acceleration, weights, regressors @ weights, misses)
