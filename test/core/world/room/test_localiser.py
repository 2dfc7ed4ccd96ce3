"""A robot whose localiser is as poor as AMCL, or worse, and that has a lidar. Steering is on."""

import math
from dataclasses import replace

import numpy as np
import pytest
from made_rooms import BEAMS, Drive, Room, real_lidar, walled, without_steering, write_map

from dcbf_ros.core.filter import internals_of
from dcbf_ros.core.profile import load_profile

AMCL, AHEAD = "turtlebot3_burger_amcl", (0.2, 0.0)
HALL = Room(walled(2.0, 1.5))
ANGLES = np.angle(np.exp(2j * np.pi * np.arange(BEAMS) / BEAMS))


def off_by(error, room, start, profile=AMCL, **options):
    """A drive whose pose is off by `error` (x, y, heading), and does not jump."""
    faults = replace(load_profile(profile).faults, pose_jump=0.0, heading_jump=0.0)
    drive = Drive(room, start, profile, faults=faults, **{"lidar": Drive.scan, **options})
    drive.error[[0, 1, 3]] = error
    return drive


def with_a_door(width, half=2.0):
    return [*walled(half, half), (0.0, -half, 0.1, -width / 2), (0.0, width / 2, 0.1, half)]


def seeing(degrees):
    def look(drive):
        scan = drive.scan()
        return replace(scan, ranges=np.where(np.abs(ANGLES) > math.radians(degrees) / 2, np.nan, scan.ranges))

    return look


def with_zeros(drive):
    scan = drive.scan()
    return replace(scan, ranges=np.where(np.isfinite(scan.ranges), scan.ranges, 0.0))


@pytest.mark.parametrize("lidar", [with_zeros, seeing(270), seeing(180)], ids=["zeros", "270°", "180°"])
def test_it_turns_into_an_ordinary_door_with_a_blind_sector(lidar, tmp_path):
    room = Room(with_a_door(0.8, 5.0))
    drive = off_by((0, 0.05, 0.02), room, (-0.8, -0.7, 0, 1.57), map=room.write(tmp_path, 5.5), lidar=lidar)
    assert drive.follow([(-0.8, -0.7), (-0.4, 0), (0.5, 0), (0.8, 0.5)], 16) < 16
    assert drive.least_gap > 0


@pytest.mark.parametrize(("profile", "door"), [(AMCL, 0.45), ("turtlebot3_waffle", 0.7)])
def test_a_door_that_the_lidar_measures_needs_12_cm_on_each_side(profile, door, tmp_path):
    room = Room([*walled(2, 2), (0.0, -2, 0.1, 0.0), (0.0, door, 0.1, 2)])
    keys = {"map": room.write(tmp_path), "pose_error": 0.1, "heading_error": 0.15}
    drive = off_by((0, 0.03, 0), room, (-0.7, door / 2, 0, 0), profile, **keys)
    assert drive.follow([(-0.7, door / 2), (0.7, door / 2)], 10) < 10
    assert drive.least_gap > 0


@pytest.mark.parametrize("model", ["lds01", "lds02", "lds03", "rplidar"])
def test_it_passes_a_door_on_a_real_lidar_while_its_pose_jumps(model, tmp_path):
    room = Room(with_a_door(0.6))
    drive = Drive(room, (-0.6, 0, 0, 0), AMCL, map=room.write(tmp_path), **real_lidar(model, room))
    assert drive.follow([(-0.6, 0), (0.7, 0)], 9) < 9
    assert drive.least_gap > 0
    assert not any(decision.caveats for decision in drive.decisions)


def test_it_reaches_a_goal_near_a_wall(tmp_path):
    drive = off_by((0.02, 0.05, 0.02), HALL, (-1, 0.6, 0, 0), map=HALL.write(tmp_path))
    assert drive.follow([(-1, 0.6), (0.3, 1.25)], 9) < 9


@pytest.mark.parametrize("behind", [[], [(0.25, -0.3, 0.55, 0.3)]], ids=["alone", "with a box behind it"])
def test_a_mapped_wall_that_the_lidar_sees_through_holds(behind, tmp_path, monkeypatch):
    without_steering(monkeypatch)
    mapped = Room([*walled(2, 2), (0.0, -2, 0.05, 2)])
    seen = Room([*with_a_door(0.9), *behind])
    drive = off_by((-0.09, 0, 0), mapped, (-0.8, 0, 0, 0), map=mapped.write(tmp_path))
    drive.lidar = lambda drive: seen.scan(drive.now, drive.state, drive.state[3])
    drive.hold(AHEAD, 5)
    assert {decision.blocker for decision in drive.decisions} == {None, "wall"}
    assert 0 < drive.least_gap < 0.06


@pytest.mark.parametrize("x", [-0.02, 0.02, 0.12])
def test_it_drives_off_a_mapped_box_that_has_gone(x, tmp_path):
    stale = Room([*HALL.boxes, (-0.05, -0.05, 0.05, 0.05)]).write(tmp_path)
    drive = off_by((0, 0, 0), HALL, (x, 0.02, 0, 0), map=stale)
    assert ("ignored until it has left" in str(drive.step(AHEAD).caveats)) == (x < 0.1)
    assert not drive.hold(AHEAD, 3).caveats
    assert drive.state[0] > 0.45
    drive.hold((-0.2, 0.0), 3)
    assert drive.state[0] > 0.05 + drive.profile.radius, "the box holds again"


def test_a_low_box_is_not_taken_for_stale_because_the_pose_is_off_along_a_corridor(tmp_path, monkeypatch):
    without_steering(monkeypatch)
    corridor = Room(walled(9, 0.6))
    room = Room([*corridor.boxes, (0.15, -0.1, 0.35, 0.1)])
    drive = off_by((0.09, 0, 0), room, (0, 0, 0, 0), map=room.write(tmp_path, 9.5))
    drive.lidar = lambda drive: corridor.scan(drive.now, drive.state, drive.state[3])
    drive.hold(AHEAD, 2)
    assert drive.least_gap > 0


def test_a_lane_between_lines_on_the_map_does_not_contradict_the_scan(tmp_path):
    lane = Room([*HALL.boxes, (-2, 0.5, 2, 0.55), (-2, -0.55, 2, -0.5)])
    decision = off_by((0, 0.03, 0), HALL, (-1, 0, 0, 0), map=lane.write(tmp_path)).hold(AHEAD, 2)
    assert (decision.status, decision.caveats) == ("ok", ())


def test_it_drives_off_a_stale_cell_without_a_lidar(tmp_path):
    shades = np.full((40, 40), 254)
    shades[20, 21] = 0
    drive = Drive(HALL, (0, 0, 0, 0), map=write_map(tmp_path, shades, origin=[-1, -1, 0]))
    drive.hold(AHEAD, 3)
    assert drive.state[0] > 0.4


@pytest.mark.parametrize(
    ("error", "warning"),
    [
        ((0, 0.08, 0.1), None),
        ((0.06, -0.06, -0.1), None),
        ((0, 0.16, 0), "off by up to 0.2"),
        ((-0.2, 0.15, 0), "off by up to 0.3"),
        ((0, 0, 0.27), "and 0.3"),
        ((1.2, -0.9, 0.7), "contradicts the map"),
    ],
)
def test_a_pose_that_is_worse_than_the_profile_says_is_a_caveat_and_is_declared(error, warning, tmp_path):
    drive = off_by(error, HALL, (0, 0, 0, 0), map=HALL.write(tmp_path))
    caveats = drive.hold((0.1, 0.0), 1.5).caveats
    message = drive.filter.observe(drive.now, drive.state + drive.error)
    if warning is None:
        assert (caveats, message.promise.pose_error) == ((), 0.1)
        return
    assert warning in caveats[0]
    assert message.promise.pose_error >= min(math.hypot(*error[:2]), 0.5)
    assert bool(message.annex.course) == (abs(error[2]) < 0.15)


def test_the_caveat_ends_when_the_localiser_recovers(tmp_path):
    drive = off_by((0, 0.18, 0), HALL, (0, 0, 0, 0), map=HALL.write(tmp_path))
    assert drive.hold((0.0, 0.0), 1).caveats
    drive.error[:] = 0
    assert not drive.hold((0.0, 0.0), 3.5).caveats
    assert drive.filter.observe(drive.now, drive.state).promise.pose_error == 0.1


def test_unmapped_furniture_and_a_bare_corridor_are_no_caveat(tmp_path):
    corridor = Room(walled(9, 0.6))
    room = Room([*corridor.boxes, (0.5, 0.35, 1.5, 0.6), (-1.0, -0.6, -0.4, -0.4)])
    drive = off_by((0.09, 0, 0), room, (0, 0, 0, 0), map=corridor.write(tmp_path, 9.5))
    drive.hold(AHEAD, 3)
    assert not any(decision.caveats for decision in drive.decisions)


def test_a_jump_of_the_pose_does_not_move_what_is_remembered(tmp_path):
    room = Room([*HALL.boxes, (0.35, -0.1, 0.5, 0.1)])
    drive = off_by((0.09, 0, 0.1), room, (0, 0, 0, 0), map=HALL.write(tmp_path), lidar=seeing(180), manoeuvres=False)
    drive.hold((0.0, math.pi / 2), 2)
    drive.error[:] = -drive.error
    drive.hold((-0.2, 0.0), 2)
    assert 0.02 < drive.least_gap < 0.12


def test_jitter_in_the_pose_does_not_turn_furniture_into_people():
    rng = np.random.default_rng(0)
    room = Room([*HALL.boxes, (0.3, 0.4, 0.6, 0.7), (0.8, -0.6, 0.9, -0.5), (-0.6, -0.7, -0.3, -0.4)])
    drive = off_by((0, 0, 0), room, (-0.5, 0, 0, 0), "turtlebot3_burger")
    for step in range(120):
        drive.error[[0, 1, 3]] = rng.uniform(-1, 1, 3) * (0.06, 0.06, 0.12)
        drive.step(AHEAD if step < 80 else (0.05, 1.0))
        assert not internals_of(drive.filter).world.room.lidar.movers.present


def test_the_odometry_follows_the_scans_where_the_wheels_misreport():
    drive = off_by((0, 0, 0), HALL, (-1, 0, 0, 0))
    drive.error[2] = 0.05
    drive.hold((0.15, 0.2), 5)
    assert internals_of(drive.filter).world.room.lidar.odometry.pose.shift == pytest.approx(
        complex(*drive.state[:2]), abs=0.04
    )
