"""Monte Carlo scores from the batched simulator, or from fleets in which each robot runs its own filter."""

from __future__ import annotations

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial

import numpy as np

from dcbf_ros.core.filter import SafetyFilter
from dcbf_ros.core.modes import SHIELDED_MODES, STEERED_MODES
from dcbf_ros.core.networks.datasets import Perception
from dcbf_ros.core.networks.heuristic import is_nominal_safe, one_step_later
from dcbf_ros.core.networks.policy import Policy, detour_room, load_policy
from dcbf_ros.core.nominal import seek
from dcbf_ros.core.ops import ARRAYS, Array, Vector, columns
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.steering.base import SteeringError
from dcbf_ros.core.steering.custom import SteeringFunction, ask
from dcbf_ros.core.steering.named import OURS, SteeringMaker, make_steering
from dcbf_ros.sim.batch import BatchFilter
from dcbf_ros.sim.channels import Channel, links_in_range
from dcbf_ros.sim.fleet import Fleet
from dcbf_ros.sim.metrics import Interference, Outcome, Score, changes, separation
from dcbf_ros.sim.planners import PLANNERS, planners_for
from dcbf_ros.sim.plant import Plant
from dcbf_ros.sim.radio import Sightings
from dcbf_ros.sim.room.room import Room
from dcbf_ros.sim.room.trips import room_scenario
from dcbf_ros.sim.scenarios import deadline, make_scenario
from dcbf_ros.sim.scenes import robot_names, scenes_of
from dcbf_ros.sim.shift import Shift, shift_steps

ENGINES = ("auto", "batch", "fleet")
BATCH_ROBOTS = 2000  # larger batches gain no speed
_CHUNK_EDGES = 512  # keeps the networks' activations in cache


@dataclass(frozen=True)
class Experiment:
    """A fleet, its filter and its radio. `arena` and `steps` default to those in `scenarios`."""

    profile: Profile
    robots: int
    channel: Channel
    mode: str = "shielded"
    layout: str = "random"
    model: str | os.PathLike[str] | None = None
    phi: float = 1.0
    arena: float | None = None
    steps: int | None = None
    planner: str = "seek"
    plan: bool = False  # whether each filter is told its planner's plan
    roster: bool = False
    engine: str = "auto"
    room: Room | None = None
    shift: float | None = None  # minutes for which robots get new goals
    steering: str | SteeringMaker = OURS

    def __post_init__(self) -> None:
        if self.steering != OURS and self.mode not in STEERED_MODES:
            raise ValueError(f"mode {self.mode} takes no steering but ours: use {', '.join(STEERED_MODES)}")
        if self.planner not in (possible := planners_for(self.profile)):
            raise ValueError(
                f"planner {self.planner} cannot drive profile {self.profile.name}: choose from {', '.join(possible)}"
            )
        if self.engine not in ENGINES:
            raise ValueError(f"unknown engine {self.engine!r}: choose from {', '.join(ENGINES)}")
        if self.engine == "batch" and self.needs_filters:
            raise ValueError(
                "the engine batch has no room, no roster, no plan, no shift and no planner but seek: "
                "use the engine fleet"
            )
        if self.shift and self.planner == "formation":
            raise ValueError("planner formation takes no new goals: choose another, or leave the shift out")
        if self.roster and self.profile.radio_range is not None:
            raise ValueError(f"a roster needs all to hear all, but profile {self.profile.name} has a radio_range")

    @property
    def batched(self) -> bool:
        """Whether the batch scores it. By default only ideal robots are, whose filters it matches step for step."""
        if self.engine == "auto":
            return self.profile.kind.follows_exactly and not self.needs_filters
        return self.engine == "batch"

    def explain_collision(self, score: Score) -> str | None:
        """What to check if shielded robots touched in `score`, having no roster to protect them from a slow radio."""
        touched = score.closest is not None and score.closest < 2 * self.profile.radius
        if not touched or self.roster or self.mode not in SHIELDED_MODES:
            return None
        return (
            "Shielded robots touched. With no roster, the guarantee needs them to hear each other in time: "
            f"at the start, within the profile's listen of {self.profile.listen:g} s. "
            'See "First contact without a roster" in docs/safety.md.'
        )

    @property
    def needs_filters(self) -> bool:
        """Whether it has anything that the batch lacks."""
        return self.planner != "seek" or self.plan or self.roster or self.room is not None or bool(self.shift)


def run_policy(policy: Policy, sightings: Sightings, context: Array, controls: int) -> tuple[Array, Array, Array]:
    """Action (robots, controls), barrier (robots, 1) and predicted offsets (edges, d). Zero for a robot alone."""
    robots, size = len(context), sightings.datasets.shape[-1] // 4
    action, barrier = np.zeros((robots, controls)), np.zeros((robots, 1))
    offsets = np.zeros((len(sightings.receivers), size))
    counts = np.bincount(sightings.receivers, minlength=robots)
    firsts, context = np.cumsum(counts) - counts, context.astype(np.float32)
    for count in range(1, counts.max() + 1):
        group, chunk = np.flatnonzero(counts == count), max(1, _CHUNK_EDGES // count)
        for start in range(0, len(group), chunk):
            some = group[start : start + chunk]
            edges = firsts[some, None] + np.arange(count)
            action[some], barrier[some], offsets[edges] = policy(
                sightings.datasets.take(edges, axis=1), context[some, None]
            )
    return action, barrier, offsets


class Episodes:
    """One episode per seed, stepped together. A seed fixes its episode's starts and goals."""

    def __init__(self, experiment: Experiment, seeds: Sequence[int]) -> None:
        self.experiment, self.profile = experiment, experiment.profile
        profile, robots, count = experiment.profile, experiment.robots, len(seeds)
        ours = experiment.steering == OURS
        self.policy = load_policy(profile, experiment.mode, experiment.model) if ours else None
        scenarios = [
            make_scenario(profile, robots, experiment.layout, np.random.default_rng(seed), experiment.arena)
            for seed in seeds
        ]
        self._rng = np.random.default_rng([seeds[0], count])
        self.plant = Plant(profile, np.vstack([start for start, _ in scenarios]), self._rng)
        self.goals = np.vstack([goals for _, goals in scenarios])
        self.fleet = np.repeat(np.arange(count), robots)
        self.deadline = experiment.steps or deadline(profile, robots)
        perception = self.policy.card.perception if self.policy else Perception()
        shielded = experiment.mode in SHIELDED_MODES
        span, sidesteps = min(self.deadline, 2000) + 1, ours and experiment.mode in STEERED_MODES
        self.filters = BatchFilter(ARRAYS, profile, perception, count * robots, shielded, span, sidesteps=sidesteps)
        #: The room in m left beside standing robots, or None for no detours.
        self.room = self.filters.sidestep.berth if sidesteps else detour_room(profile, experiment.mode, self.policy)
        self.running: Array = np.ones(count, bool)
        self._closest, self._distance = np.full(count, np.inf), np.zeros(count)
        self._steps, self._changes = np.zeros(count, int), np.zeros((count, len(fields(Interference))))
        self._faults: dict[int, str] = {}
        self._in_range = self._links()

    @property
    def positions(self) -> Array:
        return self.plant.state[:, : self.profile.kind.dimensions]

    def run(self) -> Iterator[int]:
        """Step until every episode has ended, yielding each step's number once the robots have decided."""
        for step in range(self.deadline):
            self.sense()
            self.decide(self.propose(self._detoured(self.nominal)))
            yield step
            self.move()
            if not self.running.any():
                return

    def sense(self) -> None:
        """Begin a step: the robots exchange messages, and each gets its `nominal` command."""
        self.filters.observe(columns(self.plant.measure()), self.experiment.channel, self._rng, self._in_range)
        self.nominal = seek(ARRAYS, self.profile, self.filters.state, columns(self.goals))

    def decide(self, proposal: Vector) -> None:
        """Set `control` (robots, m) to what the filters make of the steering's `proposal`."""
        self.control = np.hstack(self.filters.commit(proposal))

    def move(self) -> None:
        """End a step. An episode stops `running` once all its robots have arrived."""
        made = changes(self.profile, np.hstack(self.nominal), self.control)
        self._changes += made.reshape(len(self.running), -1, made.shape[1]).sum(axis=1) * self.running[:, None]
        self.plant.advance(self.control)
        self._in_range = self._links()
        left = np.linalg.norm(self.goals - self.positions, axis=1).reshape(len(self.running), -1)
        self._steps += self.running
        self._distance = np.where(self.running, left.mean(axis=1), self._distance)
        self.running &= left.max(axis=1) > self.profile.arrival_distance

    def outcomes(self) -> list[Outcome]:
        facts = (self._closest, self.running, self._steps, self._distance, self._changes)
        outcomes = [
            Outcome(closest >= 2 * self.profile.radius, not running, steps, closest, distance, Interference(*made))
            for closest, running, steps, distance, made in zip(*(fact.tolist() for fact in facts), strict=True)
        ]
        return [replace(outcome, fault=self._faults.get(index, "")) for index, outcome in enumerate(outcomes)]

    def _links(self) -> tuple[Array, Array]:
        """The links of the fleets that still run. It also notes how close their robots are."""
        live = np.flatnonzero(self.running[self.fleet])
        senders, receivers = links_in_range(self.positions[live], self.profile.radio_range, self.fleet[live])
        senders, receivers = live[senders], live[receivers]
        first, second = senders[: len(senders) // 2], receivers[: len(senders) // 2]
        gaps = separation(self.profile, self.positions[first] - self.positions[second])
        np.minimum.at(self._closest, self.fleet[first], gaps)
        #: The robots that touch another now.
        self.touching: Array = senders[np.tile(gaps < 2 * self.profile.radius, 2)]
        return senders, receivers

    def _detoured(self, nominal: Vector) -> Vector:
        if self.room is None:
            return nominal
        return self.filters.turned(nominal, *self.filters.way_round(nominal, 2 * self.profile.radius + self.room))

    def propose(self, nominal: Vector) -> Vector:
        """The control that the mode asks for, before any shield."""
        if self.experiment.steering != OURS:
            return self._ask_each(nominal)
        if self.policy is None:
            return nominal
        profile, filters, controls = self.profile, self.filters, self.profile.kind.control_size
        self.sightings = seen = filters.radio.sightings(blind=self.experiment.mode == "delay_blind")
        self.context = np.hstack(filters.context(nominal))
        active = filters.heeding(seen, self.context)[:, None]
        if filters.sidesteps:  # most robots do not heed the networks, which cost more than all the rest
            self.sightings = seen = seen.of(active[:, 0])
        action, self.barrier, self.predicted = run_policy(self.policy, seen, self.context, controls)
        if self.experiment.mode == "heuristic":
            datasets, context = one_step_later(seen.datasets, self.context[seen.receivers], profile.period)
            later_context = self.context.copy()
            later_context[seen.receivers] = context
            later = run_policy(self.policy, Sightings(seen.receivers, seen.senders, datasets), later_context, controls)
            active &= ~is_nominal_safe(self.policy.card, self.barrier, later[1], profile.period, self.experiment.phi)
        return filters.corrected(nominal, columns(action), active)

    @cached_property
    def _steerings(self) -> list[SteeringFunction | None]:
        return [make_steering(self.experiment.steering, self.profile) for _ in self.fleet]

    def _ask_each(self, nominal: Vector) -> Vector:
        """What each robot's own steering makes of `nominal`. A stop stays one, and a fault gives one."""
        asked = np.hstack(nominal)
        controls, stops = asked.tolist(), ~(asked.any(axis=1) & self.running[self.fleet])
        robots = np.flatnonzero(~stops).tolist()
        for robot, scene in zip(robots, scenes_of(self.filters, robots, self.experiment.robots), strict=True):
            steering = self._steerings[robot]
            assert steering is not None
            try:
                controls[robot] = ask(steering, scene, controls[robot])
            except SteeringError as error:
                stops[robot] = True
                self._faults.setdefault(int(self.fleet[robot]), str(error))
        return self.filters.stopped(self.profile.kind.limited(ARRAYS, columns(np.array(controls))), stops[:, None])


def make_fleet(experiment: Experiment, seed: int) -> Fleet:
    """The episode of `seed`, with a `SafetyFilter` on each robot."""
    profile, planner, rng = experiment.profile, PLANNERS[experiment.planner], np.random.default_rng(seed)
    walls, steps = experiment.room.walls if experiment.room else None, None
    if experiment.room:
        start, goals, steps = room_scenario(experiment.room, profile, experiment.robots, experiment.layout, rng)
        routes = goals[:, None]
    else:
        start, routes = planner.scenario(profile, experiment.robots, experiment.layout, rng, experiment.arena)
    names = robot_names(experiment.robots)
    roster, mode, model = names if experiment.roster else None, experiment.mode, experiment.model
    load = partial(SafetyFilter.load, profile, mode=mode, model=model, roster=roster, phi=experiment.phi)
    filters = [load(robot_id=name, steering=make_steering(experiment.steering, profile)) for name in names]
    planners = [planner(profile, route, walls) for route in routes]
    fleet = Fleet(filters, start, routes[:, -1], experiment.channel, rng, planners, experiment.plan, walls)
    fleet.deadline = experiment.steps or steps or fleet.deadline
    if experiment.shift:
        fleet.shift = Shift([profile] * experiment.robots, fleet.state, fleet.goals, experiment.room, seed, planner)
        fleet.deadline = shift_steps(experiment.shift, profile.period)
    return fleet


def evaluate(
    experiment: Experiment,
    episodes: int,
    seed: int = 0,
    progress: Callable[[int], object] | None = None,
    kind: Callable[[Experiment, Sequence[int]], Episodes] | None = None,
    jobs: int = 1,
) -> Score:
    """Score `episodes` episodes, from `seed` on. `progress` is told how many more have ended.

    `kind` may be a subclass of `Episodes` that proposes other controls. Episodes that are not batched are shared
    among `jobs` processes, which does not change the score.
    """
    if episodes < 1:
        raise ValueError(f"episodes must be at least 1, not {episodes}")
    if jobs < 1:
        raise ValueError(f"jobs must be at least 1, not {jobs}")
    seeds, report = range(seed, seed + episodes), progress or (lambda _: None)
    if kind or experiment.batched:
        return Score.of(_in_batches(experiment, seeds, report, kind or Episodes), seeds)
    outcomes = []
    for outcome in _in_fleets(experiment, seeds, min(jobs, episodes)):
        outcomes.append(outcome)
        report(1)
    return Score.of(outcomes, seeds)


def _in_batches(
    experiment: Experiment,
    seeds: range,
    report: Callable[[int], object],
    kind: Callable[[Experiment, Sequence[int]], Episodes],
) -> list[Outcome]:
    outcomes: list[Outcome] = []
    per_batch = max(1, BATCH_ROBOTS // max(experiment.robots, 1))
    for start in range(0, len(seeds), per_batch):
        batch = kind(experiment, seeds[start : start + per_batch])
        unreported = len(batch.running)
        for _ in batch.run():
            report(unreported - (unreported := int(batch.running.sum())))
        report(unreported)
        outcomes += batch.outcomes()
    return outcomes


def _in_fleets(experiment: Experiment, seeds: range, jobs: int) -> Iterator[Outcome]:
    run = partial(_run_fleet, experiment)
    if jobs == 1:
        yield from map(run, seeds)
        return
    make_fleet(experiment, seeds[0])  # so that a mistake or a warning comes once, and not from every worker
    # Ctrl-C reaches the whole process group, and is the parent's to handle.
    with multiprocessing.Pool(jobs, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        yield from pool.imap(run, seeds)


def _run_fleet(experiment: Experiment, seed: int) -> Outcome:
    fleet = make_fleet(experiment, seed)
    return fleet.run(fleet.deadline)
