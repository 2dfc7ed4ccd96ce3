"""A drone's filter against a stand-in Crazyswarm2 server, over DDS.

crazyflie_interfaces comes only with a ROS workspace. Without it the same exchange runs over standard message types.
"""

import sys
import time
from itertools import groupby

import pytest

from dcbf_ros.core.config import ConfigError
from dcbf_ros.core.messages import FOREVER
from dcbf_ros.nodes.plumbing.messages import ROS_TYPES
from dcbf_ros.wire.motion import control_to_twist, state_to_odometry, to_pose, xyz
from dcbf_ros.wire.stamps import to_header
from dcbf_ros.wire.states import decode_state

pytestmark = pytest.mark.ros

TRIGGER, STATE = "std_srvs/srv/Trigger", "trajectory_msgs/msg/MultiDOFJointTrajectory"
DRONE = {"profile": "crazyflie", "pose_source": "pose", "start_pose": [], "takeoff_height": 0.3}


class Server:
    """Poses at 10 Hz, and a planner that asks for 0.2 m/s. `heard` has what the filter sent, in order."""

    def __init__(self, bench, topic, setpoint_type, services):
        self.bench, self.heard, self.velocities, self.height, self.tracked = bench, [], [], 0.0, True
        node = bench.plain_node("crazyflie_server", "cf1")
        node.create_subscription(ROS_TYPES[setpoint_type], topic, self.on_setpoint, 10)
        for name, kind in services.items():
            node.create_service(ROS_TYPES[kind], name, lambda *call, name=name: self.on_call(name, *call))
        self.poses = node.create_publisher(ROS_TYPES["geometry_msgs/msg/PoseStamped"], "pose", 10)
        self.planner = node.create_publisher(ROS_TYPES["geometry_msgs/msg/Twist"], "cmd_vel_nominal", 10)
        node.create_timer(0.1, self.tick)
        self.goal, self.accelerations = 0.0, []

    def tick(self):
        self.height += min(max(self.goal - self.height, -0.05), 0.05)
        self.planner.publish(control_to_twist(ROS_TYPES, "quadrotor", (0.2, 0.0, 0.0)))
        if self.tracked:
            header, pose = to_header(ROS_TYPES, time.time(), "world"), to_pose(ROS_TYPES, (0, 0, self.height), 0.0)
            self.poses.publish(self.poses.msg_type(header=header, pose=pose))

    def on_setpoint(self, setpoint):
        self.heard.append("setpoint")
        if hasattr(setpoint, "acc"):
            self.accelerations.append(setpoint.acc.x)
        twist = getattr(setpoint, "twist", None)
        self.velocities.append(xyz(getattr(twist, "twist", twist).linear if twist else setpoint.vel))

    def on_call(self, name, request, response):
        self.heard.append(name)
        if name != "notify_setpoints_stop":
            self.goal = getattr(request, "height", 0.3 if name == "takeoff" else 0.0)
        return response

    def story(self):
        """Without repeats, which a slow answer causes."""
        steps = [name for name, _ in groupby(self.heard) if name != "notify_setpoints_stop"]
        return [name for name, _ in groupby(steps)]

    def take_off(self):
        self.bench.until(lambda: self.bench.wait(0.1) or self.bench.call(TRIGGER, "/cf1/safety_filter/takeoff").success)
        self.bench.until(lambda: pytest.approx((0.2, 0.0, 0.0), abs=1e-3) in self.velocities[-1:], lambda: self.heard)


@pytest.fixture(
    params=["standard types", *(pytest.param(k, marks=pytest.mark.optional) for k in ("full_state", "velocity_world"))]
)
def flown(request, bench, monkeypatch):
    """The server, and the filter's node."""
    from dcbf_ros.nodes.onboard import crazyswarm

    output_type = request.param
    if output_type == "standard types":
        output_type = "full_state"

        def setpoint(self, position, velocity, acceleration):
            self.publisher.publish(state_to_odometry(ROS_TYPES, "quadrotor", position + velocity, 1.0))

        call = crazyswarm.Crazyswarm._call
        monkeypatch.setitem(crazyswarm.SETPOINT_TOPICS, output_type, ("cmd_full_state", "nav_msgs/msg/Odometry"))
        monkeypatch.setattr(crazyswarm, "SERVICES", dict.fromkeys(crazyswarm.SERVICES, TRIGGER))
        monkeypatch.setattr(crazyswarm.Crazyswarm, "setpoint", setpoint)
        monkeypatch.setattr(crazyswarm.Crazyswarm, "_call", lambda self, name, **_: call(self, name))
    else:
        pytest.importorskip("crazyflie_interfaces")
    server = Server(bench, *crazyswarm.SETPOINT_TOPICS[output_type], crazyswarm.SERVICES)
    return server, bench.filter("cf1", output_type=output_type, input_type="twist", **DRONE)


def test_a_drone_takes_off_streams_and_lands_quietly(bench, flown):
    server, _ = flown
    assert not bench.call(TRIGGER, "/cf1/safety_filter/land").success
    server.take_off()
    assert not bench.call(TRIGGER, "/cf1/safety_filter/takeoff").success
    assert bench.call(TRIGGER, "/cf1/safety_filter/land").success
    bench.until(lambda: server.height < 0.05 and server.heard[-1] != "setpoint")
    assert server.story() == ["takeoff", "setpoint", "land"]
    landing = server.heard[len(server.heard) - server.heard[::-1].index("setpoint") :]
    assert landing[0] == "land" and "notify_setpoints_stop" in landing
    assert server.velocities[-1] == (0.0, 0.0, 0.0)


def test_a_drone_that_loses_its_pose_holds_and_then_lands(bench, flown):
    server, _ = flown
    server.take_off()
    server.tracked = False
    bench.until(lambda: "land" in server.heard)
    assert server.velocities[-5:] == [(0.0, 0.0, 0.0)] * 5
    assert server.story() == ["takeoff", "setpoint", "land"]


def test_takeoff_is_refused_under_another_drone(bench, flown):
    server, _ = flown
    bench.neighbor("cf2", (0.1, 0.0, 1.0, 0.0, 0.0, 0.0), profile="crazyflie", to="cf1")
    steps = bench.listen("std_msgs/msg/String", "/cf1/filter_steps")
    bench.until(lambda: steps and '"ages":{"cf2"' in steps[-1].data)
    bench.until(lambda: "cf2 is in the way" in bench.call(TRIGGER, "/cf1/safety_filter/takeoff").message)
    assert server.heard == []


@pytest.mark.optional
def test_a_filter_that_exits_lands_its_drone(bench):
    pytest.importorskip("crazyflie_interfaces")
    from dcbf_ros.nodes.onboard.crazyswarm import SERVICES, SETPOINT_TOPICS
    from dcbf_ros.nodes.plumbing.qos import RADIO

    server = Server(bench, *SETPOINT_TOPICS["full_state"], SERVICES)
    process = bench.spawn(bench.filter_spec("cf1", output_type="full_state", input_type="twist", **DRONE))
    states = bench.listen(STATE, "/cf1/state", lambda trajectory: decode_state(trajectory)[1], RADIO)
    server.take_off()
    assert max(server.accelerations) > 0.2
    process.terminate()
    bench.until(lambda: process.poll() is not None)
    assert (process.returncode, server.story()) == (0, ["takeoff", "setpoint", "land"])
    assert "did not accept" not in process.stderr.read() and server.velocities[-1] == (0.0, 0.0, 0.0)
    farewell = bench.until(lambda: states[-1].still_until == FOREVER and states[-1])
    assert farewell.annex.column == pytest.approx((0.03, 0.3), abs=0.01)


@pytest.mark.optional
def test_a_drone_that_is_not_armed_is_armed_before_its_takeoff(bench):
    pytest.importorskip("crazyflie_interfaces")
    from dcbf_ros.nodes.onboard.crazyswarm import ARM, SERVICES, SETPOINT_TOPICS, STATUS

    server = Server(bench, *SETPOINT_TOPICS["full_state"], SERVICES | {"arm": ARM})
    status, kind = bench.node.create_publisher(ROS_TYPES[STATUS], "/cf1/status", 10), ROS_TYPES[STATUS]
    ready = kind.SUPERVISOR_INFO_IS_ARMED | kind.SUPERVISOR_INFO_CAN_FLY
    bits = {False: kind.SUPERVISOR_INFO_CAN_BE_ARMED, True: ready}
    bench.node.create_timer(0.05, lambda: status.publish(kind(supervisor_info=bits["arm" in server.heard])))
    bench.filter("cf1", output_type="full_state", input_type="twist", **DRONE)
    bench.until(status.get_subscription_count)
    bench.wait(0.2)
    server.take_off()
    assert server.story() == ["arm", "takeoff", "setpoint"]


def test_without_crazyflie_interfaces_the_error_says_what_to_install(bench, monkeypatch):
    monkeypatch.setitem(sys.modules, "crazyflie_interfaces.msg", None)
    monkeypatch.delitem(ROS_TYPES, "crazyflie_interfaces/msg/FullState", raising=False)
    with pytest.raises(ConfigError, match="install Crazyswarm2"):
        bench.filter("cf1", output_type="full_state", **DRONE)
