"""A base that steers, such as a small Ackermann car: a unicycle that follows no curve tighter than `turning_radius`."""

from __future__ import annotations

import math
from collections.abc import Sequence

from dcbf_ros.core.kinds.base import Spec
from dcbf_ros.core.kinds.unicycle import Span, Unicycle
from dcbf_ros.core.ops import Ops, Vector


class Car(Unicycle):
    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        #: The radius of its tightest curve, in m.
        self.tightest = spec.turning_radius or math.inf

    def advanced(self, xp: Ops, state: Vector, delivered: Vector, dt: float) -> Vector:
        return super().advanced(xp, state, self._steerable(xp, delivered), dt)

    def limited(self, xp: Ops, control: Vector) -> Vector:
        return super().limited(xp, self._steerable(xp, control))

    def obeyed(self, xp: Ops, control: Vector) -> Vector:
        return self._steerable(xp, super().obeyed(xp, control))

    def _steerable(self, xp: Ops, control: Vector) -> Vector:
        """`control`, with its curve opened to the turning radius if it is tighter."""
        sharpest = abs(control[0]) / self.tightest
        return (control[0], xp.clip(control[1], -sharpest, sharpest))

    # Steered wheels may still be at full lock from a slow command when a fast one takes effect, so recent
    # turn commands bound nothing. Only the turning radius does.

    def span(self, xp: Ops, commands: Sequence[Vector]) -> Span:
        ahead, astern, _, _ = super().span(xp, commands)
        sharpest = xp.maximum(ahead, astern) / self.tightest
        return Span(ahead, astern, sharpest, sharpest)
