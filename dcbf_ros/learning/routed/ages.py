"""How old a neighbour's newest message is, step after step, on each of a few radios."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dcbf_ros.core.filter import internals_of
from dcbf_ros.core.ops import Array
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.world.lateness import Lateness
from dcbf_ros.core.world.scene import scene_of
from dcbf_ros.learning.recipe import Stage
from dcbf_ros.sim.channels import LOST, Channel, later_by
from dcbf_ros.sim.evaluate import Experiment, make_fleet

RADIOS = 12
_PERIODS = 3000
_LISTENERS, _LISTENING = 4, 300  # filters that try a recorded radio, and for how many periods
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
        if trace is not None:
            self.usual += max(_usual_age(profile, replace(channel, trace=trace)) - self.usual[-1], 0.0)

    def at(self, time: float, radios: Array, links: Array) -> Array:
        """The ages in s at a `time` in s, of numbered `links` that are on those `radios`."""
        ages: Array = self._series[radios, (round(time / self._period) + _STRIDE * links) % _PERIODS]
        return ages


def _usual_age(profile: Profile, channel: Channel) -> float:
    """The age in s that real filters learn to expect on a `channel`.

    With a roster they date messages by round trips, which adds the least delay of the way back to every age.
    """
    experiment = Experiment(profile, _LISTENERS, channel, "shield_only", roster=profile.radio_range is None)
    fleet, usual = make_fleet(experiment, 0), []
    for step in range(_LISTENING):
        fleet.step()
        for world in (internals_of(robot).world for robot in fleet.filters if step % 5 == 0):
            scene_of(world, None, obstacles=False)  # this notes the ages
            usual += [track.ages.usual for track in world.tracks.values() if step > _LISTENING / 2]
    return float(np.mean(usual)) if usual else 0.0
