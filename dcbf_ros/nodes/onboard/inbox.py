"""The neighbours' messages and routes, fetched once a step.

No executor serves these subscriptions. So a message costs no wake-up, and a flood only overwrites a queue of fixed
size inside DDS, where it can neither fill memory nor hold up a step.
"""

import time
from collections.abc import Iterable
from typing import Any

from rclpy.node import Node
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import MultiDOFJointTrajectory

from dcbf_ros.nodes.plumbing.qos import RADIO
from dcbf_ros.wire.stamps import NANOSECONDS
from dcbf_ros.wire.topics import routes_of


class Inbox:
    def __init__(self, owner: Node, topics: Iterable[str]) -> None:
        names = [owner.resolve_topic_name(topic) for topic in topics]
        self.node = Node(
            "_safety_filter_radio",
            namespace=owner.get_namespace(),
            context=owner.context,
            use_global_arguments=False,
            enable_rosout=False,
            start_parameter_services=False,
        )
        self._queues = [
            self.node.create_subscription(MultiDOFJointTrajectory, name, lambda _: None, RADIO, raw=True)
            for name in names
        ]
        self._route_queues = [
            self.node.create_subscription(
                Float64MultiArray, owner.resolve_topic_name(routes_of(name)), lambda _: None, RADIO, raw=True
            )
            for name in names
        ]
        self.overflowed = False  # Since someone last cleared it.

    def fetch(self) -> list[tuple[bytes, float]]:
        """Each new message's bytes, with the seconds for which it has waited: 0 if the middleware does not tell."""
        taken = []
        for queue in self._queues:
            taken += (items := _take(queue))
            self.overflowed |= len(items) == RADIO.depth
        now = time.time_ns()
        return [(message, max(now - (info["received_timestamp"] or now), 0) / NANOSECONDS) for message, info in taken]

    def fetch_routes(self) -> list[bytes]:
        return [packet for queue in self._route_queues for packet, _ in _take(queue)]


def _take(queue: Any) -> list[tuple[bytes, Any]]:
    taken: list[tuple[bytes, Any]] = []
    with queue.handle:
        while len(taken) < RADIO.depth and (item := queue.handle.take_message(queue.msg_type, True)) is not None:
            taken.append(item)
    return taken
