"""Score six Burgers in each shipped room, under the filter and under ORCA with walls, and rewrite docs/results.md.

python benchmarks/rooms.py --episodes 20             # about half a minute of one core for each of the filter's episodes
python benchmarks/rooms.py --episodes 40 --resume    # add to what an earlier run measured
"""

from __future__ import annotations

import argparse
import json
import re
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from results_page import place, table
from tqdm import tqdm

from dcbf_ros.core.profile import load_profile
from dcbf_ros.core.resources import shipped_configs
from dcbf_ros.core.steering.peers.orca import Orca
from dcbf_ros.sim.channels import Channel
from dcbf_ros.sim.evaluate import Experiment, make_fleet
from dcbf_ros.sim.room.room import load_room

ROOT = Path(__file__).resolve().parents[1]
PROFILE, ROBOTS, CHANNEL = "turtlebot3_burger", 6, Channel(latency=0.15, loss=0.1)
ROOMS = [name for name in shipped_configs("room") if name != "dead_ends"]  # there, a robot at its goal shuts others out
DRIVERS = {
    "alone": {"mode": "nominal"},
    "orca": {"mode": "unshielded", "steering": "orca"},
    "tight": {"mode": "unshielded", "steering": partial(Orca, radius=0.14, horizon=1.0)},
    "filter": {"mode": "shielded"},
}
COLUMNS = {"filter": "`shielded`", "orca": "ORCA", "tight": "Tight ORCA"}
STALL_STEPS, STALL_DISTANCE = 600, 0.2  # a fleet in which nobody gets this many metres in this long has failed


class Result(NamedTuple):
    safe: bool
    arrived: bool
    steps: int


def run(room: str, driver: str, seed: int) -> Result:
    """`alone` has no filter, so its robots pass through each other, and it takes as long as its slowest does."""
    options = {"plan": True, "roster": True, "room": load_room(room), **DRIVERS[driver]}
    fleet = make_fleet(Experiment(load_profile(PROFILE), ROBOTS, CHANNEL, **options), seed)
    if driver != "filter":  # the map holds all there is to see
        fleet.stage.lidars.clear()
    while True:
        before = fleet.positions.copy()
        outcome = fleet.run(min(STALL_STEPS, fleet.deadline - fleet.steps))
        stalled = np.linalg.norm(fleet.positions - before, axis=1).max() < STALL_DISTANCE
        if outcome.arrived or stalled or fleet.steps >= fleet.deadline:
            return Result(outcome.safe, outcome.arrived, outcome.steps)


def cell(results: dict[str, Result], room: str, driver: str, seeds: range) -> str:
    """Of the episodes that have been measured, so that a run that was cut short still gives a true table."""
    keys = [(f"{room} {driver} {seed}", f"{room} alone {seed}") for seed in seeds]
    pairs = [(results[ours], results[alone]) for ours, alone in keys if ours in results and alone in results]
    slowdowns = [ours.steps / alone.steps for ours, alone in pairs if ours.safe and ours.arrived]
    text = f"{len(slowdowns)} of {len(pairs)}" + (f", slowdown {np.mean(slowdowns):.2f}" if slowdowns else "")
    contacts = sum(not ours.safe for ours, _ in pairs)
    return text + (f", **contact in {contacts}**" if contacts else "") if pairs else "not measured"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--episodes", type=int, default=20, help="for each room and driver")
    parser.add_argument("--seed", type=int, default=200_000)
    parser.add_argument("--resume", action="store_true", help="keep earlier measurements in runs/rooms.jsonl")
    parser.add_argument("--only", default="", help="run only the episodes that this pattern finds")
    arguments = parser.parse_args()
    store, seeds = ROOT / "runs" / "rooms.jsonl", range(arguments.seed, arguments.seed + arguments.episodes)
    store.parent.mkdir(exist_ok=True)
    wanted = {f"{r} {d} {s}": (r, d, s) for s in seeds for r in ROOMS for d in DRIVERS}
    with store.open("a" if arguments.resume else "w") as log:
        results = {key: Result(*row) for key, row in map(json.loads, store.read_text().splitlines())}
        for key in tqdm(
            [key for key in wanted if re.search(arguments.only, key) and key not in results], unit="episode"
        ):
            results[key] = run(*wanted[key])
            print(json.dumps([key, results[key]]), file=log, flush=True)
    rows = [[f"`{room}`", *(cell(results, room, each, seeds) for each in COLUMNS)] for room in ROOMS]
    place({"rooms": (text := table(["Room", *COLUMNS.values()], rows))}, ROOT / "docs")
    print(text)


if __name__ == "__main__":
    main()
