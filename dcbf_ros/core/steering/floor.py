"""The floor as the route search asks about it: how far a place is from the target, and what it costs to be there.

Units are those of `search`.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np

from dcbf_ros.core.ops import TINY, Array
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.steering import tuning
from dcbf_ros.core.steering.distance_map import DistanceMap
from dcbf_ros.core.world.scene import Scene

_OUTWARDS = np.exp(1j * math.tau / 8 * np.arange(8))
_ROOM = 8.0  # steps across; a narrower fleet says nothing of the room


class Floor(ABC):
    target: complex
    #: Whether the target is where the robot will stop, and not only on the way there.
    is_goal = False

    @abstractmethod
    def left(self, places: Array) -> tuple[Array, Array]:
        """The steps (n,) from `places` (n,) to the target, and the unit directions in which the way goes on."""

    @abstractmethod
    def crowding(self, places: Array) -> Array:
        """The cost of a tick at each of the `places`."""


class Outline:
    """An octagon round every place where a robot has been heard. With no map or scan, walls may stand outside it."""

    def __init__(self) -> None:
        self._extents = np.full(len(_OUTWARDS), -math.inf)

    def extend(self, places: Array) -> None:
        """Take in `places` (n,) in the world frame."""
        self._extents = np.maximum(self._extents, (places[:, None] / _OUTWARDS).real.max(axis=0, initial=-math.inf))

    def room(self, place: complex, step: float) -> Array:
        """The steps (8,) from `place` to each side. It is infinite where the outline says nothing."""
        wide = self._extents + np.roll(self._extents, len(_OUTWARDS) // 2) > _ROOM * step
        return np.where(wide, (self._extents - (place / _OUTWARDS).real) / step, math.inf)


class OpenFloor(Floor):
    """Nothing is known of walls but the geofence, and the fleet's `outline`."""

    def __init__(self, scene: Scene, target: complex, step: float, outline: Outline) -> None:
        self.target, here = target, complex(*scene.position[:2])
        # Being outside already, or having a target there, costs nothing.
        known = np.maximum(outline.room(here, step), 0.0) + tuning.WALL_ELBOW
        fence = np.maximum(_fence(scene.profile, here) / step, 0.0)
        rooms, weights = np.append(known, fence), np.repeat([tuning.UNKNOWN, tuning.CONFLICT], [8, 4])
        sides, near = np.append(_OUTWARDS, _OUTWARDS[::2]), rooms < tuning.HORIZON
        self._sides = (weights * np.array([sides.real, sides.imag])).T[near].astype(np.float32)
        self._rooms = (weights * rooms)[near, None].astype(np.float32)

    def left(self, places: Array) -> tuple[Array, Array]:
        offsets = self.target + TINY - places
        distances = np.abs(offsets)
        return distances, offsets * (1 / (distances + TINY))

    def crowding(self, places: Array) -> Array:
        beyond = self._sides @ np.array([places.real.ravel(), places.imag.ravel()]) - self._rooms
        costs: Array = beyond.max(axis=0, initial=0.0).reshape(places.shape)
        return costs


class MappedFloor(Floor):
    """The walls and the way of a distance map, seen from `here` in the world frame. The shield keeps `margin` m."""

    def __init__(self, distances: DistanceMap, here: complex, step: float, margin: float) -> None:
        grid = distances.grid
        self.target, self._shape = (distances.target - here) / step, grid.shape
        shift = (here - grid.corner) / grid.cell
        self._scale, self._shift = np.float32(step / grid.cell), np.complex64(shift)
        self._walls = ((distances.walls - here) / step).astype(np.complex64)
        self._aims = ((distances.aims - here) / step).astype(np.complex64)
        self._beyond = (distances.beyond / step).astype(np.float32)
        self._comfortable = margin / step + tuning.WALL_ELBOW
        self._lanes = (tuning.LANE * np.maximum(distances.off_lane / step - self._comfortable, 0.0)).astype(np.float32)
        self._margin = min(margin / step, float(abs(self._walls[self._cells(np.zeros(1, np.complex64))[0]])))

    def left(self, places: Array) -> tuple[Array, Array]:
        cells = self._cells(places)
        offsets = self._aims.take(cells) - places
        distances = np.abs(offsets)
        return distances + self._beyond.take(cells), offsets * (1 / (distances + TINY))

    def crowding(self, places: Array) -> Array:
        cells = self._cells(places)
        clearances = np.abs(self._walls.take(cells) - places)
        tight = np.maximum(self._comfortable - clearances, 0.0) * (1 / tuning.WALL_ELBOW)
        costs: Array = tuning.WALL_CROWDING * tight * tight + self._lanes.take(cells)
        costs += (4 * tuning.CONFLICT) * np.maximum(self._margin - clearances, 0.0)
        return costs

    def _cells(self, places: Array) -> Array:
        spots = (places * self._scale + self._shift).astype(np.complex64, copy=False).view(np.float32).astype(np.int32)
        cells: Array = np.ravel_multi_index((spots[..., ::2], spots[..., 1::2]), self._shape, mode="clip")
        return cells


def _fence(profile: Profile, here: complex) -> Array:
    """The room in m (4,) that the geofence leaves to the east, north, west and south."""
    if not (fence := profile.geofence):
        return np.full(4, math.inf)
    rooms = [fence.high[0] - here.real, fence.high[1] - here.imag, here.real - fence.low[0], here.imag - fence.low[1]]
    return np.array([room - profile.radius - profile.position_error for room in rooms])
