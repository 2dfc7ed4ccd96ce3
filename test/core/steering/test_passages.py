"""Robots take turns where two cannot pass."""

import dataclasses

import numpy as np
import pytest
from sites import SPEED, SWAP, Passage

from dcbf_ros.core.profile import Geofence

AVOIDING = ("giving way", "going round")


@pytest.mark.parametrize("knows", [("map", "plan"), ("lidar", "plan"), ("map",)])
def test_at_a_door_one_robot_goes_and_the_other_says_to_whom_it_yields(tmp_path, knows):
    rng = np.random.default_rng(0)
    fleet = Passage(
        tmp_path, SWAP, knows=knows, delay=lambda *_: None if rng.random() < 0.2 else rng.uniform(0.05, 0.3)
    )
    fleet["a"].clock += 7.0
    fleet.finish(25)
    first, second = fleet.order()
    assert fleet.gave_way_to(second) == {first}
    assert max(abs(decision.control[0]) for decision in fleet.decisions(second)) <= SPEED + 1e-9


def test_of_two_that_meet_inside_a_corridor_one_goes_back_out(tmp_path):
    fleet = Passage(tmp_path, {"a": ((-0.3, 0.0), (2.5, 0.0)), "b": ((0.3, 0.0), (-2.5, 0.0))}, length=1.2)
    fleet.finish(35)
    winner, loser = fleet.order()
    assert (fleet.gave_way_to(loser), fleet.gave_way_to(winner)) == ({winner}, set())
    assert max(abs(x) for (x, _), _ in fleet.log[loser] if x * fleet[loser].goal[0] < 0) > fleet.half


def test_where_two_fit_both_keep_right_and_neither_waits(tmp_path):
    fleet = Passage(tmp_path, {"a": ((-1.0, 0.0), (2.5, 0.0)), "b": ((1.0, 0.0), (-2.5, 0.0))}, length=2.0, width=0.8)
    fleet.until(lambda: fleet["a"].position[0] > fleet["b"].position[0], 8)
    assert fleet["a"].position[1] < 0 < fleet["b"].position[1]
    assert not fleet.gave_way_to("a") | fleet.gave_way_to("b")


@pytest.mark.parametrize("end", ["stops", "leaves", "dies"])
def test_nobody_goes_on_waiting_for_a_robot_that_will_not_come(tmp_path, end):
    fleet = Passage(tmp_path, {"a": ((-0.5, 0.9), (2.5, -0.9)), "b": ((1.0, 0.0), (-0.9, -0.6))})
    fleet.until(lambda: any(robot.decision.reason.startswith(AVOIDING) for robot in fleet.robots.values()), 3)
    waiter, awaited = "ab" if fleet["a"].decision.reason.startswith(AVOIDING) else "ba"
    if end == "stops":
        fleet[awaited].goal = None
    elif end == "leaves":
        fleet.leave(awaited)
    else:
        fleet.crash(awaited)
        fleet.run(0.2)[waiter].filter.park(awaited)
    fleet.run(3.6)
    assert fleet[waiter].decision.status != "yielding"
    fleet.finish(15)


@pytest.mark.parametrize("side", [-1, 1])
def test_a_robot_waits_inside_its_geofence(tmp_path, side):
    fleet = Passage(tmp_path, SWAP)
    south, north = sorted((-0.25 * side, 1.2 * side))
    fleet["b"].profile = dataclasses.replace(fleet["b"].profile, geofence=Geofence((-3.0, south), (3.0, north)))
    fleet["b"].start()
    fleet["b"].filter.use_map(fleet.room.write(tmp_path))
    fleet.until(lambda: fleet["b"].position[1] * side > 0.3, 6)


def test_a_latecomer_waits_for_those_who_were_at_the_door_before_it(tmp_path):
    trips = {"b": ((0.7, 0.5), (-2.0, 0.8)), "c": ((-1.3, 0.0), (2.0, 0.6)), "d": ((-1.0, -0.6), None)}
    fleet = Passage(tmp_path, SWAP | trips)
    fleet.until(lambda: fleet["a"].position[0] > 0, 15)
    fleet["d"].goal = (2.5, -0.6)
    fleet.finish(35)
    assert fleet.order()[-1] == "d"


def test_a_robot_that_announces_nothing_and_gives_no_way_is_let_through(tmp_path):
    fleet = Passage(tmp_path, {"old": ((-0.5, 0.0), (2.0, 0.0)), "new": ((0.9, 0.0), (-2.0, 0.0))})
    fleet["old"].profile = dataclasses.replace(fleet["old"].profile, detours=False)
    fleet["old"].start()
    fleet.finish(25)
    assert fleet.order() == "oldnew"
