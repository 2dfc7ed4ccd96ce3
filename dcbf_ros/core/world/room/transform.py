"""A change of frame in the plane. Points are complex numbers, in m."""

from __future__ import annotations

import cmath
from typing import NamedTuple, TypeVar

from dcbf_ros.core.ops import Array

Points = TypeVar("Points", complex, Array)


class Transform(NamedTuple):
    """Turns points by `angle` rad about the origin, and then adds `shift`."""

    shift: complex = 0j
    angle: float = 0.0

    @classmethod
    def taking(cls, source: complex, target: complex, angle: float) -> Transform:
        """The one that turns by `angle`, and takes `source` to `target`."""
        return cls(target - source * cmath.rect(1.0, angle), angle)

    def __call__(self, points: Points) -> Points:
        return self.shift + points * cmath.rect(1.0, self.angle)

    def inverse(self) -> Transform:
        return Transform.taking(self.shift, 0j, -self.angle)

    def then(self, other: Transform) -> Transform:
        return Transform(other(self.shift), self.angle + other.angle)
