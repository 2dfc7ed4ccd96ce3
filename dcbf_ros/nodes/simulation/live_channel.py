"""The simulator as the channel alone: it delays and loses the messages of robots that it does not move."""

import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from std_msgs.msg import Float64MultiArray, String
from trajectory_msgs.msg import MultiDOFJointTrajectory

from dcbf_ros.core.profile import Profile
from dcbf_ros.nodes.plumbing import qos
from dcbf_ros.sim.relay import Radio, Relay
from dcbf_ros.wire import topics
from dcbf_ros.wire.motion import split_state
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
        self._inboxes: dict[Relay[bytes], list[Any]] = {}
        # States come last, since a filter reads the rest with its sender's next state.
        for relay, kind, topic_of in (
            (radio.routes, Float64MultiArray, topics.routes_of),
            (radio.bulletins, String, topics.bulletins_of),
            (radio.states, MultiDOFJointTrajectory, str),
        ):
            heard = [topic_of(f"/{name}/{topics.NEIGHBOR_STATES}") for name in names]
            self._inboxes[relay] = [node.create_publisher(kind, topic, qos.RADIO) for topic in heard]
            for index, name in enumerate(names):
                sent, on_packet = topic_of(f"/{name}/{topics.STATE}"), partial(self._on_packet, relay, index)
                node.create_subscription(kind, sent, on_packet, qos.RADIO, raw=True)
        node.create_timer(profile.period / _CHECKS_PER_PERIOD, self._deliver)

    def _now(self) -> float:
        return (time.monotonic() - self._began) / self._profile.period

    def _on_packet(self, relay: Relay[bytes], sender: int, packet: bytes) -> None:
        if relay is self._radio.states and self._profile.radio_range is not None:
            with suppress(ValueError):  # A radio carries a malformed message too: dropping it is the filter's job.
                dynamics, message = decode_state(deserialize_message(packet, MultiDOFJointTrajectory))
                place = split_state(dynamics, message.state)[0][: self._profile.kind.dimensions]
                self._positions[sender] = np.clip(place, -_FAR, _FAR)
        relay.send(self._now(), self._positions, {sender: packet})
        self._deliver()

    def _deliver(self) -> None:
        for relay, inboxes in self._inboxes.items():
            for receiver, packet in relay.arrivals(self._now()):
                inboxes[receiver].publish(packet)
