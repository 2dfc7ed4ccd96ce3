"""The classical peers, ORCA and a barrier QP, on the simulator's own episodes. Both dead-reckon their neighbours.

python benchmarks/peers.py    # tune both, on seeds that docs/results.md does not use
"""

from __future__ import annotations

import cmath
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyrvo
from scipy.optimize import nnls

from dcbf_ros import Decision, SafetyFilter, StateMessage, Status
from dcbf_ros.core.networks.datasets import Perception
from dcbf_ros.core.ops import Array, Vector, columns
from dcbf_ros.core.steering.plan import Plan
from dcbf_ros.core.world.room.floorplan import Floorplan
from dcbf_ros.core.world.room.grid import Grid
from dcbf_ros.sim.evaluate import Episodes, Experiment, evaluate
from dcbf_ros.sim.metrics import Score
from dcbf_ros.sim.tables import SI, Cell

Point = Sequence[float]
#: (own velocity, nominal, [(offset, velocity) of each neighbour]) to the velocity to apply.
Peer = Callable[[Point, Point, list[tuple[Point, Point]]], Point]
PERIOD, TOP_SPEED = 0.03, 0.4 * 2**0.5


class Orca:
    """RVO2's ORCA, solved for one robot among its neighbours."""

    def __init__(self, radius: float = 0.07, horizon: float = 1.0) -> None:
        self._settings = (horizon, horizon, radius, TOP_SPEED)

    def __call__(self, velocity: Point, nominal: Point, neighbors: list[tuple[Point, Point]]) -> Point:
        world = pyrvo.RVOSimulator()  # one that is cleared and reused gives wrong velocities
        world.set_time_step(PERIOD)
        world.add_agent((0.0, 0.0), 2.0, len(neighbors), *self._settings, velocity)
        for offset, their_velocity in neighbors:
            world.add_agent(offset, 0.0, 0, *self._settings, their_velocity)
        world.set_agent_pref_velocity(0, nominal)
        world.do_step()
        return world.get_agent_velocity(0).to_tuple()


@dataclass(frozen=True)
class BarrierQp:
    """The nearest velocity that keeps this robot's half of dh/dt >= -rate h, where h = |offset|² - distance²."""

    distance: float = 0.12
    rate: float = 5.0

    def __call__(self, velocity: Point, nominal: Point, neighbors: list[tuple[Point, Point]]) -> Point:
        offsets = np.array([offset for offset, _ in neighbors])
        excess = 2 * offsets @ nominal - self.rate / 2 * (np.square(offsets).sum(axis=1) - self.distance**2)
        if excess.max() <= 0:
            return nominal
        # The least change x with -2 offsets x >= excess, by Lawson and Hanson's reduction to NNLS.
        system, target = np.vstack([-2 * offsets.T, excess]), np.array([0.0, 0.0, 1.0])
        residual = system @ nnls(system, target)[0] - target
        return (0.0, 0.0) if residual[2] > -1e-9 else nominal - residual[:2] / residual[2]


class Unfiltered:
    """Stands in a `Fleet` for the filter `robot`, and passes every command on."""

    def __init__(self, robot: SafetyFilter, grid: Grid) -> None:
        self.profile, self.robot_id = robot.profile, robot.robot_id
        self._heard: dict[str, StateMessage] = {}

    def observe(self, now: float, state: Array) -> StateMessage:
        self._own = StateMessage(self.robot_id, now, tuple(state.tolist()), ())
        return self._own

    def receive(self, message: StateMessage) -> None:
        if message.stamp >= self._heard.get(message.robot_id, message).stamp:
            self._heard[message.robot_id] = message

    def intend(self, now: float, path: Array) -> None:
        self._plan, self._goal = Plan(path), complex(*path[-1])

    def step(self, now: float, nominal: Array) -> Decision:
        return Decision(nominal, 0 * nominal, Status.ok)


class OrcaAmongWalls(Unfiltered):
    """RVO2's ORCA on a unicycle, with the map's outline as obstacles. It prefers the plan, and the wheels track it."""

    lookahead, turn_gain = 0.3, 3.0  # m, 1/s

    def __init__(self, robot: SafetyFilter, grid: Grid, radius: float, horizon: float) -> None:
        super().__init__(robot, grid)
        self._settings = (horizon, horizon / 2, radius, self.profile.top_speed)  # walls need less warning than robots
        self._world = pyrvo.RVOSimulator()
        self._world.set_time_step(self.profile.period)
        reach = math.hypot(*grid.occupancy.shape) * grid.resolution
        for tail, head in zip(*Floorplan(grid).walls(complex(*grid.origin[:2]), reach, True), strict=True):
            self._world.add_obstacle([(tail.real, tail.imag), (head.real, head.imag)])
        self._world.process_obstacles()
        self._add_agent(neighbors=16)

    def step(self, now: float, nominal: Array) -> Decision:
        world, top_speed, (x, y, _, heading) = self._world, self.profile.top_speed, self._own.state
        for agent, message in enumerate([self._own, *self._heard.values()]):
            if agent == world.get_num_agents():
                self._add_agent(neighbors=0)
            velocity = cmath.rect(*message.state[2:])
            position = complex(*message.state[:2]) + velocity * (now - message.stamp)
            world.set_agent_position(agent, (position.real, position.imag))
            world.set_agent_velocity(agent, (velocity.real, velocity.imag))
        left = abs(self._goal - complex(x, y))
        ahead = complex(*self._plan.ahead((x, y), np.array([self.lookahead]))[:, 0])
        wish = cmath.rect(min(left, top_speed) * (left > self.profile.goal_tolerance / 2), cmath.phase(ahead))
        world.set_agent_pref_velocity(0, (wish.real, wish.imag))
        world.do_step()
        speed, error = cmath.polar(complex(*world.get_agent_velocity(0).to_tuple()) / cmath.rect(1.0, heading))
        control = np.array([speed * max(math.cos(error), 0.0), self.turn_gain * error * (speed > 1e-3)])
        return Decision(control, control - nominal, Status.corrected)

    def _add_agent(self, neighbors: int) -> None:
        self._world.add_agent((0.0, 0.0), 2.0, neighbors, *self._settings)


class PeerEpisodes(Episodes):
    """Episodes in which every robot runs `peer` on all the neighbours that it has heard lately."""

    def __init__(self, experiment: Experiment, seeds: Sequence[int], peer: Peer) -> None:
        super().__init__(experiment, seeds)
        self.filters.radio.perception = Perception(history=1, nearest=16)
        self._peer = peer

    def propose(self, nominal: Vector) -> Vector:
        seen, control = self.filters.radio.sightings(), np.hstack(nominal)
        newest: Array = seen.datasets[-1]
        offsets, velocities = newest[:, :2] + newest[:, 2:4] * newest[:, -1:], newest[:, 2:4]
        neighbors = list(zip(offsets.tolist(), velocities.tolist(), strict=True))
        own, wanted = np.hstack(self.filters.velocity).tolist(), control.tolist()
        bounds = np.searchsorted(seen.receivers, np.arange(len(control) + 1)).tolist()
        for robot in np.flatnonzero(self.running[self.fleet] & (np.diff(bounds) > 0)).tolist():
            control[robot] = self._peer(own[robot], wanted[robot], neighbors[bounds[robot] : bounds[robot + 1]])
        return columns(np.clip(control, -0.4, 0.4))


def score_peer(cell: Cell, seeds: Sequence[int], peer: Peer) -> Score:
    return evaluate(cell.experiment("nominal"), len(seeds), seeds[0], kind=partial(PeerEpisodes, peer=peer))


def main() -> None:
    grids = {Orca: ((0.07, 0.08, 0.09), (0.5, 1.0)), BarrierQp: ((0.11, 0.12, 0.14), (5.0, 10.0))}
    for kind, grid in grids.items():
        for settings in itertools.product(*grid):
            print(
                kind.__name__,
                settings,
                score_peer(Cell(SI, 20, 0.8), range(70_000, 70_030), kind(*settings)),
                flush=True,
            )


if __name__ == "__main__":
    main()
