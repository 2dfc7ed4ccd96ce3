"""A base that moves in any direction. State (x, y); control (vx, vy).

Without `lag` and `braking` it is the paper's single integrator. With either it is a real base, on mecanum wheels say.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import ClassVar

from dcbf_ros.core.kinds.base import Kind, Spec
from dcbf_ros.core.ops import Array, Ops, Scalar, Vector, along


class Holonomic(Kind):
    state_size = 2
    has_momentum = False
    twist_slots: ClassVar[tuple[int, ...]] = (0, 1)

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self.from_paper = self.follows_exactly

    @property
    def fastest(self) -> float:
        return math.hypot(*self.limits)

    @staticmethod
    def velocity(xp: Ops, state: Vector, last_control: Vector) -> Vector:
        return last_control

    def wish(self, xp: Ops, state: Vector, control: Vector, dt: float) -> Vector:
        return control

    def toward(self, xp: Ops, state: Vector, velocity: Vector, dt: float) -> Vector:
        return velocity

    def advanced(self, xp: Ops, state: Vector, delivered: Vector, dt: float) -> Vector:
        return along(state, delivered, dt)

    @staticmethod
    def to_pose(state: Vector) -> tuple[Vector, float, Vector]:
        return (*state, 0.0), 0.0, (0.0, 0.0, 0.0)

    @staticmethod
    def from_pose(position: Vector, yaw: float, velocity: Vector) -> Vector:
        return position[:2]

    @cached_property
    def follows_exactly(self) -> bool:
        return not (self.spec.lag or self.spec.braking)

    def drive(self, xp: Ops, control: Vector) -> Scalar:
        return xp.norm(control)

    def along_track(self, positions: Array, velocities: Array) -> tuple[Array, Array]:
        return positions, velocities
