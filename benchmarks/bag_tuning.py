"""Record a shift of Burgers with twice the lag and a slow, bursty radio, tune on it, and score both models there.

python benchmarks/bag_tuning.py     # about half an hour of one core
"""

from __future__ import annotations

import argparse
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from tqdm import trange

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test" / "support"))
from made_bags import EPOCH, TYPES, serialised, text

from dcbf_ros import Decision, StateMessage
from dcbf_ros.bags.storage.writer import BagWriter
from dcbf_ros.cli.main import main as dcbf
from dcbf_ros.core.filter import internals_of
from dcbf_ros.core.messages import Route
from dcbf_ros.core.ops import Array
from dcbf_ros.core.profile import load_profile
from dcbf_ros.sim.channels import Channel
from dcbf_ros.sim.evaluate import Experiment, make_fleet
from dcbf_ros.sim.fleet import Fleet
from dcbf_ros.sim.metrics import Outcome
from dcbf_ros.wire.motion import to_vector
from dcbf_ros.wire.steps import StepRecord, encode_step

ROBOTS, ARENA, DEADLINE, FIRST_SEED = 8, 4.0, 2400, 5000  # the arena in m, and the deadline in steps
SHIFT = 2.0  # minutes
# The plant that the bag shows is slower than this file's own simulated one, so training has to find that out.
PROFILE = "base: turtlebot3_burger\nlag: 0.4\n"
FAULTS = {"dead_time": 0.1, "time_constant": 0.1}
MEAN_DELAY, LOSS, BURST, CALM = 0.4, 0.1, 0.5, 3.0  # s, but for the share lost


def bursty_radio(period: float) -> Channel:
    """Each link falls silent now and then, for BURST at a time on average."""
    rng, spells = np.random.default_rng(0), []
    for _ in range(500):
        calm, burst = (1 + round(rng.exponential(seconds) / period) for seconds in (CALM, BURST))
        delays = period * rng.poisson(MEAN_DELAY / period, calm)
        spells += [np.where(rng.random(calm) < LOSS, np.inf, delays), np.full(burst, np.inf)]
    return Channel(trace=np.concatenate(spells))


class Recorder:
    """Writes what each filter's node would: its step records, and its commands."""

    def __init__(self, fleet: Fleet, bag: BagWriter, source: str) -> None:
        self._fleet, self._bag, self._source = fleet, bag, source
        self._heard: list[list[StateMessage]] = [[] for _ in fleet.filters]
        self._routes: dict[tuple[int, str], Route] = {}
        arrivals = fleet.relay.arrivals

        def overheard(step: int) -> list[tuple[int, StateMessage]]:
            for receiver, message in (arrived := list(arrivals(step))):
                self._heard[receiver].append(message)
            return arrived

        fleet.relay.arrivals = overheard  # type: ignore[method-assign]

    def step(self) -> None:
        now, index = self._fleet.now, self._fleet.steps
        for number, decision in enumerate(self._fleet.step()):
            name, logged = self._fleet.filters[number].robot_id, round((EPOCH + now) * 1e9)
            record = text(encode_step(self._record(number, index, now, decision)))
            speed, turn = decision.control.tolist()
            twist = TYPES["geometry_msgs/msg/Twist"](to_vector(TYPES, (speed, 0, 0)), to_vector(TYPES, (0, 0, turn)))
            for topic, message in (("filter_steps", record), ("cmd_vel", twist)):
                self._bag.write(f"/{name}/{topic}", message.__msgtype__, logged, serialised(message))

    def _record(self, number: int, index: int, now: float, decision: Decision) -> StepRecord:
        robot, (heard, self._heard[number]) = self._fleet.filters[number], (self._heard[number], [])
        routes = {m.robot_id: m.route for m in heard if m.route and m.route != self._routes.get((number, m.robot_id))}
        self._routes |= {(number, name): route for name, route in routes.items()}
        roster, profile = tuple(each.robot_id for each in self._fleet.filters), robot.profile
        who = robot.robot_id, self._source, profile.dynamics, profile.radius, robot.mode, roster, "world"
        state: Array = self._fleet.messages[number].state
        given = ((now, tuple(state)),), tuple((now, m) for m in heard), (), tuple(self._fleet.nominals[number])
        why = decision.status.value, decision.reason, decision.shield_acted, decision.blocker, None
        boot, done = internals_of(robot).world.neighbors.boot, (tuple(decision.control), *why, decision.neighbors, {})
        return StepRecord(*who, index, now, *given, *done, boot=boot, routes=tuple(routes.items()))


def outcomes(trial: Experiment, model: Path | None, episodes: int) -> list[Outcome]:
    fleets = (make_fleet(replace(trial, model=model), FIRST_SEED + number) for number in trange(episodes, leave=False))
    runs = [fleet.run(fleet.deadline) for fleet in fleets]
    if trial.mode != "nominal" and not all(run.safe for run in runs):
        sys.exit("robots touched")
    return runs


def compare(label: str, shipped: ArrayLike, tuned: ArrayLike) -> None:
    """Both models meet the same episodes, so the standard error is that of their differences."""
    before, after, saved = np.mean(shipped), np.mean(tuned), np.subtract(shipped, tuned)
    error = saved.std(ddof=1) / np.sqrt(len(saved)) / before
    print(f"{label}: shipped {before:.3f}, tuned {after:.3f}, saved {1 - after / before:.1%} ± {error:.1%}", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--minutes", type=float, default=5)
    parser.add_argument("--episodes", type=int, default=60, help="of one trip for each robot")
    parser.add_argument("--shifts", type=int, default=24)
    parser.add_argument("--folder", type=Path, help="Keep the bag and the model here, and use any that are there.")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.folder or Path(scratch)
        source, bag, tuned = folder / "laggy.yaml", folder / "bag", folder / "tuned"
        folder.mkdir(exist_ok=True)
        source.write_text(PROFILE)
        profile = load_profile(source)
        profile = replace(profile, faults=replace(profile.faults, **FAULTS))
        trial = Experiment(profile, ROBOTS, bursty_radio(profile.period), planner="pursuit", plan=True, roster=True)
        trial = replace(trial, arena=ARENA, steps=DEADLINE)
        if not bag.exists():
            fleet = make_fleet(replace(trial, shift=arguments.minutes), 0)
            with BagWriter(bag) as writer:
                recorder = Recorder(fleet, writer, str(source))
                for _ in trange(fleet.deadline, desc="recording", mininterval=1.0):
                    recorder.step()
        if not tuned.exists() and (status := dcbf(["train", "--bag", str(bag), "-o", str(tuned)])):
            return status
        shift = replace(trial, shift=SHIFT)
        idle = [[1 - each.work.throughput for each in outcomes(shift, m, arguments.shifts)] for m in (None, tuned)]
        compare("share of a shift lost", *idle)
        alone = [each.steps for each in outcomes(replace(trial, mode="nominal"), None, arguments.episodes)]
        trips = [outcomes(trial, model, arguments.episodes) for model in (None, tuned)]
        compare("steps lost on a trip", *(np.subtract([each.steps for each in runs], alone) for runs in trips))
        print(f"alone {np.mean(alone):.0f} steps; in time:", *(sum(each.arrived for each in runs) for runs in trips))
    return 0


if __name__ == "__main__":
    sys.exit(main())
