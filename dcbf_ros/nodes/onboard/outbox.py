"""What a filter tells its neighbours: on its own topics, and on an addressed radio to each robot that needs it."""

import math
import time
from typing import Any

from rclpy.node import Node
from std_msgs.msg import Float64MultiArray, String, UInt8MultiArray
from trajectory_msgs.msg import MultiDOFJointTrajectory

from dcbf_ros import StateMessage
from dcbf_ros.core.messages import FAREWELL
from dcbf_ros.nodes.onboard.loop import FilterLoop
from dcbf_ros.nodes.plumbing.messages import ROS_TYPES
from dcbf_ros.nodes.plumbing.qos import RADIO
from dcbf_ros.wire import topics
from dcbf_ros.wire.bulletins import encode_bulletin
from dcbf_ros.wire.bundles import Bundle, encode_bundle
from dcbf_ros.wire.states import pack_state

_NOTICE_PERIOD, _PLAIN_PERIOD = 0.5, 5.0  # s between two bulletins, with notices and without


class Stream:
    """The messages for one audience. It numbers them itself, so that a reader can count its losses."""

    def __init__(self, loop: FilterLoop) -> None:
        self._loop, self._sent, self._told, self._route = loop, 0, -math.inf, b""

    def next(self, message: StateMessage, route: bytes) -> Bundle:
        """`message`, with the `route` unless that has gone out already, and with its bulletin if one is due."""
        loop, frame, text = self._loop, self._loop.settings.world_frame, ""
        if bulletin := message.bulletin:
            period, now = _NOTICE_PERIOD if bulletin.notices else _PLAIN_PERIOD, time.monotonic()
            if now - self._told >= period or (message.still_until or 0.0) > FAREWELL:
                self._told, text = now, encode_bulletin(loop.robot_id, frame, bulletin)
        state, is_new = pack_state(loop.profile.dynamics, message, frame, self._sent), route is not self._route
        self._sent, self._route = self._sent + 1, route
        return Bundle(state, route if is_new else b"", text)


class Outbox:
    def __init__(self, node: Node, loop: FilterLoop, state_qos: Any, route_qos: Any) -> None:
        self._loop, self._stream, self._route = loop, Stream(loop), b""
        self.states = node.create_publisher(MultiDOFJointTrajectory, topics.STATE, state_qos)
        self._routes = node.create_publisher(Float64MultiArray, topics.routes_of(self.states.topic_name), route_qos)
        self._bulletins = node.create_publisher(String, topics.bulletins_of(self.states.topic_name), RADIO)
        readers = set(loop.settings.roster) - {loop.robot_id} if loop.settings.addressed else ()
        self._addressed = {
            name: (Stream(loop), node.create_publisher(UInt8MultiArray, topics.bundles_for(name), RADIO))
            for name in readers
        }

    def announce_route(self, message: StateMessage) -> bool:
        """Send the route of `message` if it is new, and say whether it was."""
        if packet := self._loop.renewed_route(message):
            self._route = packet
            self._routes.publish(packet)
        return packet is not None

    def send(self, message: StateMessage) -> bytes:
        """Returns what went on the `state` topic."""
        for name in self._loop.filter.audience() if self._addressed else ():
            if name in self._addressed:
                stream, publisher = self._addressed[name]
                publisher.publish(encode_bundle(ROS_TYPES, stream.next(message, self._route)))
        state, _, bulletin = self._stream.next(message, self._route)
        if bulletin:  # It goes first, since it is read with the next state of its sender.
            self._bulletins.publish(String(data=bulletin))
        self.states.publish(state)
        return state
