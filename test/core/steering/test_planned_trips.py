"""What the filter may do to a planner that has told it the plan."""

import itertools
import math

import numpy as np
import pytest
from made_rooms import Drive, Room, walled
from sites import SWAP, Passage, Site, crawling, pursuit

from dcbf_ros.core.ops import FLOATS

CONTROLLERS = pytest.mark.parametrize("controller", [pursuit, crawling])


def past_a_parked_robot(folder, **options):
    return Site(folder, walled(2.8, 1.2), [], {"a": ((-1.0, 0.0), (1.0, 0.0)), "parked": ((0.0, 0.0), None)}, **options)


def steers(decision):
    return decision.reason.startswith(("going round", "giving way"))


def asked_for(decision):
    return decision.control - decision.correction


@CONTROLLERS
def test_the_filter_steers_once_and_hands_back_for_good_before_the_goal(tmp_path, controller):
    fleet = past_a_parked_robot(tmp_path, controller=controller)
    fleet.until(lambda: fleet["a"].left < 0.05, 25)
    kind = fleet["a"].profile.kind
    steered = [steers(decision) for decision in fleet.decisions("a")]
    assert [phase for phase, _ in itertools.groupby(steered)] == [False, True, False]
    last = [decision for position, decision in fleet.log["a"] if math.dist(position, fleet["a"].goal) < 0.2]
    for decision in last:
        assert decision.control == pytest.approx(kind.limited(FLOATS, tuple(asked_for(decision))), abs=0.01)


@CONTROLLERS
def test_the_filter_and_the_planner_do_not_undo_each_others_turns_at_a_door(tmp_path, controller):
    fleet = Passage(tmp_path, SWAP, controller=controller)
    fleet.finish(30)
    for name in "ab":
        turns = np.array([decision.control[1] for decision in fleet.decisions(name)])
        swings = [abs(sum(run)) * fleet.period for _, run in itertools.groupby(turns[turns != 0], np.sign)]
        # Aside, back to face the door, into it, and on to the goal.
        assert sum(swing > 0.4 for swing in swings) <= 4
        decisions = fleet.decisions(name)
        for step, (before, after) in enumerate(itertools.pairwise(decisions[:-5]), 1):
            if steers(before) and not (after.blocker or steers(after)):
                speeds = [asked_for(decision)[0] for decision in decisions[step : step + 5]]
                assert max(speeds) > 0.1, "the planner was handed a robot that it had to turn back"


def test_a_detour_is_no_faster_than_the_planner_has_asked_on_this_trip(tmp_path):
    fleet = Site(tmp_path, walled(2.8, 1.2), [], {"a": ((-1.6, 0.0), (-0.7, 0.0)), "parked": ((0.0, 0.0), None)})
    fleet.until(lambda: fleet["a"].position[0] > -1.2, 5)
    earlier = len(fleet.log["a"])
    fleet["a"].goal = (1.0, 0.0)  # with no stop between the two trips
    fleet.controller = lambda turn, far: np.multiply(pursuit(turn, far), (0.6, 1.0))
    fleet.until(lambda: fleet["a"].position[0] > 0.2, 25)
    speeds = [abs(decision.control[0]) for decision in fleet.decisions("a")]
    assert max(speeds[:earlier]) > 0.19 and max(speeds[earlier:]) <= 0.12 + 1e-9


def test_giving_way_is_no_crawl_under_a_planner_that_crawls_while_it_faces_aside(tmp_path):
    trips = {"a": ((-0.3, 0.0), (2.5, 0.0)), "b": ((0.3, 0.0), (-2.5, 0.0))}
    Passage(tmp_path, trips, length=1.2, controller=crawling).finish(35)


def test_a_planner_that_has_begun_to_only_turn_is_not_driven_out_of_the_way(tmp_path):
    fleet = Site(tmp_path, walled(2.8, 1.2), [], {"a": ((-0.8, 0.0), (1.5, 0.0)), "b": ((0.0, 0.6), None)})
    fleet.watch(1.5)["a"].planner = lambda *_: (0.0, 0.05)
    fleet["b"].goal = (0.0, 0.0)
    earlier = len(fleet.log["a"])
    assert not any(decision.control[0] for decision in fleet.watch(6).decisions("a")[earlier:])


def test_robots_that_turn_slowly_keep_to_their_limit_and_still_pass_a_door(tmp_path):
    fleet = Passage(tmp_path, SWAP, changes={"control_limits": (0.21, 0.6)})
    fleet.finish(40)
    assert max(abs(decision.control[1]) for name in "ab" for decision in fleet.decisions(name)) == pytest.approx(0.6)


@pytest.mark.parametrize("mapped", [False, True])
def test_a_detour_does_not_cut_a_loop_of_the_plan_short(tmp_path, mapped):
    hall, box = walled(2.5, 2.0), (0.55, -0.1, 0.75, 0.1)
    drive = Drive(Room([*hall, box]), (0, 0, 0, 0), map=Room(hall).write(tmp_path) if mapped else None)
    places = []
    drive.lidar = lambda drive: places.append(drive.state[:2].copy()) or drive.scan(beams=180)
    corners = [(0, 0), (1.8, 0), (1.8, 1.1), (0, 1.1)]
    assert drive.follow(corners, 40) < math.inf
    assert any("going round" in decision.reason for decision in drive.decisions)
    assert max(x for x, _ in places) > 1.15  # it may round the corners, but the short cut would turn at once
