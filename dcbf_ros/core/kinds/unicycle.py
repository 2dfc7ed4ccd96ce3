"""A base with two driven wheels, such as a TurtleBot. Control (speed, turn rate), which the wheels follow with lag."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from dcbf_ros.core.kinds.wheeled import Wheeled
from dcbf_ros.core.ops import FLOATS, Array, Ops, Scalar, Vector, wrapped

LOOKAHEAD = 0.5  # s; a turn rate stands for the heading that it reaches this much later
_TRACKING_GAIN = 3.0  # 1/s; turn rate per rad off a velocity that is to be followed


class Span(NamedTuple):
    """The most that recent commands can be making the robot do each way, in m/s and rad/s. None is negative."""

    ahead: Scalar
    astern: Scalar
    left: Scalar
    right: Scalar


class Unicycle(Wheeled):
    def wish(self, xp: Ops, state: Vector, control: Vector, dt: float) -> Vector:
        heading = state[3] + LOOKAHEAD * control[1]
        return (control[0] * xp.cos(heading), control[0] * xp.sin(heading))

    def toward(self, xp: Ops, state: Vector, velocity: Vector, dt: float) -> Vector:
        speed, turn = self._polar(xp, state, velocity)
        return (speed * xp.maximum(xp.cos(turn), 0.0), _TRACKING_GAIN * turn)

    def advanced(self, xp: Ops, state: Vector, delivered: Vector, dt: float) -> Vector:
        x, y, _, heading = state
        speed, turn = delivered
        course = heading + dt * turn / 2
        return (x + dt * speed * xp.cos(course), y + dt * speed * xp.sin(course), speed, wrapped(heading + dt * turn))

    def delivering(self, state: Vector) -> Vector:
        return (state[2], 0.0 * state[2])

    def slewed(self, xp: Ops, change: Vector, most: float) -> Vector:
        return (xp.clip(change[0], -most, most), change[1])

    def limited(self, xp: Ops, control: Vector) -> Vector:
        """`control`, slowed along the same curve until the outer wheel and the turn rate are within limits."""
        speed, turn = control
        outer_wheel = abs(speed) + abs(turn) * (self.spec.wheel_base / 2)
        excess = xp.maximum(xp.maximum(outer_wheel / self.limits[0], abs(turn) / self.limits[1]), 1.0)
        return (speed / excess, turn / excess)

    @property
    def fastest(self) -> float:
        return self.limits[0]

    def obeyed(self, xp: Ops, control: Vector) -> Vector:
        return super().limited(xp, control)

    def rate_bounds(self, state: Vector, commands: Sequence[Vector], seconds: float) -> list[tuple[float, float]]:
        ahead, astern, left, right = self.span(FLOATS, commands)
        pace = max(ahead, astern)
        aside = pace * (self.spec.heading_error + seconds * max(left, right))
        bounds = []
        for part in (math.cos(state[3]), math.sin(state[3])):
            low, high = (-astern * part, ahead * part) if part > 0 else (ahead * part, -astern * part)
            bounds.append((max(low - aside, -pace), min(high + aside, pace)))
        return [*bounds, (-right, left)]

    def shifted(self, state: Vector, change: Sequence[float]) -> Vector:
        return (state[0] + change[0], state[1] + change[1], state[2], state[3] + change[2])

    def span(self, xp: Ops, commands: Sequence[Vector]) -> Span:
        """What the wheels can be doing under `commands`."""
        speeds, turns = zip(*commands, (0.0, 0.0), strict=True)
        (astern, ahead), (right, left) = xp.extremes(speeds), xp.extremes(turns)
        return Span(ahead, 0.0 - astern, left, 0.0 - right)

    def _drive_for(self, speeds: Array) -> Array:
        return speeds
