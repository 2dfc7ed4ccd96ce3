"""Score the real robots' profiles under each planner, and rewrite their table in docs/results.md.

python benchmarks/planners.py                            # about twenty minutes of one core
python benchmarks/planners.py --episodes 100 --resume    # add to what an earlier run measured
"""

from __future__ import annotations

import argparse
import dataclasses
import itertools
import json
import multiprocessing
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from results_page import place, table
from tqdm import tqdm

from dcbf_ros.core.profile import Profile, load_profile
from dcbf_ros.core.resources import shipped_configs
from dcbf_ros.sim.evaluate import make_fleet
from dcbf_ros.sim.metrics import Interference, Outcome, Score
from dcbf_ros.sim.planners import PLANNERS, planners_for
from dcbf_ros.sim.tables import ROBOTS

ROOT = Path(__file__).resolve().parents[1]
SCATTERED = ("random",) * 2  # these differ more from seed to seed than swaps do
SHOWN = ("random", "circle")
ROWS_APART = 1000  # seeds
LAST = "dwb"  # its rows come last, because a row's place sets its seeds


def profiles() -> dict[str, Profile]:
    """The shipped robots with lag, and two bases that have no profile or model of their own."""
    real = [profile for profile in map(load_profile, shipped_configs("profile")) if not profile.kind.follows_exactly]
    # A drone that promises its path is flown with `track`, and these planners send velocities.
    real = [profile for profile in real if profile.name != "crazyflie_fast"]
    # Steering is scored here, and not the localiser.
    steady = {"pose_jump": 0.0, "heading_jump": 0.0}
    real = [dataclasses.replace(each, faults=dataclasses.replace(each.faults, **steady)) for each in real]
    burger = load_profile("turtlebot3_burger")
    car = dataclasses.replace(burger, name="car", turning_radius=0.35)
    wheels = dataclasses.replace(burger.faults, command_step=0.0, wheel_base=0.0)
    shape = {"dynamics": "single_integrator", "radius": 0.2, "control_limits": (0.4, 0.4), "top_speed": 0.4}
    mecanum = dataclasses.replace(burger, name="mecanum", wheel_base=0.0, heading_error=0.0, faults=wheels, **shape)
    return {profile.name: profile for profile in (*real, car, mecanum)}


PROFILES = profiles()


class Episode(NamedTuple):
    profile: str
    planner: str
    layout: str
    plan: bool
    seed: int

    def __str__(self) -> str:
        return f"{self.profile} {self.planner} {self.layout} {'plan' if self.plan else 'none'} {self.seed}"


def episodes(count: int, seed: int) -> Iterator[Episode]:
    """`count` for each row, in turn. Each has a seed of its own, so that they are independent."""
    rows = [(profile, name) for profile in PROFILES.values() for name in planners_for(profile)]
    rows.sort(key=lambda row: row[1] == LAST)
    for index, (row, (profile, name)) in itertools.product(range(count), enumerate(rows)):
        layouts = [layout for layout in (*profile.kind.swaps, *SCATTERED) if PLANNERS[name].suits(profile, layout)]
        layout = layouts[index // 2 % len(layouts)]
        yield Episode(profile.name, name, layout, bool(index % 2), seed + ROWS_APART * row + index)


def run(episode: Episode) -> tuple[Episode, Outcome]:
    experiment = dataclasses.replace(
        ROBOTS[0].experiment("shield_only"),
        profile=PROFILES[episode.profile],
        layout=episode.layout,
        planner=episode.planner,
        plan=episode.plan,
    )
    fleet = make_fleet(experiment, episode.seed)
    return episode, fleet.run(fleet.deadline)


def read(store: Path) -> dict[str, Outcome]:
    rows = dict(map(json.loads, store.read_text().splitlines()))
    return {key: Outcome(**row | {"interference": Interference(**row["interference"])}) for key, row in rows.items()}


def successes(outcomes: Sequence[Outcome]) -> str:
    return f"{sum(outcome.safe and outcome.arrived for outcome in outcomes)} of {len(outcomes)}"


def summary(results: dict[Episode, Outcome]) -> str:
    rows = []
    for profile, planner in dict.fromkeys(episode[:2] for episode in results):
        own = {episode: outcome for episode, outcome in results.items() if episode[:2] == (profile, planner)}
        row = [profile, f"`{planner}`"]
        row += [successes([own[episode] for episode in own if episode.plan == plan]) for plan in (False, True)]
        for layout in SHOWN:
            cell = [own[episode] for episode in own if episode.layout == layout]
            score = Score.of(cell) if cell else None
            row.append(f"{score.changed:.0%} / {score.change:.0%} / {score.steps:.0f}" if score else "")
        rows.append(row)
    outcomes = list(results.values())
    low, high = Score.of(outcomes).success_interval
    return (
        f"**{successes(outcomes)} episodes were a success** (95% interval {low:.3f} to {high:.3f}), "
        f"and {sum(not outcome.safe for outcome in outcomes)} had a collision.\n\n"
        + table(["Profile", "Planner", "Success", "With the plan", *(f"`{layout}`" for layout in SHOWN)], rows)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--episodes", type=int, default=34, help="for each profile under each planner")
    parser.add_argument("--seed", type=int, default=100_000)
    parser.add_argument("--resume", action="store_true", help="keep earlier measurements in runs/planners.jsonl")
    parser.add_argument("--only", default="", help="run only the episodes that this pattern finds")
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    store = ROOT / "runs" / "planners.jsonl"
    store.parent.mkdir(exist_ok=True)
    wanted = list(episodes(arguments.episodes, arguments.seed))
    with store.open("a" if arguments.resume else "w") as log, multiprocessing.Pool(arguments.jobs) as pool:
        known = read(store)
        left = [each for each in wanted if re.search(arguments.only, str(each)) and str(each) not in known]
        for episode, outcome in tqdm(pool.imap_unordered(run, left), total=len(left), unit="episode"):
            print(json.dumps([str(episode), dataclasses.asdict(outcome)]), file=log, flush=True)
            if not (outcome.safe and outcome.arrived):
                tqdm.write(f"{'late' if outcome.safe else 'COLLISION'}: {episode}")
    known = read(store)
    results = {each: known[str(each)] for each in wanted if str(each) in known}
    if {each[:2] for each in results} == {each[:2] for each in wanted}:  # every row has some, and says how many
        text = summary(results)
        place({"planners": text}, ROOT / "docs")
        print(text)


if __name__ == "__main__":
    main()
