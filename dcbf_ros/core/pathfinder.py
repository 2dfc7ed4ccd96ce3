"""One robot's use of `detour`."""

from __future__ import annotations

import math

from dcbf_ros.core.detour import STANDING, Bystander, aim_of, free_turn, turned
from dcbf_ros.core.neighbors import Neighbors
from dcbf_ros.core.ops import FLOATS, Vector, minus


class Pathfinder:
    """Passes standing neighbours with `room` metres between the bodies."""

    def __init__(self, neighbors: Neighbors, room: float) -> None:
        self._neighbors, self._profile, self._room = neighbors, neighbors.profile, room
        self._turn = 0.0

    def steer(self, state: Vector, nominal: Vector) -> tuple[Vector, str | None]:
        """`nominal`, turned round standing robots, and the nearest of them ahead if it was."""
        profile, slow = self._profile, STANDING * self._profile.top_speed
        aim, bystanders, nearest = None, [], (math.inf, "")
        for track in self._neighbors.tracks.values():
            if track.pace >= slow and not track.parked:
                continue
            aim = aim or aim_of(FLOATS, profile, state, nominal)
            offset, clearance = minus(track.position, state), profile.radius + track.promise.radius
            distance, berth = math.hypot(offset[0], offset[1]), clearance + self._room
            if distance < aim.length + berth and (len(offset) == 2 or abs(offset[2]) < clearance * profile.downwash):
                bystanders.append(Bystander(offset[:2], 0.0 if track.parked else track.pace, berth))
                if offset[0] * math.cos(aim.bearing) + offset[1] * math.sin(aim.bearing) > 0:
                    nearest = min(nearest, (distance, track.robot_id))
        self._turn = free_turn(FLOATS, profile, aim, bystanders, self._turn) if aim and nearest[1] else 0.0
        if not (aim and self._turn):
            return nominal, None
        return turned(FLOATS, profile, state, nominal, aim, self._turn), nearest[1]
