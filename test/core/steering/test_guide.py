"""When the guide is asked, what it is shown, and when it leaves the steering to the navigator."""

import dataclasses

import numpy as np
import pytest
from made_rooms import Room

from dcbf_ros import SafetyFilter, Status
from dcbf_ros.core.networks.policy import Policy
from dcbf_ros.core.profile import load_profile
from dcbf_ros.core.steering.spacing import Spacing

BURGER = load_profile("turtlebot3_burger")
UNIT, CRUISE = Spacing.of(BURGER).moving, (0.21, 0.0)


class Network:
    """Stands in for the guide's: it always turns left, and keeps what it was shown."""

    def __init__(self):
        self.shown, self.action = [], [0.6, 1.0]

    def __call__(self, own, others, longest):
        self.shown.append((own, others, longest))
        return [np.array([self.action]), np.ones((*others.shape[:2], 1))]


@pytest.fixture
def network(monkeypatch):
    network, load = Network(), Policy.__init__

    def load_with_guide(self, profile, mode, model=None):
        load(self, profile, mode, model)
        self.guide = network

    monkeypatch.setattr(Policy, "__init__", load_with_guide)
    return network


def meet(
    seconds=1.5, plan=((0, 0), (2.5, 0)), theirs=((1, 0.5), (1, -1.5)), other=BURGER, speed=0.0, ask=CRUISE, **load
):
    """Robot a is held at the origin facing east, and hears b at (1, 0.5). Returns a's last message and decision."""
    a = SafetyFilter.load(BURGER, robot_id="a", roster=["a", "b"], **load)
    b = SafetyFilter.load(other, robot_id="b", roster=["a", "b"])
    a.intend(0, plan)
    b.intend(0, theirs)
    for now in np.arange(0, seconds, BURGER.period):
        message = a.observe(now, [0, 0, 0, 0])
        b.receive(message)
        a.receive(b.observe(now, [1, 0.5, speed, -np.pi / 2]))
        b.step(now, (0.0, 0.1))
        decision = a.step(now, ask)
    return message, decision


def test_the_network_is_shown_both_trips_and_its_turn_is_taken(network):
    message, decision = meet()
    own, others, longest = network.shown[-1]
    assert message.annex.goal == pytest.approx((2.5, 0))
    np.testing.assert_allclose(own, [[[2.5 / UNIT, 0], [0, 0], [1, 0]]], atol=1e-5)
    np.testing.assert_allclose(others * UNIT, [[[[1, 0.5], [0, 0], [0, -2]]]], atol=1e-5)
    assert longest.item() == pytest.approx(2.5 / UNIT)
    assert decision.control[1] > 0.1
    assert decision.reason == "going round b"


@pytest.mark.parametrize(
    "case",
    [
        {"plan": ()},
        {"theirs": ((1, 0.5), (1, 2.5))},
        {"plan": ((0, 0), (1, 0), (1, 1.5))},
        {"plan": ((0, 0), (-2.5, 0))},
        {"theirs": ((1, 0.5), (2.5, 0.1))},
        {"theirs": (), "speed": 0.2},
        {"other": load_profile("turtlebot3_waffle")},
        {"ask": (0.0, 1.0)},
        {"mode": "shield_only"},
    ],
    ids=[
        "no plan",
        "no conflict",
        "bend",
        "stale plan",
        "shared goal",
        "stranger",
        "larger robot",
        "only turning",
        "no networks",
    ],
)
def test_what_it_was_not_trained_for_is_left_to_the_navigator(network, case):
    meet(**case)
    assert len(network.shown) <= ("theirs" in case)  # b has no goal to give in its first message


def test_a_planner_that_keeps_a_slow_pace_announces_no_goal(network):
    assert meet(1.0, ask=(0.1, 0.0))[0].annex.goal
    assert meet(2.5, ask=(0.1, 0.0))[0].annex.goal is None


def test_a_slow_pace_before_a_corner_is_remembered_while_the_robot_catches_up():
    robot = SafetyFilter.load(BURGER, robot_id="a", roster=["a"])
    for now in np.arange(0, 5, BURGER.period):
        robot.intend(now, ((0, 0), (1, 0), (1, 1.5)) if now < 3 else ((0, 0), (2.5, 0)))
        assert robot.observe(now, [0, 0, 0, 0]).annex.goal is None
        robot.step(now, (0.1, 0.0) if now < 3 else CRUISE)


@pytest.mark.parametrize(("walls", "is_open"), [((-0.5,), True), ((-0.5, 0.7), False)])
def test_floor_is_open_beside_one_wall_but_not_between_two(network, tmp_path, walls, is_open):
    room = Room([(-2.0, y - 0.05, 2.9, y + 0.05) for y in walls])
    assert bool(meet(0.5, map=room.write(tmp_path))[0].annex.goal) == is_open


def test_a_guide_that_gets_nowhere_hands_over(network):
    meet(14.0)
    assert 9 * 4 < len(network.shown) < 11 * 4  # four choices a second


def test_a_failure_of_the_network_stops_the_robot(network):
    network.action = [np.nan, 1.0]
    decision = meet()[1]
    assert (decision.status, decision.reason) == (Status.stopped, "inference gave a value that is not finite")


def test_the_spacing_allows_for_both_robots_pose_errors():
    assert Spacing.of(dataclasses.replace(BURGER, pose_error=0.1)).moving == pytest.approx(UNIT + 0.16)
