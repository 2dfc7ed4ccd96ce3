"""Arithmetic that runs unchanged on one robot's floats and on a fleet's arrays.

The dynamics and the shield are written once against `Ops`. A vector is a tuple of components. On a robot each
component is a float, which is many times faster than numpy at this size. In a batch it is an (robots, 1) array or
tensor, or (robots, neighbours) where it describes neighbours; `least` and `total` reduce that last axis.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

Scalar = Any
Vector = tuple[Scalar, ...]
Array = NDArray[Any]
TINY = 1e-12


@dataclass(frozen=True, slots=True)
class Ops:
    """The few functions that floats, numpy and torch spell differently."""

    norm: Callable[[Vector], Scalar]
    sqrt: Callable[[Scalar], Scalar]
    exp: Callable[[Scalar], Scalar]
    sin: Callable[[Scalar], Scalar]
    cos: Callable[[Scalar], Scalar]
    atan2: Callable[[Scalar, Scalar], Scalar]
    minimum: Callable[[Scalar, Scalar], Scalar]
    maximum: Callable[[Scalar, Scalar], Scalar]
    extremes: Callable[[Sequence[Scalar]], tuple[Scalar, Scalar]]  # the least and the greatest of some scalars
    clip: Callable[[Scalar, Scalar, Scalar], Scalar]
    where: Callable[[Scalar, Scalar, Scalar], Scalar]
    least: Callable[[Scalar], Scalar]
    total: Callable[[Scalar], Scalar]


FLOATS = Ops(
    norm=lambda v: math.hypot(*v),
    sqrt=math.sqrt,
    exp=math.exp,
    sin=math.sin,
    cos=math.cos,
    atan2=math.atan2,
    minimum=lambda a, b: b if b < a else a,  # twice as fast as the built-in
    maximum=lambda a, b: b if b > a else a,
    extremes=lambda values: (min(values), max(values)),
    clip=lambda x, low, high: low if x < low else high if x > high else x,
    where=lambda condition, yes, no: yes if condition else no,
    least=float,
    total=float,
)
ARRAYS = Ops(
    norm=lambda v: np.sqrt(dot(v, v)),
    sqrt=np.sqrt,
    exp=np.exp,
    sin=np.sin,
    cos=np.cos,
    atan2=np.arctan2,
    minimum=np.minimum,
    maximum=np.maximum,
    extremes=lambda values: (reduce(np.minimum, values), reduce(np.maximum, values)),
    clip=lambda x, low, high: np.minimum(np.maximum(x, low), high),
    where=np.where,
    least=lambda x: x.min(axis=-1, keepdims=True),
    total=lambda x: x.sum(axis=-1, keepdims=True),
)


def columns(array: Any) -> Vector:
    """A (robots, n) array or tensor as a vector of n (robots, 1) components."""
    return tuple(array[:, i : i + 1] for i in range(array.shape[1]))


# Vectors have two or three components. Spelling both cases out is several times faster than a loop.
def dot(a: Vector, b: Vector) -> Scalar:
    planar = a[0] * b[0] + a[1] * b[1]
    return planar if len(a) == 2 else planar + a[2] * b[2]


def minus(a: Vector, b: Vector) -> Vector:
    return (a[0] - b[0], a[1] - b[1]) if len(a) == 2 else (a[0] - b[0], a[1] - b[1], a[2] - b[2])


def times(a: Vector, k: Scalar) -> Vector:
    return (a[0] * k, a[1] * k) if len(a) == 2 else (a[0] * k, a[1] * k, a[2] * k)


def along(a: Vector, b: Vector, k: Scalar) -> Vector:
    """a + k b."""
    if len(a) == 2:
        return (a[0] + b[0] * k, a[1] + b[1] * k)
    return (a[0] + b[0] * k, a[1] + b[1] * k, a[2] + b[2] * k)


def rotated(a: Vector, cos: Scalar, sin: Scalar) -> Vector:
    """`a` turned anticlockwise about the vertical."""
    return (cos * a[0] - sin * a[1], sin * a[0] + cos * a[1], *a[2:])


def capped(xp: Ops, a: Vector, length: Scalar) -> Vector:
    """`a`, shortened to `length` if it is longer."""
    return times(a, xp.minimum(length / xp.maximum(xp.norm(a), TINY), 1.0))


def wrapped(angle: Scalar) -> Scalar:
    """The same angle in [-pi, pi)."""
    return (angle + math.pi) % math.tau - math.pi


def unit(xp: Ops, a: Vector) -> Vector:
    """`a` at length one, or zero if it has no length."""
    return times(a, 1 / xp.maximum(xp.norm(a), TINY))


def separation(a: Vector, b: Vector, downwash: float) -> float:
    """The distance between two positions, with heights divided by `downwash`. Floats only."""
    return math.dist(a, b) if len(a) == 2 else math.hypot(a[0] - b[0], a[1] - b[1], (a[2] - b[2]) / downwash)


def differ(a: Vector, b: Vector) -> Scalar:
    """Whether two vectors differ by more than rounding."""
    difference = minus(a, b)
    return dot(difference, difference) > 1e-20
