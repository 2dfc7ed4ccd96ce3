"""The neighbours' messages, routes and bulletins, fetched once a step."""

import time
from collections.abc import Iterable
from typing import Any, NamedTuple

from rclpy.node import Node
from std_msgs.msg import Float64MultiArray, String, UInt8MultiArray
from trajectory_msgs.msg import MultiDOFJointTrajectory

from dcbf_ros.nodes.plumbing.executor import Queues
from dcbf_ros.nodes.plumbing.qos import RADIO
from dcbf_ros.wire.bundles import decode_bundle
from dcbf_ros.wire.stamps import NANOSECONDS
from dcbf_ros.wire.topics import bulletins_of, bundles_for, routes_of


class Mail(NamedTuple):
    """Each state has the seconds for which it has waited: 0 if the middleware does not tell."""

    states: list[tuple[bytes, float]]
    routes: list[bytes]
    bulletins: list[str]


class Inbox:
    def __init__(self, owner: Node, topics: Iterable[str], address: str = "") -> None:
        """On an addressed radio, the `address` is the robot's id."""
        names = [owner.resolve_topic_name(topic) for topic in topics]
        self.queues = Queues(owner, "_safety_filter_radio")
        self._states = self._subscribe(MultiDOFJointTrajectory, names, raw=True)
        self._routes = self._subscribe(Float64MultiArray, map(routes_of, names), raw=True)
        self._bulletins = self._subscribe(String, map(bulletins_of, names))
        self._bundles = self._subscribe(UInt8MultiArray, [bundles_for(address)] if address else [])
        self.overflowed = False  # Since someone last cleared it.

    def fetch(self) -> Mail:
        """All that is new."""
        routes = [packet for queue in self._routes for packet, _ in self.queues.take(queue)]
        bulletins = [text.data for queue in self._bulletins for text, _ in self.queues.take(queue)]
        states = self._take_states(self._states)
        for message, arrival in self._take_states(self._bundles):
            state, route, bulletin = decode_bundle(message)
            states.append((state, arrival))
            routes += [route] if route else []
            bulletins += [bulletin] if bulletin else []
        now = time.time_ns()
        waits = [(state, max(now - (arrival or now), 0) / NANOSECONDS) for state, arrival in states]
        return Mail(waits, routes, bulletins)

    def _subscribe(self, kind: type, names: Iterable[str], raw: bool = False) -> list[Any]:
        return [self.queues.subscribe(kind, name, RADIO, raw) for name in names]

    def _take_states(self, queues: list[Any]) -> list[tuple[Any, Any]]:
        taken = []
        for queue in queues:
            taken += (items := self.queues.take(queue))
            self.overflowed |= len(items) == RADIO.depth
        return taken
