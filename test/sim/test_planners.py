import dataclasses

import numpy as np
import pytest

from dcbf_ros import SafetyFilter
from dcbf_ros.core.profile import load_profile
from dcbf_ros.sim.channels import Channel
from dcbf_ros.sim.evaluate import Experiment, evaluate, make_fleet
from dcbf_ros.sim.metrics import changes, separations
from dcbf_ros.sim.planners import Dwb, Pursuit, TurnThenGo, planners_for

BURGER = load_profile("turtlebot3_burger")
ROBOTS = {
    "burger": BURGER,
    "crazyflie": load_profile("crazyflie"),
    "car": dataclasses.replace(load_profile("turtlebot4"), turning_radius=0.5),
}
PAIRS = [(name, planner) for name, profile in ROBOTS.items() for planner in planners_for(profile)]


def command(planner, state, now=0.0):
    planner.replan(now, state)
    return planner.command(now, state)


@pytest.mark.parametrize(("name", "planner"), PAIRS)
def test_every_planner_brings_an_unfiltered_robot_to_its_goal(name, planner):
    score = evaluate(Experiment(ROBOTS[name], 1, Channel(), "nominal", planner=planner), 2)
    assert (score.success, score.changed, score.change) == (1, 0, 0)


def test_planners_apply_to_the_robots_that_can_follow_them():
    assert planners_for(BURGER) == ["seek", "pursuit", "turn_then_go", "formation", "dwb"]
    assert planners_for(load_profile("crazyflie")) == ["seek", "pursuit", "formation"]
    assert planners_for(ROBOTS["car"]) == ["seek", "pursuit"]
    assert planners_for(load_profile("dubins")) == ["seek"]


def test_pursuit_turns_on_the_spot_beyond_45_degrees_and_else_drives_the_arc_to_its_carrot():
    assert command(Pursuit(BURGER, [3, 0]), (0, 0, 0, 0.8)) == (0, -1.8)
    speed, turn = command(Pursuit(BURGER, [3, 0]), (0, 0, 0, 0.5))
    assert speed == 0.21
    assert turn / speed == pytest.approx(-2 * np.sin(0.5) / 0.6, rel=0.1)


def test_pursuit_returns_to_its_plan_until_the_next_one_and_stays_arrived():
    planner = Pursuit(BURGER, [30, 0])
    command(planner, (0, 0, 0, 0))
    assert command(planner, (0.1, 0.2, 0, 0), now=0.9)[1] < -0.1
    assert command(planner, (0.1, 0.2, 0, 0), now=1.0)[1] == pytest.approx(0, abs=0.01)
    assert command(planner, (30, 0, 0, 0), now=2.0) == command(planner, (29, 0, 0, 0), now=3.0) == (0, 0)


def test_turn_then_go_needs_a_better_heading_to_start_than_to_go_on():
    planner = TurnThenGo(BURGER, [3, 0])
    speeds = [command(planner, (0, 0, 0, heading))[0] for heading in (0.2, 0.05, 0.2, 0.4, 0.2)]
    assert speeds == [0, 0.21, 0.21, 0, 0]


def test_dwb_asks_for_more_than_a_burger_can_do_and_holds_each_command_for_a_tenth_of_a_second():
    planner = Dwb(BURGER, [3, 0])
    first, held, fresh = (
        command(planner, (0, 0, 0, heading), now) for now, heading in ((0, 0), (0.05, 0.2), (0.1, 0.2))
    )
    assert first == held == (0.3, 0)
    assert fresh[1] < 0


@pytest.mark.parametrize(("heading", "turn"), [(1.0, -1), (-2.0, 1), (np.pi, 1)])
def test_dwb_alternates_between_rest_and_a_crawl_while_it_faces_off_its_path(heading, turn):
    planner = Dwb(BURGER, [3, 0])
    speeds, turns = np.array([command(planner, (0, 0, 0, heading), step / 10) for step in range(12)]).T
    assert set(turns) == {turn}
    assert not speeds[1::2].any()
    assert 0.016 <= speeds[::2].min() <= speeds[::2].max() <= 0.05


@pytest.mark.parametrize(("name", "spacing"), [("turtlebot3_burger", 0.514), ("crazyflie", 0.792)])
def test_one_formation_keeps_its_spacing_and_two_collide_without_a_filter(name, spacing):
    alone = Experiment(load_profile(name), 5, Channel(), "nominal", planner="formation")
    score = evaluate(alone, 1)
    assert score.success == 1
    assert score.closest == pytest.approx(spacing, rel=0.05)
    assert evaluate(dataclasses.replace(alone, layout="circle"), 2).safe < 1


@pytest.mark.parametrize("plan", [False, True])
def test_a_filter_is_told_the_plan_each_second_only_if_asked(plan, monkeypatch):
    told = []
    monkeypatch.setattr(SafetyFilter, "intend", lambda _, now, path: told.append((now, path)))
    fleet = make_fleet(Experiment(BURGER, 1, Channel(), planner="pursuit", plan=plan), 0)
    fleet.run(41)
    assert [now for now, _ in told] == ([0, 1, 2] if plan else [])
    for _, path in told:
        np.testing.assert_allclose(path[-1], fleet.goals[0])


def test_a_change_is_the_largest_share_of_a_limit_and_a_stop_asks_for_nothing():
    nominals = np.array([[0.21, 0], [0.1, 0], [0, 0], [5.0, 0]])
    controls = np.array([[0.105, 0.263], [0.1, 0.0263], [0, 0], [0.21, 0]])
    np.testing.assert_allclose(changes(BURGER, nominals, controls), [[1, 1, 0.5], [1, 0, 0.01], [0, 0, 0], [1, 0, 0]])


def test_both_engines_measure_the_same_changes():
    batch = Experiment(load_profile("single_integrator"), 3, Channel(), "shield_only", layout="circle")
    scores = [evaluate(experiment, 1) for experiment in (batch, dataclasses.replace(batch, engine="fleet"))]
    assert scores[0].changed > 0.05
    assert (scores[0].changed, scores[0].change) == pytest.approx((scores[1].changed, scores[1].change), rel=0.02)


@pytest.mark.parametrize("planner", [Pursuit, TurnThenGo])
def test_a_planner_turns_the_same_way_on_either_side_of_dead_astern(planner):
    turns = [command(planner(BURGER, [[-2, 0]]), (0.0, 0.0, 0.0, heading))[1] for heading in (-0.05, 0.05)]
    assert turns[0] == turns[1] > 0


def test_goals_lie_outside_the_margin_of_a_robot_with_a_large_pose_error():
    unsure = load_profile("turtlebot3_burger_amcl")
    assert BURGER.footprint == 2 * BURGER.radius
    for seed in range(5):
        goals = Pursuit.scenario(unsure, 8, "random", np.random.default_rng(seed))[1][:, -1]
        assert separations(unsure, goals).min() > 2 * (unsure.radius + unsure.position_error) + 0.2
