"""`dcbf doctor` against stand-in robots, over DDS."""

import itertools
import json
import subprocess
import sys
import time

import pytest

from dcbf_ros.cli.main import main
from dcbf_ros.nodes.plumbing.messages import ROS_TYPES
from dcbf_ros.wire.stamps import to_stamp

pytestmark = pytest.mark.ros


def test_doctor_finds_each_robots_fault_and_moves_nothing(bench, tmp_path):
    from rclpy.qos import DurabilityPolicy, QoSProfile

    (tmp_path / "lab.yaml").write_text(
        """format_version: 1
defaults: {profile: turtlebot3_burger}
robots:
  sound: {start_pose: [0, 0, 0]}
  humble: {start_pose: [1, 0, 0]}
  latched: {start_pose: [1, 0.1, 0]}
  absent: {start_pose: [2, 0, 0], lidar: [0, 0, 0], map: topic}
"""
    )
    bench.robot("sound", nominal=None)
    bench.filter("sound")
    joystick = bench.plain_node("teleop_twist_joy_node", "sound")
    joystick.create_publisher(ROS_TYPES["geometry_msgs/msg/TwistStamped"], "cmd_vel", 1)
    bench.node.create_publisher(ROS_TYPES["rosgraph_msgs/msg/Clock"], "/clock", 1)
    humble, latched = bench.robot("humble", reads="geometry_msgs/msg/Twist"), bench.robot("latched")
    wants_latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    latched.node.create_subscription(ROS_TYPES["geometry_msgs/msg/TwistStamped"], "cmd_vel", print, wants_latched)
    command = [sys.executable, "-m", "dcbf_ros.cli.main", "doctor", str(tmp_path / "lab.yaml"), "--seconds=1", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as doctor:
        bench.until(lambda: doctor.poll() is not None)
        findings = json.load(doctor.stdout)["findings"]

    def told(robot, level, check):
        return " ".join(f["text"] for f in findings if (f["robot"], f["level"], f["check"]) == (robot, level, check))

    assert "no scan came from /absent/scan" in told("absent", "error", "lidar")
    assert "no latched map came from /absent/map" in told("absent", "error", "map")
    assert doctor.returncode == 1
    assert told("sound", "ok", "topics")
    assert not told("sound", "error", "topics") + told("sound", "error", "spacing")
    assert "mode nominal" in told("sound", "warning", "filter") + told("sound", "error", "filter")
    assert "enable button" in told("sound", "warning", "topics")
    assert "teleop" not in told("sound", "error", "filter")
    assert "add --use-sim-time" in told("fleet", "warning", "clocks")
    assert "reads geometry_msgs/msg/Twist on /humble/cmd_vel" in told("humble", "error", "topics")
    assert "from latched" in told("humble", "error", "spacing")
    assert "make its QoS volatile" in told("latched", "error", "topics")
    assert "0 poses came from /absent/odom" in told("absent", "error", "topics")
    assert "nothing listens on /absent/cmd_vel" in told("absent", "error", "topics")
    assert humble.commands == latched.commands == []


def test_doctor_judges_a_simulated_robot_by_the_simulators_clock(bench, tmp_path):
    (tmp_path / "lab.yaml").write_text("format_version: 1\nrobots: {tb1: {profile: turtlebot4, start_pose: [0, 0, 0]}}")
    clock = bench.node.create_publisher(ROS_TYPES["rosgraph_msgs/msg/Clock"], "/clock", 1)
    ticks = itertools.count(1.0, 0.01)

    def in_simulated_time(odometry):
        odometry.header.stamp = to_stamp(ROS_TYPES, next(ticks))
        clock.publish(clock.msg_type(clock=odometry.header.stamp))
        return odometry

    bench.robot(nominal=None).tamper = in_simulated_time
    command = [sys.executable, "-m", "dcbf_ros.cli.main", "doctor", str(tmp_path / "lab.yaml"), "--use-sim-time"]
    with subprocess.Popen([*command, "--seconds=1.5", "--json"], stdout=subprocess.PIPE) as doctor:
        bench.until(lambda: doctor.poll() is not None)
        findings = json.load(doctor.stdout)["findings"]
    assert [found["level"] for found in findings if found["check"] == "clocks"] == ["ok"], findings


DOCTOR_WHEN_IMPORTED = """
import sys
import dcbf_ros.nodes.fleet.survey
from dcbf_ros.cli.main import main

print(flush=True)
main(sys.argv[1:])
"""


def test_doctor_hears_a_robot_that_is_only_found_at_its_next_announcement(bench, tmp_path):
    (tmp_path / "lab.yaml").write_text("format_version: 1\nrobots: {tb1: {profile: turtlebot4, start_pose: [0, 0, 0]}}")
    robot = bench.robot(nominal=None)
    command = [sys.executable, "-c", DOCTOR_WHEN_IMPORTED, "doctor", str(tmp_path / "lab.yaml"), "--seconds=1"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as doctor:
        doctor.stdout.readline()
        found = time.monotonic() + 3.0
        robot.tamper = lambda odometry: odometry if time.monotonic() > found else None
        bench.until(lambda: doctor.poll() is not None)
        told = doctor.stdout.read()
    assert "/tb1/cmd_vel is read as" in told
    assert " 0 poses" not in told


def test_doctor_blames_no_robot_for_a_gap_during_discovery(bench, tmp_path):
    # The long timeout leaves room for a busy computer.
    (tmp_path / "slow.yaml").write_text("base: turtlebot4\nstate_timeout: 1.0")
    (tmp_path / "lab.yaml").write_text("format_version: 1\nrobots: {tb1: {profile: slow.yaml, start_pose: [0, 0, 0]}}")
    robot = bench.robot(nominal=None)
    command = [sys.executable, "-c", DOCTOR_WHEN_IMPORTED, "doctor", str(tmp_path / "lab.yaml"), "--seconds=1.5"]
    with subprocess.Popen([*command, "--json"], stdout=subprocess.PIPE, text=True) as doctor:
        doctor.stdout.readline()
        began = time.monotonic()
        robot.tamper = lambda odometry: None if 1.5 < time.monotonic() - began < 3.0 else odometry
        bench.until(lambda: doctor.poll() is not None)
        findings = json.load(doctor.stdout)["findings"]
    assert [found["level"] for found in findings if found["check"] == "rates"] == ["ok"], findings


def test_a_missing_fleet_file_is_one_line_and_status_2(capsys):
    assert main(["doctor", "nowhere.yaml"]) == 2
    assert capsys.readouterr().err.count("\n") == 1


def test_doctor_reads_the_drones_radios_from_the_server(bench):
    from rclpy.node import Node

    server = bench.add(Node("crazyflie_server"))
    for number in range(1, 5):
        server.declare_parameter(f"robots.cf{number}.uri", f"radio://0/80/2M/E7E7E7E70{number}")
    command = [sys.executable, "-m", "dcbf_ros.cli.main", "doctor", "crazyflies", "--seconds=1", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as doctor:
        bench.until(lambda: doctor.poll() is not None)
        (found,) = (finding for finding in json.load(doctor.stdout)["findings"] if finding["check"] == "radio")
    assert found["level"] == "warning" and "Crazyradio 0 streams to cf1, cf2, cf3, cf4" in found["text"]
