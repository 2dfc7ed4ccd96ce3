"""Scans as real drivers give them. Steering is off, so that a robot goes where it is told or nowhere."""

import cmath
import math
from dataclasses import replace

import numpy as np
import pytest
from made_rooms import BEAMS, Drive, Room, real_lidar, walled, without_steering

from dcbf_ros import Scan
from dcbf_ros.core.filter import internals_of
from dcbf_ros.core.world.room.drivers import LIDAR_MODELS

MODELS = ["lds01", "lds02", "lds03", "rplidar"]
AHEAD, START = (0.2, 0.0), (0, 0, 0, 0)
HALL = Room(walled(1.5, 1.2))


@pytest.fixture(autouse=True)
def shield_alone(monkeypatch):
    without_steering(monkeypatch)


def lidar_of(drive):
    return internals_of(drive.filter).world.room.lidar


@pytest.mark.parametrize("model", MODELS)
def test_a_corridor_longer_than_the_lidar_is_open(model):
    corridor = Room(walled(20, 1.5))
    drive = Drive(corridor, START, **real_lidar(model, corridor))
    drive.hold(AHEAD, 3)
    assert drive.state[0] > 0.48


def test_so_is_one_whose_end_reads_beyond_range_max():
    def look(drive):
        scan = drive.scan()
        return replace(scan, ranges=np.minimum(scan.ranges, scan.range_max + 1))

    drive = Drive(Room(walled(20, 1.5)), START, lidar=look)
    drive.hold(AHEAD, 3)
    assert drive.state[0] > 0.48


@pytest.mark.parametrize("things", [[], [(0.4, 0.3, 0.6, 0.5)], [(0.5, 0.35, 0.6, 9), (0.5, -9, 0.6, -0.35)]])
def test_so_is_a_hall_beyond_the_range_of_an_lds01(things):
    room = Room([*walled(9, 9), *things])
    drive = Drive(room, START, **real_lidar("lds01", room))
    drive.hold(AHEAD, 5)
    assert drive.state[0] > 0.85


def test_what_passes_out_of_a_half_turn_lidars_sight_is_not_taken_for_a_shadow():
    def look(drive):
        scan = drive.scan(mount=(0.05, 0.0, 0.0))
        ranges = np.roll(scan.ranges, 90)[:181]
        ranges[[0, -1]] = 0.0
        return replace(scan, angle_min=-math.pi / 2, ranges=ranges)

    drive = Drive(Room(walled(2.0, 0.5)), START, lidar=look, lidar_model="lds01")
    for nominal in [AHEAD] * 40 + [(-0.15, 0.8)] * 30:
        drive.step(nominal)
        view = lidar_of(drive).sight.view
        assert not (view.hits & view.inferred).any()


def test_an_lds01_that_is_covered_is_a_stop():
    drive = Drive(HALL, START, lidar=Drive.scan, lidar_model="lds01")
    drive.hold(AHEAD, 0.5)
    drive.lidar = lambda drive: replace(drive.scan(), ranges=np.zeros(BEAMS))
    assert "no readings" in drive.hold(AHEAD, 1).reason


def with_a_dark(box, model):
    options = real_lidar(model, HALL)
    look = options["lidar"]

    def dark(drive):
        if scan := look(drive):
            angles = drive.state[3] + scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))
            sensor = complex(*drive.state[:2]) + cmath.rect(scan.mount[0], drive.state[3])
            hidden = np.isfinite(Room([box]).ranges((sensor.real, sensor.imag), angles))
            return replace(scan, ranges=np.where(hidden, LIDAR_MODELS[model].no_return, scan.ranges))
        return None

    return options | {"lidar": dark}


@pytest.mark.parametrize("mapped", [False, True])
@pytest.mark.parametrize(
    ("model", "box"),
    [
        *((model, (0.0, -0.3, 0.3, 0.3)) for model in MODELS),
        ("rplidar", (0.0, 0.05, 0.4, 0.45)),
        ("rplidar", (-0.45, -0.3, -0.15, 0.3)),
        ("lds01", (0.0, -0.1, 0.2, 0.1)),
    ],
)
def test_a_box_that_returns_nothing_is_not_driven_into(model, box, mapped, tmp_path):
    room, map = Room([*HALL.boxes, box]), HALL.write(tmp_path) if mapped else None
    drive = Drive(room, (-0.8, 0, 0, 0), "turtlebot4", map=map, **with_a_dark(box, model))
    drive.hold((0.25, 0.0), 4)
    assert drive.least_gap > 0


def test_nor_is_a_dark_panel_in_a_wall_with_a_lidar_of_long_reach():
    drive = Drive(HALL, (0.7, 0, 0, 0), "turtlebot4", **with_a_dark((1.499, -0.5, 1.6, 0.5), "rplidar"))
    drive.hold((0.25, 0.0), 4)
    assert 0 < drive.least_gap < 0.15


@pytest.mark.parametrize("aside", [0.2, 0.4])
def test_a_glossy_patch_that_stops_returning_is_not_a_dark_thing_close_by(aside):
    def look(drive):
        scan = drive.scan()
        ends = complex(*drive.state[:2]) + scan.ranges * np.exp(1j * scan.angle_increment * np.arange(BEAMS))
        glossy = (np.abs(ends - complex(1.5, aside)) < 0.2) & (drive.state[0] > 0.5)
        return replace(scan, ranges=np.where(glossy, 0.0, scan.ranges))

    drive = Drive(HALL, (0.2, 0, 0, 0), lidar=look, lidar_model="lds01")
    while drive.state[0] < 1.0 and drive.now < 8:
        drive.step(AHEAD)
        view = lidar_of(drive).sight.view
        assert not (view.hits & view.inferred).any()
    assert view.inferred.any()


def test_a_dark_box_is_if_infinity_counts_as_clear():
    box = (0.0, -0.3, 0.3, 0.3)
    drive = Drive(Room([box]), (-0.8, 0, 0, 0), "turtlebot4", **with_a_dark(box, "rplidar") | {"lidar_model": "ideal"})
    drive.hold((0.25, 0.0), 4)
    assert drive.least_gap < 0


@pytest.mark.parametrize("model", MODELS)
def test_a_leg_that_comes_too_near_to_measure_still_holds(model):
    room = Room([*HALL.boxes, (-0.42, -0.015, -0.39, 0.015)])
    drive = Drive(room, START, **real_lidar(model, room))
    drive.hold((-0.1, 0.0), 5)
    assert 0 < drive.least_gap < 0.1


def wall_error_while_spinning(**options):
    drive = Drive(HALL, START, **options)
    drive.hold((0.0, 2.0), 1.5)
    sight = lidar_of(drive).sight
    points = sight.to_world(sight.view.points[sight.view.hits & (sight.view.ranges > 1)])
    return np.abs(np.maximum(np.abs(points.real) - 1.5, np.abs(points.imag) - 1.2)).max()


@pytest.mark.parametrize("model", MODELS)
def test_a_sweep_is_straightened_from_its_last_beam(model):
    assert wall_error_while_spinning(**real_lidar(model, HALL)) < 0.06


def test_it_is_bent_if_taken_to_start_at_its_first():
    assert wall_error_while_spinning(**real_lidar("lds01", HALL) | {"lidar_model": "ideal"}) > 0.2


def test_the_beams_that_an_lds02_leaves_out_did_not_come_back():
    scan = LIDAR_MODELS["lds02"].standard(Scan(1.0, 0.5, 0.1, np.ones(50), 0.0, 100.0, time_increment=0.004))
    angles = scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))
    assert angles[np.isfinite(scan.ranges)][[0, -1]] == pytest.approx([5.4, 0.5])
    assert (len(angles), scan.time_increment * len(angles)) == pytest.approx((62, 0.2))


def speckled(discs=()):
    rng = np.random.default_rng(0)

    def look(drive):
        scan = drive.scan(discs=discs)
        scan.ranges[rng.integers(0, BEAMS, 3)] = rng.uniform(0.15, 1.0, 3)
        return scan

    return look


def test_lone_false_returns_hardly_slow_a_robot():
    clean, dusty = (Drive(HALL, (-1, 0, 0, 0), lidar=lidar) for lidar in (Drive.scan, speckled()))
    for drive in (clean, dusty):
        drive.hold(AHEAD, 8)
    assert dusty.state[0] + 1 > 0.95 * (clean.state[0] + 1)


@pytest.mark.parametrize("radius", [0.002, 0.01])
def test_a_chair_leg_among_them_still_stops_it(radius):
    drive = Drive(HALL, START, lidar=speckled([(0.7, 0.03, radius)]))
    drive.hold(AHEAD, 5)
    assert 0 < math.dist(drive.state[:2], (0.7, 0.03)) - radius - drive.profile.radius < 0.1
