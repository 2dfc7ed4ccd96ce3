"""What a robot knows at one step, in the read-only form that steering is given."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dcbf_ros.core.messages import Route
from dcbf_ros.core.ops import FLOATS, Array, Vector, along
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.shield.promise import Promise, reach
from dcbf_ros.core.world.knowledge import World
from dcbf_ros.core.world.room.names import MOVER
from dcbf_ros.core.world.track import Report, Track

_REACH = 2.0  # m from the body within which obstacles are given
RECKONING = 1.0  # s for which a neighbour's last velocity is counted on
_ROUTE_LIFE = 2.5  # s for which its route is
STANDING = 0.17  # share of its top speed below which a robot stands
_COURSE = 0.9  # of the ball that holds a moving robot; its course usually narrows that


class Itinerary(NamedTuple):
    """A neighbour means to be at `points` (n, d) at `times` (n,), in s from now. `rank` is that of its `Route`."""

    times: Array
    points: Array
    rank: float | None


class Neighbor(NamedTuple):
    """Another robot. `position` (d,) is dead-reckoned to now, from a message that is `age` s old.

    `margins` are the distances between centres, in m, that the shield demands at the usual age of its messages: while
    it stands, and at its top speed. `velocity` (d,) is zero if it stands, or has fallen silent.
    """

    id: str
    position: Array
    velocity: Array
    radius: float
    age: float
    margins: tuple[float, float]
    route: Itinerary | None

    @property
    def is_under_way(self) -> bool:
        return bool(self.velocity.any() or (self.route and self.route.rank is not None))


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


def scene_of(world: World, plan: Array | None, obstacles: bool = True, most: int | None = None) -> Scene:
    """The scene as of the `world`'s last update, with the `most` nearest neighbours.

    A caller with its own picture of the room needs no `obstacles`.
    """
    own = world.own
    tracks = sorted(world.tracks.values(), key=lambda track: math.dist(track.position, own.position))[:most]
    neighbors = [_neighbor(world, track) for track in tracks if track.headroom < 0 or not track.overhead]
    neighbors.sort(key=lambda neighbor: math.dist(neighbor.position, own.position))
    return Scene(
        time=world.timeline.stepped,
        profile=world.profile,
        state=_frozen(own.state),
        position=_frozen(own.position),
        velocity=_frozen(own.velocity),
        plan=None if plan is None else _frozen(plan),
        neighbors=tuple(neighbors),
        obstacles=_frozen(_obstacles(world).view(float).reshape(-1, 2) if obstacles else np.empty((0, 2))),
    )


def _neighbor(world: World, track: Track) -> Neighbor:
    ours, theirs, now = world.profile, track.promise, world.timeline.now
    # On an addressed radio, messages come more often as the robot comes closer.
    track.ages.note(track.stamp, (min(now, track.arrived + ours.period) if track.interval else now) - track.since)
    age, usual = now - track.stamp, track.ages.usual
    silent = track.parked or now - track.since > usual + RECKONING + 2 * track.interval
    rises = bool(track.column) and not track.report.foreign
    stands = silent or rises or math.hypot(*track.velocity) < STANDING * theirs.top_speed
    velocity = (0.0,) * len(track.position) if stands else track.velocity
    position = along(track.position, velocity, min(age, RECKONING))
    if track.column:  # a drone that takes off or lands blocks every height on its way, as does a ground robot
        position = (*position[:2], FLOATS.clip(world.own.position[2], *track.column))
    least, usual = track.clearance + ours.position_error + theirs.pose_error, usual + track.unnoticed
    standing, moving = reaches(theirs, usual)
    standing = track.blur if track.parked else standing
    margins = (least + standing, least + max(moving, standing))
    route = None if silent or track.column or age == math.inf else itinerary(track.report, age)
    return Neighbor(track.robot_id, _frozen(position), _frozen(velocity), theirs.radius, age, margins, route)


def reaches(promise: Promise, age: float) -> tuple[float, float]:
    """How far in m the shield takes a robot to reach after a message of that `age`: standing, and at top speed."""
    return reach(FLOATS, promise, 0.0, age)[1], _COURSE * reach(FLOATS, promise, promise.top_speed, age)[1]


def itinerary(report: Report, age: float) -> Itinerary | None:
    """What a message of that `age` has announced. A route's stamp is only ever compared with its sender's own."""
    route, size = report.route, len(report.position)
    if route is None and report.annex and (ticket := report.annex.ticket) and size == 2 and ticket.is_sound():
        # Release 0.2.0 cannot read our routes, so it will not make way.
        corners = np.reshape(ticket.route, (-1, 2))
        lengths = np.append(0.0, np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum())
        line = np.linspace(0.0, lengths[-1], 64)
        points = np.column_stack([np.interp(line, lengths, axis) for axis in corners.T])
        done = line[np.linalg.norm(points - report.position, axis=1).argmin()]
        return Itinerary(_frozen((line - done) / max(report.promise.top_speed, 1e-3)), _frozen(points), math.inf)
    try:
        table = _table(route, size) if isinstance(route, Route) else None
    except TypeError:  # it holds a list
        return None
    if not (route and table is not None and -_ROUTE_LIFE < report.stamp - route.stamp < _ROUTE_LIFE):
        return None
    age += report.stamp - route.stamp
    return Itinerary(_frozen(table[:, 0] - age), table[:, 1:], None if route.rank is None else route.rank + age)


@lru_cache(maxsize=256)
def _table(route: Route, dimensions: int) -> Array | None:
    return route.table if route.is_sound(dimensions) else None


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
