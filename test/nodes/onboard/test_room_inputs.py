import math

import pytest
from made_rooms import Room, scan_message

from dcbf_ros.core.config import ConfigError
from dcbf_ros.core.profile import load_profile
from dcbf_ros.nodes.onboard.poses import Pose, PoseTracker
from dcbf_ros.nodes.onboard.room_inputs import date_scan, scan_of
from dcbf_ros.nodes.onboard.scan_clock import ScanClock
from dcbf_ros.nodes.onboard.settings import FilterSettings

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


@pytest.mark.parametrize("keys", [{"lidar": (0, 0)}, {"lidar": (0, 0, 90)}])
def test_a_lidar_that_cannot_be_is_refused(keys):
    with pytest.raises(ConfigError, match="lidar"):
        FilterSettings(**keys).check(load_profile("turtlebot4"), "world", "here")
