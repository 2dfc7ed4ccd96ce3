"""RotorPy's Crazyflie with the profile `crazyflie_fast`: a trajectory alone, and four that ram each other.

python benchmarks/rotorpy_trajectories.py figure8.csv
"""

import argparse
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test" / "support"))
from rotorpy_runs import FAST, charge, follow

from dcbf_ros.nodes.scripts.trajectory import Trajectory

COLUMNS = ("Task", "Peak speed (m/s)", "RMS error (m)", "Furthest from the reference (m)", "Least gap (m)", "Caveats")


def show(task: str, logs: list, error: str = "") -> None:
    """The worst of all episodes."""
    gap = f"{min(log.least_gap(FAST) for log in logs):.2f}" if logs[0].positions.shape[1] > 1 else ""
    peak, stray = max(log.peak_speed() for log in logs), max(log.tracking_error() for log in logs)
    caveats = f"{sum(bool(log.caveats) for log in logs)} of {len(logs)}"
    print(f"| {task} | {peak:.2f} | {error} | {stray:.3f} | {gap} | {caveats} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("csv", help="a trajectory as crazyflie_py loads it, such as Crazyswarm2's figure8.csv")
    parser.add_argument("--episodes", type=int, default=3)
    args = parser.parse_args()
    pieces = np.loadtxt(args.csv, delimiter=",", skiprows=1, usecols=range(33), ndmin=2)
    uploaded = Trajectory(pieces[:, 0], pieces[:, 1:].reshape(-1, 4, 8).swapaxes(1, 2))
    trajectory, seeds = uploaded.started(0.0, 1.0, False, np.array([0.0, 0.0, 1.0])), range(args.episodes)
    print(f"| {' | '.join(COLUMNS)} |\n{'|---' * len(COLUMNS)}|")
    logs, errors = zip(
        *(follow(lambda t: trajectory.at(t)[:, :3], pieces[:, 0].sum(), seed=s) for s in seeds), strict=True
    )
    show("The trajectory, alone", logs, f"{max(errors):.3f}")
    show("4 ram, in one process", [charge(4, seed=seed, together=True) for seed in seeds])
    show("4 ram, over the late radio", [charge(4, seed=seed) for seed in seeds])


if __name__ == "__main__":
    main()
