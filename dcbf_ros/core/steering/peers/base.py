"""What the peers share: they choose a velocity, and the robot's kind says which control follows it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np

from dcbf_ros.core.ops import FLOATS, Array, Vector, minus, times, unit
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.steering.plan import Plan
from dcbf_ros.core.steering.sectors import nearest_by_sector
from dcbf_ros.core.world.scene import Scene

#: A neighbour's offset (d,) and velocity (d,) in the world frame, and its radius.
Other = tuple[Vector, Vector, float]

_SIGHT = 10.0  # diameters, as the networks have
_MOST_NEIGHBORS = 16
_LOOKAHEAD = 0.3  # m along the plan
_SECTORS = 36  # of obstacles, only the nearest point in each counts
_ROUNDING = 1e-6  # m/s; RVO2 works in single precision


class Peer(ABC):
    """One robot's steering."""

    def __init__(self, profile: Profile) -> None:
        self._profile, self._kind = profile, profile.kind
        self._plan: Plan | None = None

    def __call__(self, scene: Scene, nominal: Array) -> Vector:
        state, here, asked = (tuple(array.tolist()) for array in (scene.state, scene.position, nominal))
        sight, period = 2 * self._profile.radius * _SIGHT, self._profile.period
        others: list[Other] = []
        for other in scene.neighbors[:_MOST_NEIGHBORS]:
            if math.hypot(*(offset := minus(other.position.tolist(), here))) < sight:
                others.append((offset, other.velocity.tolist(), other.radius))
        wish = self._kind.wish(FLOATS, state, self._kind.limited(FLOATS, asked), period)
        preferred = wish if scene.plan is None or not self._kind.has_heading else self._along(scene.plan, here)
        chosen = self.choose(scene, preferred, others) if others or len(scene.obstacles) else preferred
        return self._kind.toward(FLOATS, state, chosen, period) if math.dist(chosen, wish) > _ROUNDING else asked

    @abstractmethod
    def choose(self, scene: Scene, preferred: Vector, others: list[Other]) -> Vector:
        """The velocity (d,) to take in place of the `preferred` one."""

    def _along(self, points: Array, here: Vector) -> Vector:
        """The plan's velocity. The command of a robot on wheels is no guide to that while it turns."""
        if self._plan is None or not np.array_equal(self._plan.points, points):
            self._plan = Plan(points)
        ahead = tuple(self._plan.ahead(here, np.array([_LOOKAHEAD]))[:, 0].tolist())
        return times(unit(FLOATS, ahead), min(math.dist(here, points[-1]), self._profile.top_speed))


def nearest_obstacles(scene: Scene, within: float) -> Array:
    """The offsets (points, 2) of the nearest obstacle in each direction, up to `within` m from the robot's centre."""
    if not len(scene.obstacles):
        return scene.obstacles
    offsets = nearest_by_sector(scene, _SECTORS)
    near: Array = offsets[np.hypot(*offsets.T) < within]
    return near
