"""A robot on wheel odometry reboots where it stands, and reports its start pose again."""

import dataclasses
import math

import pytest
from arena import BURGER, Arena, Robot, Unsteered, over_the_wire

from dcbf_ros import Status

START = (0.0, -1.0)


def rebooted(how="crash", dead_reckoned=True):
    """b has driven to the middle of the way that a will take."""
    trips = (("a", (-1.2, 0, 0), None), ("b", (*START, math.pi / 2), (0, 0)), ("c", (3, 3, 0), None))
    arena = Arena([Robot(n, BURGER, pose, goal, dead_reckoned=dead_reckoned and n == "b") for n, pose, goal in trips])
    getattr(arena.run(9), how)("b")
    b = arena.run(3)["b"]
    b.bias, b.goal, b.driven = (START[0] - b.position[0], START[1] - b.position[1]), (0, -3), 0.0
    b.start()
    return arena.run(2)


@pytest.mark.parametrize("how", ["crash", "leave"])
def test_the_neighbours_avoid_both_places_and_the_robot_waits(how):
    arena = rebooted(how)
    arena["a"].goal = (1.4, 0)
    assert (arena.run(28)["a"].left < 0.1, arena.gap > 0, arena["b"].driven) == (True, True, 0)
    assert "(0.00, -1.00)" in arena["a"].decision.caveats[0]
    assert arena["b"].decision.status == Status.waiting and "start_pose" in arena["b"].decision.reason


def test_it_goes_on_once_it_has_been_carried_to_its_start_and_an_operator_says_so():
    arena = rebooted()
    arena["b"].shove(*arena["b"].bias)
    arena["b"].bias = (0.0, 0.0)
    for robot in arena.robots.values():
        robot.filter.park("b", START)
    assert arena.run(6)["b"].driven > 0.1 and arena["a"].decision.caveats == ()


def test_it_waits_on_if_the_old_place_is_the_true_one_until_it_is_relaunched_there():
    arena = rebooted()
    for robot in arena.robots.values():
        robot.filter.park("b", arena["b"].position)
    assert arena.run(4)["b"].driven == 0
    arena.leave("b")
    arena["b"].bias = (0.0, 0.0)
    arena["b"].start()
    assert arena.run(6)["b"].driven > 0.1 and arena["a"].decision.caveats == ()


def test_a_neighbour_that_is_relaunched_meanwhile_is_told_of_the_old_place():
    arena = rebooted()
    arena.leave("a")
    arena["a"].start()
    arena["a"].goal = (1.4, 0)
    assert (arena.run(28)["a"].left < 0.1, arena.gap > 0) == (True, True)


def test_a_robot_that_is_localised_may_be_carried_elsewhere_while_it_is_off():
    assert rebooted(dead_reckoned=False).run(3)["b"].driven > 0.1


def test_a_filter_that_restarts_while_its_odometry_runs_on_needs_no_operator():
    robots = [Robot(name, BURGER, (0, y, 0), (9, y), dead_reckoned=True) for y, name in enumerate("abc")]
    arena = Arena(robots).run(3)
    arena.crash("b")
    arena.run(2)["b"].start()
    assert arena.run(2)["b"].decision.control[0] > 0.1 and not arena.caveats


def reboot(robot):
    robot.bias, robot.goal = (START[0] - robot.position[0], START[1] - robot.position[1]), None
    robot.start()


@pytest.mark.parametrize("meanwhile", ["park", "reboot"])
def test_a_place_that_is_known_only_roughly_does_not_excuse_a_reboot(meanwhile):
    b = Unsteered("b", BURGER, (*START, math.pi / 2), (0, 0), dead_reckoned=True)
    arena = Arena([Unsteered("a", BURGER, (-1.2, 0, 0)), b]).run(9)
    arena.crash("b")
    arena.run(8)
    if meanwhile == "park":
        arena["a"].filter.park("b")
    else:
        reboot(b)
    arena.run(2).crash("b")
    reboot(b)
    arena.run(2)["a"].goal = (1.4, 0)
    assert arena.run(8).gap > 0


def test_a_robot_that_knows_the_old_place_only_from_a_notice_needs_no_bulletin_of_the_new_life():
    b = Unsteered("b", BURGER, (*START, math.pi / 2), (0, 0), dead_reckoned=True)
    arena = Arena([Unsteered("a", BURGER, (-1.2, 0, 0)), b, Unsteered("c", BURGER, (3, 3, 0))])
    arena.run(9).leave("b")
    arena.run(1).leave("a")
    arena["a"].start()
    arena.run(23)
    reboot(b)
    b.rewrite = lambda message: over_the_wire(dataclasses.replace(message, bulletin=None))
    arena.run(2)["a"].goal = (1.4, 0)
    assert arena.run(8).gap > 0 and "restarted" in arena["a"].decision.caveats[0]


def test_a_stray_message_from_a_life_whose_place_was_wrong_is_no_old_place():
    a, b = (Robot(name, BURGER, (x, 0, 0), dead_reckoned=True) for name, x in (("a", 0), ("b", 2)))
    b.bias = (30.0, 0.0)
    arena = Arena([a, b]).run(1)
    stray = [message for message in arena.sent if message.robot_id == "b"][-1]
    arena.crash("a")
    arena.crash("b")
    arena.run(0.7)
    a.start()
    a.filter.receive(stray)
    arena.run(0.5)
    b.bias = (0.0, 0.0)
    b.start()
    arena.run(2)
    assert a.decision.caveats == ()


def test_a_second_reboot_does_not_forget_a_place_that_was_still_in_doubt():
    b = Unsteered("b", BURGER, (0, 0, 0), dead_reckoned=True)
    b.bias = (0.0, 0.8)
    arena = Arena([Unsteered("a", BURGER, (-2.2, 0, 0)), b]).run(2)
    for b_bias in ((0.0, 0.0), (30.0, 0.0)):  # only the first of these is true
        arena.crash("b")
        b.bias = b_bias
        b.start()
        arena.run(2)
    arena["a"].goal = (1.4, 0)
    assert arena.run(14).gap > 0 and arena["a"].driven > 0.5
