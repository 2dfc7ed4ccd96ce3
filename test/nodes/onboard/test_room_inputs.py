import math

import numpy as np
import pytest
from made_rooms import Room, scan_message

from dcbf_ros.bags.storage.codec import ros2_types
from dcbf_ros.core.config import ConfigError
from dcbf_ros.core.profile import load_profile
from dcbf_ros.core.world.room.grid import Grid
from dcbf_ros.nodes.onboard.poses import Pose, PoseTracker
from dcbf_ros.nodes.onboard.room_inputs import date_scan, grid_of, scan_of
from dcbf_ros.nodes.onboard.scan_clock import ScanClock
from dcbf_ros.nodes.onboard.settings import FilterSettings
from dcbf_ros.wire.rooms import write_grid

NOW = 100.0


def converted(stamp, name="turtlebot3_burger", source="odom", ahead=0.0):
    profile, settings = load_profile(name), FilterSettings(pose_source=source, lidar=(0.1, 0.0, 0.5))
    tracker = PoseTracker(profile, settings)
    for tick in range(-10, 1):
        tracker.offer(Pose(NOW + 0.05 * tick + ahead, "world", (0.0, 0.0, 0.0), math.pi / 2), NOW + 0.05 * tick)
    message = scan_message(Room([(1, 1, 2, 2)]).scan(stamp, (0, 0), 0.0))
    return scan_of(date_scan(NOW, message, settings, ScanClock(profile), tracker), message, settings, profile, tracker)


def test_scans_may_share_the_clock_of_odometry_but_not_of_motion_capture():
    assert converted(NOW - 0.07, ahead=0.77).stamp == pytest.approx(NOW - 0.07)
    assert converted(NOW + 0.7, ahead=0.77).stamp == pytest.approx(NOW - 0.07)
    assert converted(NOW - 0.2, ahead=-0.19).stamp == pytest.approx(NOW - 0.01)
    assert converted(NOW - 0.2, source="pose", ahead=-0.19).stamp == pytest.approx(NOW - 0.2)


def test_a_robot_without_a_heading_has_its_yaw_put_into_the_mount():
    assert converted(NOW).mount == (0.1, 0.0, 0.5)
    assert converted(NOW, "single_integrator").mount == pytest.approx((0.0, 0.1, 0.5 + math.pi / 2))


@pytest.mark.parametrize(("outside", "doubted"), [(0, True), (-1, False), (100, False)])
def test_a_published_map_whose_unexplored_floor_has_become_free_is_doubted(outside, doubted):
    cells = np.pad(np.pad(np.zeros((3, 3), np.int8), 1, constant_values=100), 2, constant_values=outside)
    grid = grid_of(write_grid(ros2_types().types, Grid(cells, 0.05, (0, 0, 0)), "world"), FilterSettings())
    assert any("free_thresh" in doubt for doubt in grid.doubts) == doubted


@pytest.mark.parametrize("docks", [(1.0, 2.0), (1.0, 2.0, 0.4, 1.0, 2.0, -0.4)])
def test_docks_that_are_no_circles_are_refused(docks):
    with pytest.raises(ValueError, match="docks"):
        FilterSettings(docks=docks)


@pytest.mark.parametrize("keys", [{"lidar": (0, 0)}, {"lidar": (0, 0, 90)}])
def test_a_lidar_that_cannot_be_is_refused(keys):
    with pytest.raises(ConfigError, match="lidar"):
        FilterSettings(**keys).check(load_profile("turtlebot4"), "world", "here")
