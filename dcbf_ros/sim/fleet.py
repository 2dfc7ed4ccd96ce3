"""A fleet in which every robot runs its own `SafetyFilter`. It is slower than the batch, and it can mix profiles."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields

import numpy as np

from dcbf_ros.core.decision import Decision, Status
from dcbf_ros.core.filter import SafetyFilter
from dcbf_ros.core.messages import StateMessage
from dcbf_ros.core.ops import Array
from dcbf_ros.sim.channels import Channel
from dcbf_ros.sim.metrics import Interference, Outcome, changes, separations
from dcbf_ros.sim.planners import Planner, Seek
from dcbf_ros.sim.plant import Plant
from dcbf_ros.sim.relay import Relay
from dcbf_ros.sim.room.stage import Stage
from dcbf_ros.sim.room.walls import Walls
from dcbf_ros.sim.scenarios import deadline
from dcbf_ros.sim.shift import Shift


class Fleet:
    """Robots that start at `start` (robots, n) and seek `goals` (robots, d). The first one's profile sets the radio.

    `planners`, one a robot, replace the go-to-goal controller. With `share_plans` each tells its filter its plan.
    With `walls`, each filter gets their map, and the scans of a lidar if its robot has one.
    """

    def __init__(
        self,
        filters: Sequence[SafetyFilter],
        start: Array,
        goals: Array,
        channel: Channel,
        rng: np.random.Generator,
        planners: Sequence[Planner] = (),
        share_plans: bool = False,
        walls: Walls | None = None,
    ) -> None:
        self.filters, self.goals, self.profile = filters, goals, filters[0].profile
        self.state: Array = np.array(start, float)
        self.relay: Relay[StateMessage] = Relay(self.profile, channel, rng)
        self.steps = 0
        #: The step by which all must have arrived.
        self.deadline = deadline(self.profile, len(filters))
        #: What gives the robots new goals. It must have this fleet's `goals`, and be set before the first step.
        self.shift: Shift | None = None
        self._fault = ""
        profiles = [robot.profile for robot in filters]
        self.planners = list(planners) or [Seek(*each, walls) for each in zip(profiles, goals, strict=True)]
        self.stage = Stage(walls, profiles, rng) if walls else None
        if walls:
            for robot in filters:
                robot.use_map(walls.grid)
        self._share_plans, self._changes = share_plans, np.zeros(len(fields(Interference)))
        self._walls, self._plants = walls, []
        for profile in dict.fromkeys(profiles):
            members = [index for index, robot in enumerate(filters) if robot.profile == profile]
            self._plants.append((members, Plant(profile, self.state[members], rng)))
        self._radii = np.array([robot.profile.radius for robot in filters])
        self._touching = self._radii[:, None] + self._radii
        #: The least distance (robots, robots) between each pair of centres so far.
        self.closest: Array = separations(self.profile, self.positions)

    @property
    def positions(self) -> Array:
        return self.state[:, : self.profile.kind.dimensions]

    @property
    def now(self) -> float:
        return self.steps * self.profile.period

    @property
    def arrived(self) -> bool:
        """Whether all are at their goals, with no shift to give them others."""
        left = np.linalg.norm(self.goals - self.positions, axis=1)
        return not self.shift and bool(left.max() <= self.profile.arrival_distance)

    def step(self, nominals: Array | None = None) -> list[Decision]:
        """Run one period, under `nominals` (robots, m) or else the planners."""
        self.sense(nominals)
        return self.act()

    def sense(self, nominals: Array | None = None) -> None:
        """The first half of a `step`: the filters get their states, messages and scans, and `nominals` is set."""
        now, measured = self.now, np.empty_like(self.state)
        for members, plant in self._plants:
            measured[members] = plant.measure()
        self.messages = [robot.observe(now, state) for robot, state in zip(self.filters, measured, strict=True)]
        self.relay.send(self.steps, self.positions, dict(enumerate(self.messages)))
        for receiver, message in self.relay.arrivals(self.steps):
            self.filters[receiver].receive(message)
        for index, scan in self.stage.scans(now, self.state) if self.stage else ():
            self.filters[index].sense(scan)
        if nominals is None:
            nominals = self._planned(now, measured)
        #: What each robot was last asked to do, (robots, m).
        self.nominals: Array = np.asarray(nominals, float)

    def act(self) -> list[Decision]:
        """The second half: the filters decide, and the robots move."""
        decisions = [robot.step(self.now, nominal) for robot, nominal in zip(self.filters, self.nominals, strict=True)]
        self._fault = self._fault or next((each.reason for each in decisions if each.status is Status.stopped), "")
        for members, plant in self._plants:
            controls = np.array([decisions[index].control for index in members])
            self._changes += changes(plant.profile, self.nominals[members], controls).sum(axis=0)
            plant.advance(controls)
            self.state[members] = plant.state
        self.steps += 1
        np.minimum(self.closest, separations(self.profile, self.positions), out=self.closest)
        if self.stage:
            self.stage.note_contacts(self.positions)
        for robot in self.shift.update(self.now, self.state) if self.shift else ():
            before = self.planners[robot]
            self.planners[robot] = type(before)(before.profile, self.goals[robot], self._walls)
        return decisions

    def touching(self) -> Array:
        """Whether each robot (robots,) touches another, or a wall, now."""
        touching: Array = (separations(self.profile, self.positions) < self._touching).any(axis=1)
        return touching | self._walls.touch(self.positions, self._radii) if self._walls else touching

    def run(self, steps: int) -> Outcome:
        """Step until all have arrived, or `steps` more have passed."""
        for _ in range(steps):
            self.step()
            if self.arrived:
                break
        return self.outcome()

    def outcome(self) -> Outcome:
        left = float(np.linalg.norm(self.goals - self.positions, axis=1).mean())
        closest, interference = float(self.closest.min()), Interference(*self._changes.tolist())
        contacts = self.stage.contacts if self.stage else None
        safe = bool((self.closest >= self._touching).all()) and not contacts
        work = self.shift.work(self.now, self.state) if self.shift else None
        arrived = not work.starved if work else self.arrived
        return Outcome(safe, arrived, self.steps, closest, left, interference, contacts, work, self._fault)

    def _planned(self, now: float, measured: Array) -> Array:
        nominals = []
        for robot, planner, state in zip(self.filters, self.planners, map(tuple, measured.tolist()), strict=True):
            if planner.replan(now, state) and self._share_plans:
                robot.intend(now, planner.plan)
            nominals.append(planner.command(now, state))
        return np.array(nominals)
