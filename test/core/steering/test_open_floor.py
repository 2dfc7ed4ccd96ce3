"""Robots of every kind get past each other where there are no walls."""

import math

import numpy as np
import pytest
from planners import BURGER, DRONE, STAND, WIFI, constant, drive, left, off_the_nose, turn_then_go

from dcbf_ros.sim.channels import Channel


def test_planners_that_stop_to_turn_pass_head_on_and_keep_right(make_fleet):
    goals = [[1.5, 0], [-1.5, 0]]
    fleet = make_fleet(BURGER, [[-1.5, 0, 0, 0], [1.5, 0, 0, math.pi]], goals, Channel(latency=0.05), True)
    log = drive(fleet, [turn_then_go(goal) for goal in goals], 20)
    assert fleet.outcome().safe and left(fleet) < 0.1
    abreast = next(states for *_, states in log if states[0, 0] > states[1, 0])
    assert abreast[0, 1] < abreast[1, 1]


def test_a_robot_inside_a_margin_turns_away_and_leaves(make_fleet):
    fleet = make_fleet(BURGER, [[0, 0], [0.27, 0.02]], [[1, 0], [0.27, 0.02]], Channel(latency=0.1), True)
    outcome = fleet.run(500)
    assert outcome.arrived and outcome.closest > 0.265


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        (BURGER, {"radius": 0.3, "top_speed": 0.8, "control_limits": (0.8, 1.5)}),
        (BURGER, {"period": 0.2, "state_timeout": 0.5, "lag": 0.4}),
        (BURGER, {"turning_radius": 0.35}),
        ("single_integrator", {"radius": 0.2, "period": 0.05, "lag": 0.2, "braking": 1.0}),
    ],
    ids=["large", "5 Hz", "car", "holonomic"],
)
def test_bases_without_a_model_swap_places(make_fleet, name, changes):
    starts = [[-1.5, 0, 0, 0], [1.5, 0, 0, math.pi]] if name == BURGER else [[-1.5, 0], [1.5, 0]]
    fleet = make_fleet(name, starts, [[1.5, 0], [-1.5, 0]], Channel(latency=0.05), True, **changes)
    outcome = fleet.run(round(25 / fleet.profile.period))
    assert outcome.safe and outcome.arrived


def test_a_car_that_is_nose_to_a_robot_backs_off_and_goes_round(make_fleet):
    fleet = make_fleet(BURGER, [[0, 0], [0.4, 0]], [[1.6, 0], [0.4, 0]], WIFI, True, turning_radius=0.35)
    outcome = fleet.run(700)
    assert outcome.safe and outcome.arrived


@pytest.mark.parametrize("planned", [False, True])
def test_drones_that_swap_heights_pass_sideways(make_fleet, planned):
    fleet = make_fleet(DRONE, [[0, 0, 0.5], [0, 0, 2.5]], [[0, 0, 2.5], [0, 0, 0.5]], WIFI, True)
    for drone, goal in zip(fleet.filters, fleet.goals, strict=True):
        drone.intend(0.0, [goal] if planned else [])
    heights = np.array([states[:, 2] for _ in range(400) for states in [(fleet.step(), fleet.state)[1].copy()]])
    assert fleet.outcome().safe and left(fleet) < 0.05
    assert heights.min() > 0.45 and heights.max() < 2.55


def test_a_robot_gets_round_although_its_planner_gives_it_no_speed_while_it_faces_aside(make_fleet):
    def fading(state):
        turn = off_the_nose(state, (1.2, 0))
        return min(0.2, math.dist(state[:2], (1.2, 0))) * max(math.cos(turn), 0.0), 2 * turn

    fleet = make_fleet(BURGER, [[0, 0], [0.28, 0]], [[1.2, 0], [0.28, 0]], Channel(latency=0.1), True)
    log = drive(fleet, [fading, constant(*STAND)], 30)
    assert left(fleet) < 0.1
    assert all(
        abs(decisions[0].control[0]) <= nominals[0, 0] + 1e-12 for nominals, decisions, _ in log if nominals[0, 0]
    )


def test_robots_that_start_inside_each_others_margins_face_apart_and_get_going(make_fleet):
    late = Channel(trace=np.array([0.3]))
    fleet = make_fleet(BURGER, [[0, 0], [0, 0.3]], [[2, 0], [2, 0.6]], late, True, pose_error=0.05, period=0.1)
    outcome = fleet.run(400)
    assert outcome.safe and outcome.arrived
