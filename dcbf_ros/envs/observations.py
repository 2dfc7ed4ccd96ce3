"""What an agent observes, as one flat vector. docs/bench.md has the layout."""

from __future__ import annotations

import numpy as np

from dcbf_ros.core.networks.datasets import Perception
from dcbf_ros.core.ops import Array
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.steering.custom import SceneWithDatasets
from dcbf_ros.core.steering.sectors import nearest_by_sector

SECTORS = 16
SIGHT = 2.0  # m at which a sector without an obstacle ends


class Observations:
    """The layout for one profile. `parts` says where each part lies."""

    def __init__(self, profile: Profile) -> None:
        kind, perception = profile.kind, Perception()
        self._slots, self._dataset = perception.nearest, perception.history * (4 * kind.dimensions + 1)
        sizes = {
            "state": kind.state_size,
            "velocity": kind.dimensions,
            "nominal": kind.control_size,
            "ranges": SECTORS,
            "heard": self._slots,
            "datasets": self._slots * self._dataset,
        }
        ends = np.cumsum(list(sizes.values())).tolist()
        self.parts = {name: slice(end - size, end) for (name, size), end in zip(sizes.items(), ends, strict=True)}
        self.size: int = ends[-1]

    def of_robots(self, own: Array, receivers: Array, datasets: Array) -> Array:
        """(robots, size) on an open floor. `own` (robots, n + d + m) is each one's state, velocity and nominal.

        `datasets` (history, edges, 4d+1) belong to the sorted `receivers` (edges,), nearest first.
        """
        rows, parts = np.zeros((len(own), self.size), np.float32), self.parts
        rows[:, : own.shape[1]], rows[:, parts["ranges"]] = own, SIGHT
        slots = np.arange(len(receivers)) - receivers.searchsorted(receivers)
        rows[receivers, parts["heard"].start + slots] = 1.0
        table = rows[:, parts["datasets"]].reshape(len(own), self._slots, self._dataset)  # a view
        table[receivers, slots] = datasets.swapaxes(0, 1).reshape(-1, self._dataset)
        return rows

    def of_scene(self, scene: SceneWithDatasets, nominal: Array) -> Array:
        """(size,) for one robot."""
        own, datasets = np.concatenate([scene.state, scene.velocity, nominal]), scene.datasets()
        row: Array = self.of_robots(own[None], np.zeros(datasets.shape[1], int), datasets)[0]
        if len(scene.obstacles):
            row[self.parts["ranges"]] = np.minimum(np.hypot(*nearest_by_sector(scene, SECTORS).T), SIGHT)
        return row
