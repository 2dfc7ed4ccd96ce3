"""CPU, start time, memory and latency of one safety_filter process, driven over DDS at 20 Hz.

Two empty nodes get the same messages at the same time, and their CPU times are the baselines.

python benchmarks/filter_node.py --minutes 0.25 --neighbors 29
python benchmarks/filter_node.py --minutes 20
python benchmarks/filter_node.py --minutes 0.5 --flood 10000
"""

import argparse
import itertools
import json
import math
import os
import re
import sys
import tempfile
import time
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
import psutil
import rclpy
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.serialization import serialize_message
from std_msgs.msg import Empty
from tqdm import tqdm
from trajectory_msgs.msg import MultiDOFJointTrajectory

from dcbf_ros import SafetyFilter, StateMessage
from dcbf_ros.core.messages import MOST_ECHOES, Echo
from dcbf_ros.core.profile import load_profile
from dcbf_ros.nodes.plumbing import qos
from dcbf_ros.nodes.plumbing.executor import make_executor
from dcbf_ros.nodes.plumbing.messages import ROS_TYPES
from dcbf_ros.nodes.simulation.swarm import SwarmSettings, swarm_plan
from dcbf_ros.sim.plant import Plant
from dcbf_ros.wire.motion import control_to_twist, state_to_odometry, twist_to_control
from dcbf_ros.wire.stamps import to_seconds
from dcbf_ros.wire.states import hear, pack_state

PROFILE = load_profile("turtlebot3_burger")
WARM_UP = 3.0  # s left out of every figure but the start time
START_PATIENCE = 60.0  # s
CIRCLING = (0.1, 1.0)  # m/s and rad/s: what every robot's planner asks for
SPACING = 0.65  # m between the circles' centres, so that the nearest are in sight of the steering and the shield
TURNS = 5  # Neighbours speak at different moments of a period, as real ones do.
BASELINES = ("stock", "lean")  # the namespaces of the empty nodes, on rclpy's executor and on the filter's
SIDES = ("robot", *BASELINES)


def new_plant() -> Plant:
    return Plant(PROFILE, np.zeros((1, PROFILE.kind.state_size)), np.random.default_rng(0))


class Neighbors:
    """Rostered robots that circle on a grid around the node's, and echo it and each other in rotation.

    One real filter drives them all, since a filter each would load the computer more than the node does.
    """

    def __init__(self, count: int) -> None:
        self.names = [f"n{index}" for index in range(count)]
        reach = range(-math.isqrt(count), math.isqrt(count) + 1)
        cells = sorted(itertools.product(reach, reach), key=lambda cell: math.hypot(*cell))
        self.places = SPACING * np.array(cells[1 : count + 1])
        self.filter, self.plant = SafetyFilter.load(PROFILE, robot_id="n", mode="shield_only"), new_plant()
        self.heard: tuple[float, StateMessage] | None = None
        self.sent = 0
        self.step()

    def step(self) -> None:
        now = time.time()
        self.message = self.filter.observe(now, self.plant.measure()[0])
        self.plant.advance(self.filter.step(now, CIRCLING).control[None])
        self.sent += 1

    def on_state(self, packet: bytes) -> None:
        if b"robot\0" in packet:
            self.heard = time.time(), hear(packet).message

    def packet(self, index: int) -> bytes:
        message, annex = self.message, self.message.annex._replace(boot=index + 1)
        if self.heard:
            arrival, node = self.heard
            lease, count = node.annex.lease, len(self.names)
            echoes = [
                Echo(node.annex.boot, node.annex.uptime, message.stamp - arrival, lease, True)
                if other == index
                else Echo(other + 1, max(annex.uptime - PROFILE.period, 0.0), PROFILE.period / 2, lease, True)
                for other in {(MOST_ECHOES * self.sent + slot) % count for slot in range(MOST_ECHOES)}
            ]
            annex = annex._replace(lease=lease, roster=node.annex.roster, echoes=tuple(echoes))
        state = (*(self.places[index] + message.state[:2]), *message.state[2:])
        moved = replace(message, robot_id=self.names[index], state=state, annex=annex)
        return pack_state(PROFILE.dynamics, moved, sequence=self.sent)


class Surroundings(Node):
    """The node's base, planner, watchdog and neighbours. Each baseline is sent and asked for the same."""

    def __init__(self, neighbors: int, flood: int) -> None:
        super().__init__("surroundings")
        self.neighbors, self.plant, self.control = Neighbors(neighbors), new_plant(), (0.0, 0.0)
        self.nominal = TwistStamped(twist=control_to_twist(ROS_TYPES, PROFILE.dynamics, CIRCLING))
        self.poses = [self.create_publisher(Odometry, f"{side}/odom", qos.NEWEST) for side in SIDES]
        self.planners = [self.create_publisher(TwistStamped, f"{side}/cmd_vel_nominal", qos.NEWEST) for side in SIDES]
        self.radios = [self.create_publisher(MultiDOFJointTrajectory, f"{side}/fleet", qos.RADIO) for side in SIDES]
        for side in SIDES:
            self.create_subscription(Empty, f"{side}/filter_heartbeat", lambda _: None, qos.NEWEST, raw=True)
            self.create_subscription(
                MultiDOFJointTrajectory, f"{side}/fleet", self.neighbors.on_state, qos.RADIO, raw=True
            )
        self.create_subscription(TwistStamped, "robot/cmd_vel", self.on_command, 100)
        self.answers = {side: [] for side in BASELINES}
        for side, times in self.answers.items():
            self.create_subscription(TwistStamped, f"{side}/cmd_vel", partial(note_time, times), 100, raw=True)
        self.create_timer(PROFILE.period / TURNS, lambda: self.take_turn(round(flood * PROFILE.period / TURNS)))
        self.unanswered, self.turn, self.flooded = [], 0, 0
        self.latencies, self.commands = [], []

    def take_turn(self, extra: int) -> None:
        self.turn = (self.turn + 1) % TURNS
        if self.turn == 0:
            self.neighbors.step()
            self.send_pose()
        elif self.turn == TURNS // 2:
            send(self.planners, serialize_message(self.nominal))
        for index in range(self.turn, len(self.neighbors.names), TURNS):
            send(self.radios, self.neighbors.packet(index))
        if extra and self.commands:
            packet = self.neighbors.packet(0)
            for _ in range(extra):
                send(self.radios, packet)
            self.flooded += extra

    def send_pose(self) -> None:
        self.plant.advance(np.array([self.control]))
        self.unanswered.append(time.time())
        odometry = state_to_odometry(ROS_TYPES, PROFILE.dynamics, self.plant.measure()[0], self.unanswered[-1])
        send(self.poses, serialize_message(odometry))

    def on_command(self, command: TwistStamped) -> None:
        now, decided = time.time(), to_seconds(command.header.stamp)
        self.control = twist_to_control(PROFILE.dynamics, command)
        self.commands.append((now, any(self.control), decided))
        self.latencies += [(now, now - sent) for sent in self.unanswered if sent <= decided]
        self.unanswered = [sent for sent in self.unanswered if sent > decided]


def note_time(times: list[float], _: bytes) -> None:
    times.append(time.time())


def send(publishers: list, packet: bytes) -> None:
    for publisher in publishers:
        publisher.publish(packet)


def start(cleanup: ExitStack, program: list[str], side: str, parameters: list[str], log: IO[str]) -> psutil.Popen:
    """As in a fleet file, states go out and come in on one topic."""
    rules = ["-r", f"__ns:=/{side}", "-r", "state:=fleet", "-r", "neighbor_states:=fleet"]
    rules += [word for parameter in parameters for word in ("-p", parameter)]
    child = psutil.Popen([sys.executable, *program, "--ros-args", *rules], stderr=log)
    cleanup.callback(child.wait)
    cleanup.callback(lambda: child.poll() is not None or child.terminate())
    return child


def cpu_seconds(process: psutil.Popen) -> float:
    """Of all its threads, to the nanosecond: `cpu_times` counts ticks of 10 ms. The id is Linux's for that clock."""
    return time.clock_gettime(~process.pid << 3 | 2)


def measure(node: Surroundings, seconds: float, log: IO[str]) -> dict:
    with ExitStack() as cleanup:
        executor = make_executor()
        cleanup.callback(executor.shutdown)
        executor.add_node(node)
        parameters = [f"profile:={PROFILE.name}", f"roster:=[robot,{','.join(node.neighbors.names)}]"]
        launched = time.time()
        child = start(cleanup, ["-m", "dcbf_ros.nodes.safety_filter"], "robot", parameters, log)
        empty_node = [str(Path(__file__).with_name("empty_node.py"))]
        children = [child, *(start(cleanup, empty_node, side, [], log) for side in BASELINES)]

        def wait_for(heard: list) -> None:
            while not heard:
                if any(each.poll() is not None for each in children) or time.time() > launched + START_PATIENCE:
                    log.seek(0)
                    raise SystemExit(f"a node sent no command: {log.read()}")
                executor.spin_once(timeout_sec=0.1)

        def run_until(end: float) -> None:
            while time.time() < end:
                executor.spin_once(timeout_sec=0.1)

        wait_for(node.commands)
        first, start_cpu = node.commands[0][0], cpu_seconds(child)
        for times in node.answers.values():
            wait_for(times)
        run_until(time.time() + WARM_UP)
        began, before = time.time(), np.array([*map(cpu_seconds, children)])
        memory, loads = [], []
        for second in tqdm(range(1, round(seconds) + 1), unit="s", disable=None):
            run_until(began + second)
            memory.append(child.memory_info().rss / 1e6)
            loads.append(os.getloadavg()[0])
        elapsed = time.time() - began
        share, *baselines = 100 * ([*map(cpu_seconds, children)] - before) / elapsed
        latencies = [1e3 * latency for when, latency in node.latencies if when > began]
        commands = np.array([command for command in node.commands if command[0] > began])
        answered = [sum(when > began for when in times) for times in node.answers.values()]
        log.seek(0)  # The filter logs its first step, which it takes before DDS has told anyone that it exists.
        first_step = float(re.search(r"\[(\d+\.\d+)\] \[robot.safety_filter", log.read())[1])
        return {
            "first step (s)": first_step - launched,
            "first command heard (s)": first - launched,
            "CPU until then (s)": start_cpu,
            "CPU after (% of a core)": share,
            "CPU of the empty nodes, stock and lean (% of a core)": baselines,
            "ratio to each": [share / baseline for baseline in baselines],
            "commands of the filter and of each (1/s)": [count / elapsed for count in (len(commands), *answered)],
            "torch loaded": any("torch" in region.path for region in child.memory_maps()),
            "memory at each quarter (MB)": [memory[round(q * (len(memory) - 1) / 4)] for q in range(5)],
            "peak memory (MB)": max(memory),
            "latency p50, p90, p99 (ms)": np.percentile(latencies, [50, 90, 99]).tolist(),
            "longest gap between commands (ms)": 1e3 * np.diff(commands[:, 2]).max(),
            "commands that moved (%)": 100 * np.mean(commands[:, 1]),
            "flood (messages/s)": node.flooded / (time.time() - first),
            "load average": np.mean(loads),
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--minutes", type=float, default=0.5)
    parser.add_argument("--neighbors", type=int, default=7)
    parser.add_argument("--flood", type=int, default=0, help="further state messages per second")
    parser.add_argument("--domain", default="37", help="a ROS_DOMAIN_ID that nothing else on this computer uses")
    args = parser.parse_args()
    os.environ.update(swarm_plan(SwarmSettings(), int(args.domain)).environment)  # Stay on localhost.
    rclpy.init(args=[])
    node = Surroundings(args.neighbors, args.flood)
    try:
        with tempfile.TemporaryFile("a+") as log:
            figures = json.dumps(measure(node, 60 * args.minutes, log))
    finally:
        node.destroy_node()
        rclpy.try_shutdown()
    for name, value in json.loads(figures, parse_float=lambda text: round(float(text), 2)).items():
        print(f"{name}: {value}")


if __name__ == "__main__":
    main()
