"""Who hears whom, and how late."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from dcbf_ros.core.ops import Array

LOST = -1
_TRACE_STRIDE = 7919  # a prime, so that links read different parts of a trace


@dataclass(frozen=True, eq=False)
class Channel:
    """A radio. `delay`, `loss` and `latency` are each one number, or one per sending robot.

    A message is late by Poisson(`delay` × robots in range, the sender included) steps, plus Poisson steps with a
    mean of `latency` seconds: one draw for all its receivers. Each link then loses it with probability `loss`, and
    all do during an outage, given as (start, end) in seconds. `trace` holds recorded delays in seconds, with
    infinity for a lost message. Each link replays it from its own starting point, on top of the rest.
    """

    delay: float | Array = 0.0
    loss: float | Array = 0.0
    latency: float | Array = 0.0
    outages: tuple[tuple[float, float], ...] = ()
    trace: Array | None = None

    def __post_init__(self) -> None:
        for name, most in (("delay", 100), ("loss", 1), ("latency", 100)):
            value = getattr(self, name)
            if not np.all((value >= 0) & (value <= most)):
                raise ValueError(f"{name} must be between 0 and {most}, not {value}")
        if self.trace is not None and not len(self.trace):
            raise ValueError("trace holds no delays")

    def transmit(
        self, rng: np.random.Generator, step: int, period: float, senders: Array, receivers: Array, robots: int
    ) -> Array:
        """The delay in steps on each link (senders[k] to receivers[k]) for this step's messages, or `LOST`."""
        crowd = np.bincount(senders, minlength=robots) + 1
        delays: Array = rng.poisson(self.delay * crowd + self.latency / period)[senders]
        if self.trace is not None:
            recorded = self.trace[(step + _TRACE_STRIDE * (senders * robots + receivers)) % len(self.trace)]
            delays = later_by(recorded, delays, period)
        if np.any(self.loss):
            delays[rng.random(len(senders)) < np.broadcast_to(self.loss, robots)[senders]] = LOST
        if any(start <= step * period < end for start, end in self.outages):
            delays[:] = LOST
        return delays


def later_by(recorded: Array, delays: Array, period: float) -> Array:
    """`delays` in steps, plus `recorded` ones in s. A message that either loses is `LOST`."""
    arrives = np.isfinite(recorded) & (delays != LOST)
    steps = np.ceil(np.where(arrives, recorded, 0) / period - 1e-3).astype(int)
    return np.where(arrives, delays + steps, LOST)


def links_in_range(positions: Array, radio_range: float | None, fleet: Array | None = None) -> tuple[Array, Array]:
    """(senders, receivers) among `positions` (robots, d): each pair in range, then each again the other way.

    Robots with different `fleet` numbers never hear each other. A range of None reaches the whole fleet.
    """
    extent = float(np.linalg.norm(np.ptp(positions, axis=0))) + 1.0
    reach = extent if radio_range is None else radio_range
    if fleet is not None:
        positions = positions.copy()
        positions[:, 0] += fleet * (extent + 2 * reach)
    tree = cKDTree(positions, balanced_tree=False, compact_nodes=False)
    first, second = tree.query_pairs(reach, output_type="ndarray").T
    return np.concatenate([first, second]), np.concatenate([second, first])
