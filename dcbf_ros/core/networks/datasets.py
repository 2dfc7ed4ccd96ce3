"""What the networks are shown: the AoI-tagged relative datasets of the nearest neighbours."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dcbf_ros.core.config import setting
from dcbf_ros.core.networks.layout import ROUTE_AHEAD
from dcbf_ros.core.ops import Array, along, separation
from dcbf_ros.core.world.history import interpolated
from dcbf_ros.core.world.knowledge import World
from dcbf_ros.core.world.scene import itinerary
from dcbf_ros.core.world.track import Sample

#: The networks are shown a parked robot as if it had been heard this long ago, in s.
PARKED_AGE = 0.1


@dataclass(frozen=True)
class Perception:
    """What the networks are shown."""

    history: int = setting(3, "Newest messages kept per neighbour.", 1, 16)
    nearest: int = setting(6, "Neighbours that the networks see.", 1, 64)
    max_age: float = setting(0.76, "Older messages are dropped from the datasets, in s.", 0.01, 10)
    sight: float = setting(10.0, "Neighbours further than this many diameters are ignored.", 1, 1000)


class Snapshot:
    """The neighbours' datasets at `now`. Later steps do not change it. `blind` ignores the messages' ages."""

    def __init__(self, world: World, perception: Perception, now: float, blind: bool) -> None:
        self.now, self.position, self._perception, self._profile = now, world.own.position, perception, world.profile
        self._velocity, self._blind = world.own.velocity, blind
        self._heard = [
            (track.robot_id, track.samples, track.parked and track.position, track.report, track.stamp)
            for track in world.heard_since(now - perception.max_age)
            if not track.headroom > 0
        ]
        self._in_sight: dict[str, tuple[Sample, ...]] | None = None

    @property
    def in_sight(self) -> dict[str, tuple[Sample, ...]]:
        """The messages of each neighbour that the networks see, nearest first by dead reckoning."""
        if self._in_sight is None:
            sight, downwash, seen = 2 * self._profile.radius * self._perception.sight, self._profile.downwash, []
            for name, samples, parked_at, _, _ in self._heard:
                if parked_at:
                    ours, still = (self.position, self._velocity), (0.0,) * len(self.position)
                    samples = ((self.now - PARKED_AGE, parked_at, still, (ours, ours, 0.0)),)
                elif self._blind and samples:
                    samples = ((self.now, *samples[-1][1:]),)
                for stamp, position, velocity, _ in samples[-1:]:
                    distance = separation(along(position, velocity, self.now - stamp), self.position, downwash)
                    if distance < sight:
                        seen.append((distance, name, samples))
            seen.sort()
            self._in_sight = {name: samples for _, name, samples in seen[: self._perception.nearest]}
        return self._in_sight

    def datasets(self) -> Array:
        """(history, neighbours, 4d+1), oldest message first. A short dataset repeats its oldest message.

        A row holds, in the world frame: the neighbour's offset from where we are now, its velocity, the paper's
        relative message (its position and velocity minus ours, at the stamp), and the age. Headings enter through
        velocities, so differences of angles need no wrapping.
        """
        depth, oldest, size = self._perception.history, self.now - self._perception.max_age, len(self.position)
        still = (0.0,) * size
        flat: list[float] = []  # for each row, the two vectors whose difference it is
        for samples in self.in_sight.values():
            while len(samples) > 1 and samples[0][0] < oldest:
                samples = samples[1:]
            for stamp, position, velocity, ours in samples[:1] * (depth - len(samples)) + samples:
                we_were, we_went = interpolated(*ours)
                flat += (*position, *velocity, *position, *velocity, self.now)
                flat += (*self.position, *still, *we_were, *we_went, stamp)
        # Subtracting in double precision keeps epoch times and map coordinates exact.
        table = np.fromiter(flat, float, len(flat)).reshape(len(self.in_sight), depth, 2, 4 * size + 1).swapaxes(0, 1)
        rows: Array = (table[:, :, 0] - table[:, :, 1]).astype(np.float32, order="C")
        return rows

    def datasets_by_id(self) -> dict[str, Array]:
        """Each neighbour's (history, 4d+1), in the order of `in_sight`."""
        return dict(zip(self.in_sight, self.datasets().swapaxes(0, 1), strict=True))

    def routes(self) -> Array:
        """(neighbours, 3d+1): where each announced route is at three times, and 1; or zeros, if there is none.

        The places are offsets from where we are now. The times are the newest stamp, now, and `ROUTE_AHEAD` later.
        """
        told = {name: (report, self.now - stamp) for name, _, parked_at, report, stamp in self._heard if not parked_at}
        size = len(self.position)
        rows = np.zeros((len(self.in_sight), 3 * size + 1), np.float32)
        for row, name in zip(rows, self.in_sight, strict=True):
            if name in told and (route := itinerary(*told[name])):
                times, row[-1] = (-told[name][1], 0.0, ROUTE_AHEAD), 1.0
                for axis, points in enumerate(route.points.T):
                    row[axis:-1:size] = np.interp(times, route.times, points) - self.position[axis]
        return rows
