"""A lone robot among walls and boxes."""

import math

import numpy as np
import pytest
from made_rooms import Drive, Room, walled

from dcbf_ros.core.nominal import nominal_control

HALL = walled(2.5, 1.5)
BOX = (0.7, -0.15, 1.0, 0.15)


def drive_to(drive, goal, plan, seconds=16):
    if plan:
        drive.filter.intend(drive.now, np.linspace(drive.state[:2], goal, 30))
    while drive.now < 1 + seconds and math.dist(drive.state[:2], goal) > 0.1:
        drive.step(nominal_control(drive.profile, drive.state, np.array(goal)))
    return math.dist(drive.state[:2], goal) <= 0.1


@pytest.mark.parametrize(("mapped", "plan"), [(True, True), (False, False)])
def test_an_unmapped_box_is_driven_round(tmp_path, mapped, plan):
    map = Room(HALL).write(tmp_path) if mapped else None
    drive = Drive(Room([*HALL, BOX]), (0, 0, 0, 0), map=map, lidar=Drive.scan)
    assert drive_to(drive, (1.7, 0.0), plan)
    assert any("obstacle" in decision.reason for decision in drive.decisions if decision.status == "corrected")
    assert drive.least_gap > 0.03


@pytest.mark.parametrize("side", [-1, 1])
def test_it_is_passed_on_the_side_that_has_room(side):
    wall = (-1, 0.35 * side - 0.05, 3, 0.35 * side + 0.05)
    drive = Drive(Room([BOX, wall]), (0, 0, 0, 0), lidar=Drive.scan)
    drive_to(drive, (1.7, 0.0), plan=True, seconds=6)
    assert drive.state[0] > 0.6
    assert drive.state[1] * side < -0.25


def test_a_robot_at_the_face_of_a_box_leans_away_and_does_not_crawl_along_it():
    drive = Drive(Room([*HALL, BOX]), (0.535, 0, 0, -1.4), lidar=Drive.scan)
    drive_to(drive, (2.2, 0.0), plan=True, seconds=6)
    assert drive.state[1] < -0.3


def test_without_a_plan_a_robot_stops_at_a_wall_and_does_not_swerve():
    drive = Drive(Room([(0.7, -3, 0.8, 3)]), (0, 0, 0, 0), lidar=Drive.scan)
    states = np.array([(drive.step((0.2, 0.0)), drive.state.copy())[1] for _ in range(200)])
    assert 0 < drive.gap < 0.15 and drive.decisions[-1].status == "stuck"
    assert np.abs(states[:, 1]).max() < 0.02 and np.abs(states[:, 3]).max() < 0.1


def test_a_plan_through_a_door_is_left_alone(tmp_path):
    room = Room([(0.6, 0.25, 0.7, 3), (0.6, -3, 0.7, -0.25)])
    drive = Drive(room, (0, 0, 0, 0), map=room.write(tmp_path), lidar=Drive.scan)
    drive.filter.intend(drive.now, [(0, 0), (3, 0)])
    drive.hold((0.2, 0.0), 6)
    assert {tuple(decision.control) for decision in drive.decisions[30:]} == {(0.2, 0.0)}
