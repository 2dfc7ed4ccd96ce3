"""`decision.setpoint`, through the public API."""

import dataclasses
import math

import numpy as np
import pytest

from dcbf_ros import SafetyFilter
from dcbf_ros.core.profile import load_profile
from dcbf_ros.core.shield.rule import Rule

CRAZYFLIE = load_profile("crazyflie")
START, EAST, STILL = np.array([1.0, 2.0, 0.5]), (0.5, 0.0, 0.0), (0.0, 0.0, 0.0)


def followed(commands, steps=None, **changes):
    """The setpoints (steps, 3, 3) of a drone that follows them, and that is given `commands` unfiltered."""
    drone = SafetyFilter.load(dataclasses.replace(CRAZYFLIE, **changes), robot_id="a", mode="nominal")
    now, position, setpoints = 1.0, START, []
    for command, step in zip(commands, steps or [CRAZYFLIE.period] * len(commands), strict=True):
        drone.observe(now, [*position, *STILL])
        setpoints.append(drone.step(now, command).setpoint)
        now, position = now + step, setpoints[-1].position
    return np.array(setpoints)


def test_only_a_drone_with_a_state_has_a_setpoint():
    burger, drone = SafetyFilter.load("turtlebot3_burger", robot_id="a"), SafetyFilter.load("crazyflie", robot_id="a")
    burger.observe(1.0, [0, 0, 0, 0])
    assert burger.step(1.0, [0.1, 0]).setpoint is None and drone.step(1.0, EAST).setpoint is None
    drone.observe(1.0, [*START, *STILL])
    assert np.array(drone.halt(1.0, "wait").setpoint).tolist() == [START.tolist(), list(STILL), list(STILL)]


def test_without_tilt_lag_each_vector_is_the_rate_of_the_one_before():
    commands = np.repeat(np.random.default_rng(0).uniform(-0.28, 0.28, (12, 3)), 5, axis=0)
    setpoints = followed(commands, tilt_lag=0.0)
    rates, means = np.diff(setpoints, axis=0) / CRAZYFLIE.period, (setpoints[1:] + setpoints[:-1]) / 2
    assert rates[:, 0] == pytest.approx(means[:, 1], abs=0.01)
    assert rates[:, 1] == pytest.approx(means[:, 2], abs=1e-9)


def test_a_thrust_that_tilts_late_gives_the_references_own_acceleration():
    commands = [(0.3, 0.0, 0.3)] * 20
    sent, wanted = followed(commands)[:, 2], followed(commands, tilt_lag=0.0)[:, 2]
    kept, tilt, delivered = math.exp(-CRAZYFLIE.period / 2 / CRAZYFLIE.tilt_lag), 0.0, []
    for acceleration in sent[:, 0]:
        delivered.append(halfway := acceleration + (tilt - acceleration) * kept)
        tilt = acceleration + (halfway - acceleration) * kept
    assert delivered == pytest.approx(wanted[:, 0], abs=0.05)
    assert sent[:, 2] == pytest.approx(wanted[:, 2])


@pytest.mark.parametrize("changes", [{}, {"lag": 0.1}, {"lag": 0.6}, {"braking": None}, {"lag": 0.0}])
@pytest.mark.parametrize("speed", [0.05, 0.5])
def test_a_stop_is_as_short_and_as_final_as_the_shield_assumes(changes, speed):
    profile = dataclasses.replace(CRAZYFLIE, **changes)
    setpoints = followed([(speed, 0.0, 0.0)] * 30 + [STILL] * 30, **changes)
    east, velocity = setpoints[:, 0, 0] - START[0], setpoints[:, 1, 0]
    assert east[-1] == pytest.approx(30 * profile.period * speed)
    assert velocity.min() >= 0 and velocity.max() == pytest.approx(speed)
    at_the_last_command = east[29] - speed * profile.period / 2
    assert east[-1] - at_the_last_command <= speed * (profile.period + profile.lag) + 1e-6
    forgotten = 29 + math.floor(Rule(profile, profile.period).memory / profile.period + 1e-6)
    assert not setpoints[forgotten:, 1:].any()


def test_a_command_lasts_until_the_next_step_but_not_through_a_stall():
    steps = [0.03, 0.09, 1.5, 0.05] + [0.05] * 20
    setpoints = followed([EAST] * 4 + [STILL] * 20, steps)
    assert setpoints[-1, 0, 0] - START[0] == pytest.approx(0.5 * (0.03 + 0.09 + 0.05 + 0.05))


def test_the_setpoint_holds_against_a_small_push_and_gives_way_to_a_large_one():
    drone, held = SafetyFilter.load("crazyflie", robot_id="a", mode="nominal"), []
    for now, push in ((1.0, 0.0), (1.05, 0.1), (1.1, 1.0)):
        drone.observe(now, [0, push, 1, *STILL])
        held.append(drone.step(now, STILL).setpoint.position[1])
    assert held[:2] == [0, 0] and 0.8 < held[2] < 0.9


@pytest.mark.parametrize("time", [math.nan, math.inf, -500.0, 1e6])
def test_a_bad_clock_leaves_the_setpoint_near_the_drone(time):
    drone = SafetyFilter.load("crazyflie", robot_id="a", mode="nominal")
    for now in (1.0, 1.05, time, 1.1):
        drone.observe(now, [*START, *STILL])
        setpoint = drone.step(now, EAST).setpoint
        assert np.isfinite(setpoint).all() and math.dist(setpoint.position, START) < 0.1


def test_the_shield_allows_for_the_tracking_error_on_both_sides_of_both_drones():
    def gap(tracking_error):
        profile = dataclasses.replace(CRAZYFLIE, tracking_error=tracking_error)
        ours, theirs = (SafetyFilter.load(profile, robot_id=name) for name in "ab")
        theirs.observe(1.0, [0, 0, 1, *STILL])
        ours.receive(theirs.farewell(1.0))
        ours.observe(1.0, [1, 0, 1, *STILL])
        ours.halt(1.0, "look")
        return ours._shield.nearby(1.0).obstacles[0].gap

    assert gap(0.0) - gap(0.03) == pytest.approx(4 * 0.03)
