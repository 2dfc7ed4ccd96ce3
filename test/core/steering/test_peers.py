"""The peers, as the steering of robots that have no shield."""

import dataclasses

import numpy as np
import pytest
from made_rooms import Room

from dcbf_ros import SafetyFilter
from dcbf_ros.core.profile import load_profile
from dcbf_ros.core.steering.named import make_steering
from dcbf_ros.sim.channels import Channel
from dcbf_ros.sim.evaluate import Experiment, evaluate


@pytest.mark.parametrize(
    ("name", "steering"),
    [
        *((name, peer) for name in ("dubins", "double_integrator") for peer in ("orca", "qp")),
        ("turtlebot3_burger", "orca"),
        ("turtlebot3_burger", "ours"),
        ("crazyflie", "qp"),
    ],
)
def test_a_steering_alone_parts_two_robots_that_would_collide(name, steering):
    profile = load_profile(name)
    swap = Experiment(profile, 2, Channel(0.3), "nominal", "circle", arena=12 * profile.radius, steps=110)
    assert evaluate(swap, 1).safe == 0
    score = evaluate(dataclasses.replace(swap, mode="unshielded", steering=steering), 1)
    assert (score.safe, score.faults) == (1, 0)


@pytest.mark.parametrize("steering", ["orca", "qp"])
def test_a_peer_keeps_off_a_mapped_wall(steering, tmp_path):
    profile, wall = load_profile("single_integrator"), Room([(0.5, -1, 0.6, 1)]).write(tmp_path)
    robot = SafetyFilter.load(
        profile, robot_id="a", mode="unshielded", map=wall, steering=make_steering(steering, profile)
    )
    position = np.zeros(2)
    for step in range(80):
        robot.observe(step * 0.03, position)
        position = position + 0.03 * robot.step(step * 0.03, (0.4, 0.0)).control
    assert 0.35 < position[0] < 0.45
