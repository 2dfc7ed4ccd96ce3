import dataclasses

import numpy as np
import pytest

from dcbf_ros.core.profile import load_profile
from dcbf_ros.core.shield.promise import promise_of
from dcbf_ros.sim.metrics import mean_interval, separations, wilson_interval
from dcbf_ros.sim.plant import Plant
from dcbf_ros.sim.scenarios import make_scenario


def drive(name, start, *phases):
    plant = Plant(load_profile(name), np.array([start], float), np.random.default_rng(0))
    for control, steps in phases:
        for _ in range(steps):
            plant.advance(np.array([control]))
    return plant.state[0]


def test_the_papers_dynamics_are_forward_euler_with_limits_and_wrapped_headings():
    np.testing.assert_allclose(drive("single_integrator", [1, 1], ([9, -0.1], 1)), [1.012, 0.997])
    expected = [0.015 * np.cos(3), 0.015 * np.sin(3), 0.8, 3.3 - 2 * np.pi]
    np.testing.assert_allclose(drive("dubins", [0, 0, 0.5, 3], ([99, 10], 1)), expected)


def test_a_turtlebot3_lags_truncates_and_saturates_each_wheel():
    assert drive("turtlebot3_burger", [0, 0, 0, 0], ([0.2, 0], 1))[2] == 0
    assert drive("turtlebot3_burger", [0, 0, 0, 0], ([0.129, 0], 40))[2] == pytest.approx(0.12)
    assert drive("turtlebot3_burger", [0, 0, 0, 0], ([0.21, 1.0], 40))[2] == pytest.approx(0.17)


@pytest.mark.parametrize("name", ["turtlebot3_burger", "turtlebot3_waffle", "turtlebot4", "crazyflie"])
def test_a_simulated_robot_stops_within_what_its_profile_promises(name):
    profile = load_profile(name)
    rest, start = np.zeros(profile.kind.control_size), np.zeros(profile.kind.state_size)
    cruise = (np.eye(len(rest))[0] * profile.top_speed, 60)
    overrun = drive(name, start, cruise, (rest, 60))[0] - drive(name, start, cruise)[0]
    assert 0.01 < overrun < profile.top_speed * promise_of(profile, profile.period).lead


@pytest.mark.parametrize(
    ("name", "robots", "layout"),
    [
        ("dubins", 60, "random"),
        ("single_integrator", 60, "circle"),
        ("crazyflie", 9, "random"),
        ("crazyflie", 8, "vertical"),
    ],
)
def test_starts_and_goals_are_two_diameters_apart(name, robots, layout):
    profile = load_profile(name)
    start, goals = make_scenario(profile, robots, layout, np.random.default_rng(0))
    for points in (start[:, : goals.shape[1]], goals):
        assert separations(profile, points).min() >= 4 * profile.radius


def test_the_interval_matches_a_tabulated_wilson_interval():
    assert wilson_interval(95, 100) == pytest.approx((0.8882, 0.9785), abs=1e-4)


def test_a_localiser_holds_its_error_for_a_quarter_metre_and_then_jumps():
    profile = load_profile("turtlebot3_burger_amcl")
    profile = dataclasses.replace(profile, faults=dataclasses.replace(profile.faults, pose_noise=0.0))
    plant, errors = Plant(profile, np.zeros((1, 4)), np.random.default_rng(0)), []
    while plant.state[0, 0] < 2.2:
        plant.advance(np.array([[0.2, 0.0]]))
        errors.append((plant.measure() - plant.state)[0])
    jumps = np.abs(np.diff(errors, axis=0)).max(axis=1) > 1e-9
    assert jumps.sum() == 8
    assert 0.04 < np.hypot(*np.array(errors).T[:2]).max() <= 0.08 + 1e-9
    assert 0.02 < np.abs(np.array(errors)[:, 3]).max() <= 0.1


def test_the_interval_of_two_far_apart_episodes_stops_at_zero():
    assert mean_interval([230, 280]) == pytest.approx((0.0, 255 + 12.706 * 25), abs=0.1)
