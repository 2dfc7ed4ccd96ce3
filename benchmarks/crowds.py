"""What the networks gain for twelve robots on open floor, and how much of that is the predictor's.

python benchmarks/crowds.py --profile crazyflie --episodes 60
python benchmarks/crowds.py --profile turtlebot3_burger --latency 0.4 --episodes 60
"""

from __future__ import annotations

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from tqdm import tqdm

from dcbf_ros.core.networks.model import find_model
from dcbf_ros.core.profile import Profile, load_profile
from dcbf_ros.learning.export import load_model, save_model
from dcbf_ros.sim.channels import Channel
from dcbf_ros.sim.evaluate import Experiment, evaluate, make_fleet

ROBOTS, WATCHED, EVERY = 12, 4, 5  # the predictor is scored in so many episodes, once in so many steps


def without_predictor(profile: Profile, folder: Path) -> Path:
    """The shipped model with a predictor that corrects nothing, which is dead reckoning."""
    model = load_model(find_model(profile)[0])
    assert model.routed
    for parameter in model.routed.predictor.readout.parameters():
        torch.nn.init.zeros_(parameter)
    save_model(model, folder)
    return folder


def prediction_errors(trial: Experiment) -> list[float]:
    """The mean errors in m of the predictor and of dead reckoning, over every neighbour in sight."""
    size, misses = trial.profile.kind.dimensions, []
    for seed in range(WATCHED):
        fleet = make_fleet(trial, seed)
        names = [robot.robot_id for robot in fleet.filters]
        while not fleet.run(EVERY - 1).arrived and fleet.steps < fleet.deadline:
            now, truth = fleet.now, fleet.positions.copy()
            decisions = fleet.step()
            for robot, decision, message in zip(fleet.filters, decisions, fleet.messages, strict=True):
                datasets = robot.datasets(now)
                for name, predicted in decision.predicted.items():
                    newest = datasets[name][-1]
                    reckoned = message.state[:size] + newest[:size] + newest[-1] * newest[size : 2 * size]
                    misses.append(np.linalg.norm([predicted, reckoned] - truth[names.index(name)], axis=1))
    return list(np.mean(misses, axis=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--profile", default="turtlebot3_burger")
    parser.add_argument("--latency", type=float, default=0.15)
    parser.add_argument("--episodes", type=int, default=60)
    parser.add_argument("--drivers", nargs="*", default=["nominal", "shield_only", "shielded", "reckoning"])
    arguments = parser.parse_args()
    profile, channel = load_profile(arguments.profile), Channel(latency=arguments.latency, loss=0.1)
    trial = Experiment(profile, ROBOTS, channel, planner="pursuit", plan=True, roster=True)
    predicted, reckoned = prediction_errors(trial)
    print(f"Error: predictor {1000 * predicted:.1f} mm, dead reckoning {1000 * reckoned:.1f} mm", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        reckoning = replace(trial, model=without_predictor(profile, Path(scratch, "model")))
        for name in arguments.drivers:
            with tqdm(total=arguments.episodes, desc=name, mininterval=1.0, leave=False) as bar:
                experiment = reckoning if name == "reckoning" else replace(trial, mode=name)
                score = evaluate(experiment, arguments.episodes, progress=bar.update)
            low, high = score.steps_interval
            print(f"{name}: success {score.success:.2f}, {score.steps:.0f} steps ({low:.0f} to {high:.0f})", flush=True)


if __name__ == "__main__":
    main()
