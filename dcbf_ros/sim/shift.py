"""A shift: each robot stands at its goal for a few seconds, and then gets another."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dcbf_ros.core.ops import FLOATS, Array, Vector
from dcbf_ros.core.profile import Profile
from dcbf_ros.sim.metrics import Work
from dcbf_ros.sim.planners import REPLAN, Planner, Seek
from dcbf_ros.sim.plant import Body
from dcbf_ros.sim.room.lidar import is_due
from dcbf_ros.sim.room.room import Room
from dcbf_ros.sim.stations import Stations

STARVED = 120.0  # s by which a trip may run over its time alone
_STAND = (2.0, 4.0)  # s at a goal, and then until the next plan is due
_LONGEST_ALONE = 3600.0  # s; it only ends the trip of a planner that never arrives


def shift_steps(minutes: float, period: float) -> int:
    return max(round(60 * minutes / period), 1)


@dataclass
class _Worker:
    """Times are in s. `began` is the start of the trip, or of the stand while there is a `leaves`."""

    profile: Profile
    rng: np.random.Generator
    alone: float  # what the present trip takes with nobody in the way
    began: float = 0.0
    leaves: float | None = None
    earned: float = 0.0  # what all before `began` takes with nobody in the way
    trips: int = 0
    starved: int = 0


class Shift:
    """Robots that begin in `states` (robots, n), at the time 0. It writes each new goal into `goals` (robots, d).

    The seed fixes each robot's round of goals, whatever the filters do, so that two filters get the same work.
    """

    def __init__(
        self,
        profiles: Sequence[Profile],
        states: Array,
        goals: Array,
        room: Room | None,
        seed: int,
        planner: type[Planner] = Seek,
    ) -> None:
        self._goals, self._planner, self._walls = goals, planner, room.walls if room else None
        self._stations = Stations(states, goals, room)
        self._workers = [
            _Worker(profile, np.random.default_rng([seed, 3, robot]), self._time_alone(profile, state, goal))
            for robot, (profile, state, goal) in enumerate(zip(profiles, states, goals, strict=True))
        ]
        self._planned = 0.0

    @property
    def trips(self) -> int:
        return sum(worker.trips for worker in self._workers)

    def update(self, now: float, states: Array) -> list[int]:
        """Call it after each move, with the true states. Returns the robots that have a new goal."""
        # A filter in lockstep waits for a plan only when one is due, so a goal at another step would race with it.
        if may_leave := is_due(self._planned, now, REPLAN):
            self._planned = now
        renewed = []
        for robot, (worker, state, goal) in enumerate(zip(self._workers, states, self._goals, strict=True)):
            if worker.leaves is None and _has_arrived(worker.profile, state, goal):
                worker.trips += 1
                worker.starved += now - worker.began - worker.alone > STARVED
                worker.earned += worker.alone
                worker.began, worker.leaves = now, now + worker.rng.uniform(*_STAND)
            elif worker.leaves is not None and may_leave and now >= worker.leaves:
                goal[:] = self._stations.after(tuple(goal.tolist()), worker.profile, worker.rng)
                worker.earned += now - worker.began
                worker.began, worker.leaves, worker.alone = now, None, self._time_alone(worker.profile, state, goal)
                renewed.append(robot)
        return renewed

    def work(self, now: float, states: Array) -> Work:
        """The score so far. A trip under way counts for as much as it has shortened the time that is left."""
        earned, starved = 0.0, 0
        for worker, state, goal in zip(self._workers, states, self._goals, strict=True):
            spent = done = now - worker.began
            if worker.leaves is None:
                done = max(worker.alone - self._time_alone(worker.profile, state, goal), 0.0)
            earned += worker.earned + done
            starved += worker.starved + (spent - done > STARVED)
        return Work(earned / (now * len(self._workers)) if now else 0.0, self.trips, starved)

    def _time_alone(self, profile: Profile, state: Array, goal: Array) -> float:
        """The seconds that the planner takes from `state` to `goal`, with no filter and no noise.

        For a planner that would never arrive, as one that circles its goal, it is those of a straight line.
        """
        planner, body = self._planner(profile, goal, self._walls), Body(FLOATS, profile, tuple(state.tolist()))
        now = 0.0
        while not _has_arrived(profile, body.state, planner.goal):
            planner.replan(now, body.state)
            if planner.is_cut_off or now > _LONGEST_ALONE:
                return math.dist(state[: len(goal)], goal) / profile.top_speed
            body.advance(planner.command(now, body.state))
            now += profile.period
        return now


def _has_arrived(profile: Profile, state: Array | Vector, goal: Array | Vector) -> bool:
    return math.dist(state[: len(goal)], goal) <= profile.arrival_distance
