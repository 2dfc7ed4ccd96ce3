"""What the ideal robots that take an acceleration share. They move by forward Euler, over exactly one step."""

from __future__ import annotations

from dcbf_ros.core.kinds.base import Kind, Spec
from dcbf_ros.core.ops import Ops, Vector, along


class Accelerated(Kind):
    takes_acceleration = True
    from_paper = True

    def __init__(self, spec: Spec) -> None:
        if spec.lag or spec.braking:
            raise ValueError(
                f"lag: a {spec.dynamics} has no lag and brakes at its control limit: "
                f"use dynamics: {'unicycle' if self.has_heading else 'single_integrator'}"
            )
        super().__init__(spec)

    @property
    def follows_exactly(self) -> bool:
        return True

    def lag(self, dt: float) -> float:
        return dt

    def step_length(self, interval: float) -> float:
        return max(interval, self.spec.period / 10)

    def origin(self, xp: Ops, state: Vector, dt: float) -> Vector:
        """The robot is already committed to one more step."""
        return along(state[:2], self.velocity(xp, state, ()), dt)
