import runpy
from pathlib import Path

import numpy as np
import pytest

from dcbf_ros.core.config import ConfigError
from dcbf_ros.nodes.fleet.plans import FleetArguments, RobotArguments, fleet_plan, robot_plan
from dcbf_ros.nodes.messages import ROS_TYPES


def nodes_of(plan):
    assert all(len(process.nodes) == 1 for process in plan.processes)
    assert (plan.leader, plan.environment) == (None, {})
    return {process.nodes[0].full_name: process.nodes[0] for process in plan.processes}


def test_one_robot_gets_its_filter_and_watchdog_and_the_whole_roster():
    nodes = nodes_of(robot_plan(RobotArguments(fleet="turtlebots", robot="tb4")))
    assert list(nodes) == ["/tb4/safety_filter", "/tb4/watchdog"]
    assert nodes["/tb4/safety_filter"].parameters["roster"] == ["tb1", "tb2", "tb3", "tb4"]


def test_drones_get_no_watchdog_and_one_recorder_serves_all():
    nodes = nodes_of(fleet_plan(FleetArguments(fleet="crazyflies", record="run")))
    assert list(nodes) == [*(f"/cf{number}/safety_filter" for number in range(1, 5)), "/recorder"]
    assert nodes["/recorder"].parameters == {"directory": "run", "robots": ["cf1", "cf2", "cf3", "cf4"]}


def test_an_unknown_robot_is_refused_with_the_known_ones():
    with pytest.raises(ConfigError, match="tb1, tb2, tb3, tb4"):
        robot_plan(RobotArguments(fleet="turtlebots", robot="tb9"))


@pytest.mark.ros
def test_a_planned_fleet_drives_to_a_goal_given_in_the_world_frame(bench, tmp_path):
    (tmp_path / "lab.yaml").write_text(
        "format_version: 1\ndefaults: {profile: turtlebot3_burger}\n"
        "robots: {a: {start_pose: [5, 5, 1.5708]}, b: {start_pose: [7, 5, 0], profile: turtlebot3_waffle}}"
    )
    robot, _ = bench.robot("a", nominal=None), bench.robot("b", profile="turtlebot3_waffle", nominal=None)
    for spec in nodes_of(fleet_plan(FleetArguments(fleet=str(tmp_path / "lab.yaml"), nominal=True))).values():
        bench.start(spec)
    goal = ROS_TYPES["geometry_msgs/msg/PoseStamped"]()
    goal.header.frame_id, goal.pose.position.x, goal.pose.position.y = "world", 5.0, 5.25
    goals = bench.node.create_publisher(type(goal), "/a/goal_pose", 1)
    bench.until(goals.get_subscription_count)
    goals.publish(goal)
    bench.until(lambda: np.hypot(*robot.plant.state[0, :2] - (0.25, 0.0)) < 0.06, lambda: robot.steps[-1])
    assert robot.steps[-1].ages.keys() == {"b"}


@pytest.mark.optional
@pytest.mark.parametrize(("name", "extra"), [("fleet", set()), ("robot", {"robot"})])
def test_the_launch_files_declare_their_arguments(name, extra):
    pytest.importorskip("launch_ros")
    launch_file = runpy.run_path(str(Path(__file__).parents[3] / "launch" / f"{name}.launch.py"))
    declared = {argument.name for argument in launch_file["generate_launch_description"]().get_launch_arguments()}
    assert declared == {"fleet", "nominal", "record", "use_sim_time"} | extra
