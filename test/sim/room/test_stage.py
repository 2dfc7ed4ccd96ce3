"""The simulator's walls and lidar, against exact geometry that knows nothing of grids."""

import math
from dataclasses import replace

import numpy as np
import pytest
from made_rooms import Room, walled, write_map

from dcbf_ros.core.profile import load_profile
from dcbf_ros.core.world.room.map_file import read_map
from dcbf_ros.sim.room.stage import Stage
from dcbf_ros.sim.room.walls import Walls, flat

BURGER = load_profile("turtlebot3_burger")
BOXES = [*walled(2.0, 2.0), (0.5, -0.5, 0.55, 1.0), (-1.5, -1.0, -1.0, -0.75)]


@pytest.fixture(params=[0.0, 0.7])
def both(request, tmp_path):
    exact = Room(BOXES, request.param)
    return exact, Walls(read_map(exact.write(tmp_path)))


def test_clearance_is_the_distance_to_the_nearest_wall(both):
    exact, walls = both
    positions = np.random.default_rng(0).uniform(-1.4, 1.4, (200, 2))
    expected = [min(np.linalg.norm(exact.to_nearest(position)), 0.3) for position in positions]
    assert walls.clearance(flat(positions), 0.3) == pytest.approx(expected, abs=1e-9)
    assert 0 in expected


def test_a_beam_ends_on_the_first_wall_or_robot_as_seen_from_the_mount(both):
    exact, walls = both
    mount, states = (-0.03, 0.01, 0.4), np.array([[-0.21, 0.13, 0.0, 1.0], [-0.3, 0.9, 0.0, 0.0]])
    ((robot, scan),) = Stage(walls, [BURGER] * 2, np.random.default_rng(0), [mount, ()]).scans(1.0, states)
    expected = exact.scan(1.0, states[0], 1.0, [(-0.3, 0.9, BURGER.radius)], mount, beams=360)
    assert (robot, scan.mount) == (0, mount)
    assert scan.ranges == pytest.approx(expected.ranges, abs=0.02)


def test_scans_come_at_5_hz_and_a_period_late_and_a_drone_has_none(both):
    stage = Stage(both[1], [BURGER], np.random.default_rng(0))
    heard = [(step, scan.stamp) for step in range(10) for _, scan in stage.scans(step * 0.05, np.zeros((1, 4)))]
    assert heard == [(0, 0.0), (5, 0.2), (9, 0.4)]
    assert not Stage(both[1], [load_profile("crazyflie")], np.random.default_rng(0)).lidars


def test_a_robot_that_has_touched_a_wall_counts_once_for_good(tmp_path):
    stage = Stage(Walls(read_map(Room(BOXES).write(tmp_path))), [BURGER] * 2, np.random.default_rng(0))
    counts = []
    for gap in (0.001, -0.001, -0.05, 0.3):
        stage.note_contacts(np.array([[0.5 - BURGER.radius - gap, 0.0], [1.2, 0.0]]))
        counts.append(stage.contacts)
    assert counts == [0, 1, 1, 1]


def test_a_contact_in_a_robots_own_dock_does_not_count(tmp_path):
    walls = Walls(read_map(Room(BOXES).write(tmp_path)))
    stage = Stage(walls, [BURGER] * 2, np.random.default_rng(0), docks=[((0.5, 0.0, 0.3),), ()])
    stage.note_contacts(np.array([[0.45, 0.0], [0.45, 0.1]]))
    assert stage.touched.tolist() == [False, True]


@pytest.mark.parametrize(
    ("model", "no_return", "stamp"),
    [("lds01", 0.0, 0.2), ("lds02", math.nan, 0.2), ("lds03", math.nan, 0.2), ("rplidar", math.inf, 0.0)],
)
def test_a_real_lidar_reports_as_its_driver_does(model, no_return, stamp, tmp_path):
    walls = Walls(read_map(Room([(1.0, -2, 1.1, 2)]).write(tmp_path)), unknown_is_solid=False)
    stage = Stage(walls, [replace(BURGER, lidar_model=model)], np.random.default_rng(0))
    backing = ((0.05 * step, np.array([[-0.05 * step, 0, 0, 0]])) for step in range(6))
    scan = [scan for now, state in backing for _, scan in stage.scans(now, state)][1]
    assert (scan.stamp, scan.time_increment * len(scan.ranges)) == pytest.approx((stamp, 0.2))
    assert scan.ranges[len(scan.ranges) // 2] == pytest.approx(no_return, nan_ok=True)
    # The last beams were measured first, before the robot had backed away.
    assert [np.nanmedian(scan.ranges[:7]), np.nanmedian(scan.ranges[-7:])] == pytest.approx([1.2, 1.0], abs=0.02)


def test_unknown_floor_and_all_off_the_map_are_solid_unless_told_otherwise(tmp_path):
    grid, points = read_map(write_map(tmp_path, [[254] * 10 + [205] * 10] * 10)), np.array([0.25, 0.75, -9]) + 0.25j
    assert Walls(grid).clearance(points, 0.2).tolist() == [0.2, 0, 0]
    assert Walls(grid, unknown_is_solid=False).clearance(points, 0.2).tolist() == [0.2] * 3
    assert Walls(grid, unknown_is_solid=False).ranges(points[0], np.array([1 + 0j]), 3.0) == [math.inf]
