import json
import time

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from trajectory_msgs.msg import MultiDOFJointTrajectory

from dcbf_ros import StateMessage
from dcbf_ros.core.nominal import nominal_control
from dcbf_ros.core.profile import load_profile
from dcbf_ros.core.resources import shipped_configs
from dcbf_ros.nodes.launching.plan import NodeSpec
from dcbf_ros.nodes.plumbing import qos
from dcbf_ros.nodes.plumbing.messages import ROS_TYPES
from dcbf_ros.nodes.simulation.swarm import SwarmSettings, swarm_plan
from dcbf_ros.sim.channels import Channel
from dcbf_ros.sim.trial import START, Trial
from dcbf_ros.wire.motion import to_pose, xyz
from dcbf_ros.wire.stamps import to_header, to_seconds
from dcbf_ros.wire.states import decode_state, encode_state
from dcbf_ros.wire.steps import decode_step

pytestmark = pytest.mark.ros


@pytest.fixture
def specs(ros_domain, tmp_path):
    def specs(**settings):
        chosen = SwarmSettings(**{"mode": "nominal", "real_time": False, "processes": "one", **settings})
        return swarm_plan(chosen, ros_domain, str(tmp_path / "summary.json")).processes[0].nodes

    return specs


@pytest.fixture
def finish(bench, tmp_path):
    def finish(nodes=()):
        for spec in nodes:
            bench.start(spec)
        bench.until((tmp_path / "summary.json").exists)
        bench.wait(0.1)
        return json.loads((tmp_path / "summary.json").read_text())

    return finish


def test_the_ages_that_a_filter_sees_are_those_the_channel_drew(bench, specs, finish, monkeypatch):
    drawn, transmit = [], Channel.transmit

    def watched(channel, rng, step, period, senders, receivers, robots):
        delays = transmit(channel, rng, step, period, senders, receivers, robots)
        drawn.extend((step, *link) for link in zip(senders, receivers, delays, strict=True))
        return delays

    monkeypatch.setattr(Channel, "transmit", watched)
    heard = bench.listen("std_msgs/msg/String", "/robot_0/filter_steps")
    finish(specs(robots=4, profile="turtlebot3_burger", delay=0.8, loss=0.2, steps=60))
    bench.until(lambda: len(heard) == 60)

    seen = []
    for step, record in enumerate(decode_step(message.data) for message in heard):
        arrived = [(sent, sender) for sent, sender, to, delay in drawn if to == 0 and 0 <= delay <= step - sent]
        expected = {f"robot_{sender}": 0.05 * (step - sent) for sent, sender in sorted(arrived)}
        assert {name: age for name, age in record.ages.items() if np.isfinite(age)} == pytest.approx(expected)
        seen += expected.values()
    assert len(set(seen)) > 4


def test_no_step_is_taken_until_the_last_robot_is_up(bench, specs, finish):
    clock = bench.listen("rosgraph_msgs/msg/Clock", "/clock")
    *early, late = specs(robots=2, steps=5)
    for spec in early:
        bench.start(spec)
    bench.wait(0.7)
    assert clock == []
    assert finish([late])["steps"] == 5


def test_a_controller_that_missed_the_first_odometry_is_asked_again(bench, specs, finish):
    odometry = bench.listen("nav_msgs/msg/Odometry", "/robot_0/odom")
    simulator, controller, safety_filter = specs(robots=1, steps=5)
    bench.start(simulator)
    bench.start(safety_filter)
    bench.until(lambda: odometry)
    assert finish([controller])["steps"] == 5


def test_in_real_time_the_clock_never_outruns_the_wall(bench, specs, finish):
    ticks = bench.listen("rosgraph_msgs/msg/Clock", "/clock", lambda tick: to_seconds(tick.clock))
    for spec in specs(robots=1, steps=30, real_time=True):
        bench.start(spec)
    began = time.monotonic()
    finish()
    assert time.monotonic() - began > 0.9
    assert ticks == pytest.approx(START + 0.03 * np.arange(31))


@pytest.mark.parametrize("profile", shipped_configs("profile"))
def test_a_robot_of_each_profile_reaches_its_goal(specs, finish, profile):
    assert finish(specs(robots=1, profile=profile))["arrived"] == 1


def test_markers_show_the_robots_where_their_odometry_is(bench, specs, finish):
    markers, odometry = (
        bench.listen("visualization_msgs/msg/MarkerArray", "/markers"),
        bench.listen("nav_msgs/msg/Odometry", "/robot_1/odom"),
    )
    finish(specs(robots=2, layout="circle", steps=85))
    robots, goals, links, *statuses = markers[-1].markers
    assert len(statuses) == 2
    assert xyz(robots.points[1]) == pytest.approx(xyz(odometry[-1].pose.pose.position))
    assert xyz(goals.points[0]) == pytest.approx(xyz(odometry[0].pose.pose.position))
    assert (len(markers[0].markers[2].points), len(links.points)) == (0, 2)
    assert markers[0].markers[0].colors[0].g > robots.colors[0].g == 0  # Red after the collision.


def test_a_goal_from_a_user_replaces_the_simulators(bench, specs, finish):
    odometry = bench.listen("nav_msgs/msg/Odometry", "/robot_0/odom")
    for spec in specs(robots=1):
        bench.start(spec)
    goals = bench.node.create_publisher(PoseStamped, "/robot_0/goal_pose", 10)
    bench.until(lambda: len(odometry) > 10 and goals.get_subscription_count() == 3)
    goals.publish(PoseStamped(pose=to_pose(ROS_TYPES, (1.0, 1.0, 0.0), 0.0)))
    assert finish()["arrived"] == 1
    assert xyz(odometry[-1].pose.pose.position) == pytest.approx((1.0, 1.0, 0.0), abs=0.02)


def test_a_goal_in_another_frame_is_refused_aloud_and_the_run_goes_on(bench, specs, finish, capfd):
    odometry = bench.listen("nav_msgs/msg/Odometry", "/robot_0/odom")
    for spec in specs(robots=1):
        bench.start(spec)
    goals = bench.node.create_publisher(PoseStamped, "/robot_0/goal_pose", 10)
    bench.until(lambda: len(odometry) > 10 and goals.get_subscription_count() == 3)
    goals.publish(PoseStamped(header=to_header(ROS_TYPES, 0.0, "map")))
    assert finish()["arrived"] == 1
    assert "refused, as it is in frame 'map': send it in 'world'" in capfd.readouterr().err


def test_a_run_that_is_kept_open_goes_on_after_the_robots_have_arrived(specs, finish):
    summary = finish(specs(robots=1, keep_open=True, steps=450))
    assert (summary["arrived"], summary["steps"]) == (1, 450)


@pytest.mark.optional
def test_each_robot_has_a_frame(bench, specs, finish):
    pytest.importorskip("tf2_msgs")
    frames = bench.listen("tf2_msgs/msg/TFMessage", "/tf", lambda message: message.transforms[1])
    odometry = bench.listen("nav_msgs/msg/Odometry", "/robot_1/odom")
    finish(specs(robots=2, steps=30))
    assert (frames[-1].header.frame_id, frames[-1].child_frame_id) == ("world", "robot_1/base_link")
    assert xyz(frames[-1].transform.translation) == xyz(odometry[-1].pose.pose.position)


def test_as_a_channel_alone_it_delays_states_and_keeps_to_the_radio_range(bench):
    places = {"a": (0.0, 0.0), "b": (0.5, 0.0), "far": (9.0, 0.0)}
    bench.start(NodeSpec("simulator", parameters={"channel_only": True, "names": list(places), "latency": 0.6}))
    inboxes = {
        name: bench.listen("trajectory_msgs/msg/MultiDOFJointTrajectory", f"/{name}/neighbor_states", qos=qos.RADIO)
        for name in places
    }
    for name in ("far", "b", "a"):
        message = StateMessage(name, 1.7e9, places[name], (0.1, 0.0))
        publisher = bench.node.create_publisher(MultiDOFJointTrajectory, f"/{name}/state", 10)
        bench.until(publisher.get_subscription_count)
        sent = time.monotonic()
        publisher.publish(encode_state(ROS_TYPES, "single_integrator", message))
        bench.wait(0.1)
    bench.until(lambda: inboxes["b"])
    assert time.monotonic() - sent > 0.25
    assert [decode_state(trajectory)[1] for trajectory in inboxes["b"]] == [message]
    assert inboxes["far"] == []
    assert bench.node.count_publishers("/clock") == bench.node.count_publishers("/a/odom") == 0


def test_a_name_that_is_no_namespace_is_refused(bench):
    with pytest.raises(ValueError, match=r"names: each must be a ROS namespace.*tb-1"):
        bench.start(NodeSpec("simulator", parameters={"names": ["tb-1"]}))


def test_a_shift_gives_the_same_trips_however_late_a_controller_hears_of_its_goals(bench, specs, finish, monkeypatch):
    from dcbf_ros.nodes.nominal_controller import NominalControllerNode

    held, hear = [], NominalControllerNode._on_goal
    monkeypatch.setattr(NominalControllerNode, "_on_goal", lambda node, goal: held.append((node, goal)))
    bench.node.create_timer(0.1, lambda: held and hear(*held.pop(0)))
    summary = finish(specs(robots=1, shift=0.35))

    trial = Trial(load_profile("single_integrator"), 1, "random", np.random.default_rng(0))
    trial.begin_shift(0)
    for _ in range(700):
        trial.advance(nominal_control(trial.profile, trial.plant.state[0], trial.goals[0])[None])
    assert summary == pytest.approx(trial.final_summary().to_dict())
    assert summary["trips"] > summary["arrived"], "the robot must have left a goal"
