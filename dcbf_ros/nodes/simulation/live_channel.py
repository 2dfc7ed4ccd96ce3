"""The simulator as the channel alone: it delays and loses the states and routes of robots that it does not move."""

import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import MultiDOFJointTrajectory

from dcbf_ros.core.profile import Profile
from dcbf_ros.nodes.plumbing import qos
from dcbf_ros.sim.relay import Radio
from dcbf_ros.wire import topics
from dcbf_ros.wire.states import decode_state

_CHECKS_PER_PERIOD = 5
_FAR = 1e9  # m


class LiveChannel:
    """Runs on this machine's steady clock and waits for nobody, so the robots' own clocks do not matter."""

    def __init__(self, node: Node, names: Sequence[str], profile: Profile, radio: Radio) -> None:
        self._profile, self._radio = profile, radio
        self._began = time.monotonic()
        # A robot is out of everyone's range until it has said where it is.
        self._positions = _FAR * np.outer(np.arange(1, len(names) + 1), np.ones(profile.kind.dimensions))
        self._inboxes, self._route_inboxes = [], []
        for index, name in enumerate(names):
            sent, heard = f"/{name}/{topics.STATE}", f"/{name}/{topics.NEIGHBOR_STATES}"
            self._inboxes.append(node.create_publisher(MultiDOFJointTrajectory, heard, qos.RADIO))
            self._route_inboxes.append(node.create_publisher(Float64MultiArray, topics.routes_of(heard), qos.RADIO))
            on_state, on_route = partial(self._on_state, index), partial(self._on_route, index)
            node.create_subscription(MultiDOFJointTrajectory, sent, on_state, qos.RADIO, raw=True)
            node.create_subscription(Float64MultiArray, topics.routes_of(sent), on_route, qos.RADIO, raw=True)
        node.create_timer(profile.period / _CHECKS_PER_PERIOD, self._deliver)

    def _now(self) -> float:
        return (time.monotonic() - self._began) / self._profile.period

    def _on_state(self, sender: int, packet: bytes) -> None:
        if self._profile.radio_range is not None:
            with suppress(ValueError):  # A radio carries a malformed message too: dropping it is the filter's job.
                _, message = decode_state(deserialize_message(packet, MultiDOFJointTrajectory))
                self._positions[sender] = np.clip(message.state[: self._positions.shape[1]], -_FAR, _FAR)
        self._radio.states.send(self._now(), self._positions, {sender: packet})
        self._deliver()

    def _on_route(self, sender: int, packet: bytes) -> None:
        self._radio.routes.send(self._now(), self._positions, {sender: packet})
        self._deliver()

    def _deliver(self) -> None:
        for relay, inboxes in ((self._radio.routes, self._route_inboxes), (self._radio.states, self._inboxes)):
            for receiver, packet in relay.arrivals(self._now()):
                inboxes[receiver].publish(packet)
