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
_SIDES = np.append(_OUTWARDS, _OUTWARDS[::2])  # the outline's, and then the geofence's
_TIGHT = tuning.WALL_CROWDING / tuning.WALL_ELBOW**2 / 2  # for half a tick
_ROOM = 8.0  # steps across; a narrower fleet says nothing of the room


class Floor(ABC):
    target: complex
    #: Whether the target is where the robot will stop, and not only on the way there.
    is_goal = False

    @abstractmethod
    def survey(self, samples: Array) -> tuple[Array, Array, Array]:
        """For ticks that pass `samples` (2, n) in their middles and at their ends, three arrays (n,).

        They are each tick's cost, the steps from its end to the target, and the unit direction of the way on.
        """

    def left(self, places: Array) -> Array:
        """The steps (n,) from `places` (n,) to the target."""
        return self.survey(np.array([places, places]))[1]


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
        # Being outside already costs nothing, and going further never as much as standing still.
        known = np.maximum(outline.room(here, step), 0.0) + tuning.WALL_ELBOW
        fence = np.maximum(_fence(scene.profile, here) / step, 0.0)
        rooms, weights = np.append(known, fence), np.repeat([tuning.UNKNOWN, tuning.CONFLICT], [8, 4])
        near = rooms < tuning.HORIZON
        self._sides = (weights * np.array([_SIDES.real, _SIDES.imag])).T[near].astype(np.float32)
        self._rooms = (weights * rooms)[near, None].astype(np.float32)
        self._most = np.repeat([tuning.UNKNOWN, math.inf], [8, 4])[near, None].astype(np.float32)

    def survey(self, samples: Array) -> tuple[Array, Array, Array]:
        beyond = self._sides @ np.array([samples.real.ravel(), samples.imag.ravel()]) - self._rooms
        costs = np.minimum(beyond, self._most).max(axis=0, initial=0.0).reshape(samples.shape)
        offsets = self.target + TINY - samples[1]
        distances = np.abs(offsets)
        return (costs[0] + costs[1]) / 2, distances, offsets * (1 / (distances + TINY))


class MappedFloor(Floor):
    """The walls and the way of a distance map, seen from `here` in the world frame. The shield keeps `margin` m."""

    def __init__(self, distances: DistanceMap, here: complex, step: float, margin: float) -> None:
        grid = distances.grid
        self.target, self._columns = (distances.target - here) / step, grid.shape[1]
        self._scale, self._shift = np.float32(step / grid.cell), np.complex64((here - grid.corner) / grid.cell)
        self._walls, self._aims = ((np.array([distances.walls, distances.aims]) - here) * (1 / step)).astype(
            np.complex64
        )
        self._beyond = (distances.beyond * (1 / step)).astype(np.float32)
        self._comfortable = margin / step + tuning.WALL_ELBOW
        lanes = np.maximum(distances.off_lane * (1 / step) - self._comfortable, 0.0)
        self._lanes = (tuning.LANE / 2 * lanes).astype(np.float32)
        self._margin = min(margin / step, float(abs(self._walls[grid.of(np.array([here]))[0]])))

    def survey(self, samples: Array) -> tuple[Array, Array, Array]:
        spots = (samples * self._scale + self._shift).astype(np.complex64, copy=False).view(np.float32).astype(np.intp)
        cells = spots[:, ::2] * self._columns + spots[:, 1::2]  # one off the grid lands on its rim, which has no way
        clearances = np.abs(self._walls.take(cells, mode="clip") - samples)
        costs = np.square(np.maximum(self._comfortable - clearances, 0.0)) * _TIGHT
        costs += self._lanes.take(cells, mode="clip")
        costs += (2 * tuning.CONFLICT) * np.maximum(self._margin - clearances, 0.0)
        offsets = self._aims.take(cells[1], mode="clip") - samples[1]
        distances = np.abs(offsets)
        left = distances + self._beyond.take(cells[1], mode="clip")
        return costs[0] + costs[1], left, offsets * (1 / (distances + TINY))


def nearest_side(profile: Profile, place: complex, outline: Outline, step: float) -> complex:
    """The point nearest to `place` on the geofence, or on where walls may stand round the fleet's `outline`."""
    rooms = np.append((outline.room(place, step) + tuning.WALL_ELBOW) * step, _fence(profile, place))
    side, margin = int(rooms.argmin()), profile.radius + profile.position_error
    outwards = complex(_SIDES[side])
    return place + outwards * min(max(float(rooms[side]), 0.0) + margin, tuning.WINDOW * step)


def _fence(profile: Profile, here: complex) -> Array:
    """The room in m (4,) that the geofence leaves to the east, north, west and south."""
    if not (fence := profile.geofence):
        return np.full(4, math.inf)
    rooms = [fence.high[0] - here.real, fence.high[1] - here.imag, here.real - fence.low[0], here.imag - fence.low[1]]
    return np.array([room - profile.radius - profile.position_error for room in rooms])
