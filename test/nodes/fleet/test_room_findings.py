import re
from pathlib import Path

import pytest
from made_rooms import Room, scan_message, walled

from dcbf_ros.core.config import ConfigError
from dcbf_ros.core.profile import load_profile
from dcbf_ros.nodes.fleet.file import load_fleet
from dcbf_ros.nodes.fleet.room_findings import RoomSurvey
from dcbf_ros.nodes.onboard.poses import Pose
from dcbf_ros.nodes.onboard.settings import FilterSettings
from dcbf_ros.nodes.plumbing.messages import ROS_TYPES

pytestmark = pytest.mark.ros

ROOM = Room(walled(2.0, 1.0))


def told(folder, x=0.0, yaw=0.0, stamps=(10.0, 10.2, 10.4), lead=0.0, **keys):
    keys = {"map": str(ROOM.write(folder)), "lidar": (0.0, 0.0, yaw), **keys}
    survey = RoomSurvey(FilterSettings(robot_id="tb1", **keys), load_profile("turtlebot3_burger"))
    survey.scans = [(stamp, scan_message(ROOM.scan(stamp + lead, (0, 0), 0.0))) for stamp in stamps]
    poses = [(time, Pose(time, "world", (x, 0.0, 0.0), 0.0)) for time in (10.3, 10.4)]
    return [f"{found.level} {found.check}: {found.text}" for found in survey.findings(poses, 10.5)]


def test_a_sound_robot_has_no_complaint_and_one_without_either_no_finding(tmp_path):
    assert told(tmp_path) == ["ok map: its map is 6.0 by 6.0 m", "ok lidar:  sees 360° round the robot"]
    assert told(tmp_path, map="", lidar=()) == []


@pytest.mark.parametrize(
    ("fault", "finding"),
    [
        ({"map": "gone.yaml"}, "error map: gone.yaml: cannot be read"),
        ({"map": "topic"}, "error map: no latched map came"),
        ({"x": 2.05}, "error map: it is inside a wall"),
        ({"stamps": ()}, "error lidar: no scan came"),
        ({"stamps": (9.0, 10.4)}, "warning lidar: .* gaps of up to 1.40 s"),
        ({"stamps": (9.8, 10.1, 10.4), "lead": 3.0}, "warning lidar: .* 3.00 s ahead"),
        ({"stamps": (9.8, 10.1, 10.4), "lead": -3.0}, "warning lidar: .* 3.00 s behind"),
        ({"stamps": (10.4, 10.4)}, "error lidar: .* repeated"),
        ({"yaw": 1.57}, "warning lidar: only .* is on the map"),
    ],
)
def test_each_fault_is_named(tmp_path, fault, finding):
    assert any(re.match(finding, text) for text in told(tmp_path, **fault))


def test_a_real_drivers_scans_under_an_ideal_profile_are_a_warning():
    survey = RoomSurvey(FilterSettings(robot_id="tb1", lidar=(0.0, 0.0, 0.0)), load_profile("turtlebot3_burger_amcl"))
    survey.scans = [(10.4, scan_message(ROOM.scan(10.4, (0, 0), 0.0)))]
    survey.scans[0][1].ranges[7] = 0.0
    (found,) = survey.findings([], 10.5)
    assert found.level == "warning"
    assert "hold zeros" in found.text and "lidar_model is ideal" in found.text


def test_a_published_map_whose_unexplored_floor_may_be_free_is_a_warning():
    survey = RoomSurvey(FilterSettings(robot_id="tb1", map="topic"), load_profile("turtlebot3_burger"))
    grid = ROS_TYPES["nav_msgs/msg/OccupancyGrid"](data=[0] * 4 + [100] + [0] * 4)
    grid.header.frame_id, grid.info.width, grid.info.height, grid.info.resolution = "world", 3, 3, 0.05
    survey.maps = [grid]
    assert ["free_thresh" in found.text for found in survey.findings([], 0.0) if found.level == "warning"] == [True]


def test_the_fleet_file_of_the_manual_loads_and_a_maps_path_starts_at_its_folder(tmp_path):
    shown = re.search(r"(?s)```yaml\n(.*?)```", (Path(__file__).parents[3] / "docs/rooms.md").read_text("utf-8"))[1]
    (tmp_path / "lab.yaml").write_text(shown.replace("tb2:", "tb2: {map: maps/lab.yaml}"))
    fleet = load_fleet(tmp_path / "lab.yaml")
    assert [fleet.settings(name).map for name in fleet.robots] == ["topic", str(tmp_path / "maps/lab.yaml")]
    assert (fleet.topic("tb1", "map"), fleet.topic("tb1", "scan")) == ("/map", "/tb1/scan")
    (tmp_path / "lab.yaml").write_text(shown.replace("map: /map", "scan: /scan"))
    with pytest.raises(ConfigError, match="/scan is tb1's scan"):
        load_fleet(tmp_path / "lab.yaml")
