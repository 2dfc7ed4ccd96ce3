import dataclasses

import numpy as np
import pytest

from dcbf_ros import SafetyFilter, StateMessage
from dcbf_ros.core.profile import load_profile


@pytest.mark.parametrize("profile", ["single_integrator", "crazyflie"])
def test_no_neighbour_that_is_passed_over_as_far_has_a_gap_within_the_horizon(profile):
    robot, rng = SafetyFilter.load(profile, robot_id="me", mode="shield_only"), np.random.default_rng(0)
    kind, shield = robot.profile.kind, robot._shield
    robot.observe(10.0, np.zeros(kind.state_size))
    for index in range(200):  # Without a promise each reach is the whole ball, which is what the shortcut assumes.
        state = np.zeros(kind.state_size)
        state[: kind.dimensions] = rng.uniform(-8, 8, kind.dimensions) * robot.profile.radius
        robot.receive(StateMessage(f"n{index}", 10.0 - rng.uniform(0, 0.3), state, kind.rest))
    robot.step(10.0, kind.rest)
    own, tracks = robot._world.own, robot._world.tracks
    gaps = {name: shield._obstacle(track, own.position, own.error).gap for name, track in tracks.items()}
    horizon = max(float(np.median(list(gaps.values()))), shield.rule.longest_claim)
    near = [name for name, gap in gaps.items() if gap < horizon]
    assert shield.nearby(horizon).names == near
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


PAUSE = (0.05, 0.0, 0.0)
# Steps that end a pause. Each has its true length, and jumps of the clock before the pose and between pose and step.
LAST_STEPS = {
    "a jump after the message": [(0.09, 0.0, 0.02)],
    "three jumps": [(0.05, 0.3, 0.0)] * 3,
    "a pose stamped ahead": [(0.05, 0.015, -0.015)],
}


@pytest.mark.parametrize("last_steps", LAST_STEPS.values(), ids=LAST_STEPS)
@pytest.mark.parametrize("profile", ["crazyflie", "turtlebot3_burger"])
def test_a_robot_that_has_reported_no_pace_does_not_resume_an_old_command(profile, last_steps):
    profile, speeds = dataclasses.replace(load_profile(profile), listen=0.0), []
    axes = profile.kind.dimensions
    for pause in range(4, 15):
        robot = SafetyFilter.load(profile, robot_id="a", mode="shield_only")
        state, now, paces = np.array([0.0, 0.0, 1.0][:axes] + [0.0] * axes), 20.0, []
        steps = [PAUSE] * (45 + pause) + last_steps
        for index, (length, before, between) in enumerate(steps):
            state[0] += state[axes] * length
            now += length + before
            paces.append(robot.observe(now, state).pace)
            now += between
            speed = profile.top_speed * (index < 45 or index == len(steps) - 1)
            state[axes] = robot.step(now, (speed, 0, 0)[:axes]).control[0]
        if 0 in paces[45:]:
            speeds.append(state[axes])
    assert 0 < max(speeds) < 0.05
