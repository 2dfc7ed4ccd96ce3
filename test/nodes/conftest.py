"""A bench for real nodes over real DDS: stand-in robots that speak a driver's topics, and ways to wait for them."""

import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from dcbf_ros import SafetyFilter
from dcbf_ros.core.profile import load_profile
from dcbf_ros.nodes.launching.plan import NodeSpec, Process
from dcbf_ros.nodes.plumbing.messages import ROS_TYPES
from dcbf_ros.sim.plant import Plant
from dcbf_ros.wire.motion import control_to_twist, state_to_odometry, twist_to_control
from dcbf_ros.wire.stamps import to_header
from dcbf_ros.wire.states import decode_state, encode_state
from dcbf_ros.wire.steps import decode_step

PATIENCE = 60.0  # s; only a failing test waits this long.
STAMPED, STATE = "geometry_msgs/msg/TwistStamped", "trajectory_msgs/msg/MultiDOFJointTrajectory"


class Bench:
    def __init__(self):
        from dcbf_ros.nodes.plumbing.executor import make_executor

        self.executor, self.nodes, self.processes = make_executor(), [], []
        self.node = self.plain_node("bench")

    def plain_node(self, name, namespace=""):
        from rclpy.node import Node

        return self.add(Node(name, namespace=namespace, start_parameter_services=False))

    def add(self, node):
        self.nodes.append(node)
        self.executor.add_node(node)
        return node

    def start(self, spec):
        from dcbf_ros.nodes.node_group import create_node

        return self.add(create_node(spec))

    def spawn(self, *specs):
        """The nodes in a process of their own, for tests that signal it."""
        command = [sys.executable, "-m", "dcbf_ros.nodes.node_group", Process(specs).to_json()]
        self.processes.append(subprocess.Popen(command, stderr=subprocess.PIPE, text=True))
        return self.processes[-1]

    def filter_spec(self, name="tb1", remappings=None, **parameters):
        usual = {"profile": "turtlebot3_burger", "mode": "nominal", "start_pose": [0.0, 0.0, 0.0]}
        return NodeSpec("safety_filter", name, usual | parameters, remappings or {})

    def filter(self, name="tb1", remappings=None, **parameters):
        return self.start(self.filter_spec(name, remappings, **parameters))

    def robot(self, name="tb1", **options):
        return StandIn(self, name, **options)

    def neighbor(self, name, state, **options):
        return Neighbor(self, name, state, **options)

    def listen(self, type_name, topic, read=lambda message: message, qos=100):
        heard = []
        self.node.create_subscription(ROS_TYPES[type_name], topic, lambda message: heard.append(read(message)), qos)
        return heard

    def call(self, type_name, service, **request):
        client = self.node.create_client(ROS_TYPES[type_name], service)
        self.until(client.service_is_ready)
        answer = client.call_async(client.srv_type.Request(**request))
        self.until(answer.done)
        return answer.result()

    def until(self, condition, explain=lambda: ""):
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            assert time.monotonic() < deadline, f"it never happened: {explain()}"
            self.executor.spin_once(timeout_sec=0.02)
        return result

    def wait(self, seconds):
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end)

    def close(self):
        for process in self.processes:
            process.send_signal(signal.SIGCONT)
            process.terminate()
            process.communicate(timeout=PATIENCE)
        self.executor.shutdown()
        for node in self.nodes:
            node.destroy_node()


class StandIn:
    """A TurtleBot3 and its planner: best-effort odometry at 20 Hz, and a base that keeps its last command for ever.

    Set `nominal` to None to kill the planner. `tamper` may change each odometry message, or return None to lose it.
    """

    def __init__(self, bench, name, profile="turtlebot3_burger", nominal=(0.1, 0.0), sends=STAMPED, reads=STAMPED):
        from dcbf_ros.nodes.plumbing.qos import NEWEST

        self.bench, self.name, self.nominal, self.profile = bench, name, nominal, load_profile(profile)
        self.plant = Plant(self.profile, np.zeros((1, self.profile.kind.state_size)), np.random.default_rng(0))
        self.commands, self.tamper, self._stamped = [], lambda odometry: odometry, sends == STAMPED
        self.node = node = bench.plain_node("base", name)
        self.odometry = node.create_publisher(ROS_TYPES["nav_msgs/msg/Odometry"], "odom", NEWEST)
        self.planner = node.create_publisher(ROS_TYPES[sends], "cmd_vel_nominal", 10)
        node.create_subscription(ROS_TYPES[reads], "cmd_vel", self._on_command, 100)
        node.create_timer(self.profile.period, self._tick)
        self.steps = bench.listen("std_msgs/msg/String", f"/{name}/filter_steps", lambda text: decode_step(text.data))
        self._reports = bench.listen("diagnostic_msgs/msg/DiagnosticArray", "/diagnostics", lambda a: a.status[0])

    def _on_command(self, command):
        self.commands.append(twist_to_control(self.profile.dynamics, command))

    def _tick(self):
        dynamics = self.profile.dynamics
        if self.commands:
            self.plant.advance(np.array([self.commands[-1]]))
        odometry = self.tamper(state_to_odometry(ROS_TYPES, dynamics, self.plant.measure()[0], time.time(), "odom"))
        if odometry is not None:
            self.odometry.publish(odometry)
        if self.nominal is not None:
            twist = control_to_twist(ROS_TYPES, dynamics, self.nominal)
            header = to_header(ROS_TYPES, 0.0, "")
            self.planner.publish(ROS_TYPES[STAMPED](header=header, twist=twist) if self._stamped else twist)

    def drives(self):
        """Wait for a new command that moves the robot."""
        seen = len(self.commands)
        return self.bench.until(lambda: next(filter(any, self.commands[seen:]), None), lambda: self.steps[-1:])

    def stands(self, commands=5):
        """Wait for so many new stops in a row."""
        seen = len(self.commands) + commands
        self.bench.until(lambda: len(self.commands) >= seen and not np.any(self.commands[-commands:]))

    def reports(self, words="", check=lambda values: True):
        """Wait for new diagnostics with these words. Returns their level, message and values."""
        seen = len(self._reports)

        def find():
            for status in self._reports[seen:]:
                values = {pair.key: pair.value for pair in status.values}
                if status.hardware_id == self.name and words in status.message and check(values):
                    return status.level[0], status.message, values
            return None

        return self.bench.until(find, lambda: self._reports[-1:])


class Neighbor:
    """Another robot's filter, standing at `state`. While `held` is a list, its messages go there instead of out."""

    def __init__(
        self, bench, name, state, profile="turtlebot3_burger", frame="world", clock=0.0, mode="nominal", to="tb1"
    ):
        from dcbf_ros.nodes.plumbing.qos import RADIO

        self.filter = SafetyFilter.load(profile, robot_id=name, mode=mode)
        self.state, self.frame, self.clock, self.held, self.sent, self.every = state, frame, clock, None, 0, 1
        self.publisher = bench.node.create_publisher(ROS_TYPES[STATE], f"/{to}/neighbor_states", 200)
        bench.node.create_timer(0.05, self._tick)
        bench.node.create_subscription(ROS_TYPES[STATE], f"/{to}/state", self._on_state, RADIO)

    def _on_state(self, trajectory):
        self.filter.receive(decode_state(trajectory)[1])

    def _tick(self):
        now = time.time() + self.clock
        message = self.filter.observe(now, self.state)
        self.filter.halt(now, "parked")
        trajectory = encode_state(ROS_TYPES, self.filter.profile.dynamics, message, self.frame, self.sent)
        self.sent += 1
        if self.held is not None:
            self.held.append(trajectory)
        elif self.sent % self.every == 0:
            self.publisher.publish(trajectory)


@pytest.fixture
def bench(ros_domain):
    rclpy = pytest.importorskip("rclpy")
    rclpy.init(args=[], signal_handler_options=rclpy.signals.SignalHandlerOptions.NO)
    made = Bench()
    yield made
    made.close()
    rclpy.shutdown()
