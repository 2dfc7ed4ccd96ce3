"""A robot's lidar, and its map if that comes on a topic. Until what was asked for has come, the robot stands."""

from collections.abc import Callable
from typing import Any

from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from rclpy.serialization import deserialize_message

from dcbf_ros.nodes.onboard.drives import seconds_now
from dcbf_ros.nodes.onboard.loop import FilterLoop
from dcbf_ros.nodes.onboard.poses import PoseTracker
from dcbf_ros.nodes.onboard.room_inputs import date_scan, grid_of, scan_of
from dcbf_ros.nodes.onboard.scan_clock import ScanClock
from dcbf_ros.nodes.onboard.settings import MAP_FROM_TOPIC, FilterSettings
from dcbf_ros.nodes.plumbing import qos
from dcbf_ros.nodes.plumbing.executor import Queues
from dcbf_ros.nodes.plumbing.messages import ROS_TYPES
from dcbf_ros.wire import topics
from dcbf_ros.wire.rooms import repeats_grid


def listen_for_scans(node: Node, settings: FilterSettings, on_scan: Callable[[Any], None]) -> str:
    """Returns the topic's name, or "" if the robot has no lidar."""
    if not settings.lidar:
        return ""
    kind = ROS_TYPES["sensor_msgs/msg/LaserScan"]
    return str(node.create_subscription(kind, topics.SCAN, on_scan, qos.NEWEST).topic_name)


def listen_for_maps(node: Node, settings: FilterSettings, on_map: Callable[[Any], None]) -> str:
    """Returns the topic's name, or "" if the robot's map does not come on one."""
    if settings.map != MAP_FROM_TOPIC:
        return ""
    return str(node.create_subscription(OccupancyGrid, topics.MAP, on_map, qos.LATCHED).topic_name)


class Senses:
    def __init__(self, node: Node, loop: FilterLoop, tracker: PoseTracker, queues: Queues) -> None:
        self._queues = queues
        self._node, self._loop, self._tracker = node, loop, tracker
        self._newest: tuple[float, Any] | None = None  # The time of its first beam, and the scan.
        self._clock = ScanClock(loop.profile)
        self._scans = listen_for_scans(node, loop.settings, self._on_scan)
        self._maps, self._map_packet = "", b""
        if loop.settings.map == MAP_FROM_TOPIC:
            self._maps = node.resolve_topic_name(topics.MAP)
            self._queue = queues.subscribe(OccupancyGrid, self._maps, qos.LATCHED, raw=True)
        self._scan_fault = self._scans and f"no scan has come from {self._scans}"
        self._map_fault = self._maps and f"no latched map has come from {self._maps}"

    @property
    def fault(self) -> str:
        """Why the robot must stand, or "". The filter itself judges the scans that it is given."""
        return self._map_fault or self._scan_fault

    @property
    def warnings(self) -> list[str]:
        return [f"{self._scans}: {self._clock.warning}"] if self._clock.warning else []

    def reset_clock(self) -> None:
        """Learn the scans' clock afresh, as when ours has been set."""
        self._clock, self._newest = ScanClock(self._loop.profile), None

    def feed(self) -> None:
        """Call it just before each step."""
        if self._newest is not None and self._tracker.pose is not None:
            self._loop.sense(scan_of(*self._newest, self._loop.settings, self._loop.profile, self._tracker))
            self._newest, self._scan_fault = None, ""

    def fetch_map(self) -> None:
        """Call it just after each step. Even to take a large map from DDS is slow, and then it holds up no command."""
        for packet, _ in self._queues.take(self._queue) if self._maps else ():
            if not repeats_grid(packet, self._map_packet):
                self._on_map(packet)

    def _on_scan(self, message: Any) -> None:
        stamp = date_scan(seconds_now(self._node), message, self._loop.settings, self._clock, self._tracker)
        if stamp is not None:
            self._newest = stamp, message
            return
        self._loop.dropped["scan stamp"] += 1
        if self._scan_fault:
            self._scan_fault = f"no usable scan has come from {self._scans}"

    def _on_map(self, packet: bytes) -> None:
        """A map that cannot be used has still outdated the last, so it is a stop."""
        self._map_packet = packet
        try:
            self._loop.use_map(grid_of(deserialize_message(packet, OccupancyGrid), self._loop.settings))
            self._map_fault = ""
        except ValueError as error:
            self._map_fault = f"the map on {self._maps} cannot be used: {error}"
