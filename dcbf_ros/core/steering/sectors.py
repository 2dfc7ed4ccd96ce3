"""A scene's obstacles, thinned to a fixed number of directions."""

from __future__ import annotations

import math

import numpy as np

from dcbf_ros.core.ops import Array
from dcbf_ros.core.world.scene import Scene


def nearest_by_sector(scene: Scene, sectors: int) -> Array:
    """The offset (sectors, 2) of the nearest obstacle in each equal sector, in the world frame, or else infinity.

    The first sector is centred on the x axis, and the rest follow anticlockwise.
    """
    offsets, nearest = scene.obstacles - scene.position[:2], np.full((sectors, 2), np.inf)
    offsets = offsets[np.argsort(np.hypot(*offsets.T))]
    places = np.rint(np.arctan2(offsets[:, 1], offsets[:, 0]) * sectors / math.tau).astype(int) % sectors
    taken, firsts = np.unique(places, return_index=True)
    nearest[taken] = offsets[firsts]
    return nearest
