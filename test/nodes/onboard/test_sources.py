import math
import sys
import time

import pytest

from dcbf_ros.core.config import ConfigError
from dcbf_ros.nodes.fleet.plans import RobotArguments, robot_plan
from dcbf_ros.nodes.onboard.settings import FilterSettings
from dcbf_ros.nodes.plumbing.messages import ROS_TYPES
from dcbf_ros.wire.motion import to_pose, xyz
from dcbf_ros.wire.quaternions import from_yaw
from dcbf_ros.wire.stamps import to_header, to_seconds

pytestmark = pytest.mark.ros


def link(parent, child, x, yaw, stamp):
    made = ROS_TYPES["geometry_msgs/msg/TransformStamped"](header=to_header(ROS_TYPES, stamp, parent))
    made.child_frame_id, made.transform.translation.x, made.transform.rotation = child, x, from_yaw(ROS_TYPES, yaw)
    return made


def start_example(bench, fleet, robot, topic, links):
    """Start a shipped example's filter, and then a TF tree. Returns the poses that the filter uses."""
    pytest.importorskip("tf2_ros")
    tf = bench.node.create_publisher(ROS_TYPES["tf2_msgs/msg/TFMessage"], topic, 10)
    poses = bench.listen("nav_msgs/msg/Odometry", f"/{robot}/world_odom")
    bench.start(robot_plan(RobotArguments(fleet=fleet, robot=robot)).processes[0].nodes[0])
    bench.wait(0.2)  # A tree that is not there yet must raise nothing.
    bench.node.create_timer(0.05, lambda: tf.publish(tf.msg_type(transforms=links(time.time()))))
    return poses


@pytest.mark.optional
@pytest.mark.parametrize(("topic", "prefix"), [("/tb1/tf", ""), ("/tf", "tb1/")])
def test_the_nav2_example_finds_its_pose_under_either_convention_and_takes_no_correction_for_motion(
    bench, topic, prefix
):
    began, origin = time.time(), [2.0]

    def links(now):
        odom, base = f"{prefix}odom", f"{prefix}base_footprint"
        return [link("map", odom, origin[0], math.pi / 2, now), link(odom, base, 1.0 + 0.1 * (now - began), 0.0, now)]

    poses = start_example(bench, "turtlebots_nav2", "tb1", topic, links)
    bench.until(lambda: len(poses) > 5)
    x, y, _ = xyz(poses[-1].pose.pose.position)
    driven = 0.1 * (to_seconds(poses[-1].header.stamp) - began)
    assert (poses[-1].header.frame_id, x, y) == ("map", pytest.approx(2.0), pytest.approx(1.0 + driven, abs=1e-4))
    del poses[:]
    origin[0] = 2.08
    bench.until(lambda: len(poses) > 5)
    assert poses[-1].pose.pose.position.x == pytest.approx(2.08)
    assert [pose.twist.twist.linear.x for pose in poses] == pytest.approx([0.1] * len(poses), abs=1e-3)


@pytest.mark.optional
def test_poses_from_tf_go_on_after_their_clock_is_set_back(bench):
    from dcbf_ros.nodes.onboard.sources import listen_for_poses

    pytest.importorskip("tf2_ros")
    poses, behind, tf = [], [0.0], bench.node.create_publisher(ROS_TYPES["tf2_msgs/msg/TFMessage"], "/tf", 10)
    listen_for_poses(bench.node, FilterSettings(pose_source="tf"), poses.append)

    def send():
        tf.publish(tf.msg_type(transforms=[link("world", "base_link", behind[0], 0, time.time() - behind[0])]))

    bench.node.create_timer(0.05, send)
    bench.until(lambda: poses)
    behind[0] = 600.0
    bench.until(lambda: poses[-1].position[0] == 600.0)


@pytest.mark.optional
def test_the_nav2_example_never_takes_a_plain_frame_on_the_shared_topic_for_its_own(bench):
    poses = start_example(
        bench, "turtlebots_nav2", "tb1", "/tf", lambda now: [link("map", "base_footprint", 1.0, 0, now)]
    )
    bench.wait(1.0)
    assert poses == []


@pytest.mark.optional
def test_the_example_for_crazyswarms_simulator_finds_its_pose_on_tf(bench):
    pytest.importorskip("crazyflie_interfaces")
    poses = start_example(
        bench, "crazyflies_sim", "cf2", "/tf", lambda now: [link("world", f"cf{n}", float(n), 0, now) for n in (1, 2)]
    )
    assert xyz(bench.until(lambda: poses)[0].pose.pose.position) == (2.0, 0.0, 0.0)


def test_a_pose_from_motion_capture_with_y_up_shows_its_tilt(bench):
    from dcbf_ros.nodes.onboard.sources import listen_for_poses

    poses, kind = [], ROS_TYPES["geometry_msgs/msg/PoseStamped"]
    listen_for_poses(bench.node, FilterSettings(pose_source="pose"), poses.append)
    capture, pose = bench.node.create_publisher(kind, "pose", 1), kind()
    pose.pose.orientation.x = pose.pose.orientation.w = math.sqrt(0.5)
    bench.node.create_timer(0.05, lambda: capture.publish(pose))
    assert bench.until(lambda: poses)[0].tilt == pytest.approx(math.pi / 2)


def test_the_node_refuses_a_flip_that_comes_out_of_a_gap_in_motion_capture(bench):
    kind, yaws = ROS_TYPES["geometry_msgs/msg/PoseStamped"], [0.0]
    bench.filter(pose_source="pose", start_pose=[])
    robot, capture = bench.robot(), bench.node.create_publisher(kind, "/tb1/pose", 1)

    def send():
        for yaw in yaws:
            header = to_header(ROS_TYPES, time.time(), "world")
            capture.publish(kind(header=header, pose=to_pose(ROS_TYPES, (0.0, 0.0, 0.0), yaw)))

    bench.node.create_timer(0.05, send)
    robot.drives()
    yaws.clear()
    bench.wait(0.5)
    yaws.append(math.pi / 2)
    robot.reports("the heading flipped by 1.57 rad")
    robot.stands()


def test_without_tf2_ros_the_error_says_what_to_install(bench, monkeypatch):
    monkeypatch.setitem(sys.modules, "tf2_ros", None)
    with pytest.raises(ConfigError, match=r"install ros-.*-tf2-ros-py"):
        bench.filter(pose_source="tf", start_pose=[])
