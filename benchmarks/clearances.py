"""Find each shipped robot's narrowest door and nearest goals, and rewrite their table in docs/results.md.

python benchmarks/clearances.py    # about five minutes of one core
"""

from __future__ import annotations

import argparse
import dataclasses
import math
from bisect import bisect_left
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from results_page import place, table
from tqdm import tqdm

from dcbf_ros import SafetyFilter
from dcbf_ros.core.profile import Profile, load_profile
from dcbf_ros.core.resources import shipped_configs
from dcbf_ros.core.world.room.grid import OCCUPIED, Grid
from dcbf_ros.sim.channels import Channel
from dcbf_ros.sim.fleet import Fleet
from dcbf_ros.sim.planners import Seek
from dcbf_ros.sim.room.lidar import has_lidar
from dcbf_ros.sim.room.walls import Walls

ROOT = Path(__file__).resolve().parents[1]
CELL, HALF = 0.05, 2.5  # m; the room reaches this far each way from the origin
RUN_UP = 0.8  # m
PATIENCE = 2.0  # times as long as the trip takes with nothing in the way
CHANNEL = Channel(latency=0.15, loss=0.1)
STEP = 0.01  # m between the goals that are tried


def room(door: float | None) -> Walls:
    """A square room. With a `door`, a wall 0.1 m thick runs along the y axis, and opens from y = 0 to that width."""
    middle = round(HALF / CELL)
    cells = np.pad(np.zeros((2 * middle - 4,) * 2, np.int8), 2, constant_values=OCCUPIED)
    if door is not None:
        cells[:middle, middle : middle + 2] = cells[middle + round(door / CELL) :, middle : middle + 2] = OCCUPIED
    return Walls(Grid(cells, CELL, (-HALF, -HALF, 0.0)))


def seconds(
    profile: Profile, places: list[complex], goal: complex, walls: Walls, lidar: bool, seed: int, limit: float
) -> float:
    """How long the robot at the first of the `places` takes until its own pose is at `goal`. The others are parked."""
    kind, names = profile.kind, "ab"[: len(places)]
    mode = "shielded" if limit < math.inf else "nominal"
    roster = None if profile.radio_range else list(names)
    filters = [SafetyFilter.load(profile, robot_id=name, roster=roster, mode=mode) for name in names]
    start = np.array([kind.from_pose((place.real, place.imag, 1.0), 0.0, (0.0, 0.0, 0.0)) for place in places])
    goals = start[:, : kind.dimensions].copy()
    goals[0, :2] = goal.real, goal.imag
    planner = Seek(profile, goals[0])
    fleet = Fleet(filters, start, goals, CHANNEL, np.random.default_rng(seed), [planner] * len(places), walls=walls)
    if fleet.stage and not lidar:
        fleet.stage.lidars.clear()
    filters[0].intend(0.0, np.linspace(start[0, : kind.dimensions], goals[0], 40))
    nominals = np.zeros((len(places), kind.control_size))
    while (now := fleet.steps * profile.period) < limit:
        fleet.step(nominals)
        if mode == "shielded" and not fleet.outcome().safe:
            raise SystemExit(f"{profile.name} made contact on its way to {goal}, with seed {seed}")
        measured = tuple(fleet.messages[0].state)
        if math.dist(measured[:2], goals[0, :2]) <= profile.goal_tolerance:
            return now
        nominals[0] = planner.command(now, measured)
    return math.inf


def arrives(profile: Profile, places: list[complex], goal: complex, walls: Walls, lidar: bool, seeds: int) -> bool:
    limit = PATIENCE * seconds(profile, places[:1], goal, walls, False, 0, math.inf)
    return all(seconds(profile, places, goal, walls, lidar, seed, limit) < math.inf for seed in range(seeds))


def through_a_door(profile: Profile, lidar: bool, seeds: int, width: float) -> bool:
    middle = 0.5j * width
    return arrives(profile, [middle - RUN_UP], middle + RUN_UP, room(width), lidar, seeds)


def up_to_a_wall(profile: Profile, lidar: bool, seeds: int, distance: float) -> bool:
    goal = complex(HALF - 2 * CELL - distance)
    return arrives(profile, [goal - RUN_UP], goal, room(None), lidar, seeds)


def up_to_a_robot(profile: Profile, lidar: bool, seeds: int, distance: float) -> bool:
    return arrives(profile, [complex(-RUN_UP), complex(distance)], 0j, room(None), lidar, seeds)


def least(works: Callable[[float], bool], low: float, step: float) -> str:
    """The least size from `low` that `works`, by bisection."""
    sizes = step * (math.ceil(low / step) + np.arange(round(0.6 / step)))
    found = bisect_left(sizes.tolist(), True, key=works)
    return f"{sizes[found]:.2f}" if found < len(sizes) else f"over {sizes[-1]:.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, default=3, help="runs that must all succeed")
    seeds, cases, rows = parser.parse_args().seeds, [], []
    for profile in map(load_profile, sorted(shipped_configs("profile"))):
        cases.append((profile, False))
        if has_lidar(profile):
            model = "lds01" if profile.lidar_model == "ideal" else profile.lidar_model
            cases.append((dataclasses.replace(profile, lidar_model=model), True))
    for profile, lidar in tqdm(cases, unit="row"):
        radius, knows = profile.radius, f"Map and `{profile.lidar_model}`" if lidar else "Map"
        tasks = (through_a_door, 2 * radius, CELL), (up_to_a_wall, radius, STEP), (up_to_a_robot, 2 * radius, STEP)
        rows.append([f"`{profile.name}`", knows])
        rows[-1] += [least(partial(task, profile, lidar, seeds), low, step) for task, low, step in tasks]
    text = table(["Profile", "It has", "Narrowest door", "Goal to a wall", "Goal to a parked robot"], rows)
    place({"clearances": text}, ROOT / "docs")
    print(text)


if __name__ == "__main__":
    main()
