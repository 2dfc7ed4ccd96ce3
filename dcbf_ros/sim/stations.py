"""The places that the robots of a shift go between: the starts and goals of its scenario."""

from __future__ import annotations

import math

import numpy as np

from dcbf_ros.core.ops import Array, Vector
from dcbf_ros.core.profile import Profile
from dcbf_ros.sim.room.room import Box, Room
from dcbf_ros.sim.room.router import Router
from dcbf_ros.sim.room.trips import goal_fault

_SHORTEST = 2.0  # footprints; a start and a goal may lie on one spot


class Stations:
    """From start `states` (robots, n) and `goals` (robots, d)."""

    def __init__(self, states: Array, goals: Array, room: Room | None) -> None:
        starts = np.array(states[:, : goals.shape[1]])
        starts[:, 2:] = np.where(starts[:, 2:] > 0, starts[:, 2:], goals[:, 2:])  # A drone may start on the ground.
        self._places: list[Vector] = list(map(tuple, np.vstack([starts, goals]).tolist()))
        self._room = room
        trips = [(trip.start, trip.goal) for trip in room.trips] if room else []
        self._legs = [*trips, *(trip[::-1] for trip in trips)]

    def after(self, here: Vector, profile: Profile, rng: np.random.Generator) -> Vector:
        """A random place that the robot can reach, at the other end of a room's trip if there is one. Else `here`."""
        ends = [end for start, end in self._legs if _holds(start, here)]
        places = [self._places[index] for index in rng.permutation(len(self._places))]
        places.sort(key=lambda place: not any(_holds(end, place) for end in ends))
        return next((place for place in places if self._is_trip(here, place, profile)), here)

    def _is_trip(self, here: Vector, there: Vector, profile: Profile) -> bool:
        if math.dist(here, there) < _SHORTEST * profile.footprint or goal_fault(self._room, profile, there):
            return False
        return self._room is None or bool(Router(self._room.walls, profile, there).corners(here))


def _holds(box: Box, place: Vector) -> bool:
    return bool(box[0] <= place[0] <= box[2] and box[1] <= place[1] <= box[3])
