"""The filter node on a robot, over DDS, under the failures that people report from the field."""

import math
import signal
import time
from collections import deque

import numpy as np
import pytest

from dcbf_ros import SafetyFilter
from dcbf_ros.core.config import ConfigError
from dcbf_ros.nodes.plumbing.messages import ROS_TYPES
from dcbf_ros.wire.motion import xyz
from dcbf_ros.wire.stamps import to_seconds, to_stamp
from dcbf_ros.wire.states import decode_state
from dcbf_ros.wire.steps import replay_step

pytestmark = pytest.mark.ros

OK, WARN, ERROR = 0, 1, 2
TWIST, STAMPED = "geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped"
STATE = "trajectory_msgs/msg/MultiDOFJointTrajectory"


def states_of(bench, name="tb1"):
    from dcbf_ros.nodes.plumbing.qos import RADIO

    return bench.listen(STATE, f"/{name}/state", lambda message: decode_state(message)[1], RADIO)


def restamped(stamp_of):
    def tamper(odometry):
        odometry.header.stamp = to_stamp(ROS_TYPES, stamp_of(to_seconds(odometry.header.stamp)))
        return odometry

    return tamper


@pytest.mark.parametrize(("sends", "reads"), [("twist", "twist_stamped"), ("twist_stamped", "twist")])
def test_best_effort_odometry_arrives_and_the_command_changes_type(bench, sends, reads):
    types = {"twist": TWIST, "twist_stamped": STAMPED}
    robot = bench.robot(nominal=(0.1, -0.4), sends=types[sends], reads=types[reads])
    bench.filter(input_type=sends, output_type=reads)
    assert robot.drives() == (0.1, -0.4)


def test_a_type_mismatch_names_the_topic_and_both_types(bench):
    robot = bench.robot(sends=TWIST, reads=TWIST)
    bench.spawn(bench.filter_spec())
    assert robot.reports(f"/tb1/base reads {TWIST} on /tb1/cmd_vel, but the filter sends {STAMPED}")[0] == ERROR
    robot.reports(f"/tb1/base publishes {TWIST} on /tb1/cmd_vel_nominal, but the filter reads {STAMPED}")


def test_stops_are_streamed_when_the_planner_dies_and_it_drives_on_when_it_is_back(bench):
    robot = bench.robot()
    bench.filter()
    robot.drives()
    robot.nominal = None
    level, _, _ = robot.reports("no command on /tb1/cmd_vel_nominal")
    assert level == WARN
    robot.stands(10)
    robot.nominal = (0.05, 0.0)
    assert robot.drives() == (0.05, 0.0)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_exit_sends_a_stop_and_a_farewell(bench, number):
    robot, states = bench.robot(), states_of(bench)
    process = bench.spawn(bench.filter_spec())
    robot.drives()
    bench.until(lambda: states)
    process.send_signal(number)
    bench.until(lambda: process.poll() is not None and states[-1].still_until and robot.commands[-1] == (0, 0))
    assert process.returncode == 0
    assert "Traceback" not in process.stderr.read()
    assert states[-1].still_until > time.time() + 1e9


def test_silent_and_then_stale_odometry_stops_the_robot_and_is_named(bench):
    robot = bench.robot()
    robot.tamper = lambda odometry: None
    bench.filter()
    assert robot.reports("no pose has come from /tb1/odom")[0] == ERROR
    assert not np.any(robot.commands)
    robot.tamper = lambda odometry: odometry
    robot.drives()
    clogged = deque([None] * 12)  # It keeps coming, in order, 0.6 s late.
    robot.tamper = lambda odometry: clogged.append(odometry) or clogged.popleft()
    robot.reports("the newest pose from /tb1/odom is")
    robot.stands(25)


def test_a_nan_command_gives_a_stop_with_its_cause(bench):
    robot = bench.robot(nominal=(math.nan, 0.0))
    bench.filter()
    assert robot.reports("the nominal command is not finite")[0] == ERROR
    assert robot.commands
    assert not np.any(robot.commands)


def test_odometry_is_placed_by_its_start_pose(bench):
    robot, states = bench.robot(nominal=None), states_of(bench)
    world = bench.listen("nav_msgs/msg/Odometry", "/tb1/world_odom")
    robot.plant.state[0, 0] = 1.0
    bench.filter(start_pose=[2.0, 3.0, math.pi / 2])
    bench.until(lambda: states and world)
    assert states[0].state == pytest.approx((2.0, 4.0, 0.0, math.pi / 2), abs=0.03)
    assert world[0].header.frame_id == "world"
    assert xyz(world[0].pose.pose.position) == pytest.approx((2.0, 4.0, 0.0), abs=0.03)


def test_odometry_without_a_start_pose_is_never_taken_for_the_world(bench):
    robot, states = bench.robot(), states_of(bench)
    bench.filter(start_pose=[])
    robot.reports("poses are in frame 'odom' and not 'world': give the robot a start_pose")
    assert not states
    assert not np.any(robot.commands)


def test_a_holonomic_base_gets_world_commands_in_its_own_frame(bench):
    robot = bench.robot(profile="single_integrator", nominal=None)
    bench.filter(profile="single_integrator", start_pose=[0.0, 0.0, math.pi / 2], nominal_timeout=10.0)
    command = ROS_TYPES[STAMPED]()
    command.header.frame_id, command.twist.linear.x = "world", 0.2
    bench.node.create_timer(0.05, lambda: robot.planner.publish(command))
    assert robot.drives() == pytest.approx((0.0, -0.2))
    command.header.frame_id = "base_link"
    bench.until(lambda: robot.commands[-1] == pytest.approx((0.2, 0.0)))


@pytest.mark.parametrize(("ahead", "words"), [(0.77, "s ahead of"), (-3600.0, "s behind")])
def test_a_pose_clock_that_is_off_is_reported_and_not_passed_on(bench, ahead, words):
    robot, states = bench.robot(), states_of(bench)
    robot.tamper = restamped(lambda stamp: stamp + ahead)
    began = time.time()
    bench.filter()
    robot.drives()
    _, _, values = robot.reports(words)
    assert float(values["pose clock offset (s)"]) == pytest.approx(ahead, abs=0.2)
    assert began < states[0].stamp <= states[-1].stamp <= time.time()


def test_motion_capture_faults_are_each_handled_and_counted(bench):
    robot, states = bench.robot(nominal=(0.0, 0.0)), states_of(bench)
    poses = bench.node.create_publisher(ROS_TYPES["geometry_msgs/msg/PoseStamped"], "/tb1/pose", 10)
    pose = ROS_TYPES["geometry_msgs/msg/PoseStamped"]()
    pose.header.frame_id, pose.pose.position.x = "world", 1.0
    bench.node.create_timer(0.02, lambda: poses.publish(pose))
    bench.filter(pose_source="pose", start_pose=[])
    robot.reports("/tb1/pose has zero stamps")
    pose.pose.orientation.w = math.nan
    robot.reports("orientation is NaN", lambda values: "dropped: pose orientation" in values)
    pose.pose.orientation.w = 1.0
    robot.reports(check=lambda values: values["status"] == "ok")
    pose.pose.position.x = 9.0
    robot.reports("jumped by 8.00 m", lambda values: "dropped: pose jump" in values)
    assert {message.state for message in states} == {(1.0, 0.0, 0.0, 0.0)}


def test_messages_before_the_first_clock_are_dropped_and_counted(bench):
    robot = bench.robot()
    robot.tamper = restamped(lambda stamp: 0.0)
    bench.neighbor("tb2", (2.0, 0.0, 0.0, 0.0))
    bench.filter(use_sim_time=True)
    robot.reports("/clock has not started", lambda v: {"dropped: pose before /clock", "dropped: time zero"} <= v.keys())
    assert not np.any(robot.commands)


def test_the_emergency_stop_holds_until_it_is_released(bench):
    robot = bench.robot()
    bench.filter()
    robot.drives()
    assert bench.call("std_srvs/srv/SetBool", "/tb1/emergency_stop", data=True).success
    robot.stands(1)
    first = len(robot.commands)
    assert robot.reports("the emergency stop is set")[0] == ERROR
    assert not np.any(robot.commands[first:])
    assert bench.call("std_srvs/srv/SetBool", "/tb1/emergency_stop", data=False).success
    robot.drives()


def test_a_filter_that_is_off_or_bypassed_says_so(bench):
    robot = bench.robot()
    bench.filter(mode="nominal")
    level, _, values = robot.reports("mode nominal has no shield", lambda values: values["status"] == "ok")
    assert (level, values["mode"]) == (WARN, "nominal")
    assert float(values["slowest step (ms)"]) >= 0
    bench.plain_node("teleop").create_publisher(ROS_TYPES[STAMPED], "/tb1/cmd_vel", 1)
    assert robot.reports("/teleop publishes on /tb1/cmd_vel, around the filter")[0] == ERROR


def test_diagnostics_give_each_neighbours_age_and_loss_and_count_malformed_messages(bench):
    robot, neighbor = bench.robot(), bench.neighbor("tb2", (3.0, 0.0, 0.0, 0.0))
    neighbor.every = 2
    bench.filter()
    bench.node.create_timer(0.2, lambda: neighbor.publisher.publish(ROS_TYPES[STATE](joint_names=["elbow"])))
    robot.reports(
        check=lambda values: (
            0.45 <= float(values.get("tb2 loss", 0)) <= 0.55
            and 0 <= float(values["tb2 age (s)"]) < 0.5
            and "dropped: malformed" in values
        )
    )
    robot.drives()


def test_a_robot_in_another_frame_is_named_and_not_taken_for_free_space(bench):
    robot = bench.robot()
    bench.neighbor("other", (3.0, 0.0, 0.0, 0.0), frame="map")
    bench.filter(mode="shielded")
    robot.reports("other cannot share a fleet with this robot: its world_frame is 'map', not 'world'")
    robot.stands()


def test_commands_keep_coming_while_a_reliable_subscriber_is_frozen(bench, tmp_path):
    from dcbf_ros.nodes.launching.plan import NodeSpec

    robot = bench.robot()
    node = bench.filter()
    recorder = bench.spawn(NodeSpec("recorder", parameters={"directory": str(tmp_path / "bag"), "robots": ["tb1"]}))
    bench.until(lambda: node.count_subscribers("/tb1/cmd_vel") == 2)
    robot.drives()
    bench.wait(0.3)
    recorder.send_signal(signal.SIGSTOP)
    # Far more than any history holds, so a publisher that waited for its readers would block or raise.
    for _ in range(1200):
        node.pacing.step()
    assert node.count_subscribers("/tb1/cmd_vel") == 2
    robot.drives()


def test_the_step_records_replay_to_the_same_decisions(bench):
    robot = bench.robot(nominal=(0.2, 0.0))
    bench.neighbor("tb2", (0.5, 0.05, 0.0, 0.0), mode="shielded")
    node = bench.filter(mode="shielded", roster=["tb1", "tb2"])
    bench.until(lambda: sum(step.status in ("corrected", "shielded") for step in robot.steps) > 10)
    node.on_exit()
    bench.until(lambda: robot.steps[-1].reason == "the filter has exited")
    assert [step.index for step in robot.steps] == list(range(len(robot.steps)))
    twin = SafetyFilter.load("turtlebot3_burger", robot_id="tb1", roster=robot.steps[0].roster)
    assert [tuple(replay_step(twin, step).control) for step in robot.steps] == [step.control for step in robot.steps]
    theirs, ours = (each.datasets(robot.steps[-1].time) for each in (twin, node.loop.filter))
    np.testing.assert_array_equal(theirs["tb2"], ours["tb2"])


def test_a_silence_holds_the_robot_and_a_burst_is_aged_by_its_stamps(bench):
    robot, neighbor = bench.robot(nominal=(0.2, 0.0)), bench.neighbor("tb2", (-0.6, 0.0, 0.0, 0.0), mode="shielded")
    bench.filter(mode="shielded", roster=["tb1", "tb2"])
    robot.drives()
    robot.nominal, neighbor.held = (0.0, 0.0), []
    bench.until(lambda: len(neighbor.held) >= 80)
    robot.nominal = (0.2, 0.0)
    robot.reports("waiting: the newest message from tb2")
    for old in reversed(neighbor.held[:10]):
        neighbor.publisher.publish(old)
    newest = to_seconds(neighbor.held[9].header.stamp)
    bench.until(lambda: robot.steps[-1].time - robot.steps[-1].ages["tb2"] == pytest.approx(newest, abs=1e-3))
    assert robot.steps[-1].ages["tb2"] > 3
    assert robot.steps[-1].control[0] < 0.05
    neighbor.held = None
    bench.until(lambda: robot.commands[-1][0] > 0.1)


@pytest.mark.parametrize("clock", [3600.0, -3600.0])
def test_a_neighbour_whose_clock_is_far_off_is_reported_and_kept(bench, clock):
    robot = bench.robot(nominal=(0.0, 0.0))
    bench.neighbor("tb2", (0.5, 0.0, 0.0, 0.0), clock=clock, mode="shielded")
    bench.filter(mode="shielded", roster=["tb1", "tb2"])
    _, message, _ = robot.reports("clock")
    assert "tb2" in message
    robot.nominal = (0.2, 0.0)
    bench.until(lambda: robot.steps[-1].blocker == "tb2", lambda: robot.steps[-1])


def test_a_dead_robot_holds_the_fleet_until_the_operator_releases_it(bench):
    robot = bench.robot()
    bench.filter(mode="shielded", roster=["tb1", "tb2"])
    robot.reports("waiting to hear from tb2")
    assert not np.any(robot.commands)
    release = bench.node.create_publisher(ROS_TYPES["std_msgs/msg/String"], "/release_robot", 1)
    bench.until(release.get_subscription_count)
    release.publish(ROS_TYPES["std_msgs/msg/String"](data="tb2"))
    robot.drives()
    assert robot.reports("tb2")[0] == WARN


@pytest.mark.parametrize("mode", ["shielded", "shield_only"])
def test_a_healthy_shielded_robot_reports_ok(bench, mode):
    robot = bench.robot()
    bench.filter(mode=mode, roster=["tb1"])
    level, _, values = robot.reports(check=lambda values: values["status"] == "ok")
    assert (level, values["mode"]) == (OK, mode)


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"rooster": ["tb1"]}, "did you mean 'roster'"),
        ({"start_pose": [1.0, 2.0]}, r"give \[x, y, yaw\]"),
        ({"world_frame": "odom"}, "not a frame that robots share"),
        ({"output_type": "full_state", "start_pose": []}, "is for drones"),
        ({"name": ""}, "robot_id: is missing"),
    ],
)
def test_a_bad_parameter_is_refused_with_its_fix(bench, parameters, words):
    with pytest.raises(ConfigError, match=words):
        bench.filter(**parameters)


def test_a_flood_is_cut_to_the_radios_queue_and_reported(bench):
    robot, neighbor = bench.robot(), bench.neighbor("tb2", (3.0, 0.0, 0.0, 0.0))
    bench.filter()
    bench.until(lambda: robot.steps and robot.steps[-1].received)
    neighbor.held = []
    bench.until(lambda: neighbor.held)
    for _ in range(2000):
        neighbor.publisher.publish(neighbor.held[0])
    robot.reports("over 256 state messages came in one step")
    assert max(len(step.received) for step in robot.steps) == 256
    robot.drives()


def test_diagnostics_name_a_status_once(bench, tmp_path):
    (tmp_path / "mine.py").write_text("def make(profile):\n    return lambda scene, nominal: nominal\n")
    robot = bench.robot(nominal=(0.2, 0.0))
    bench.neighbor("tb2", (0.3, 0.0, 0.0, 0.0), mode="shield_only")
    bench.filter(mode="shield_only", steering=f"{tmp_path}/mine.py:make")
    assert robot.reports("stuck")[1].startswith("stuck: no way past tb2")
