"""The executables of versions 0.1.0 and 0.2.0, started as a user would, keep their parameters, topics and services."""

import json
import re
import subprocess
import sys
import time
from importlib.metadata import entry_points

import pytest
from released import STORED, STORED_0_2, drone_endpoints

pytestmark = pytest.mark.ros

PATIENCE = 120.0  # s; only a failing test waits this long.
STATE, STAMPED, TWIST = "MultiDOFJointTrajectory", "TwistStamped", "Twist"
FILTER = {
    "profile": str(STORED / "rover.yaml"),
    "mode": "learned",
    "model": str(STORED / "model"),
    "pose_source": "odom",
    "start_pose": [1.0, 2.0, 0.5],
    "base_frame": "base_footprint",
    "input_type": "twist_stamped",
    "output_type": "twist_stamped",
    "nominal_timeout": 0.4,
    "takeoff_height": 0.7,
    "robot_id": "rover",
    "roster": ["rover", "other"],
    "world_frame": "map",
    "lockstep": False,
    "map": "topic",
    "lidar": [-0.032, 0.0, 0.0],
    "stand_in": False,
}
SIMULATOR = {
    "profile": "crazyflie",
    "robots": 1,
    "delay": 0.25,
    "loss": 0.1,
    "layout": "vertical",
    "seed": 3,
    "latency": 0.05,
    "steps": 100,
    "real_time": False,
    "names": ["cf1"],
    "channel_only": False,
    "wait_for_recorder": True,
    "summary_file": "summary.json",
    "keep_open": False,
    "fleet": "",
    "map": "",
}
# Node -> its parameters, and the name and type of what it takes in, sends out and serves.
NODES = {
    "/a/safety_filter": (
        FILTER,
        {
            "in": {
                "odom": "Odometry",
                "cmd_vel_nominal": STAMPED,
                "neighbor_states": STATE,
                "/release_robot": "String",
                "/park_robot": "String",
                "plan": "Path",
                "goal_pose": "PoseStamped",
                "scan": "LaserScan",
                "map": "OccupancyGrid",
            },
            "out": {
                "cmd_vel": STAMPED,
                "state": STATE,
                "world_odom": "Odometry",
                "filter_steps": "String",
                "filter_heartbeat": "Empty",
                "/diagnostics": "DiagnosticArray",
            },
            "service": {"emergency_stop": "SetBool"},
        },
    ),
    "/b/safety_filter": (
        {"pose_source": "pose", "input_type": "twist", "output_type": "twist", "neighbor_topics": ["/c/state"]},
        {"in": {"pose": "PoseStamped", "cmd_vel_nominal": TWIST, "/c/state": STATE}, "out": {"cmd_vel": TWIST}},
    ),
    "/d/watchdog": (
        {"output_type": "twist", "timeout": 0.5},
        {"in": {"filter_heartbeat": "Empty"}, "out": {"cmd_vel": TWIST}},
    ),
    "/e/nominal_controller": (
        {"profile": "turtlebot4", "map": "topic"},
        {
            "in": {"odom": "Odometry", "goal_pose": "PoseStamped", "map": "OccupancyGrid"},
            "out": {"cmd_vel_nominal": STAMPED, "current_goal": "PoseStamped", "plan": "Path"},
        },
    ),
    "/simulator": (
        SIMULATOR,
        {
            "in": {"/cf1/state": STATE, "/cf1/cmd_vel": STAMPED, "/cf1/goal_pose": "PoseStamped"},
            "out": {
                "/cf1/neighbor_states": STATE,
                "/cf1/odom": "Odometry",
                "/cf1/goal_pose": "PoseStamped",
                "/clock": "Clock",
                "/markers": "MarkerArray",
            },
        },
    ),
    "/f/simulator": (
        {"profile": "turtlebot3_burger", "robots": 1, "names": ["tb1"], "map": "doorway"},
        {"out": {"/tb1/scan": "LaserScan", "/map": "OccupancyGrid"}},
    ),
    "/fleet_view": (
        {"fleet": str(STORED_0_2 / "fleet.yaml"), "map": "doorway"},
        {
            "in": {
                "/fleet_states": STATE,
                "/tb1/state": STATE,
                "/tb1/current_goal": "PoseStamped",
                "/diagnostics": "DiagnosticArray",
            },
            "out": {"/markers": "MarkerArray", "/fleet_view/map": "OccupancyGrid"},
        },
    ),
    "/recorder": ({"directory": "bag", "robots": ["a"]}, {"in": {"/a/filter_steps": "String"}}),
}


def start(node, parameters, folder):
    namespace, _, executable = node.rpartition("/")
    script = entry_points(group="console_scripts")[executable]
    program = f"import sys, {script.module}; sys.exit({script.module}.{script.attr}())"
    settings = [word for name, value in parameters.items() for word in ("-p", f"{name}:={json.dumps(value)}")]
    command = [sys.executable, "-c", program, "--ros-args", "-r", f"__ns:={namespace or '/'}", *settings]
    return subprocess.Popen(command, cwd=folder)


def missing(probe, node, released):
    """The released endpoints that are not in the graph. A node may keep some on a second node beside it."""
    namespace, _, executable = node.rpartition("/")
    queries = {
        "in": probe.get_subscriber_names_and_types_by_node,
        "out": probe.get_publisher_names_and_types_by_node,
        "service": probe.get_service_names_and_types_by_node,
    }
    found = {
        (role, re.sub(f"^{namespace}/", "", topic) if namespace else topic, kinds[0].rpartition("/")[2])
        for name, space in probe.get_node_names_and_namespaces()
        if space.rstrip("/") == namespace and executable in name
        for role, query in queries.items()
        for topic, kinds in query(name, space)
    }
    return {(role, *endpoint) for role, endpoints in released.items() for endpoint in endpoints.items()} - found


def look(seconds):
    """What each node lacks, as a new participant sees the graph within so many seconds."""
    rclpy = pytest.importorskip("rclpy")
    rclpy.init(args=[], signal_handler_options=rclpy.signals.SignalHandlerOptions.NO)
    probe, end = rclpy.create_node("probe"), time.monotonic() + seconds
    try:
        while True:
            lacking = {node: gaps for node, (_, released) in NODES.items() if (gaps := missing(probe, node, released))}
            if not lacking or time.monotonic() > end:
                return lacking
            time.sleep(0.1)
    finally:
        probe.destroy_node()
        rclpy.shutdown()


def test_every_node_takes_its_parameters_and_has_its_topics(tmp_path):
    processes = [start(node, parameters, tmp_path) for node, (parameters, _) in NODES.items()]
    deadline = time.monotonic() + PATIENCE
    try:
        # A participant that joins while others start can miss an endpoint for good, so each look is a new one's.
        while lacking := look(8.0):
            # A node refuses a parameter that it does not know.
            assert [process.poll() for process in processes] == [None] * len(NODES)
            assert time.monotonic() < deadline, f"lacking: {lacking}"
    finally:
        for process in processes:
            process.terminate()
        statuses = [process.wait(PATIENCE) for process in processes]
    assert statuses == [0] * len(NODES)


def test_the_other_executables_are_installed():
    pytest.importorskip("rclpy")
    assert all(callable(entry_points(group="console_scripts")[name].load()) for name in ("dcbf", "node_group"))


def test_a_drone_keeps_its_crazyswarm_names():
    pytest.importorskip("rclpy")
    released = {
        "cmd_full_state": "crazyflie_interfaces/msg/FullState",
        "cmd_velocity_world": "crazyflie_interfaces/msg/VelocityWorld",
        "takeoff": "crazyflie_interfaces/srv/Takeoff",
        "land": "crazyflie_interfaces/srv/Land",
        "notify_setpoints_stop": "crazyflie_interfaces/srv/NotifySetpointsStop",
    }
    assert drone_endpoints().items() >= released.items()
