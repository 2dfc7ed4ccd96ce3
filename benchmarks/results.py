"""Measure the paper's robots for docs/results.md, and rewrite their tables and plots.

python benchmarks/results.py             # about twelve minutes of one core
python benchmarks/results.py --resume    # keep what an interrupted run measured

The shield's tables are rewritten once they have their own measurements, so --only can spare the rest.
"""

from __future__ import annotations

import argparse
import dataclasses
import json
import multiprocessing
import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import results_page
from tqdm import tqdm

from dcbf_ros.core.steering.named import SteeringMaker
from dcbf_ros.core.steering.peers.orca import Orca
from dcbf_ros.sim.audit import audit_barrier, audit_predictor
from dcbf_ros.sim.evaluate import Episodes, Experiment, evaluate
from dcbf_ros.sim.metrics import Score
from dcbf_ros.sim.tables import DUBINS, PAPER, SI, STRESS, Cell

ROOT = Path(__file__).resolve().parents[1]
SEED = 100_000
EPISODES = 100
PAPER_RECIPE_EPISODES = 40
SHIELDED_EPISODES = 100


class WithoutDetours(Episodes):
    def __init__(self, experiment: Experiment, seeds: Sequence[int]) -> None:
        super().__init__(experiment, seeds)
        self.room = None


def score(cell: Cell, mode: str, episodes: int = EPISODES, paper: bool = False, kind: type = Episodes) -> Score:
    model = str(ROOT / "benchmarks" / "models" / f"paper_{cell.profile}") if paper else None
    phi = results_page.PHI.get(cell.delay, 1.0)
    return evaluate(cell.experiment(mode, model, phi), PAPER_RECIPE_EPISODES if paper else episodes, SEED, kind=kind)


def score_peer(cell: Cell, steering: str | SteeringMaker, episodes: int = EPISODES) -> Score:
    return evaluate(dataclasses.replace(cell.experiment("unshielded"), steering=steering), episodes, SEED)


def jobs(shielded_episodes: int) -> dict[str, Callable[[], Any]]:
    """Every measurement, by "series/cell"."""
    seeds, cells = range(SEED, SEED + EPISODES), (*PAPER, *STRESS)
    shielded = partial(score, episodes=shielded_episodes)
    series = {
        "shielded": (cells, partial(shielded, mode="shielded")),
        "paired_orca": (
            [cell for cell in cells if cell.profile == SI],
            partial(score_peer, steering="orca", episodes=shielded_episodes),
        ),
        "learned": (PAPER, partial(score, mode="learned")),
        "no_detours": (results_page.CROWDED, partial(score, mode="learned", kind=WithoutDetours)),
        "paper_learned": ((*PAPER, *results_page.BEYOND), partial(score, mode="learned", paper=True)),
        "blind": (results_page.DELAY_CELLS, partial(score, mode="delay_blind")),
        "paper_blind": (
            (*results_page.DELAY_CELLS, *results_page.BEYOND),
            partial(score, mode="delay_blind", paper=True),
        ),
        "heuristic": (results_page.HEURISTIC, partial(score, mode="heuristic")),
        "paper_heuristic": (results_page.HEURISTIC, partial(score, mode="heuristic", paper=True)),
        "no_network": (results_page.ABLATED, partial(shielded, mode="shield_only")),
        "shield_alone": (results_page.ABLATED, partial(shielded, mode="shield_only", kind=WithoutDetours)),
        "orca": (results_page.PEER_CELLS, partial(score_peer, steering="orca")),
        "wide_orca": (results_page.PEER_CELLS, partial(score_peer, steering=partial(Orca, radius=0.09))),
        "qp": (results_page.PEER_CELLS, partial(score_peer, steering="qp")),
        "barrier": ((SI, DUBINS), lambda name: audit_barrier(Cell(name, 15, 0.5).experiment("learned"), seeds[:40])),
        "predictor": (
            (SI, DUBINS),
            lambda name: audit_predictor(Cell(name, 15, 0.8).experiment("learned"), seeds[:40]),
        ),
    }
    return {results_page.key(name, item): partial(job, item) for name, (items, job) in series.items() for item in items}


def measure(shielded_episodes: int, key: str) -> tuple[str, dict[str, Any]]:
    result = jobs(shielded_episodes)[key]()
    return key, result if isinstance(result, dict) else dataclasses.asdict(result)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--resume", action="store_true", help="keep earlier measurements in runs/results")
    parser.add_argument("--only", default="", help="measure only the keys that this pattern finds")
    parser.add_argument("--shielded-episodes", type=int, default=SHIELDED_EPISODES, help="for the shield's tables")
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    store = ROOT / "runs" / "results"
    store.mkdir(parents=True, exist_ok=True)
    files = {key: store / f"{key.replace('/', '.')}.json" for key in jobs(arguments.shielded_episodes)}
    wanted = [key for key in files if re.search(arguments.only, key) and not (arguments.resume and files[key].exists())]
    with multiprocessing.Pool(arguments.jobs) as pool:
        measured = pool.imap_unordered(partial(measure, arguments.shielded_episodes), wanted)
        for key, result in tqdm(measured, total=len(wanted), unit="cell"):
            files[key].write_text(json.dumps(result))
    results = {key: json.loads(file.read_text()) for key, file in files.items() if file.exists()}
    results_page.write(results, ROOT / "docs", missing={key.split("/")[0] for key in files.keys() - results.keys()})


if __name__ == "__main__":
    main()
