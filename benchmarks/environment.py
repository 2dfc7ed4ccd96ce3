"""The speed of `dcbf_ros.envs` beside a loop over `SafetyFilter`s, and what the promised ramp does to exploration.

python benchmarks/environment.py
"""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from dcbf_ros import SafetyFilter
from dcbf_ros.core.profile import Profile, load_profile
from dcbf_ros.envs import parallel_env
from dcbf_ros.sim.channels import Channel
from dcbf_ros.sim.evaluate import Experiment, make_fleet

PROFILE, ROBOTS, DELAY, STEPS, ROUNDS = load_profile("single_integrator"), 16, 0.5, 150, 3


def environment_rate(seed: int, fleets: int, engine: str = "batch") -> float:
    """Robot-steps in a second of CPU, through the dictionaries of PettingZoo. Each action is the nominal command."""
    env = parallel_env(PROFILE, ROBOTS, fleets=fleets, delay=DELAY, engine=engine)
    (seen, _), nominal, steps, began = env.reset(seed), env.parts["nominal"], 0, time.process_time()
    for _ in range(STEPS):
        steps += len(env.agents)
        seen = env.step({agent: seen[agent][nominal] for agent in env.agents})[0]
    return steps / (time.process_time() - began)


def loop_rate(seed: int, observes: bool) -> float:
    """The same for a fleet of filters whose steering returns the nominal command, with or without `datasets`."""
    experiment = Experiment(PROFILE, ROBOTS, Channel(DELAY), steering=lambda profile: lambda scene, nominal: nominal)
    fleet, began = make_fleet(experiment, seed), time.process_time()
    for _ in range(STEPS):
        fleet.step()
        for robot in fleet.filters if observes else ():
            robot.datasets(fleet.now)
    return ROBOTS * STEPS / (time.process_time() - began)


def kept_speed(profile: Profile, hold: int, steps: int = 3000) -> float:
    """A lone robot's mean speed over that which it is asked for, under uniform actions that each last `hold` steps."""
    robot, rng = SafetyFilter.load(profile, robot_id="a", roster=["a"], mode="shield_only"), np.random.default_rng(0)
    actions = (rng.uniform(-1, 1, (steps // hold, 2)) * profile.control_limits).repeat(hold, axis=0)
    position, controls = np.zeros(2), []
    for step, action in enumerate(actions):
        robot.observe(step * profile.period, position)
        controls.append(robot.step(step * profile.period, action).control)
        position = position + profile.period * controls[-1]
    return float(np.linalg.norm(controls, axis=1).mean() / np.linalg.norm(actions, axis=1).mean())


def main() -> None:
    contenders = {
        "loop over filters, no observations": lambda seed: loop_rate(seed, False),
        "loop over filters, with datasets": lambda seed: loop_rate(seed, True),
        "environment, engine fleet": lambda seed: environment_rate(seed, 1, "fleet"),
        "environment, 1 fleet": lambda seed: environment_rate(seed, 1),
        "environment, 64 fleets": lambda seed: environment_rate(seed, 64),
    }
    rates = np.median([[measure(seed) for measure in contenders.values()] for seed in range(ROUNDS)], axis=0)
    for name, rate in zip(contenders, rates, strict=True):
        print(f"{name:36} {rate:9,.0f} robot-steps/s  {rate / rates[0]:5.1f} times the first")
    for agility in (PROFILE.agility, 3.0):
        shares = [f"{hold}: {kept_speed(replace(PROFILE, agility=agility), hold):.0%}" for hold in (1, 10, 30)]
        print(f"agility {agility} m/s², speed kept by steps for which an action is held:", ", ".join(shares))


if __name__ == "__main__":
    main()
