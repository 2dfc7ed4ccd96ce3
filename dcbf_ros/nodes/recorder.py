"""Records a fleet to a standard rosbag2 folder, on machines with or without rosbag2."""

import sys
import time
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from dcbf_ros.bags.storage.codec import ros2_types
from dcbf_ros.bags.storage.writer import BagWriter
from dcbf_ros.core.config import setting
from dcbf_ros.nodes.onboard.crazyswarm import SETPOINT_TOPICS
from dcbf_ros.nodes.plumbing import qos, spin
from dcbf_ros.nodes.plumbing.executor import serve_waiting
from dcbf_ros.nodes.plumbing.messages import ROS_TYPES
from dcbf_ros.nodes.plumbing.parameters import declare
from dcbf_ros.wire import topics

ROBOT_TOPICS = (
    topics.STATE,
    topics.routes_of(topics.STATE),
    topics.bulletins_of(topics.STATE),
    topics.CMD_VEL_NOMINAL,
    topics.CMD_VEL,
    topics.GOAL_POSE,
    topics.WORLD_ODOM,
    topics.POSE,
    topics.ODOM,
    topics.SCAN,
    topics.MAP,
    topics.PLAN,
    *(topic for topic, _ in SETPOINT_TOPICS.values()),
)
FLEET_TOPICS = (
    "/clock",
    topics.SHARED_MAP,
    topics.FLEET_STATES,
    topics.routes_of(topics.FLEET_STATES),
    topics.bulletins_of(topics.FLEET_STATES),
    topics.DIAGNOSTICS,
)

_TWISTS = {"geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped"}
_GOAL_TYPE = "geometry_msgs/msg/PoseStamped"
_UPKEEP = 0.4  # s between flushes, and between searches for new publishers


@dataclass(frozen=True)
class RecorderSettings:
    directory: str = setting(doc="The bag's folder, which must be new or empty.")
    robots: tuple[str, ...] = setting(doc="The namespace of each robot to record.")


class RecorderNode(Node):
    """Writes messages as they come, still serialised, stamped with the wall clock as `ros2 bag record` does."""

    def __init__(self, **options: Any) -> None:
        super().__init__("recorder", **options)
        self.settings = declare(self, RecorderSettings)
        spaces = [f"/{robot.strip('/')}".rstrip("/") for robot in self.settings.robots]
        self._sought = [*FLEET_TOPICS, *(f"{space}/{topic}" for topic in ROBOT_TOPICS for space in spaces)]
        self._taps: dict[tuple[str, str], Any] = {}
        self._commands = {f"{space}/{topics.CMD_VEL_NOMINAL}" for space in spaces}
        self._awaited = {f"{space}/{topics.GOAL_POSE}" for space in spaces}  # until each has given a goal
        self._latched: dict[str, tuple[Any, list[bytes]]] = {}
        self._bag = BagWriter(Path(self.settings.directory).expanduser())
        # These cannot wait until they are discovered. A filter builds its records only for a subscriber, and the
        # publisher of `ros2 topic pub --once` is gone again before the next search.
        for space in spaces:
            self._tap(f"{space}/{topics.FILTER_STEPS}", "std_msgs/msg/String", qos.LOSSLESS)
            self._tap(f"{space}/{topics.GOAL_POSE}", _GOAL_TYPE, qos.LOSSLESS)
        self.create_timer(_UPKEEP, self._keep_up, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _keep_up(self) -> None:
        self._bag.flush()
        for topic in self._sought:
            publishers = self.get_publishers_info_by_topic(topic)
            for type_name in filter(_can_record, {publisher.topic_type for publisher in publishers}):
                wanted = _hears_all([each.qos_profile for each in publishers if each.topic_type == type_name])
                self._tap(topic, type_name, wanted)
            if not publishers and topic in self._commands:  # These are sent once too. Their reader tells their type.
                for type_name in {end.topic_type for end in self.get_subscriptions_info_by_topic(topic)} & _TWISTS:
                    self._tap(topic, type_name, qos.LOSSLESS)
            self._catch_up(topic, publishers)

    def _catch_up(self, topic: str, publishers: list[Any]) -> None:
        """Records a goal that was latched before the recording began, which the standing subscription never gets."""
        if topic in self._latched:
            subscription, goals = self._latched[topic]
            serve_waiting(self._taps[topic, _GOAL_TYPE])  # A new goal reaches both, and must be written once.
            if goals and topic in self._awaited:
                self._taps[topic, _GOAL_TYPE].callback(goals[-1])
            if topic not in self._awaited:
                self.destroy_subscription(subscription)
                del self._latched[topic]
        elif topic in self._awaited and any(_satisfies(end.qos_profile, qos.LATCHED) for end in publishers):
            goals = []
            subscription = self.create_subscription(ROS_TYPES[_GOAL_TYPE], topic, goals.append, qos.LATCHED, raw=True)
            self._latched[topic] = subscription, goals

    def _tap(self, topic: str, type_name: str, wanted: QoSProfile) -> None:
        """Subscribes, or does so again if a newcomer offers less than the subscription asks for."""
        latched = wanted.durability == DurabilityPolicy.TRANSIENT_LOCAL
        known = next((tap for (name, _), tap in self._taps.items() if name == topic), None)
        if known is not None:
            # One node cannot subscribe to a topic with two types, so the first one stays.
            if (topic, type_name) not in self._taps or _satisfies(wanted, known.qos_profile):
                return
            serve_waiting(known)
            self.destroy_subscription(known)
            wanted = _hears_all([wanted, known.qos_profile])
            wanted.durability = DurabilityPolicy.VOLATILE  # or the history would be recorded twice

        def write(data: bytes) -> None:
            self._bag.write(topic, type_name, time.time_ns(), data, latched)
            self._awaited.discard(topic)

        self._taps[topic, type_name] = self.create_subscription(ROS_TYPES[type_name], topic, write, wanted, raw=True)

    def on_exit(self) -> None:
        with self._bag:
            for tap in self._taps.values():
                serve_waiting(tap)


@cache
def _can_record(type_name: str) -> bool:
    """A subscription needs the type's package, which for a drone's setpoints only a ROS workspace has."""
    return type_name in ros2_types().types and find_spec(type_name.partition("/")[0]) is not None


def _hears_all(offers: list[QoSProfile]) -> QoSProfile:
    """The most dependable subscription that every one of these publishers can serve."""
    reliable = all(offer.reliability == ReliabilityPolicy.RELIABLE for offer in offers)
    latched = all(offer.durability == DurabilityPolicy.TRANSIENT_LOCAL for offer in offers)
    return QoSProfile(
        depth=qos.LOSSLESS.depth,
        reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
    )


def _satisfies(offer: QoSProfile, request: QoSProfile) -> bool:
    both = _hears_all([offer, request])
    return bool(both.reliability == request.reliability and both.durability == request.durability)


def main() -> int:
    try:
        return spin.run([RecorderNode])
    except OSError as error:
        print(f"error: recording stopped, and the bag holds what came before: {error}", file=sys.stderr)
        return 2
