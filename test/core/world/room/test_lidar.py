"""Scans with the faults of real ones. Steering is off, so that a robot goes where it is told or nowhere."""

import math
from dataclasses import replace

import numpy as np
import pytest
from made_rooms import BEAMS, Drive, Room, walled, without_steering, write_map

from dcbf_ros import Scan

AHEAD, ASTERN, LEFT = (0.2, 0.0), (-0.2, 0.0), (0.0, math.pi / 2)
START = (0, 0, 0, 0)
WALL = Room([(0.6, -3, 0.7, 3)])
HALL = Room(walled(2.0, 2.0))
ANGLES = np.angle(np.exp(2j * np.pi * np.arange(BEAMS) / BEAMS))
POSTS = np.abs(np.abs(np.abs(ANGLES) - math.pi / 2) - math.pi / 4) < 0.06


@pytest.fixture(autouse=True)
def shield_alone(monkeypatch):
    without_steering(monkeypatch)


def spoiled(beams, value, **fields):
    """A lidar whose `beams` read `value`."""

    def look(drive):
        scan = drive.scan()
        chosen = np.random.default_rng(drive.steps).random(BEAMS) < beams if np.isscalar(beams) else beams
        return replace(scan, ranges=np.where(chosen, value, scan.ranges), **fields)

    return look


def blockers_of(drive, nominal, seconds):
    drive.hold(nominal, seconds)
    return {decision.blocker for decision in drive.decisions} - {None}


FAULTS = {
    "none": Drive.scan,
    **{f"dropouts of {value}": spoiled(0.2, value) for value in (math.nan, 0.0, -1.0, 99.0)},
    "zeros with a range_min of zero": spoiled(0.2, 0.0, range_min=0.0),
    "posts": spoiled(POSTS, 0.07),
    "posts below range_min": spoiled(POSTS, 0.07, range_min=0.12),
    "posts too near to measure": spoiled(POSTS, -math.inf, range_min=0.12),
    "a mast behind": spoiled(np.abs(ANGLES) > 2.6, 0.06),
    "blind behind": spoiled(np.abs(ANGLES) > 1.6, math.nan),
    "clockwise and askew": lambda drive: drive.scan(clockwise=True, mount=(-0.03, 0.02, 2.0)),
    "at the rim": lambda drive: drive.scan(mount=(0.1, 0.0, 0.0)),
    "a list, to infinity": lambda drive: replace(drive.scan(), ranges=list(drive.scan().ranges), range_max=math.inf),
    "half a turn": lambda drive: replace(
        drive.scan(), angle_min=-math.pi / 2, ranges=np.roll(drive.scan().ranges, 90)[:181]
    ),
    "coarse": lambda drive: drive.scan(beams=60),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_robot_drives_up_to_a_wall_that_it_sees_and_stops(fault):
    drive = Drive(WALL, START, lidar=FAULTS[fault])
    assert blockers_of(drive, AHEAD, 3.8) == {"obstacle"}
    assert 0 < drive.least_gap < 0.1


def test_a_dense_scan_is_thinned_and_keeps_its_thinnest_thing():
    scan = HALL.scan(1.0, START, 0.0, beams=10_000)
    scan.ranges[3] = 0.12
    drive = Drive(HALL, START)
    drive.filter.sense(scan)
    assert not drive.hold(AHEAD, 0.3).control.any()
    assert len(drive.filter._world.room.lidar.sight.view.ranges) <= 720


@pytest.mark.parametrize(("before", "status"), [((0.0, 0.0), "shielded"), (LEFT, "stopped")])
def test_a_first_scan_that_is_late_counts_only_if_the_robot_has_not_even_turned_since(before, status):
    drive = Drive(HALL, START)
    drive.hold(before, 0.5)
    drive.filter.sense(replace(drive.scan(), stamp=drive.now - 0.2))
    assert drive.step(AHEAD).status == status


def test_a_late_scan_is_put_where_the_robot_faced_then():
    drive = Drive(WALL, (0, 0, 0, -math.pi), lidar=Drive.scan, every=4, late=7)
    drive.hold((0.0, 2.0), 1.5)
    sight = drive.filter._world.room.lidar.sight
    assert sight.view.points[sight.view.hits & (sight.view.ranges < 1)].real == pytest.approx(0.6, abs=0.03)


@pytest.mark.parametrize("stamped", [0, -1], ids=["at its start", "at its end"])
def test_a_sweep_that_takes_time_is_straightened(stamped):
    yaws = {}

    def sweeping(drive):
        yaws[drive.now] = drive.state[3]
        if len(yaws) < 5:
            return drive.scan()
        times, headings = np.array(list(yaws.items())[-5:]).T
        turned = np.interp(np.linspace(times[0], times[-1], BEAMS), times, np.unwrap(headings))
        scan = replace(drive.scan(), stamp=times[stamped], time_increment=(times[-1] - times[0]) / (BEAMS - 1))
        return replace(scan, ranges=np.minimum(WALL.ranges(drive.state, turned + ANGLES), 9.0), range_max=9.0)

    drive = Drive(WALL, START, lidar=sweeping, every=1, late=0)
    drive.hold((0.0, 2.0), 1.5)
    view = drive.filter._world.room.lidar.sight.view
    assert view.points[view.ranges < 1].real == pytest.approx(0.6, abs=0.03)


@pytest.mark.parametrize("value", [math.nan, 0.0])
def test_a_robot_does_not_drive_into_a_blind_sector(value):
    drive = Drive(HALL, START, lidar=spoiled(np.abs(ANGLES) < 0.4, value))
    assert blockers_of(drive, AHEAD, 2) == {"unseen space"}
    assert drive.state[0] < 0.06


def test_it_does_where_the_map_is_free_or_the_beams_run_clear(tmp_path):
    mapped = Drive(HALL, START, map=HALL.write(tmp_path), lidar=spoiled(np.abs(ANGLES) < 0.4, math.nan))
    clear = Drive(HALL, START, lidar=spoiled(np.abs(ANGLES) < 0.4, math.inf))
    for drive in (mapped, clear):
        assert drive.hold(AHEAD, 2).control.tolist() == list(AHEAD)


def test_it_backs_up_only_over_floor_that_it_has_seen():
    drive = Drive(HALL, START, lidar=FAULTS["blind behind"])
    drive.hold(AHEAD, 1.8)
    furthest = drive.state[0]
    drive.hold(ASTERN, 5)
    assert -0.06 < drive.state[0] < furthest - 0.15


def test_an_unmapped_box_is_remembered_in_a_blind_sector(tmp_path):
    room = Room([(0.35, -0.1, 0.5, 0.1)])
    drive = Drive(room, START, map=HALL.write(tmp_path), lidar=FAULTS["blind behind"])
    drive.hold(LEFT, 2)
    assert blockers_of(drive, ASTERN, 3) == {"obstacle"}
    assert 0 < drive.least_gap < 0.2


def test_a_lidar_lets_a_robot_onto_what_the_map_does_not_know(tmp_path):
    shades = np.full((40, 40), 254)
    shades[:, 26:] = 205
    map = write_map(tmp_path, shades, origin=[-1, -1, 0])
    seeing = Drive(HALL, START, map=map, lidar=Drive.scan)
    blind = Drive(HALL, START, map=map, lidar=spoiled(np.abs(ANGLES) < 0.8, math.nan))
    for drive in (seeing, blind):
        drive.hold(AHEAD, 4)
    assert blind.state[0] < 0.3 - blind.profile.radius < 0.5 < seeing.state[0]


def test_a_wall_that_is_mapped_and_seen_is_called_a_wall(tmp_path):
    assert blockers_of(Drive(WALL, START, map=WALL.write(tmp_path), lidar=Drive.scan), AHEAD, 4) == {"wall"}


def test_what_is_too_near_to_measure_is_left_and_not_approached(tmp_path):
    lidar = spoiled(np.abs(ANGLES) < 0.3, -math.inf, range_min=0.15)
    drive = Drive(HALL, START, map=HALL.write(tmp_path), lidar=lidar)
    assert not drive.hold(AHEAD, 1).control.any()
    assert drive.hold(ASTERN, 1).control[0] < -0.1


@pytest.mark.parametrize("reads", ["-inf", "its range"])
def test_a_chair_leg_that_comes_too_near_to_measure_is_not_taken_for_a_post(reads):
    def look(drive):
        scan = drive.scan()
        ranges = np.where(POSTS | ((scan.ranges < 0.3) & (reads == "-inf")), -math.inf, scan.ranges)
        return replace(scan, ranges=ranges, range_min=0.3)

    drive = Drive(Room([(0.6, -0.01, 0.62, 0.01)]), START, lidar=look)
    drive.hold(AHEAD, 4)
    assert 0 < drive.least_gap < 0.2


def test_a_chair_leg_beside_a_post_is_not_taken_for_part_of_it():
    def look(drive):
        scan = drive.scan(discs=[(0.6, 0.0, 0.008)])
        hidden = np.isin(np.arange(360), (2, 3)) | (scan.ranges < 0.2)
        return replace(scan, ranges=np.where(hidden, -math.inf, scan.ranges), range_min=0.2)

    drive = Drive(Room(walled(2, 2)), START, lidar=look)
    drive.hold((0.1, 0.0), 7)
    assert 0.3 < drive.state[0] < 0.6 - 0.008 - drive.profile.radius


def test_a_post_whose_edges_flicker_holds_nobody_up():
    def look(drive):
        scan, wide = drive.scan(), drive.steps // 4 % 2
        hidden = np.isin(np.arange(360), range(10 - wide, 14 + wide))
        return replace(scan, ranges=np.where(hidden, -math.inf, scan.ranges), range_min=0.12)

    drive = Drive(Room(walled(2, 2)), START, lidar=look)
    assert not blockers_of(drive, AHEAD, 2)


def test_a_pole_that_reads_as_just_inside_the_body_is_not_taken_for_a_post():
    def look(drive):
        scan = drive.scan(mount=(-0.032, 0, 0))
        return replace(scan, ranges=scan.ranges - 0.015, range_min=0.12)

    drive = Drive(Room([(0.117, -0.01, 0.137, 0.01)]), START, lidar=look)
    assert not drive.hold(AHEAD, 0.5).control.any()


def test_floor_behind_a_dropout_is_not_remembered_as_clear():
    def look(drive):
        scan = drive.scan()
        return replace(scan, ranges=np.where(np.isfinite(scan.ranges), math.nan, math.inf))

    drive = Drive(Room([(0.7, -0.025, 0.75, 0.025)]), START, lidar=look)  # a black bottle
    assert blockers_of(drive, AHEAD, 4.5) == {"unseen space"}
    assert drive.least_gap > 0


def test_someone_who_has_stopped_is_remembered_in_a_blind_sector():
    def look(drive):
        scan = drive.scan(discs=[(max(2.0 - drive.now, 0.5), 0.0, 0.2)])
        return replace(scan, ranges=np.where(np.abs(ANGLES) > 1.6, math.nan, scan.ranges))

    drive = Drive(HALL, START, lidar=look, darting_speed=0.1, walking_speed=0.2)
    drive.filter.sense(HALL.scan(drive.now, START, 0.0))
    drive.hold((0.0, 0.0), 2.5)
    drive.hold(LEFT, 2)
    drive.hold(ASTERN, 3)
    assert 0.05 < drive.state[0] < 0.3 - drive.profile.radius


def test_a_robot_that_starts_too_close_to_what_it_sees_may_leave():
    drive = Drive(Room([(0.115, -3, 0.2, 3)]), (0, 0, 0, 2.8), lidar=Drive.scan)
    first = drive.gap
    drive.hold(AHEAD, 3)
    assert first <= drive.least_gap < 0.2 < drive.gap


def test_a_stale_scan_is_a_stop_until_a_fresh_one_comes():
    drive = Drive(HALL, START, lidar=Drive.scan)
    drive.hold(AHEAD, 1)
    old, drive.lidar = drive.scan(), None
    assert drive.hold(AHEAD, 0.4).status == "ok"
    drive.lidar = lambda drive: old
    decision = drive.hold(AHEAD, 0.5)
    assert (decision.status, decision.control.any()) == ("stopped", False)
    assert "the scan is stale" in decision.reason
    drive.lidar = Drive.scan
    assert drive.hold(AHEAD, 0.5).control[0] > 0


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"ranges": []}, "0 beams"),
        ({"ranges": np.ones(10**5), "angle_increment": 1e-5}, "100000 beams"),
        ({"ranges": [math.nan] * BEAMS}, "no readings"),
        ({"ranges": [0.0] * BEAMS}, "no readings"),
        ({"angle_increment": 1.0}, "must be in rad"),
        ({"angle_increment": math.nan}, "angle_increment"),
        ({"range_max": 0.0}, "leave no range"),
        ({"stamp": math.nan}, "not finite"),
        ({"stamp": 1e9}, "in the future"),
        ({"stamp": 0.0}, "old when it came"),
        ({"mount": (32.0, 0.0, 0.0)}, "not on the robot"),
        ({"time_increment": 0.2}, "one sweep last"),
    ],
)
def test_scans_of_no_use_are_a_stop_that_says_why(fields, cause):
    drive = Drive(HALL, START, lidar=lambda drive: replace(drive.scan(), **fields))
    decision = drive.hold(AHEAD, 0.5)
    assert (decision.status, decision.control.any()) == ("stopped", False)
    assert cause in decision.reason


def test_a_scan_from_between_two_steps_that_are_far_apart_has_no_place():
    drive = Drive(HALL, START, lidar=Drive.scan)
    drive.hold(AHEAD, 0.5)
    drive.steps, drive.lidar = drive.steps + 20, None
    drive.filter.sense(replace(drive.scan(), stamp=drive.now - 0.3))
    assert "pose at its time is not known" in drive.step(AHEAD).reason


def test_a_scan_from_before_the_clock_was_set_back_does_not_pass_for_a_fresh_one():
    drive = Drive(HALL, START, lidar=Drive.scan)
    drive.hold(AHEAD, 1)
    old, drive.lidar = drive.scan(), None
    drive.hold(AHEAD, 0.3)
    drive.steps -= 6
    drive.step(AHEAD)
    sight = drive.filter._world.room.lidar.sight
    drive.filter.sense(old)
    drive.step(AHEAD)
    assert drive.filter._world.room.lidar.sight is sight


def test_a_bad_scan_does_not_displace_a_good_one_of_the_same_step():
    drive = Drive(HALL, START)
    for stamp in (0.9, 1.0, 1e9):
        drive.filter.sense(replace(drive.scan(), stamp=stamp))
    assert drive.hold(AHEAD, 0.6).control[0] > 0


def test_a_buffer_that_the_caller_uses_again_does_no_harm():
    drive = Drive(Room([(0.12, -3, 0.2, 3)]), START)
    drive.filter.sense(scan := drive.scan())
    scan.ranges[:] = math.inf
    assert not drive.hold(AHEAD, 0.3).control.any()


@pytest.mark.parametrize(
    "scan",
    [None, Scan(1, 0, 0.1, "far", 0, 3), Scan(1, 0, 0.1, [[1, 2]], 0, 3), Scan(1, 0, 0.1, [1, 2], 0, 3, (0, 0))],
)
def test_what_is_no_scan_raises(scan):
    with pytest.raises(ValueError, match="must be"):
        Drive(HALL, START).filter.sense(scan)
