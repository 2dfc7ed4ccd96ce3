"""Play one TurtleBot's recorded /odom and /cmd_vel through a safety_filter node, over DDS and in real time.

python benchmarks/turtlebot_bag.py BAG
"""

import argparse
import os
import time
from collections import Counter
from pathlib import Path

import numpy as np
import rclpy
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from rosbags.highlevel import AnyReader
from tqdm import tqdm

from dcbf_ros.nodes.launching.plan import NodeSpec
from dcbf_ros.nodes.node_group import create_node
from dcbf_ros.nodes.plumbing.executor import make_executor
from dcbf_ros.nodes.plumbing.messages import ROS_TYPES
from dcbf_ros.nodes.simulation.swarm import SwarmSettings, swarm_plan
from dcbf_ros.wire.motion import twist_to_control
from dcbf_ros.wire.stamps import to_seconds, to_stamp
from dcbf_ros.wire.steps import decode_step

STAMPED = "geometry_msgs/msg/TwistStamped"
INPUTS = {"/odom": ("odom", "nav_msgs/msg/Odometry"), "/cmd_vel": ("cmd_vel_nominal", STAMPED)}


def read(bag: Path) -> list:
    """(time of recording, topic, message), for the two inputs."""
    with AnyReader([bag]) as reader:
        wanted = [connection for connection in reader.connections if connection.topic in INPUTS]
        return [
            (nanoseconds / 1e9, source.topic, deserialize_message(bytes(data), ROS_TYPES[source.msgtype]))
            for source, nanoseconds, data in reader.messages(wanted)
        ]


def play(recording: list, profile: str) -> None:
    parameters = {"profile": profile, "start_pose": [0.0, 0.0, 0.0], "roster": ["robot"]}
    robot, player = create_node(NodeSpec("safety_filter", "robot", parameters)), Node("player", namespace="robot")
    senders = {topic: player.create_publisher(ROS_TYPES[kind], name, 10) for topic, (name, kind) in INPUTS.items()}
    commands, steps, reports = [], [], []
    player.create_subscription(ROS_TYPES[STAMPED], "cmd_vel", commands.append, 100)
    player.create_subscription(ROS_TYPES["std_msgs/msg/String"], "filter_steps", steps.append, 100)
    player.create_subscription(ROS_TYPES["diagnostic_msgs/msg/DiagnosticArray"], "/diagnostics", reports.append, 100)
    executor = make_executor()
    executor.add_node(robot)
    executor.add_node(player)
    # Stamps move with the recording's times, so the robot's clock stays as far off as it was.
    shift = time.time() + 0.5 - recording[0][0]
    for recorded, topic, message in tqdm(recording, unit="message", disable=None):
        while (wait := recorded + shift - time.time()) > 0:
            executor.spin_once(timeout_sec=wait)
        message.header.stamp = to_stamp(ROS_TYPES, to_seconds(message.header.stamp) + shift)
        senders[topic].publish(message)
    robot.on_exit()
    executor.shutdown()
    asked = [message for _, topic, message in recording if topic == "/cmd_vel"]
    for name, twists in (("asked", asked), ("sent", commands)):
        largest = np.abs([twist_to_control("unicycle", twist) for twist in twists]).max(axis=0)
        print(f"{name}: {len(twists)} commands, up to {largest[0]:.3f} m/s and {largest[1]:.3f} rad/s")
    print("steps:", dict(Counter(decode_step(step.data).status for step in steps)))
    print("last diagnostics:", reports[-1].status[0].message, {p.key: p.value for p in reports[-1].status[0].values})
    robot.destroy_node()
    player.destroy_node()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("bag", type=Path)
    parser.add_argument("--profile", default="turtlebot3_burger")
    parser.add_argument("--domain", default="38", help="a ROS_DOMAIN_ID that nothing else on this computer uses")
    args = parser.parse_args()
    os.environ.update(swarm_plan(SwarmSettings(), int(args.domain)).environment)  # Stay on localhost.
    rclpy.init(args=[])
    try:
        play(read(args.bag), args.profile)
    finally:
        rclpy.try_shutdown()


if __name__ == "__main__":
    main()
