"""How old a neighbour's newest message is, step after step, on each of a few radios."""

from __future__ import annotations

import numpy as np

from dcbf_ros.core.ops import Array
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.world.lateness import Lateness
from dcbf_ros.learning.recipe import Stage
from dcbf_ros.sim.channels import LOST, Channel, later_by

RADIOS = 12
_PERIODS = 3000
_STRIDE = 7919  # a prime, so that links read different parts of a series


class Ages:
    """Radios from across the `stage`'s ranges, with any recorded `trace` on top. A link replays its radio's series."""

    def __init__(self, profile: Profile, stage: Stage, rng: np.random.Generator, trace: Array | None) -> None:
        self._period, sent = profile.period, np.arange(_PERIODS)
        self._series = np.empty((RADIOS, _PERIODS), np.float32)
        #: The age (radios,) that a filter would learn to expect at worst, in s.
        self.usual = np.empty(RADIOS)
        for radio, share in enumerate(np.linspace(0, 1, RADIOS)):
            latency, delay = (low + share * (high - low) for low, high in (stage.latency, stage.delay))
            channel = Channel(0.0, stage.loss * rng.random(), latency + delay * stage.robots[1] * profile.period)
            delays = channel.transmit(rng, 0, profile.period, sent, sent, _PERIODS)
            if trace is not None:
                recorded = np.resize(np.roll(trace, -rng.integers(len(trace))), _PERIODS)
                delays = later_by(recorded, delays, profile.period)
            newest, heard = np.zeros(_PERIODS, int), (delays != LOST) & (sent + delays < _PERIODS)
            np.maximum.at(newest, (sent + delays)[heard], sent[heard])
            newest = np.maximum.accumulate(newest)
            self._series[radio] = (sent - newest) * profile.period
            lateness, usual = Lateness(), []
            for stamp, age in zip(newest[::5].tolist(), self._series[radio, ::5].tolist(), strict=True):
                lateness.note(stamp, age)
                usual.append(lateness.usual)
            self.usual[radio] = np.mean(usual)

    def at(self, time: float, radios: Array, links: Array) -> Array:
        """The ages in s at a `time` in s, of numbered `links` that are on those `radios`."""
        ages: Array = self._series[radios, (round(time / self._period) + _STRIDE * links) % _PERIODS]
        return ages
