"""The shapes of a drone that follows its setpoint: its exact claim, and the tube that it promises to stay in.

docs/proof-paths.md has the proof. Positions are in m, in the world frame.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from dcbf_ros.core.ops import TINY, Array, Vector

MOST_STAGES = 16
_FURTHEST = 1e9  # m or s; a larger number is corrupt


class Capsule(NamedTuple):
    """All within `radius` of the segment from `tail` to `head`."""

    tail: Vector
    head: Vector
    radius: float


def spanning(column: Vector, height: float) -> tuple[float, float]:
    """A `column`'s lowest and highest z, stretched to hold `height`."""
    return min(column[0], height), max(column[1], height)


class Tube(NamedTuple):
    """A drone's promise: for each of `times` after its message's stamp, its claims stay within that capsule."""

    times: tuple[float, ...]  # s, rising
    capsules: tuple[Capsule, ...]

    def at(self, age: float) -> Capsule | None:
        """The first capsule that still binds `age` s after the stamp. None if there is none, or it is corrupt."""
        try:
            for time, (tail, head, radius) in itertools.islice(zip(*self, strict=True), MOST_STAGES):
                if age <= time:
                    sound = len(tail) == len(head) == 3 and radius >= 0
                    sound = sound and math.hypot(time, radius, *tail, *head) < _FURTHEST
                    return Capsule(tuple(tail), tuple(head), radius) if sound else None
        except (TypeError, ValueError, OverflowError):
            pass
        return None


class Moves(NamedTuple):
    """Holds every point `start` (3,) + Σ shareᵢ × `steps`ᵢ, for `steps` (n, 3) and any shares from 0 to 1."""

    start: Array
    steps: Array

    @property
    def end(self) -> Array:
        end: Array = self.start + self.steps.sum(axis=0)
        return end

    def then(self, step: Array) -> Moves:
        return Moves(self.start, np.vstack((self.steps, step)))

    def furthest(self, slope: Array) -> float:
        """The greatest product of `slope` (3,) with a point's offset from `start`."""
        return float(np.maximum(self.steps @ slope, 0.0).sum())

    def radii(self, tails: Array, heads: Array) -> Array:
        """For each segment from `tails` (k, 3) to `heads` (k, 3), a bound (k,) on any point's distance from it."""
        lengths = np.linalg.norm(heads - tails, axis=1)
        # Any axis does for a segment of no length.
        axes = np.where(lengths[:, None] > TINY, (heads - tails) / np.maximum(lengths, TINY)[:, None], (1.0, 0.0, 0.0))
        middle = self.start + self.steps.sum(axis=0) / 2 - tails
        place, along = (middle * axes).sum(axis=1), axes @ self.steps.T
        across = np.linalg.norm(self.steps - along[..., None] * axes[:, None], axis=2).sum(axis=1) / 2
        aside = np.linalg.norm(middle - place[:, None] * axes, axis=1) + across
        beyond = np.abs(place - lengths / 2) + np.abs(along).sum(axis=1) / 2 - lengths / 2
        radii: Array = np.hypot(aside, np.maximum(beyond, 0.0))
        return radii
