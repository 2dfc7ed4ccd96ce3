"""Where a robot's own pose comes from."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

from rclpy.node import Node
from rclpy.time import Time

from dcbf_ros.core.config import ConfigError
from dcbf_ros.core.ops import minus
from dcbf_ros.nodes.onboard.poses import VELOCITY_WINDOW, Pose, turned
from dcbf_ros.nodes.onboard.settings import FilterSettings
from dcbf_ros.nodes.plumbing.messages import ROS_TYPES
from dcbf_ros.nodes.plumbing.qos import NEWEST, TF, TF_STATIC
from dcbf_ros.wire import topics
from dcbf_ros.wire.motion import Floats, xyz
from dcbf_ros.wire.packets import unpack_pose
from dcbf_ros.wire.quaternions import tilt_of, yaw_of
from dcbf_ros.wire.stamps import to_seconds

POSE_TOPICS = {
    "odom": (topics.ODOM, "nav_msgs/msg/Odometry"),
    "pose": (topics.POSE, "geometry_msgs/msg/PoseStamped"),
}
TF_POLL = 0.02  # s
_SET_BACK = 0.25  # s by which a frame's stamps may run backwards without its clock having been set back
_ROUNDING = 1e-6  # s: a stamp that has been a float may lie this far past the newest transform.


def _pose_of(time: float, frame: str, position: Floats, orientation: Any, speed: float = math.nan) -> Pose:
    return Pose(time, frame, position, yaw_of(orientation), speed, tilt_of(orientation))


def read_pose(message: Any) -> Pose:
    """From a TransformStamped."""
    header, transform = message.header, message.transform
    return _pose_of(to_seconds(header.stamp), header.frame_id, xyz(transform.translation), transform.rotation)


def odom_frame(base_frame: str) -> str:
    """By convention a robot's odom frame has its base frame's prefix."""
    return base_frame[: base_frame.rfind("/") + 1] + "odom"


def require_tf() -> ModuleType:
    """tf2_ros, or a ConfigError that says how to get it."""
    try:
        return import_module("tf2_ros")
    except ImportError as error:
        raise ConfigError(
            "pose_source tf needs tf2_ros: install ros-$ROS_DISTRO-tf2-ros-py, or use pose_source odom or pose"
        ) from error


def listen_for_poses(node: Node, settings: FilterSettings, on_pose: Callable[[Pose], None]) -> str:
    """Call `on_pose` with each new pose. Returns the source's name, for messages to the operator."""
    if settings.pose_source == "tf":
        return _poll_tf(node, settings, on_pose)
    topic, kind = POSE_TOPICS[settings.pose_source]

    def on_packet(packet: bytes) -> None:
        if fields := unpack_pose(packet, settings.pose_source == "odom"):
            on_pose(_pose_of(*fields))

    return str(node.create_subscription(ROS_TYPES[kind], topic, on_packet, NEWEST, raw=True).topic_name)


def _poll_tf(node: Node, settings: FilterSettings, on_pose: Callable[[Pose], None]) -> str:
    """Robots keep apart in TF by a prefix on their frames, or by a topic of their own. The first to answer wins."""
    world, base = settings.world_frame, settings.base_frame
    trees = [_Tree(node, "/tf", world, base)]
    prefix = f"{node.get_namespace().strip('/')}/"
    if base.startswith(prefix):
        trees.append(_Tree(node, "tf", world, base.removeprefix(prefix)))
    source = "TF " + " or ".join(tree.name for tree in trees)

    def poll() -> None:
        for tree in trees:
            if pose := tree.new_pose():
                for other in set(trees) - {tree}:
                    other.close()
                trees[:] = [tree]
                on_pose(pose)
                return

    node.create_timer(TF_POLL, poll)
    return source


class _Tree:
    """One TF topic with its static twin, and a robot's frame in it."""

    def __init__(self, node: Node, topic: str, world: str, base: str) -> None:
        tf2_ros = require_tf()
        self._node, self._world, self._base = node, world, base
        self._buffer, self._missing = tf2_ros.Buffer(), tf2_ros.TransformException
        self._odom = odom_frame(base)
        self._newest: float | None = None
        self._stamps: dict[str, float] = {}  # the newest of each frame
        kind = ROS_TYPES["tf2_msgs/msg/TFMessage"]
        self._subscriptions = [
            node.create_subscription(kind, topic, partial(_store, self._set_transform), TF),
            node.create_subscription(
                kind, f"{topic}_static", partial(_store, self._buffer.set_transform_static), TF_STATIC
            ),
        ]
        self.name = f"{world} -> {base} on {self._subscriptions[0].topic_name}"

    def close(self) -> None:
        for subscription in self._subscriptions:
            self._node.destroy_subscription(subscription)

    def new_pose(self) -> Pose | None:
        """A missing transform shows as a silent pose source."""
        pose = self._look_up(self._world, 0.0)
        if pose is None or pose.time == self._newest:
            return None
        self._newest = pose.time
        return replace(pose, speed=self._speed(pose.time))

    def _set_transform(self, transform: Any, authority: str) -> None:
        """After a clock is set back, the buffer would go on answering with what it holds from before."""
        frame, stamp = transform.child_frame_id, to_seconds(transform.header.stamp)
        if stamp < self._stamps.get(frame, stamp) - _SET_BACK:
            self._buffer.clear()
            self._stamps.clear()
        self._stamps[frame] = max(stamp, self._stamps.get(frame, stamp))
        self._buffer.set_transform(transform, authority)

    def _speed(self, time: float) -> float:
        """From the odom frame, if there is one: a localiser's corrections move the world pose, and are no motion."""
        last = self._look_up(self._odom, time - _ROUNDING)
        first = last and self._look_up(self._odom, time - VELOCITY_WINDOW)
        if not (first and last):
            return math.nan
        return turned(minus(last.position, first.position), -last.yaw)[0] / VELOCITY_WINDOW

    def _look_up(self, frame: str, time: float) -> Pose | None:
        """The robot's pose in `frame`. Time zero asks for the newest."""
        try:
            return read_pose(self._buffer.lookup_transform(frame, self._base, Time(seconds=max(time, 0.0))))
        except self._missing:
            return None


def _store(keep: Callable[[Any, str], None], message: Any) -> None:
    for transform in message.transforms:
        keep(transform, "tf")
