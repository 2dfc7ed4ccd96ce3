"""The walls and pillars among which fleets are trained. Tensors are (2, fleets, ...), in m."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from dcbf_ros.core.ops import Array
from dcbf_ros.learning.routed.networks import length
from dcbf_ros.learning.tensors import lift

_PILLARS = 2
_FAR = 60.0  # spacings to a wall or a pillar that is absent
_WALL_BERTH, _PILLAR_RADII = (0.6, 1.2), (0.25, 0.6)  # spacings
_TRIES = 20  # places for a pillar


class Floors:
    """A rectangle with round pillars for each fleet. A `spacing` is in m."""

    def __init__(self, fleets: int, spacing: float, rng: np.random.Generator, device: torch.device) -> None:
        self._spacing, self._rng, self._device = spacing, rng, device
        self._low, self._high = (torch.zeros(2, fleets, device=device) for _ in range(2))
        self._centres = torch.zeros(2, fleets, _PILLARS, device=device)
        self._radii = torch.zeros(1, fleets, _PILLARS, device=device)

    def furnish(self, fleet: int, places: Array, walled: bool) -> None:
        """Build round the starts and goals, `places` (n, 2). A floor that is not `walled` is empty."""
        rng, unit = self._rng, self._spacing
        berths = unit * (rng.uniform(*_WALL_BERTH, (2, 2)) if walled else np.full((2, 2), _FAR))
        low, high = places.min(axis=0), places.max(axis=0)
        radii, centres = unit * rng.uniform(*_PILLAR_RADII, _PILLARS), np.tile(low - _FAR * unit, (_PILLARS, 1))
        for pillar in range(rng.integers(_PILLARS + 1) * walled):
            tried = rng.uniform(low, high, (_TRIES, 2))
            room = np.linalg.norm(tried[:, None] - places, axis=2).min(axis=1) - radii[pillar]
            apart = np.linalg.norm(tried[:, None] - centres, axis=2).min(axis=1) - radii.sum()
            if len(fits := tried[(room > _WALL_BERTH[0] * unit) & (apart > 2 * unit)]):
                centres[pillar] = fits[0]
        self._low[:, fleet], self._high[:, fleet] = lift(np.array([low - berths[0], high + berths[1]]), self._device)
        self._centres[:, fleet], self._radii[0, fleet] = lift(centres.T, self._device), lift(radii, self._device)

    def nearest(self, fleets: Tensor, probes: Tensor) -> Tensor:
        """The point (2, robots, count) that is nearest to each of the `probes`, for robots of these `fleets`."""
        low, high = self._low[:, fleets, None], self._high[:, fleets, None]
        sides = torch.where(probes - low < high - probes, low, high)
        gaps = torch.minimum(probes - low, high - probes)
        points = torch.where(gaps <= gaps.flip(0), sides, probes)
        least = gaps.amin(dim=0, keepdim=True)
        for pillar in range(_PILLARS):
            centre, radius = self._centres[:, fleets, pillar, None], self._radii[:, fleets, pillar, None]
            distance = length(probes - centre)
            rim = centre + (probes - centre) * (radius / distance)
            points, least = torch.where(distance - radius < least, rim, points), torch.minimum(distance - radius, least)
        return points

    def pillars(self, fleets: Array) -> tuple[Array, Array]:
        """The complex centres and the radii (robots, pillars), for robots of these `fleets`."""
        x, y = self._centres.cpu().numpy()
        return (x + 1j * y)[fleets], self._radii[0].cpu().numpy()[fleets]

    def holds(self, fleets: Array, places: Array, berth: float) -> Array:
        """Whether complex `places` (robots, count) are inside the walls by a `berth`."""
        low, high = (corner.cpu().numpy()[:, fleets, None] for corner in (self._low, self._high))
        points = np.array([places.real, places.imag])
        inside: Array = ((points > low + berth) & (points < high - berth)).all(axis=0)
        return inside
