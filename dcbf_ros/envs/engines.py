"""The simulator's two engines behind one pair of calls. Arrays have a row for each robot, fleet after fleet."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from dcbf_ros.core.decision import Status
from dcbf_ros.core.filter import world_before_step
from dcbf_ros.core.ops import ARRAYS, Array, columns
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.steering.custom import scene_for_user
from dcbf_ros.core.world.scene import Scene
from dcbf_ros.envs.observations import Observations
from dcbf_ros.sim.evaluate import Episodes, Experiment, make_fleet
from dcbf_ros.sim.fleet import Fleet


class Moved(NamedTuple):
    """One step of each robot. All but the last two are (robots,), or (robots, m) for `control`."""

    control: Array
    #: The filter stopped it whatever the action, it listened, or an obstacle made the shield slow it.
    stopped: Array
    listening: Array
    hindered: Array
    #: The metres by which it came nearer to its goal, and those that are left.
    progress: Array
    left: Array
    touching: Array
    #: (fleets,): all its robots are at their goals, or its time is over.
    arrived: Array
    timed_out: Array


class Engine(Protocol):
    def observe(self) -> Array:
        """Begin a step, and return the observations (robots, size)."""

    def act(self, actions: Array) -> Moved:
        """End it under `actions` (robots, m). The rows of a fleet that ended in an earlier step mean nothing."""


class Actor:
    """A steering that returns the action that it was last given."""

    def __init__(self, profile: Profile) -> None:
        self.action: Array = np.zeros(profile.kind.control_size)

    def __call__(self, scene: Scene, nominal: Array) -> Array:
        return self.action


class BatchEngine:
    """All fleets as arrays."""

    def __init__(self, experiment: Experiment, seeds: Sequence[int], observations: Observations) -> None:
        self._episodes, self._observations = Episodes(experiment, seeds), observations

    def observe(self) -> Array:
        episodes, filters = self._episodes, self._episodes.filters
        episodes.sense()
        own, seen = np.hstack([*filters.state, *filters.velocity, *episodes.nominal]), filters.radio.sightings()
        return self._observations.of_robots(own, seen.receivers, seen.datasets)

    def act(self, actions: Array) -> Moved:
        episodes, filters = self._episodes, self._episodes.filters
        before, stopped = self._left(), _stops(np.hstack(episodes.nominal))
        episodes.decide(filters.stopped(filters.kind.limited(ARRAYS, columns(actions)), stopped[:, None]))
        episodes.move()
        left, touching = self._left(), np.bincount(episodes.touching, minlength=len(actions)) > 0
        causes = (stopped, filters.radio.listening()[:, 0], np.broadcast_to(filters.hindered, (len(actions), 1))[:, 0])
        timed_out = np.full(len(episodes.running), filters.radio.step + 1 >= episodes.deadline)
        return Moved(episodes.control, *causes, before - left, left, touching, ~episodes.running, timed_out)

    def _left(self) -> Array:
        left: Array = np.linalg.norm(self._episodes.goals - self._episodes.positions, axis=1)
        return left


class FleetEngine:
    """A `SafetyFilter` on each robot, as rooms, shifts, rosters and other planners need."""

    def __init__(self, experiment: Experiment, seeds: Sequence[int], observations: Observations) -> None:
        self._observations, self._actors = observations, list[Actor]()
        self._fleets = [make_fleet(replace(experiment, steering=self._new_actor), seed) for seed in seeds]
        self._last: dict[int, Moved] = {}
        self._ended: set[int] = set()
        self._seen: Array = np.zeros((len(seeds), experiment.robots, observations.size), np.float32)

    def observe(self) -> Array:
        for index, fleet in enumerate(self._fleets):
            if index in self._ended:
                continue
            fleet.sense()
            for robot, (each, nominal) in enumerate(zip(fleet.filters, fleet.nominals, strict=True)):
                scene = scene_for_user(world_before_step(each, fleet.now), None)
                self._seen[index, robot] = self._observations.of_scene(scene, nominal)
            if fleet.arrived or fleet.steps >= fleet.deadline:
                self._ended |= {index} & self._last.keys()  # every episode takes one step
        return self._seen.reshape(len(self._actors), -1).copy()

    def act(self, actions: Array) -> Moved:
        for actor, action in zip(self._actors, actions, strict=True):
            actor.action = action
        self._last |= {index: _moved(fleet) for index, fleet in enumerate(self._fleets) if index not in self._ended}
        return Moved(*map(np.concatenate, zip(*self._last.values(), strict=True)))

    def _new_actor(self, profile: Profile) -> Actor:
        self._actors.append(Actor(profile))
        return self._actors[-1]


def _stops(nominals: Array) -> Array:
    """Which of `nominals` (robots, m) are stops, which no steering may change."""
    return np.asarray(~nominals.any(axis=1))


def _moved(fleet: Fleet) -> Moved:
    goals = fleet.goals.copy()  # a shift may renew them
    before, decisions = np.linalg.norm(goals - fleet.positions, axis=1), fleet.act()
    left, statuses = np.linalg.norm(goals - fleet.positions, axis=1), [each.status for each in decisions]
    return Moved(
        control=np.array([each.control for each in decisions]),
        stopped=_stops(fleet.nominals) | np.array([status is Status.stopped for status in statuses]),
        listening=np.array([status is Status.listening for status in statuses]),
        hindered=np.array([each.blocker is not None for each in decisions]),
        progress=before - left,
        left=left,
        touching=fleet.touching(),
        arrived=np.array([fleet.arrived]),
        timed_out=np.array([fleet.steps >= fleet.deadline]),
    )
