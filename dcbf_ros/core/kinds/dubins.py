"""The paper's Dubins car. Control (acceleration, turn rate), integrated by forward Euler over exactly one step."""

from __future__ import annotations

import numpy as np

from dcbf_ros.core.kinds.base import Spec
from dcbf_ros.core.kinds.wheeled import Wheeled
from dcbf_ros.core.ops import Array, Ops, Vector, along, wrapped


class Dubins(Wheeled):
    def __init__(self, spec: Spec) -> None:
        if spec.lag or spec.braking:
            raise ValueError("lag: a dubins car has no lag and brakes at its control limit: use dynamics: unicycle")
        super().__init__(spec)

    def wish(self, xp: Ops, state: Vector, control: Vector, dt: float) -> Vector:
        speed, heading = state[2] + dt * control[0], state[3] + dt * control[1]
        return (speed * xp.cos(heading), speed * xp.sin(heading))

    def advanced(self, xp: Ops, state: Vector, delivered: Vector, dt: float) -> Vector:
        x, y, speed, heading = state
        x, y = x + dt * speed * xp.cos(heading), y + dt * speed * xp.sin(heading)
        return (x, y, speed + dt * delivered[0], wrapped(heading + dt * delivered[1]))

    def stop(self, xp: Ops, state: Vector, dt: float) -> Vector:
        return (xp.clip(-state[2] / dt, -self.limits[0], self.limits[0]), 0.0)

    @property
    def follows_exactly(self) -> bool:
        return True

    @property
    def deceleration(self) -> float:
        return self.limits[0]

    def lag(self, dt: float) -> float:
        return dt

    def step_length(self, interval: float) -> float:
        return max(interval, self.spec.period / 10)

    def origin(self, xp: Ops, state: Vector, dt: float) -> Vector:
        """The car is already committed to one more step."""
        return along(state[:2], self.velocity(xp, state, ()), dt)

    from_paper = True

    def _drive_for(self, speeds: Array) -> Array:
        accelerations: Array = np.nan_to_num(np.diff(speeds, prepend=speeds[0])) / self.spec.period
        return accelerations
