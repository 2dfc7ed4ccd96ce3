"""The routes' way through the simulator in lockstep.

Nothing orders the messages of two topics. So each side says on the state topic how many routes belong to a step, and
the other waits for them.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial

from rclpy.node import Node
from std_msgs.msg import Float64MultiArray

from dcbf_ros.core.ops import Array
from dcbf_ros.nodes.plumbing import qos
from dcbf_ros.sim.relay import Relay
from dcbf_ros.wire import topics


class LockstepRoutes:
    """`on_route` is called after each arrival."""

    def __init__(self, node: Node, names: Sequence[str], relay: Relay[bytes], on_route: Callable[[], None]) -> None:
        self._relay, self._on_route = relay, on_route
        #: The last packet from each robot that has sent one.
        self.newest: dict[int, bytes] = {}
        self._due: set[int] = set()
        self._unsent: dict[int, bytes] = {}
        self._inboxes = []
        for robot, name in enumerate(names):
            sent, heard = (topics.routes_of(f"/{name}/{topic}") for topic in (topics.STATE, topics.NEIGHBOR_STATES))
            node.create_subscription(Float64MultiArray, sent, partial(self._take, robot), qos.AWAITED, raw=True)
            self._inboxes.append(node.create_publisher(Float64MultiArray, heard, qos.AWAITED))

    @property
    def missing(self) -> set[int]:
        """The robots whose route of this step has not come yet."""
        return self._due - self._unsent.keys()

    def expect(self, robot: int) -> None:
        self._due.add(robot)

    def deliver(self, step: int, positions: Array) -> Counter[int]:
        """Broadcast this step's routes, and publish those that arrive in it. Returns how many each robot gets."""
        if self._unsent:
            self._relay.send(step, positions, self._unsent)
        self._due, self._unsent = set(), {}
        arrivals = self._relay.arrivals(step)
        for receiver, packet in arrivals:
            self._inboxes[receiver].publish(packet)
        return Counter(receiver for receiver, _ in arrivals)

    def _take(self, robot: int, packet: bytes) -> None:
        self._unsent[robot] = self.newest[robot] = packet
        self._on_route()
