"""A decentralised safety barrier certificate, after Wang, Ames and Egerstedt (2017)."""

from __future__ import annotations

import numpy as np
from scipy.optimize import nnls

from dcbf_ros.core.ops import Array, Vector, dot, times
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.steering.peers.base import Other, Peer, nearest_obstacles
from dcbf_ros.core.world.scene import Scene

_INFLATION = 1.2  # of the bodies; tuned on single integrators, as is the first rate
_IDEAL_RATE, _LAGGING_RATE = 5.0, 1.0  # 1/s
_INFEASIBLE = -1e-9  # a residual above this means that no velocity meets every constraint


class BarrierQp(Peer):
    """The nearest velocity that keeps dh/dt >= -rate h, where h = |offset|² - distance². Failing that, a stop.

    A robot answers for half of that against a neighbour, and for all of it against an obstacle. `distance` is the one
    in m between two like robots, before their errors. Heights are divided by the downwash.
    """

    def __init__(self, profile: Profile, distance: float | None = None, rate: float | None = None) -> None:
        super().__init__(profile)
        self._inflation = distance / (2 * profile.radius) if distance else _INFLATION
        self._rate = rate or (_IDEAL_RATE if profile.kind.follows_exactly else _LAGGING_RATE)

    def choose(self, scene: Scene, preferred: Vector, others: list[Other]) -> Vector:
        profile, size = self._profile, len(preferred)
        own = self._inflation * profile.radius + profile.position_error
        theirs = [(offset, self._inflation * radius + profile.position_error) for offset, _, radius in others]
        points = nearest_obstacles(scene, own + 2 * profile.top_speed / self._rate).tolist()
        rows = [self._constraint(preferred, offset, own + radius, 0.5) for offset, radius in theirs]
        rows += [self._constraint(preferred, (*point, 0.0)[:size], own, 1.0) for point in points]
        if all(row[size] <= 0 for row in rows):
            return preferred
        # The least change that meets them all, by Lawson and Hanson's reduction to NNLS.
        system: Array = np.array(rows).T
        target = np.eye(size + 1)[size]
        residual = system @ nnls(system, target)[0] - target
        if residual[size] > _INFEASIBLE:
            return (0.0,) * size
        return tuple((preferred - residual[:size] / residual[size]).tolist())

    def _constraint(self, preferred: Vector, offset: Vector, distance: float, share: float) -> Vector:
        """(*a, b), such that a change x of the `preferred` velocity must have a·x >= b."""
        half = offset if len(offset) == 2 else (*offset[:2], offset[2] / self._profile.downwash**2)  # of h's gradient
        excess = 2 * dot(half, preferred) - share * self._rate * (dot(half, offset) - distance**2)
        return (*times(half, -2.0), excess)
