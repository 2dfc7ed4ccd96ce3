"""A point mass on a plane, as in GCBF+. State (x, y, vx, vy); control (ax, ay), limited on each axis."""

from __future__ import annotations

import numpy as np

from dcbf_ros.core.kinds.accelerated import Accelerated
from dcbf_ros.core.ops import Array, Ops, Scalar, Vector, along, capped, minus, times

_RESPONSE = 2.0  # periods in which its go-to-goal controller would close an error of velocity


class DoubleIntegrator(Accelerated):
    state_size = 4
    twist_slots = (0, 1)
    named_in_messages = True  # a robot on wheels has the same sizes

    @property
    def response(self) -> float:
        """Steering takes an acceleration to ask for the velocity that it gives after this many seconds."""
        return _RESPONSE * self.spec.period

    @staticmethod
    def velocity(xp: Ops, state: Vector, last_control: Vector) -> Vector:
        return state[2:]

    def wish(self, xp: Ops, state: Vector, control: Vector, dt: float) -> Vector:
        return along(state[2:], control, dt)

    def toward(self, xp: Ops, state: Vector, velocity: Vector, dt: float) -> Vector:
        return times(minus(velocity, state[2:]), 1 / dt)

    def advanced(self, xp: Ops, state: Vector, delivered: Vector, dt: float) -> Vector:
        return (*along(state[:2], state[2:], dt), *along(state[2:], delivered, dt))

    def stop(self, xp: Ops, state: Vector, dt: float) -> Vector:
        """Straight against the velocity. Braking each axis at its own limit would bend the path."""
        return capped(xp, times(state[2:], -1 / dt), self.deceleration)

    @property
    def deceleration(self) -> float:
        return min(self.limits)

    @staticmethod
    def to_pose(state: Vector) -> tuple[Vector, float, Vector]:
        return (*state[:2], 0.0), 0.0, (*state[2:], 0.0)

    @staticmethod
    def from_pose(position: Vector, yaw: float, velocity: Vector) -> Vector:
        return (*position[:2], *velocity[:2])

    def drive(self, xp: Ops, control: Vector) -> Scalar:
        return xp.norm(control)

    def along_track(self, positions: Array, velocities: Array) -> tuple[Array, Array]:
        accelerations = np.nan_to_num(np.diff(velocities, axis=0, prepend=velocities[:1])) / self.spec.period
        return np.hstack([positions, velocities]), np.clip(accelerations, self._lowest, self.limits)
