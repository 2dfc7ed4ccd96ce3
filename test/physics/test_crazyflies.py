"""RotorPy's Crazyflie under the node's code. benchmarks/rotorpy_fleets.py flies larger fleets."""

import numpy as np
import pytest
from rotorpy_drone import STEP, Airframe
from rotorpy_fleet import Squadron
from rotorpy_runs import FAST, HEIGHT, PROFILE, follow, jerk, ram, step
from tracked_fleet import circle

from dcbf_ros.nodes.onboard.flight import Phase


def test_the_cheap_step_flies_as_rotorpys_own_does_at_the_firmwares_rate():
    ours, goal = Airframe(np.array([0.0, 0.0, 1.0])), np.array([[0.1, 0.0, 1.05], [0.0, 0.2, 0.0], [0.5, 0.0, 0.0]])
    state = ours.state
    for _ in range(36):
        ours.advance(goal)
        for _ in range(8):
            state = ours.vehicle.step(state, ours.command(state, goal), STEP / 8)
        assert ours.state["x"] == pytest.approx(state["x"], abs=0.001)
        assert ours.state["v"] == pytest.approx(state["v"], abs=0.01)
    assert state["x"][0] > 0.05


@pytest.mark.parametrize("axis", [0, 2])
def test_a_step_neither_overshoots_nor_rebounds(axis):
    log = step(np.eye(3)[axis])
    assert 0.98 < log.peak_speed() / PROFILE.top_speed < 1.2
    assert log.rebound(axis) < 0.03
    assert log.tracking_error() < PROFILE.tracking_error and not log.caveats


def test_a_jerky_planner_does_not_make_it_ring():
    log = jerk()
    assert log.peak_speed() < 1.2 * PROFILE.top_speed
    assert log.tracking_error() < PROFILE.tracking_error and not log.caveats


def test_a_fast_drone_follows_a_tight_circle():
    log, error = follow(circle(np.array([0, 0, 1]), 1.5), 4.0)
    assert error < 0.04 and log.tracking_error() < FAST.tracking_error and not log.caveats


def test_a_drone_whose_setpoints_come_late_is_reported():
    assert any("tracking_error" in caveat for caveat in step(latency=0.2).caveats)


def test_drones_that_ram_each_other_make_no_contact():
    log = ram(2, seconds=8.0)
    assert 0 < log.least_gap(PROFILE) < 0.5 and not log.caveats


def test_a_drone_lands_from_top_speed_without_a_drop():
    squadron = Squadron([[0, 0, HEIGHT]], latency=0.05)
    squadron.fly(lambda *_: np.array([[PROFILE.top_speed, 0, 0]]), 2)
    flight = squadron.drones[0].flight
    assert flight.land(squadron.now) == ""
    log = squadron.hover(4)
    assert flight.phase is Phase.LANDED and log.positions[-1, 0, 2] == 0
    assert log.velocities[log.positions[..., 2] > 0.05][:, 2].min() > -0.7  # The firmware's own descent peaks at 0.66.
    assert log.rebound() < 0.03
