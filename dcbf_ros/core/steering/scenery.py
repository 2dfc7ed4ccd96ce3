"""The walls and boxes near a robot, as points, and what it would cost to take a route among them."""

from __future__ import annotations

import numpy as np

from dcbf_ros.core.ops import TINY, Array
from dcbf_ros.core.steering.traffic import Routes
from dcbf_ros.core.world.knowledge import World
from dcbf_ros.core.world.room.docks import in_dock
from dcbf_ros.core.world.room.floorplan import Segments
from dcbf_ros.core.world.room.names import OBSTACLE, WALL
from dcbf_ros.core.world.room.odometry import DRIFT
from dcbf_ros.core.world.room.sight import Sight

_SPACING = 0.7  # radii between points
_ELBOW_ROOM = 0.45  # radii that are comfortable beyond the shield's margin
_MOST = 80  # points; the nearest are kept
_STEEP, _HOPELESS = 3.0, 8.0  # cost per elbow room by which a route cuts into the margin, and the most
_FADE = 1.5  # tempos of driving over which a conflict loses its weight
# The shield lets a robot only crawl along its margin, so from there a route must first lean away by this sine.
_LEAN, _CRAWLING = 0.4, 4.0  # and the cost of heading straight on
_GRAZING = 0.25  # share of their range by which points may lie apart on a wall that is seen at a slant
_FAR_END = 1.4  # reaches
# What a point is part of: something that ends within that, something that does not, or a wall of the map.
_SMALL, _LONG, _MAPPED = 0, 1, 2


class Scenery:
    """`points` (n,) are offsets in the plane, nearest first, and `sorts` (n,) says what each is part of."""

    def __init__(self, points: Array, sorts: Array, radius: float, margin: float) -> None:
        self._sorts, self._radius, self._elbow_room = sorts, radius, _ELBOW_ROOM * radius
        self._rows = np.array([points.real, points.imag, np.ones(len(points))], np.float32).T
        # Closeness that we are already in costs nothing: only coming closer does.
        nearest = float(abs(points[0]))
        self._berth = min(radius + margin, nearest) + self._elbow_room
        cramped = min(max(radius + margin + self._elbow_room - nearest, 0.0) / self._elbow_room, 1.0)
        self._towards, self._crawling = complex(points[0]) / (nearest + TINY), _CRAWLING * cramped
        self._harmless = min(self._berth, nearest)
        self._present = ((self._berth - self._harmless) / self._elbow_room) ** 2

    @classmethod
    def around(cls, world: World, reach: float) -> Scenery | None:
        """What stands within `reach` m of the robot, or None if nothing is known to."""
        if world.room is None:
            return None
        profile, here, lidar = world.profile, complex(*world.own.position[:2]), world.room.lidar
        points = _along_walls(world.room.walls(here, reach), _SPACING * profile.radius)
        sorts, margin = np.full(len(points), _MAPPED), world.own.pose_error
        if lidar and (sight := lidar.sight):
            seen, seen_sorts = _standing(sight, reach, profile.radius)
            mapped = np.abs(points - here).min(initial=np.inf) < 2 * (profile.radius + margin)
            margin = max(mapped * margin, profile.range_error + 2 * DRIFT)
            points, sorts = np.concatenate([points, lidar.odometry.to_world(seen)]), np.concatenate([sorts, seen_sorts])
        if world.docks:
            kept = ~in_dock(world.docks, points, profile.radius + margin)
            points, sorts = points[kept], sorts[kept]
        points = points - here
        distances = np.abs(points)
        nearest = distances.argsort()[: min(_MOST, np.count_nonzero(distances < reach))]
        return cls(points[nearest], sorts[nearest], profile.radius, margin) if len(nearest) else None

    def share_in_sight(self, path: Array) -> float:
        """The share of a `path` (d, n) of even steps to which a straight line passes no wall that the path avoids."""
        way, walls = path[0] + 1j * path[1], self._sorts == _MAPPED
        if (long := self._sorts == _LONG).any():
            walls |= long & (self._passes(way[:-1], way[1:])[0].min(axis=1) >= self._radius**2)
        hidden = (self._passes(0j, way)[0][walls] < self._radius**2).any(axis=0)
        return max(int(hidden.argmax()) - 1, 2) / (len(way) - 1) if hidden.any() else 1.0

    def threats(self, routes: Routes, notice: float, planned: bool) -> tuple[Array, str]:
        """The cost (routes,) of the first `notice` m of each route, and what is most in the way.

        Unless the routes are `planned`, only small things count: the planner may be about to turn or stop at a wall.
        """
        tails, heads, before = _legs(routes)
        squares = self._passes(tails, heads, notice - before)[0]
        squares[:, before >= notice] = np.inf
        if not planned:
            squares[self._sorts != _SMALL] = np.inf
        squares = squares.reshape(len(squares), routes.points.shape[1], -1).min(axis=2)
        costs = np.maximum(self._cost(np.sqrt(squares.min(axis=0))) - self._present, 0.0)
        return costs, WALL if self._sorts[squares[:, 0].argmin()] == _MAPPED else OBSTACLE

    def conflicts(self, routes: Routes, stride: float) -> Array:
        """The cost (routes,) of each route. `stride` is how far the robot drives in a tempo, in m."""
        tails, heads, before = _legs(routes)
        squares, along = self._passes(tails, heads)
        close = (squares < self._harmless**2).ravel().nonzero()[0]  # few are, and only those cost anything
        driven = along.take(close) + before.astype(np.float32).take(close % len(before))
        costs = np.zeros_like(squares)
        costs.put(
            close, (self._cost(np.sqrt(squares.take(close))) - self._present) * np.exp(driven / (-_FADE * stride))
        )
        worst: Array = costs.max(axis=0).reshape(routes.points.shape[1], -1).max(axis=1)
        if self._crawling:
            aside = routes.points[0, :, -2] + 1j * routes.points[1, :, -2]
            lean = np.maximum((aside / self._towards).real / (np.abs(aside) + TINY) + _LEAN, 0.0)
            worst = worst + self._crawling * lean
        return worst

    def _passes(self, tails: Array | complex, heads: Array, within: Array | float = np.inf) -> tuple[Array, Array]:
        """For each (point, leg), of the leg's first `within` m: the least distance squared, and the way to there."""
        legs = heads - tails + TINY
        lengths = np.abs(legs)
        axes = legs / lengths
        starts = tails / axes
        frames = np.array([[axes.real, axes.imag, -starts.real], [-axes.imag, axes.real, -starts.imag]], np.float32)
        ahead, aside = self._rows @ frames
        along = np.minimum(np.maximum(ahead, 0.0), np.minimum(lengths, within, dtype=np.float32))
        ahead -= along
        return ahead * ahead + aside * aside, along

    def _cost(self, distances: Array) -> Array:
        depths = np.maximum(self._berth - distances, 0.0) / self._elbow_room
        cost: Array = np.minimum(depths * depths + _STEEP * np.maximum(depths - 1, 0.0), _HOPELESS + depths)
        return cost


def _legs(routes: Routes) -> tuple[Array, Array, Array]:
    """The tails and heads (routes * legs,) of all legs in the plane, and how far along its route each begins, in m."""
    corners = routes.points[0] + 1j * routes.points[1]
    tails, heads = corners[:, :-1], corners[:, 1:]
    lengths = np.abs(heads - tails)
    return tails.ravel(), heads.ravel(), (lengths.cumsum(axis=1) - lengths).ravel()


def _along_walls(walls: Segments, spacing: float) -> Array:
    if not len(walls.tails):
        return walls.tails
    points = walls.points(spacing)
    return points[_thinned(points, spacing)]


def _standing(sight: Sight, reach: float, radius: float) -> tuple[Array, Array]:
    """Points within `reach` on what the lidar sees standing, and their sorts."""
    view = sight.view
    mapped = sight.owners == sight.names.index(WALL)
    beams = (mapped | (sight.owners == sight.names.index(OBSTACLE))).nonzero()[0]
    points, ranges = view.points[beams], view.ranges[beams]
    near = (ranges < reach).nonzero()[0]
    if not len(near):
        return points[:0], near
    # A gap that the robot fits through ends a thing. The last thing may go on into the first.
    gaps = np.abs(points - np.concatenate([points[-1:], points[:-1]])) > np.maximum(2 * radius, _GRAZING * ranges)
    things = gaps.cumsum()
    things[things == things[-1]] = 0
    near = near[ranges[near].argsort()]  # so that the nearest of each bunch is kept
    near = near[_thinned(points[near], _SPACING * radius)]
    sorts = np.where(np.bincount(things, ranges > _FAR_END * reach)[things[near]], _LONG, _SMALL)
    sorts[mapped[beams[near]]] = _MAPPED
    return points[near], sorts


def _thinned(points: Array, spacing: float) -> Array:
    """The index of the first of `points` in each square of a grid."""
    squares = np.rint((points / spacing).view(float)).view(complex)
    order = squares.argsort(kind="stable")
    squares = squares[order]
    return np.concatenate([order[:1], order[1:][squares[1:] != squares[:-1]]])
