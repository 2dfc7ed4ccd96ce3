"""Messages in flight between the robots of one fleet."""

import heapq
from itertools import count
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from dcbf_ros.core.ops import Array
from dcbf_ros.core.profile import Profile
from dcbf_ros.sim.channels import Channel, links_in_range

Payload = TypeVar("Payload")


class Relay(Generic[Payload]):
    """Holds each message, unopened, for as long as the channel says. Times count control periods."""

    def __init__(self, profile: Profile, channel: Channel, rng: np.random.Generator) -> None:
        self._profile, self._channel, self._rng = profile, channel, rng
        self._in_flight: list[tuple[float, int, int, Payload]] = []
        self._order = count()

    def send(self, now: float, positions: Array, payloads: dict[int, Payload]) -> None:
        """Broadcast each sender's payload to those in its range. `positions` is (robots, dimensions), in m."""
        senders, receivers = links_in_range(positions, self._profile.radio_range)
        speaking = np.isin(senders, list(payloads))
        senders, receivers = senders[speaking], receivers[speaking]
        delays = self._channel.transmit(self._rng, int(now), self._profile.period, senders, receivers, len(positions))
        for sender, receiver, delay in zip(senders.tolist(), receivers.tolist(), delays.tolist(), strict=True):
            if delay >= 0:
                heapq.heappush(self._in_flight, (now + delay, next(self._order), receiver, payloads[sender]))

    def arrivals(self, now: float) -> list[tuple[int, Payload]]:
        """Take out every (receiver, payload) that is due, earliest first."""
        due = []
        while self._in_flight and self._in_flight[0][0] <= now:
            due.append(heapq.heappop(self._in_flight)[2:])
        return due


class Radio(NamedTuple):
    """One channel for the packets of each topic. Each has draws of its own, so that the others shift no state's."""

    states: Relay[bytes]
    routes: Relay[bytes]
    bulletins: Relay[bytes]

    @classmethod
    def seeded(cls, profile: Profile, channel: Channel, seed: int) -> "Radio":
        return cls(*(Relay(profile, channel, np.random.default_rng([seed, stream])) for stream in (1, 2, 3)))
