"""Robots that travel together are left to it."""

import math

import numpy as np
import pytest
from planners import BURGER, DRONE, WIFI, constant, drive, off_the_nose

from dcbf_ros import Status
from dcbf_ros.core.profile import load_profile
from dcbf_ros.sim.channels import Channel
from dcbf_ros.sim.evaluate import Experiment
from dcbf_ros.sim.evaluate import make_fleet as fleet_of


def test_a_convoy_keeps_its_line_and_its_headway(make_fleet):
    fleet = make_fleet(BURGER, [[0, 0], [-0.5, 0], [-1, 0]], np.zeros((3, 2)), Channel(latency=0.05), True)

    def follower(index):
        def command(state):
            ahead = fleet.state[index - 1]
            speed = np.clip(ahead[2] + ahead[0] - state[0] - 0.5, 0, 0.2) if index else 0.15
            return speed, 2 * speed * math.sin(off_the_nose(state, (state[0] + 0.6, 0))) / 0.6

        return command

    log = drive(fleet, [follower(index) for index in range(3)], 12)
    assert max(np.abs(states[:, 1]).max() for *_, states in log) < 0.01
    assert fleet.state[0, 0] - fleet.state[2, 0] == pytest.approx(1.0, abs=0.05)


def test_a_fast_follower_slows_smoothly_and_does_not_swerve(make_fleet):
    fleet = make_fleet(BURGER, [[0, 0], [-0.7, 0]], np.zeros((2, 2)), WIFI, True)
    log = drive(fleet, [constant(0.1, 0.0), constant(0.21, 0.0)], 15)
    controls = np.array([decisions[1].control for _, decisions, _ in log])
    assert not controls[:, 1].any()
    assert controls[-100:, 0].mean() == pytest.approx(0.1, abs=0.02)
    assert (controls[-100:, 0] == 0).mean() < 0.1  # a late message stops it for a step


def test_drones_hold_a_line(make_fleet):
    slots, cruise = np.array([[0.7, 0, 1], [0, 0, 1]]), np.array([0.3, 0, 0])
    fleet = make_fleet(DRONE, slots, slots, Channel(latency=0.05), True)
    for step in range(300):
        fleet.step(cruise + slots + cruise * 0.05 * step - fleet.positions)
    assert np.abs(fleet.positions - slots - 15 * cruise).max() < 0.05


@pytest.mark.parametrize("seed", [1, 2])
def test_eight_in_formation_set_off_without_a_detour_though_their_plans_cross_further_on(seed):
    fleet = fleet_of(Experiment(load_profile(BURGER), 8, WIFI, planner="formation", plan=True), seed)
    reasons = {decision.reason for _ in range(150) for decision in fleet.step()}
    assert not [reason for reason in reasons if reason.startswith(("going round", "giving way"))]


@pytest.mark.parametrize("planned", [False, True])
def test_a_formation_turns_a_corner_on_a_lossy_radio_and_nobody_is_gone_round(planned):
    experiment = Experiment(load_profile(BURGER), 4, WIFI, arena=1.4, planner="formation", plan=planned)
    fleet = fleet_of(experiment, 1000)
    statuses = {decision.status for _ in range(240) for decision in fleet.step()}
    changes = fleet.outcome().interference
    assert not statuses & {Status.corrected, Status.yielding, Status.stuck}
    assert changes.changed < 0.15 * changes.commands  # the promised ramp, at the start and the corner
