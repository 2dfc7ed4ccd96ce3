"""The paper's Dubins car. Control (acceleration, turn rate), integrated by forward Euler over exactly one step."""

from __future__ import annotations

import numpy as np

from dcbf_ros.core.kinds.accelerated import Accelerated
from dcbf_ros.core.kinds.wheeled import Wheeled
from dcbf_ros.core.ops import Array, Ops, Vector, wrapped


class Dubins(Accelerated, Wheeled):
    def wish(self, xp: Ops, state: Vector, control: Vector, dt: float) -> Vector:
        speed, heading = state[2] + dt * control[0], state[3] + dt * control[1]
        return (speed * xp.cos(heading), speed * xp.sin(heading))

    def toward(self, xp: Ops, state: Vector, velocity: Vector, dt: float) -> Vector:
        speed, turn = self._polar(xp, state, velocity)
        return ((speed - state[2]) / dt, turn / dt)

    def advanced(self, xp: Ops, state: Vector, delivered: Vector, dt: float) -> Vector:
        x, y, speed, heading = state
        x, y = x + dt * speed * xp.cos(heading), y + dt * speed * xp.sin(heading)
        return (x, y, speed + dt * delivered[0], wrapped(heading + dt * delivered[1]))

    def stop(self, xp: Ops, state: Vector, dt: float) -> Vector:
        return (xp.clip(-state[2] / dt, -self.limits[0], self.limits[0]), 0.0)

    @property
    def deceleration(self) -> float:
        return self.limits[0]

    def _drive_for(self, speeds: Array) -> Array:
        accelerations: Array = np.nan_to_num(np.diff(speeds, prepend=speeds[0])) / self.spec.period
        return accelerations
