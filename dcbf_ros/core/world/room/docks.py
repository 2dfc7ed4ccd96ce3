"""Places where a robot may creep into contact with what stands, such as its charger."""

from __future__ import annotations

import reprlib
from typing import Any

import numpy as np

from dcbf_ros.core.ops import Array

#: The highest speed of a contact, in m/s.
DOCK_SPEED = 0.1
#: Circles in the world frame, each as x, y and radius in m.
Docks = tuple[tuple[float, float, float], ...]


def read_docks(value: Any) -> Docks:
    """`value` in plain floats. None means no docks. Raises ValueError unless it is a list of circles."""
    try:
        circles = np.array([] if value is None else value, float)
    except (TypeError, ValueError):
        circles = np.zeros(1)
    if circles.shape != (0,) and (circles.ndim != 2 or circles.shape[1] != 3):
        raise ValueError(f"docks must be a list of circles, each (x, y, radius), not {reprlib.repr(value)}")
    for circle in circles:
        if not (np.isfinite(circle).all() and circle[2] > 0):
            raise ValueError(f"docks: {circle.tolist()} must be finite, with a radius above zero")
    return tuple((x, y, radius) for x, y, radius in circles.tolist())


def in_dock(docks: Docks, points: Array | complex, beyond: float = 0.0) -> Array:
    """Whether each of the `points` is in a dock, or within `beyond` m of one."""
    inside: Array = np.zeros(np.shape(points), bool)
    for x, y, radius in docks:
        inside |= np.abs(points - complex(x, y)) <= radius + beyond
    return inside
