"""What the kinds that drive along their heading share. State (x, y, speed, heading); the second control turns."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from dcbf_ros.core.kinds.base import Kind
from dcbf_ros.core.ops import Array, Ops, Scalar, Vector, wrapped

_CREEP = 0.02  # m/s below which a recorded direction of travel is noise
_AIMLESS = 1e-3  # m/s below which a velocity is not worth turning to


class Wheeled(Kind):
    state_size = 4
    has_heading = True
    twist_slots = (0, 5)

    @staticmethod
    def velocity(xp: Ops, state: Vector, last_control: Vector) -> Vector:
        return (state[2] * xp.cos(state[3]), state[2] * xp.sin(state[3]))

    @staticmethod
    def to_pose(state: Vector) -> tuple[Vector, float, Vector]:
        return (*state[:2], 0.0), state[3], (state[2], 0.0, 0.0)

    @staticmethod
    def from_pose(position: Vector, yaw: float, velocity: Vector) -> Vector:
        return (*position[:2], velocity[0], yaw)

    def drive(self, xp: Ops, control: Vector) -> Scalar:
        return abs(control[0])

    @staticmethod
    def _polar(xp: Ops, state: Vector, velocity: Vector) -> tuple[Scalar, Scalar]:
        """The speed of `velocity`, and the turn in rad from the heading to it, which is none for a stop."""
        speed = xp.norm(velocity)
        return speed, xp.where(speed > _AIMLESS, wrapped(xp.atan2(velocity[1], velocity[0]) - state[3]), 0.0)

    def at_rest(self, positions: Array, rng: np.random.Generator) -> Array:
        states = super().at_rest(positions, rng)
        states[:, 3] = rng.uniform(-np.pi, np.pi, len(states))
        return states

    def along_track(self, positions: Array, velocities: Array) -> tuple[Array, Array]:
        """The heading is the direction of travel, since a tracker's yaw is off by however the markers sit."""
        moving = np.linalg.norm(velocities, axis=1) > _CREEP
        last_moving = np.maximum.accumulate(np.where(moving, np.arange(len(positions)), 0))
        heading = np.nan_to_num(np.arctan2(velocities[:, 1], velocities[:, 0]))[last_moving]
        speed = velocities[:, 0] * np.cos(heading) + velocities[:, 1] * np.sin(heading)
        turn_rate = np.diff(np.unwrap(heading), prepend=heading[0]) / self.spec.period
        controls, limits = np.column_stack([self._drive_for(speed), turn_rate]), np.array(self.limits)
        return np.column_stack([positions, speed, heading]), np.clip(controls, -limits, limits)

    @abstractmethod
    def _drive_for(self, speeds: Array) -> Array:
        """The first control (T,) that gives these speeds, one a period."""
