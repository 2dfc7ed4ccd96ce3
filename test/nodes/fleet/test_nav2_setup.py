"""The shipped Nav2 settings, against the shipped fleet file."""

import re
import runpy

import pytest
import yaml

from dcbf_ros.core.profile import load_profile
from dcbf_ros.core.resources import data_path, find_config
from dcbf_ros.nodes.fleet.file import load_fleet

FOLDER = data_path("config") / "nav2"
FLEET = load_fleet("turtlebots_nav2")


def settings(name="burger", robot="tb2"):
    nodes = yaml.safe_load((FOLDER / f"{name}.yaml").read_text("utf-8").replace("$(var robot)", robot))
    return {node.removeprefix("/**/"): keys["ros__parameters"] for node, keys in nodes.items()}


@pytest.mark.parametrize("robot", FLEET.robots)
def test_the_example_gives_each_filter_the_map_and_the_lidar_that_its_nav2_has(robot):
    assert (FLEET.settings(robot).map, FLEET.topic(robot, "map")) == ("topic", f"/{robot}/map")
    assert FLEET.settings(robot).lidar == (-0.032, 0.0, 0.0)
    assert settings(robot=robot)["local_costmap"]["seen"]["lidar"]["topic"] == FLEET.topic(robot, "scan")


def test_a_robot_in_a_door_cannot_leave_the_others_without_a_plan():
    costmap = settings(robot="tb1")["global_costmap"]
    assert not any("Obstacle" in costmap[layer]["plugin"] for layer in costmap["plugins"])


def test_the_profile_that_the_example_asks_for_loads(tmp_path):
    example = find_config("fleet", "turtlebots_nav2").read_text("utf-8")
    (tmp_path / "own.yaml").write_text("\n".join(re.findall(r"#   (\w+: .*)", example)))
    profile = load_profile(tmp_path / "own.yaml")
    assert (profile.lidar_model, profile.pose_error) == ("lds02", FLEET.profiles["tb1"].pose_error)


def test_nav2s_last_command_is_the_filters_input():
    nav2 = settings()
    assert f"/tb2/{nav2['collision_monitor']['cmd_vel_out_topic']}" == FLEET.topic("tb2", "cmd_vel_nominal")
    assert nav2["/**"]["enable_stamped_cmd_vel"] == (FLEET.robots["tb2"].input_type == "twist_stamped")


@pytest.mark.ros
def test_every_frame_that_the_doctor_checks_has_the_robots_prefix():
    from dcbf_ros.nodes.fleet.nav2_survey import SERVERS

    frames = {settings()[server.partition("/")[0]][key] for server, keys in SERVERS.items() for key in keys}
    assert frames == {FLEET.robots["tb2"].base_frame, "tb2/odom"}


def test_nav2_plans_for_the_profiles_body_and_speed():
    profile, nav2 = FLEET.profiles["tb2"], settings()
    assert nav2["local_costmap"]["robot_radius"] == nav2["global_costmap"]["robot_radius"] == profile.radius
    assert nav2["velocity_smoother"]["max_velocity"][0] == profile.top_speed
    assert settings("dwb")["controller_server"]["FollowPath"]["max_vel_x"] == profile.top_speed
    assert settings("pure_pursuit")["controller_server"]["FollowPath"]["desired_linear_vel"] == profile.top_speed


@pytest.mark.ros
@pytest.mark.optional
def test_the_launch_file_offers_each_controller_and_starts_each_server_that_has_settings():
    pytest.importorskip("launch_ros")
    description = runpy.run_path(str(FOLDER / "nav2.launch.py"))["generate_launch_description"]()
    arguments = {argument.name: argument for argument in description.get_launch_arguments()}
    assert {*arguments["controller"].choices, "burger"} == {path.stem for path in FOLDER.glob("*.yaml")}
    started = {getattr(entity, "node_executable", "") for entity in description.entities}
    assert set(settings()) - started == {"/**", "local_costmap", "global_costmap"}
