"""`dcbf doctor` against nodes that have Nav2's names, topics and parameters, over DDS."""

import json
import subprocess
import sys

import pytest
from made_rooms import Room, scan_message, walled

from dcbf_ros.nodes.plumbing.messages import ROS_TYPES

pytestmark = pytest.mark.ros

SCAN, FOOTPRINT = "sensor_msgs/msg/LaserScan", "geometry_msgs/msg/PolygonStamped"
STAMPED = "geometry_msgs/msg/TwistStamped"
TF = "std_msgs/msg/String"  # The wheels have no tf2_msgs, and only who publishes and reads counts.
ROOM = Room(walled(2.0, 1.0))


def doctor(bench, folder, robots):
    """Returns a function that gives the texts of one robot's findings."""
    lines = "".join(f"  {name}: {{start_pose: [0, 0, 0], {keys}}}\n" for name, keys in robots.items())
    (folder / "lab.yaml").write_text(f"format_version: 1\ndefaults: {{profile: turtlebot3_burger}}\nrobots:\n{lines}")
    command = [sys.executable, "-m", "dcbf_ros.cli.main", "doctor", str(folder / "lab.yaml"), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        bench.until(lambda: process.poll() is not None)
        found = json.load(process.stdout)["findings"]
    return lambda *which: [f["text"] for f in found if (f["robot"], f["level"], f["check"]) == which]


def turtlebot(bench, name, scan_frame=None):
    """As TurtleBot3's bringup starts one: prefixed frames, on the shared /tf."""
    robot = bench.robot(name, nominal=None)
    robot.node.destroy_publisher(robot.planner)

    def prefixed(odometry):
        odometry.child_frame_id = f"{name}/base_footprint"
        return odometry

    robot.tamper = prefixed
    robot.node.create_publisher(ROS_TYPES[TF], "/tf", 1)
    robot.node.create_subscription(ROS_TYPES[TF], "/tf", print, 1)  # A reader that is not Nav2.
    scan = scan_message(ROOM.scan(0.0, (0, 0), 0.0), ROS_TYPES)
    scan.header.frame_id = scan_frame or f"{name}/base_scan"
    lidar = robot.node.create_publisher(ROS_TYPES[SCAN], "scan", 1)
    robot.node.create_timer(0.2, lambda: lidar.publish(scan))


def nav2(bench, name, frames, inputs, tf="/tf", out="cmd_vel_nominal", answers=True):
    """`frames` goes before each frame, and `inputs` before the topics of the scan and the footprint."""
    from rclpy.node import Node

    def server(node, namespace, **parameters):
        made = bench.add(Node(node, namespace=namespace, start_parameter_services=answers))
        made.declare_parameters("", [(key, frames + frame) for key, frame in parameters.items()])
        made.create_subscription(ROS_TYPES[TF], tf, print, 1)
        return made

    costmap = server("local_costmap", f"{name}/local_costmap", robot_base_frame="base_link", global_frame="odom")
    costmap.create_publisher(ROS_TYPES[FOOTPRINT], "published_footprint", 1)
    for _layer in range(2):
        costmap.create_subscription(ROS_TYPES[SCAN], f"{inputs}/scan", lambda scan: None, 1)
    waiting = server("global_costmap", f"{name}/global_costmap")  # It has not subscribed yet.
    waiting.declare_parameters("seen.lidar", [("data_type", "LaserScan"), ("topic", f"{inputs}/scan")])
    server("amcl", name, base_frame_id="base_footprint").create_publisher(ROS_TYPES[TF], tf, 1)
    server("velocity_smoother", name).create_publisher(ROS_TYPES[STAMPED], "cmd_vel_smoothed", 1)
    monitor = server("collision_monitor", name, odom_frame_id="odom")
    monitor.create_subscription(ROS_TYPES[FOOTPRINT], f"{inputs}/local_costmap/published_footprint", print, 1)
    monitor.create_publisher(ROS_TYPES[STAMPED], out, 1)
    monitor.create_subscription(ROS_TYPES[STAMPED], "cmd_vel_smoothed", print, 1)


def test_doctor_names_each_setting_that_keeps_a_namespaced_nav2_from_driving(bench, tmp_path):
    turtlebot(bench, "sound")
    nav2(bench, "sound", "sound/", "/sound")
    turtlebot(bench, "stock", scan_frame="base_scan")
    nav2(bench, "stock", "", "", tf="/stock/tf", out="cmd_vel")
    told = doctor(bench, tmp_path, {"sound": "lidar: [0, 0, 0], map: topic", "stock": "lidar: [0, 0, 0]"})
    assert told("sound", "error", "nav2") + told("sound", "warning", "nav2") + told("sound", "error", "topics") == []
    assert told("sound", "ok", "nav2")
    expected = [
        ("/stock/local_costmap/local_costmap reads /scan,", "to /stock/scan"),
        ("/stock/global_costmap/global_costmap reads /scan,", "to /stock/scan"),
        ("/stock/collision_monitor reads /local_costmap/", "to /stock/local_costmap/published_footprint"),
        ("no command of Nav2's", "cmd_vel_out_topic to /stock/cmd_vel_nominal"),
        ("Nav2 reads /stock/tf, but the robot's frames are on /tf", "nav2.launch.py"),
        ("/stock/amcl has base_frame_id base_footprint", "to stock/base_footprint"),
        ("/stock/collision_monitor has odom_frame_id odom", "to stock/odom"),
        ("/stock/local_costmap/local_costmap has robot_base_frame", "to stock/base_link"),
        ("/stock/local_costmap/local_costmap has global_frame", "to stock/odom"),
        ("scans are in frame base_scan", "frame_id to stock/base_scan"),
        ("the filter has no map", "`map: topic`"),
    ]
    faults = told("stock", "error", "nav2")
    for cause, fix in expected:
        assert sum(text.startswith(cause) and text.endswith(fix) for text in faults) == 1, (cause, faults)
    assert len(faults) == len(expected)
    assert told("stock", "ok", "nav2") == []


def test_doctor_finds_a_chain_of_mixed_types_and_passes_no_frames_that_it_could_not_read(bench, tmp_path):
    turtlebot(bench, "tb1")
    nav2(bench, "tb1", "tb1/", "/tb1", answers=False)
    # Fast DDS lets no process give one topic two types.
    plain = (
        "import rclpy, time; from geometry_msgs.msg import Twist; "
        "rclpy.init(signal_handler_options=rclpy.signals.SignalHandlerOptions.NO); "
        "node = rclpy.create_node('controller_server', namespace='tb1'); "
        "node.create_subscription(Twist, 'cmd_vel_smoothed', print, 1); print(flush=True); time.sleep(120)"
    )
    bench.processes.append(subprocess.Popen([sys.executable, "-c", plain], stdout=subprocess.PIPE))
    bench.processes[-1].stdout.readline()
    told = doctor(bench, tmp_path, {"tb1": "lidar: [0, 0, 0], map: topic"})
    (fault,) = told("tb1", "error", "nav2")
    assert "on /tb1/cmd_vel_smoothed" in fault and fault.endswith("enable_stamped_cmd_vel")
    assert "/tb1/amcl" in told("tb1", "warning", "nav2")[0]


def test_doctor_fails_a_robot_whose_scan_the_filter_does_not_use(bench, tmp_path):
    for name in ("mapped", "outdated", "sound"):
        turtlebot(bench, name)
    bench.filter("outdated")
    bench.filter("sound", lidar=[0.0, 0.0, 0.0])
    bench.plain_node("driver", "renamed").create_publisher(ROS_TYPES[SCAN], "front/ranges", 1)
    bench.plain_node("viewer", "bare").create_subscription(ROS_TYPES[SCAN], "scan", print, 1)
    lidar = "lidar: [0, 0, 0]"
    told = doctor(
        bench, tmp_path, {"mapped": "map: doorway", "outdated": lidar, "sound": lidar, "renamed": "", "bare": ""}
    )
    assert "does not use /mapped/scan" in told("mapped", "error", "lidar")[0]
    assert "topics: {scan: /renamed/front/ranges}" in told("renamed", "error", "lidar")[0]
    assert any("restart it" in text for text in told("outdated", "error", "lidar"))
    assert not any(
        "filter does not" in text for text in told("sound", "error", "lidar") + told("bare", "error", "lidar")
    )
    assert told("sound", "ok", "nav2") == []
