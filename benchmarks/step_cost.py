"""What one robot's step costs (observe, receive, step), beside ORCA and beside networks of the published size.

python benchmarks/step_cost.py
python benchmarks/step_cost.py --only orca
"""

from __future__ import annotations

import argparse
import gc
import tempfile
import time
from pathlib import Path

import numpy as np

from dcbf_ros import Decision, SafetyFilter, Scan, StateMessage, Status
from dcbf_ros.core.networks.model import Build
from dcbf_ros.core.profile import load_profile
from dcbf_ros.core.steering.peers.orca import Orca
from dcbf_ros.sim.channels import Channel
from dcbf_ros.sim.evaluate import Experiment, make_fleet
from dcbf_ros.sim.fleet import Fleet
from dcbf_ros.sim.room.room import load_room
from dcbf_ros.sim.scenarios import make_scenario

PROFILE = load_profile("single_integrator")


class OrcaFilter:
    """The least that ORCA needs behind the same three calls: keep each newest message, and dead-reckon it."""

    profile = PROFILE

    def __init__(self, robot_id: str) -> None:
        self._id, self._orca, self._control = robot_id, Orca(PROFILE), (0.0, 0.0)
        self._newest: dict[str, StateMessage] = {}

    def observe(self, now: float, state: np.ndarray) -> StateMessage:
        self._position = tuple(state.tolist())
        return StateMessage(self._id, now, self._position, self._control)

    def receive(self, message: StateMessage) -> None:
        if message.stamp >= self._newest.get(message.robot_id, message).stamp:
            self._newest[message.robot_id] = message

    def step(self, now: float, nominal: np.ndarray) -> Decision:
        (x, y), neighbors = self._position, []
        for message in self._newest.values():
            age, (px, py), (vx, vy) = now - message.stamp, message.state, message.last_control
            if age < 0.76:
                neighbors.append(((px + age * vx - x, py + age * vy - y), (vx, vy), PROFILE.radius))
        control = np.clip(self._orca.solve(self._control, tuple(nominal.tolist()), neighbors), -0.4, 0.4)
        self._control = tuple(control.tolist())
        return Decision(control, control - nominal, Status.corrected)


class Timed:
    """A filter whose calls are timed. `costs` has one total per step, in µs."""

    def __init__(self, robot: SafetyFilter | OrcaFilter) -> None:
        self._robot, self.profile, self._spent = robot, robot.profile, 0.0
        self.costs: list[float] = []

    def _time(self, call, *arguments):
        began = time.perf_counter()
        result = call(*arguments)
        self._spent += time.perf_counter() - began
        return result

    def observe(self, now: float, state: np.ndarray) -> StateMessage:
        return self._time(self._robot.observe, now, state)

    def receive(self, message: StateMessage) -> None:
        self._time(self._robot.receive, message)

    def sense(self, scan: Scan) -> None:
        self._time(self._robot.sense, scan)

    def intend(self, now: float, path: np.ndarray) -> None:
        self._time(self._robot.intend, now, path)

    def step(self, now: float, nominal: np.ndarray) -> Decision:
        decision = self._time(self._robot.step, now, nominal)
        self.costs.append(1e6 * self._spent)
        self._spent = 0.0
        return decision


def fleet_costs(make, seed: int, steps: int) -> list[float]:
    rng = np.random.default_rng(seed)
    robots = [Timed(make(f"r{index}")) for index in range(15)]
    Fleet(robots, *make_scenario(PROFILE, 15, "random", rng), Channel(0.8), rng).run(steps)
    return [cost for robot in robots for cost in robot.costs]


def neighbor_costs(count: int) -> list[float]:
    """A robot among `count` others in radio range, each of which sends one message a step, 0.15 s old."""
    rng, robot = np.random.default_rng(count), Timed(SafetyFilter.load(PROFILE, robot_id="me"))
    promise = robot.observe(0.0, np.zeros(2)).promise
    angles, distances = rng.uniform(0, 2 * np.pi, count), np.sqrt(rng.uniform(0.04, 1, count))
    places = (distances * [np.cos(angles), np.sin(angles)]).T.tolist()
    velocities = rng.uniform(-0.3, 0.3, (count, 2)).tolist()
    for step in range(1, 550):
        now = step * PROFILE.period
        robot.observe(now, np.zeros(2))
        for index in range(count):
            robot.receive(StateMessage(f"n{index}", now - 0.15, places[index], velocities[index], promise))
        robot.step(now, np.array([0.3, 0.1]))
    return robot.costs[50:]


def robot_costs(name: str, seed: int) -> list[float]:
    """Eight real robots of one profile, with a roster, that cross a lab."""
    profile, rng, roster = load_profile(name), np.random.default_rng(seed), [f"r{index}" for index in range(8)]
    robots = [Timed(SafetyFilter.load(profile, robot_id=robot, roster=roster)) for robot in roster]
    Fleet(robots, *make_scenario(profile, len(roster), "random", rng), Channel(0.3), rng).run(300)
    return [cost for robot in robots for cost in robot.costs]


def against_orca() -> None:
    ours, theirs = [], []
    for seed in range(5):
        ours += fleet_costs(lambda name: SafetyFilter.load(PROFILE, robot_id=name), seed, 500)
        theirs += fleet_costs(OrcaFilter, seed, 500)
    ours, theirs = np.mean(ours), np.mean(theirs)
    print(f"15 robots, c = 0.8: shielded {ours:.1f} µs, ORCA {theirs:.1f} µs, ratio {ours / theirs:.1f}")


def published_size() -> None:
    # Here, because the other parts need no torch.
    from dcbf_ros.learning.export import Model, save_model
    from dcbf_ros.learning.networks import Networks
    from dcbf_ros.learning.recipe import load_recipe

    with tempfile.TemporaryDirectory() as folder:
        recipe, build = load_recipe("published"), Build.of(PROFILE)
        # Untrained weights cost as much to run as trained ones.
        save_model(Model(PROFILE.name, build, recipe, 0, {"learned": Networks(recipe, build)}), Path(folder) / "big")
        big = fleet_costs(
            lambda n: SafetyFilter.load(PROFILE, robot_id=n, mode="learned", model=f"{folder}/big"), 0, 40
        )
    print(f"15 robots, c = 0.8: learned, with networks of the published size, {np.mean(big):.0f} µs")


def real_robots() -> None:
    for name in ("turtlebot3_burger", "crazyflie"):
        costs = robot_costs(name, 0)
        print(f"8 × {name}: mean {np.mean(costs):.0f} µs, p99 {np.percentile(costs, 99):.0f} µs")


def at_a_door() -> None:
    profile, channel = load_profile("turtlebot3_burger"), Channel(latency=0.15, loss=0.1)
    fleet = make_fleet(Experiment(profile, 6, channel, plan=True, roster=True, room=load_room("doorway")), 0)
    fleet.filters = [Timed(robot) for robot in fleet.filters]
    gc.freeze()  # As a node does, or the longest step would be a full collection.
    fleet.run(fleet.deadline)
    costs = [cost for robot in fleet.filters for cost in robot.costs]
    print(f"6 Burgers at a door, with map, lidar and plan: mean {np.mean(costs):.0f} µs, longest {max(costs):.0f} µs")


def by_neighbors() -> None:
    for count in (1, 2, 5, 10, 20, 50):
        print(
            "{} neighbours: p50 {:.0f} µs, p99 {:.0f} µs".format(count, *np.percentile(neighbor_costs(count), [50, 99]))
        )


PARTS = {
    "orca": against_orca,
    "published": published_size,
    "robots": real_robots,
    "door": at_a_door,
    "neighbors": by_neighbors,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    for part in parser.parse_args().only:
        PARTS[part]()


if __name__ == "__main__":
    main()
