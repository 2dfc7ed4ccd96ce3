"""A fleet file's real nodes against simulated robots, over DDS."""

import json
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from dcbf_ros.nodes.fleet.file import load_fleet
from dcbf_ros.nodes.fleet.plans import FleetArguments, fleet_plan
from dcbf_ros.nodes.plumbing.messages import ROS_TYPES
from dcbf_ros.nodes.simulation import swarm
from dcbf_ros.nodes.simulation.swarm import SwarmSettings, swarm_plan
from dcbf_ros.wire.motion import control_to_twist, xyz

pytestmark = pytest.mark.ros

DCBF = [sys.executable, "-m", "dcbf_ros.cli.main"]
ODOMETRY = "nav_msgs/msg/Odometry"


@pytest.fixture
def lab(tmp_path):
    def lab(robots):
        (tmp_path / "lab.yaml").write_text(f"format_version: 1\nrobots: {robots}")
        return str(tmp_path / "lab.yaml")

    return lab


@pytest.fixture
def rehearse(bench, lab, ros_domain, tmp_path):
    """Start a rehearsal on the bench. Returns a function that waits for its score."""

    def rehearse(robots, **settings):
        summary = tmp_path / "summary.json"
        plan = swarm_plan(SwarmSettings(fleet=lab(robots), processes="one", **settings), ros_domain, str(summary))
        simulator, *_ = [bench.start(spec) for spec in plan.processes[0].nodes]
        return lambda: bench.until(lambda: simulator.finished) and json.loads(summary.read_text())

    return rehearse


def nodes_of(plan):
    return {node.full_name: node for process in plan.processes for node in process.nodes}


@pytest.mark.parametrize("nominal", [True, False])
def test_a_rehearsal_starts_the_fleets_own_nodes_with_only_their_radio_rerouted(nominal):
    real = nodes_of(fleet_plan(FleetArguments(fleet="turtlebots", nominal=nominal)))
    plan = swarm_plan(SwarmSettings(fleet="turtlebots", nominal=nominal), 7)
    rehearsed = nodes_of(plan)
    assert rehearsed.keys() - real.keys() == {"/simulator", "/fleet_view"}
    for name, node in real.items():
        unshared = {usual: topic for usual, topic in node.remappings.items() if topic != "/fleet_states"}
        assert rehearsed[name] == replace(node, remappings=unshared)
    assert rehearsed["/simulator"].parameters["keep_open"] is not nominal
    assert "LOCALHOST" in plan.environment.values() or plan.environment["ROS_LOCALHOST_ONLY"] == "1"


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"fleet": "turtlebots", "robots": 3}, "robots: a rehearsal"),
        ({"nominal": False}, "give a fleet file"),
        ({"shift": 1.0, "steps": 9}, "steps: a shift"),
    ],
)
def test_a_setting_that_would_be_ignored_is_refused(settings, words):
    with pytest.raises(ValueError, match=words):
        swarm_plan(SwarmSettings(**settings), 0)


def test_robots_of_every_wiring_reach_their_own_goals_through_the_late_radio(bench, rehearse):
    steps = bench.listen("std_msgs/msg/String", "/a/filter_steps", lambda text: json.loads(text.data))
    odometry = bench.listen(ODOMETRY, "/a/wheels", qos=pytest.importorskip("rclpy.qos").qos_profile_sensor_data)
    score = rehearse(
        """
  a: {profile: turtlebot3_burger, start_pose: [5, 5, 1.5708], output_type: twist, topics: {odom: wheels, cmd_vel: go},
      rehearsal: {goal: [5, 5.2]}}
  b: {profile: turtlebot4, pose_source: pose, topics: {pose: /mocap/b}, rehearsal: {start: [8, 5, 0], goal: [8.2, 5]}}
""",
        delay=0.0,
        latency=0.2,
    )()
    assert (score["arrived"], score["collisions"], score["closest"]) == (2, 0, pytest.approx(3.0, abs=0.03))
    assert xyz(odometry[-1].pose.pose.position) == pytest.approx((0.2, 0.0, 0.0), abs=0.08)
    ages = [step["ages"]["b"] for step in steps if step["ages"]]
    assert sum(ages) / len(ages) > 0.12


def test_a_rehearsed_burger_lags_truncates_and_keeps_its_last_command(bench, lab):
    from dcbf_ros.nodes.simulation.robots import SimulatedBase

    fleet = load_fleet(lab("{tb1: {profile: turtlebot3_burger, start_pose: [0, 0, 0], output_type: twist}}"))
    base = SimulatedBase(bench.node, fleet, "tb1", (0.0, 0.0, 0.0), np.random.default_rng(0))
    driver = bench.node.create_publisher(ROS_TYPES["geometry_msgs/msg/Twist"], "/tb1/cmd_vel", 1)

    def speed():
        before = base.position[0]
        base.advance()
        return (base.position[0] - before) / base.profile.period

    bench.until(driver.get_subscription_count)
    driver.publish(control_to_twist(ROS_TYPES, "unicycle", (0.129, 0.0)))
    assert bench.until(speed) < 0.1
    assert [speed() for _ in range(200)][-1] == pytest.approx(0.12)


def test_in_a_shift_a_rehearsed_robot_is_sent_back_to_its_start(bench, rehearse):
    goals = bench.listen("geometry_msgs/msg/PoseStamped", "/a/current_goal", lambda goal: xyz(goal.pose.position))
    robot = "{a: {profile: turtlebot3_burger, start_pose: [0, 0, 0], rehearsal: {goal: [0.45, 0]}}}"
    score = rehearse(robot, mode="nominal", shift=0.2)()
    assert goals[-1] == pytest.approx((0, 0, 0))
    assert (score["steps"], score["starved"], score["throughput"] > 0.5) == (240, 0, True)


def test_unfiltered_robots_are_seen_to_collide(rehearse):
    burger = "profile: turtlebot3_burger"
    robots = f"{{a: {{{burger}, start_pose: [0, 0, 0]}}, b: {{{burger}, start_pose: [0.3, 0, 3.14]}}}}"
    assert rehearse(robots, mode="nominal")()["collisions"] == 1


@pytest.mark.optional
def test_a_robot_on_tf_arrives_and_gets_a_frame(bench, rehearse):
    pytest.importorskip("tf2_ros")
    frames = bench.listen("tf2_msgs/msg/TFMessage", "/tf", lambda message: message.transforms[-1])
    places = "rehearsal: {start: [1, 1, 0], goal: [1.2, 1]}"
    assert rehearse(f"{{a: {{profile: turtlebot4, pose_source: tf, base_frame: a/base, {places}}}}}")()["arrived"] == 1
    last = [frame for frame in frames if frame.child_frame_id == "a/safety_filter"][-1]
    assert (last.header.frame_id, xyz(last.transform.translation)) == ("world", pytest.approx((1.2, 1, 0), abs=0.1))


@pytest.mark.parametrize(
    ("output_type", "stand_in"),
    [
        ("full_state", True),
        *(pytest.param(kind, False, marks=pytest.mark.optional) for kind in ("full_state", "velocity_world")),
    ],
)
def test_a_drone_takes_off_flies_to_its_goal_and_lands(bench, rehearse, monkeypatch, output_type, stand_in):
    if stand_in:
        monkeypatch.setattr(swarm, "find_spec", lambda name: None)
    else:
        pytest.importorskip("crazyflie_interfaces")
    heights = bench.listen(ODOMETRY, "/cf/world_odom", lambda odometry: odometry.pose.pose.position.z)
    wiring = f"profile: crazyflie, pose_source: pose, output_type: {output_type}, takeoff_height: 0.25"
    assert rehearse(f"{{cf: {{{wiring}, rehearsal: {{start: [0, 0, 0], goal: [0.1, 0, 0.35]}}}}}}")()["arrived"] == 1
    assert (heights[0], max(heights), heights[-1]) == pytest.approx((0.0, 0.35, 0.0), abs=0.07)


def test_a_rehearsal_refuses_to_run_beside_a_real_driver(bench, rehearse):
    bench.robot("tb1", nominal=None)
    with pytest.raises(SystemExit, match=r"/tb1/base publishes /tb1/odom.*another ROS_DOMAIN_ID"):
        rehearse("{tb1: {profile: turtlebot3_burger, start_pose: [0, 0, 0]}}")()


def test_an_open_run_serves_doctor_a_planner_and_the_emergency_stop_and_scores_at_ctrl_c(bench, lab):
    fleet = lab("{tb1: {profile: turtlebot3_burger, start_pose: [1, 0, 0], input_type: twist}}")
    speeds = bench.listen(ODOMETRY, "/tb1/world_odom", lambda odometry: odometry.twist.twist.linear.x)
    command = [*DCBF, "swarm", "--fleet", fleet, "--nominal", "false", "--keep-open", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as run:
        try:
            bench.until(lambda: speeds)
            doctor = subprocess.run([*DCBF, "doctor", fleet, "--seconds=1.5", "--json"], capture_output=True)
            found = {(each["check"], each["level"]) for each in json.loads(doctor.stdout)["findings"]}
            assert {("topics", "ok"), ("frames", "ok"), ("clocks", "ok")} <= found, doctor.stdout
            planner = bench.node.create_publisher(ROS_TYPES["geometry_msgs/msg/Twist"], "/tb1/cmd_vel_nominal", 1)
            bench.node.create_timer(0.05, lambda: planner.publish(control_to_twist(ROS_TYPES, "unicycle", (0.1, 0))))
            bench.until(lambda: min(speeds[-5:]) > 0.07)
            assert bench.call("std_srvs/srv/SetBool", "/tb1/emergency_stop", data=True).success
            bench.until(lambda: max(map(abs, speeds[-10:])) < 0.03)
        finally:
            run.send_signal(signal.SIGINT)
        score = json.load(run.stdout)
    assert (run.returncode, score["robots"], score["arrived"]) == (0, 1, 0)
    assert score["steps"] > 20
