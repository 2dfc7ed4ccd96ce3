"""A drone. State (x, y, z, vx, vy, vz); control (vx, vy, vz), which the autopilot follows with lag."""

from __future__ import annotations

import numpy as np

from dcbf_ros.core.kinds.holonomic import Holonomic
from dcbf_ros.core.ops import Array, Ops, Vector, along, capped


class Quadrotor(Holonomic):
    state_size = 6
    control_size = 3
    dimensions = 3
    flies = True
    has_momentum = True
    twist_slots = (0, 1, 2)

    @staticmethod
    def velocity(xp: Ops, state: Vector, last_control: Vector) -> Vector:
        return state[3:]

    def advanced(self, xp: Ops, state: Vector, delivered: Vector, dt: float) -> Vector:
        return (*along(state[:3], delivered, dt), *delivered)

    def delivering(self, state: Vector) -> Vector:
        return state[3:]

    def limited(self, xp: Ops, control: Vector) -> Vector:
        return capped(xp, super().limited(xp, control), self.top_speed)

    @staticmethod
    def to_pose(state: Vector) -> tuple[Vector, float, Vector]:
        return state[:3], 0.0, state[3:]

    @staticmethod
    def from_pose(position: Vector, yaw: float, velocity: Vector) -> Vector:
        return position + velocity

    @property
    def follows_exactly(self) -> bool:
        return False

    from_paper = False
    swaps = ("circle", "vertical")

    def along_track(self, positions: Array, velocities: Array) -> tuple[Array, Array]:
        return np.hstack([positions, velocities]), velocities


def levelled(xp: Ops, asked: Vector, changed: Vector) -> Vector:
    """`changed`, climbing or sinking no more than `asked` does."""
    return (*changed[:2], xp.clip(changed[2], xp.minimum(asked[2], 0.0), xp.maximum(asked[2], 0.0)))
