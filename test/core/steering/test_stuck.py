"""A robot that gets nowhere says so, and no other does."""

import math

import numpy as np
import pytest
from planners import BURGER, DRONE, STAND, WIFI, constant, drive, turn_then_go
from sites import Passage

from dcbf_ros import Status


@pytest.mark.parametrize(("name", "planned"), [(BURGER, False), (BURGER, True), (DRONE, False)])
def test_a_robot_whose_goal_is_taken_comes_to_rest_says_so_and_goes_on_once_it_is_free(make_fleet, name, planned):
    size = 3 if name == DRONE else 2
    places = np.array([[-1.5, 0, 1], [0, 0, 1], [0, 2, 1]])[:, :size]
    fleet = make_fleet(name, places[:2], places[[1, 1]], WIFI, True)
    if planned:
        fleet.filters[0].intend(0.0, places[1:2])
    fleet.run(200 if planned else 850)
    resting = fleet.positions[0].copy()
    decisions = [fleet.step()[0] for _ in range(150)]
    assert math.dist(resting, fleet.positions[0]) < 0.05
    assert math.dist(resting, places[1]) < math.dist(*places[:2]) - fleet.profile.radius
    assert {(d.status, d.blocker) for d in decisions[50:]} == {(Status.stuck, "r1")}
    fleet.planners[1].goal = tuple(places[2])
    fleet.run(200)
    assert math.dist(fleet.positions[0], places[1]) < 0.06


def test_two_robots_whose_goal_is_taken_by_a_third_both_come_to_rest(make_fleet):
    fleet = make_fleet(BURGER, [[-0.7, 0, 0, 0], [-1.1, 0.3, 0, 0], [0, 0, 0, 0]], np.zeros((3, 2)), WIFI, True)
    for robot in fleet.filters:
        robot.intend(0.0, [[0, 0]])
    fleet.run(500)
    resting = fleet.positions.copy()
    fleet.run(200)
    assert np.abs(fleet.positions - resting).max() < 0.03
    assert [decision.status for decision in fleet.step()[:2]] == [Status.stuck] * 2


def test_a_robot_that_is_boxed_in_hardly_drives_and_never_says_ok_though_its_planner_turns(make_fleet):
    ring = [[0.42 * math.cos(k * math.tau / 7), 0.42 * math.sin(k * math.tau / 7)] for k in range(7)]
    fleet = make_fleet(BURGER, [[0, 0], *ring], np.zeros((8, 2)), WIFI, True)
    log = drive(fleet, [turn_then_go((2, 0.5)), *[constant(*STAND)] * 7], 30)[100:]
    assert {decisions[0].status for _, decisions, _ in log} == {Status.stuck}
    assert np.mean([abs(decisions[0].control[0]) for _, decisions, _ in log]) < 0.05 * fleet.profile.top_speed


def test_a_lone_robot_with_a_fitful_driver_is_never_stuck(make_fleet):
    fleet = make_fleet(BURGER, [[0, 0]], [[0, 0]], roster=True)
    log = drive(fleet, [constant(0.2, 0.0)], 0.5)
    for _ in range(70):
        fleet.steps += 1
        fleet.filters[0].halt(fleet.steps * 0.05, "no command")
    fleet.steps += 1
    log += drive(fleet, [constant(0.2, 0.0)], 6)
    assert Status.stuck not in {decisions[0].status for _, decisions, _ in log}


def test_a_robot_parked_in_the_door_is_named_and_not_moved(tmp_path):
    fleet = Passage(tmp_path, {"a": ((-1.0, 0.0), (2.0, 0.0)), "parked": ((0.0, 0.0), None)})
    fleet.until(lambda: fleet["a"].decision.status == "stuck", 10)
    assert (fleet["a"].decision.blocker, fleet["parked"].driven) == ("parked", 0.0)
    fleet["parked"].shove(1.5, 0.8)
    fleet.finish(15)


def test_every_status_but_ok_has_a_reason_that_names_whoever_is_in_the_way(tmp_path):
    fleet = Passage(tmp_path, {"tb1": ((-0.5, 0.0), (2.0, 0.0)), "tb2": ((0.9, 0.0), (-2.0, 0.0))})
    fleet.until(lambda: abs(fleet["tb1"].position[0]) < 0.15 or abs(fleet["tb2"].position[0]) < 0.15, 10)
    inside, outside = sorted(fleet.robots.values(), key=lambda robot: abs(robot.position[0]))
    inside.goal = None
    fleet.until(lambda: outside.decision.status == "stuck", 30)
    outside.planner = lambda *_: None
    decisions = [decision for name in fleet.watch(0.1).robots for decision in fleet.decisions(name)]
    assert {decision.status for decision in decisions} >= {"ok", "waiting", "shielded", "yielding", "stuck", "stopped"}
    for decision in decisions:
        assert bool(decision.reason) == (decision.status != "ok")
        assert (decision.blocker or "") in decision.reason
