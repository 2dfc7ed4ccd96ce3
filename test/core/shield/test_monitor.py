"""An assumption that fails is named."""

import math

import numpy as np
import pytest
from arena import BURGER, POINT, Arena, Robot, head_on

from dcbf_ros import SafetyFilter, Status
from dcbf_ros.core.profile import Faults


def said(robot, words):
    return any(words in caveat for caveat in robot.caveats)


def test_a_standing_robot_that_is_shoved_into_another_is_noticed_by_both_and_stops():
    a, b = Robot("a", BURGER, (-0.2, 0, 0)), Robot("b", BURGER, (0.2, 0, 0))
    arena = Arena([a, b]).run(1).run(0.55, lambda: a.shove(0.025, 0.0)).run(0.5)
    assert said(a, "left its claim") and said(b, "a left its reach")
    assert said(a, "that of b overlap") and said(b, "that of a overlap")
    assert a.decision.status == Status.stopped
    arena["a"].shove(-0.3, 0.0)
    assert arena.run(4)["a"].decision.caveats == b.decision.caveats == ()


@pytest.mark.parametrize("profile", [POINT, "dubins", BURGER, "crazyflie"])
def test_a_robot_that_outruns_its_commands_says_so(profile):
    robot = head_on(profile, 5.0)[0]
    arena = Arena([robot]).run(3)
    assert not robot.caveats
    arena.run(1, lambda: robot.shove(0.6 * robot.profile.top_speed * arena.period, *[0.0] * (len(robot.position) - 1)))
    assert said(robot, "further or faster than its commands")


def test_a_base_with_far_more_lag_than_its_profile_says_so():
    def spin_and_rest(robot, _):
        return (0.0, 2.0 * (arena.time % 3 < 1.5))

    arena = Arena(
        [Robot("a", BURGER, (0, 0, 0), planner=spin_and_rest, faults=Faults(dead_time=0.3, time_constant=0.3))]
    )
    assert said(arena.run(4)["a"], "`lag`")


def test_a_late_step_is_a_caveat_for_a_while():
    robot, caveats = SafetyFilter.load(BURGER, robot_id="a", roster=["a"]), []
    for now in np.r_[np.arange(1, 3, 0.05), np.arange(3.4, 6, 0.05)]:
        robot.observe(now, [0, 0, 0, 0])
        caveats.append(robot.step(now, [0.01, 0]).caveats)
    assert not any(caveats[:40]) and not caveats[-1]
    assert caveats[40][0].startswith("a step came late, 0.450 s after the last where 0.100 s is promised")


def test_a_caller_that_is_steadily_slower_than_the_profile_is_followed():
    robot = SafetyFilter.load(POINT, robot_id="a", roster=["a"])
    for now in np.arange(1, 5, 0.1):
        message, decision = robot.observe(now, [0.01 * now**2, 0]), robot.step(now, [0.3, 0])
    assert (message.promise.hold, decision.control[0], decision.caveats) == (pytest.approx(0.1), pytest.approx(0.3), ())


def test_a_neighbour_that_leaps_is_given_the_room_of_one_that_promises_nothing():
    a, b = Robot("a", POINT, (0, 0)), Robot("b", POINT, (0.8, 0))
    arena = Arena([a, b]).run(1)
    before = a.filter._shield.nearby(math.inf).obstacles[0].radius
    b.shove(0.0, 0.08)
    arena.run(0.4)
    assert said(a, "b left its reach")
    assert a.filter._shield.nearby(math.inf).obstacles[0].radius > before + 0.05
