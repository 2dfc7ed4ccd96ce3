"""`SafetyFilter.track`, on drones that are exactly where their references are."""

import math

import numpy as np
import pytest
from tracked_fleet import FAST, SETTLE, START, circle, fly, hover, load_drones, move

from dcbf_ros import SafetyFilter
from dcbf_ros.core.filter import internals_of
from dcbf_ros.core.profile import Geofence
from dcbf_ros.core.shield.shield import Nearby
from dcbf_ros.core.steering.tracking import Tracking

WEST, EAST, STILL = (-1, 0, 1), (1, 0, 1), (0, 0, 0)


def statuses(flown):
    return {str(decision.status) for step in flown.decisions[round(SETTLE / FAST.period) :] for decision in step}


@pytest.mark.parametrize("plans", [False, True])
def test_a_harmless_trajectory_is_followed_and_ends_in_a_stop(plans):
    flown = fly([move(WEST, (1, 1, 1.5), 3)], 4, plans=plans, path_notice=0.3 * plans)
    assert flown.errors.max() < 0.03 and flown.errors[-1, 0] < 1e-3
    assert statuses(flown) == {"ok"} and not flown.decisions[-1][0].control.any()


def test_a_drone_with_no_plan_sets_off_once_its_promise_to_hover_has_ended():
    flown = fly([move(WEST, EAST, 3)], 4, plans=False)
    assert "promised" in flown.decisions[12][0].reason and flown.errors[-30:].max() < 0.03


def test_a_formation_is_unhindered_only_with_its_promises_or_in_one_process():
    paths = [circle(np.array([x, 0, 1]), 1.0) for x in (0, 1.4)]
    assert fly(paths, 6).errors.max() < 0.03
    assert fly(paths, 6, together=True, plans=False).errors.max() < 0.03
    assert fly(paths, 6, path_notice=0.0).errors.max() > 0.3


def test_a_drone_that_is_held_up_goes_on_along_its_path_and_catches_up():
    # Another drone leaves the circle only slowly.
    paths = [circle(np.array([0, 0, 1]), 0.8), move((0.3, 1, 1), (-3, 3, 1), 8, began=0.5)]
    flown = fly(paths, 11, together=True, plans=False, detours=False)
    way = flown.positions[:, 0, :2]
    assert flown.errors[:, 0].max() > 0.3 and flown.errors[-1, 0] < 0.03
    assert np.abs(np.linalg.norm(way, axis=1) - 1).max() < 0.06
    assert np.linalg.norm(np.diff(way, axis=0), axis=1).max() / FAST.period < 1.45 * 0.8


def test_a_path_that_is_too_fast_is_flown_late():
    flown = fly([circle(np.array([0, 0, 1]), 2.6, radius=2.0)], 7, plans=False)
    assert flown.errors[-1, 0] > 1 and np.abs(np.linalg.norm(flown.positions[:, 0, :2], axis=1) - 2).max() < 0.15


@pytest.mark.parametrize(
    "paths",
    [
        [move(WEST, EAST, 3), move(EAST, WEST, 3)],
        [move(WEST, EAST, 3), hover((0, 0, 1))],
        [move(WEST, EAST, 3), move((0, -1, 1), (0, 1, 1), 3)],
        [move((0, 0, 0.5), (0, 0, 2.2), 3), move((0, 0, 2.2), (0, 0, 0.5), 3)],
    ],
    ids=["head-on", "hovering", "crossing", "vertical"],
)
def test_drones_go_round_each_other_within_their_heights(paths):
    flown = fly(paths, 8, together=True, plans=False)
    heights = flown.asked[..., 2]
    assert flown.errors[-1].max() < 0.01 and flown.closest > 2 * FAST.radius
    assert heights.min() - 0.02 < flown.positions[..., 2].min() and flown.positions[..., 2].max() < heights.max() + 0.02


def test_drones_that_have_promised_their_paths_go_round_too():
    assert fly([move(WEST, EAST, 3), move(EAST, WEST, 3)], 5.5).errors[-1].max() < 0.01


def test_a_drone_whose_goal_is_taken_stops_where_both_can_land_and_says_so():
    drones = load_drones(2, together=True)
    flown = fly([move(WEST, (-0.2, 0, 1), 2), hover((0, 0, 1))], 6, drones, plans=False)
    assert (flown.decisions[-1][0].status, flown.decisions[-1][0].blocker) == ("stuck", "b")
    for now in START + 6 + FAST.period * np.arange(30):
        answers = [drone.reserve_column((0.0, 1.0)) for drone in drones]
        messages = [drone.observe(now, [*at, *STILL]) for drone, at in zip(drones, flown.positions[-1], strict=True)]
        for drone, message in zip(drones, reversed(messages), strict=True):
            drone.receive(message)
            drone.halt(now, "landing")
    assert answers == [None, None]


def test_a_geofence_holds_a_trajectory():
    flown = fly([move(WEST, (2, 1, 1), 3)], 5, plans=False, geofence=Geofence((-2, -2, 0), (1, 2, 2)))
    assert 0.5 < flown.positions[..., 0].max() < 1 - FAST.radius - FAST.tracking_error
    assert flown.positions[-1, 0, 1] == pytest.approx(1, abs=0.01)


def test_bad_input_is_named():
    drone = SafetyFilter.load(FAST, robot_id="a", mode="shield_only")
    drone.observe(1.0, [0, 0, 1, *STILL])
    assert "not finite" in drone.track(1.0, (0, 0, math.nan), STILL, STILL).reason
    with pytest.raises(ValueError, match=r"acceleration must have shape \(3,\)"):
        drone.track(1.0, STILL, STILL, (0, 0))
    with pytest.raises(ValueError, match="only a drone"):
        SafetyFilter.load("turtlebot3_burger", robot_id="a", mode="shield_only").track(1.0, STILL, STILL, STILL)


def test_a_drone_that_is_turning_back_does_not_resume_its_old_way_at_once():
    """The promise allows that, but it would jerk a real drone off its reference."""
    (drone,) = load_drones(1)
    fly([hover(WEST)], 0.1, [drone])
    world, shield = internals_of(drone)
    world.own.last_control, world.own.velocity = (-1.8, 0.0, 0.0), (0.1, 0.0, 0.0)
    steered = Tracking(world, shield.rule, shield.paths).propose(START, (2.0, 0.0, 0.0), Nearby([], []))
    assert 0.1 < steered.proposal.control[0] < 0.3
