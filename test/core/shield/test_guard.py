import dataclasses

import numpy as np
import pytest

from dcbf_ros import SafetyFilter, StateMessage
from dcbf_ros.core.profile import load_profile


@pytest.mark.parametrize("profile", ["single_integrator", "crazyflie"])
def test_no_neighbour_that_is_passed_over_as_far_has_a_gap_within_the_horizon(profile):
    robot, rng = SafetyFilter.load(profile, robot_id="me", mode="shield_only"), np.random.default_rng(0)
    kind, guard = robot.profile.kind, robot._guard
    robot.observe(10.0, np.zeros(kind.state_size))
    for index in range(200):  # Without a promise each reach is the whole ball, which is what the shortcut assumes.
        state = np.zeros(kind.state_size)
        state[: kind.dimensions] = rng.uniform(-8, 8, kind.dimensions) * robot.profile.radius
        robot.receive(StateMessage(f"n{index}", 10.0 - rng.uniform(0, 0.3), state, kind.rest))
    robot.step(10.0, kind.rest)
    own, tracks = robot._world.own, robot._world.tracks
    gaps = {name: guard._obstacle(track, own.position, own.error).gap for name, track in tracks.items()}
    horizon = max(float(np.median(list(gaps.values()))), guard.rule.longest_claim)
    near = [name for name, gap in gaps.items() if gap < horizon]
    assert guard.nearby(horizon).names == near
    assert 0 < len(near) < len(gaps)


def test_steps_that_are_just_on_time_do_not_revive_an_old_command():
    drone = SafetyFilter.load(dataclasses.replace(load_profile("crazyflie"), listen=0.0), robot_id="a")
    state, now = np.array([0, 0, 1, 0, 0, 0.0]), 20.0
    for interval, speed in [(0.05, 0.5)] * 60 + [(0.05, 0.0)] * 8 + [(0.1, 0.0)] * 2 + [(0.1, 0.5)]:
        state[:3] += state[3:] * interval
        now += interval
        message = drone.observe(now, state)
        state[3:] = drone.step(now, (speed, 0, 0)).control
    assert message.pace == 0
    assert 0 < state[3] < 0.05
