"""What a robot knows at one step, in the read-only form that steering is given."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dcbf_ros.core.ops import Array, Vector, along
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.world.knowledge import World
from dcbf_ros.core.world.room.names import MOVER
from dcbf_ros.core.world.track import Track

_REACH = 2.0  # m from the body within which obstacles are given
_RECKONING = 1.0  # s for which a neighbour's last velocity is counted on


class Neighbor(NamedTuple):
    """Another robot. `position` (d,) is dead-reckoned to now, from a message that is `age` s old."""

    id: str
    position: Array
    velocity: Array
    radius: float
    age: float


@dataclass(frozen=True, eq=False)
class Scene:
    """All is in the world frame and SI units. Nothing in it can be changed, and later steps leave it as it is."""

    #: The time that `step` was given.
    time: float
    profile: Profile
    #: The robot's own state (n,), rolled forward to `time`, and its position and velocity (d,).
    state: Array
    position: Array
    velocity: Array
    #: The path (points, d) that `intend` was last given, or None.
    plan: Array | None
    #: Nearest first.
    neighbors: tuple[Neighbor, ...]
    #: The x and y (points, 2) of walls, and of all but neighbours that the lidar sees, within 2 m of the body.
    obstacles: Array


def scene_of(world: World, plan: Array | None) -> Scene:
    """The scene as of the `world`'s last update."""
    own, now = world.own, world.timeline.now
    neighbors = [_neighbor(track, now) for track in world.tracks.values()]
    neighbors.sort(key=lambda neighbor: math.dist(neighbor.position, own.position))
    return Scene(
        time=world.timeline.stepped,
        profile=world.profile,
        state=_frozen(own.state),
        position=_frozen(own.position),
        velocity=_frozen(own.velocity),
        plan=None if plan is None else _frozen(plan),
        neighbors=tuple(neighbors),
        obstacles=_frozen(_obstacles(world).view(float).reshape(-1, 2)),
    )


def _neighbor(track: Track, now: float) -> Neighbor:
    age = now - track.stamp
    velocity = track.velocity if age < math.inf and not track.parked else (0.0,) * len(track.position)
    position = along(track.position, velocity, min(age, _RECKONING))
    return Neighbor(track.robot_id, _frozen(position), _frozen(velocity), track.promise.radius, age)


def _obstacles(world: World) -> Array:
    room, here, radius = world.room, complex(*world.own.position[:2]), world.profile.radius
    if room is None:
        return np.empty(0, complex)
    points = room.walls(here, radius + _REACH).points(radius / 2)
    if room.lidar and (sight := room.lidar.sight):
        # Returns that end on a neighbour are left to the radio.
        seen = sight.view.points[sight.view.hits & (sight.owners <= sight.names.index(MOVER))]
        remembered = room.lidar.barred[room.lidar.taken]
        points = np.concatenate([points, room.lidar.odometry.to_world(np.concatenate([seen, remembered]))])
    near: Array = points[np.abs(points - here) < radius + _REACH]
    return near


def _frozen(values: Vector | Array) -> Array:
    array = np.array(values, float)
    array.flags.writeable = False
    return array
