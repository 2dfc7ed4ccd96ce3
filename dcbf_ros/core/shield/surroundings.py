"""Walls, what the lidar sees and what nobody has seen, as obstacles of the rule. docs/proof-rooms.md has the proof.

Nothing here has a top, so heights play no part.
"""

from __future__ import annotations

import cmath
import math

from dcbf_ros.core.ops import Array, Vector
from dcbf_ros.core.shield.barriers import SLACK, Barrier, Barriers
from dcbf_ros.core.shield.claims import claim_of
from dcbf_ros.core.shield.escape import is_shut_in, likely_ways_out, ways_out
from dcbf_ros.core.shield.monitor import Monitor
from dcbf_ros.core.shield.rule import FAR, Obstacle, Rule
from dcbf_ros.core.world.knowledge import World
from dcbf_ros.core.world.room.docks import in_dock
from dcbf_ros.core.world.room.lidar import Lidar
from dcbf_ros.core.world.room.names import OBSTACLE, UNSEEN, WALL
from dcbf_ros.core.world.room.room import Room
from dcbf_ros.core.world.room.sight import Sight

_LEAST_LEAN = 0.1  # so that even a wall is left at an angle
_PRESUMED = "the pose is too unsure to tell the way off the wall, so the robot presumes the likeliest"
_STANDING = (WALL, OBSTACLE, UNSEEN)

Named = tuple[str, Obstacle]


class Surroundings:
    """The room's share of one robot's obstacles. It allows for whatever the `monitor` has found."""

    def __init__(self, world: World, monitor: Monitor) -> None:
        self._world, self._monitor, self._profile = world, monitor, world.profile
        self._level = (0.0,) * (world.profile.kind.dimensions - 2)
        #: As of the last call to `obstacles`: whether it must creep in a dock, and what it may touch there.
        self.creeping = False
        self.touchable: list[Obstacle] = []
        self._starting = True  # it has not yet been outside its margin to the map
        self._barriers: dict[str, Barriers] = {}

    def obstacles(self, rule: Rule, origin: Vector, horizon: float) -> list[Named]:
        """Every one with a gap under `horizon` metres from `origin`, but for those that become `touchable`."""
        room, place, found = self._world.room, complex(*origin[:2]), []
        if room and room.floorplan:
            found += self._mapped(rule, room, place, horizon)
        if room and room.lidar and (sight := room.lidar.sight):
            found += self._seen(rule, room.lidar, sight, place, horizon)
            found += self._unseen(room.lidar, place, horizon)
        self.creeping, self.touchable = False, []
        if self._world.docks and in_dock(self._world.docks, place):
            # Early enough for a faster command to have died away.
            reach = rule.longest_claim + self._profile.top_speed * rule.memory
            self.touchable = [obstacle for name, obstacle in found if name in _STANDING and obstacle.gap < reach]
            self.creeping = bool(self.touchable or (room and room.floorplan and len(room.floorplan.ignored)))
            return [(name, obstacle) for name, obstacle in found if name not in _STANDING]
        return found

    def _error(self) -> float:
        return self._world.own.error + self._monitor.slip

    def _mapped(self, rule: Rule, room: Room, place: complex, horizon: float) -> list[Named]:
        error, radius = self._error(), self._profile.radius
        walls = room.walls(place, radius + error + horizon)
        found = self._fitted(WALL, *walls).around(place, error, horizon) if len(walls.tails) else []
        inside = any(barrier.gap <= 0 for barrier in found)
        self._starting &= inside
        if inside:
            places = room.places(place, error, walls.near(place, radius + error + horizon))
            found = ways_out(places, radius, rule.longest_claim)
            # An error above the radius reaches round corners and through walls, so no way may be sure.
            if self._starting and error > radius and is_shut_in(found):
                found = likely_ways_out(places, radius, error, rule.longest_claim) or found
                self._world.caveats.append(_PRESUMED)
        return [(WALL, self._obstacle(barrier)) for barrier in found]

    def _seen(self, rule: Rule, lidar: Lidar, sight: Sight, place: complex, horizon: float) -> list[Named]:
        view, radius, turn = sight.view, self._profile.radius, lidar.odometry.to_world.angle
        # Most scans show nothing near enough, however the robot has moved since.
        travel = self._profile.top_speed * (self._world.timeline.now - sight.time) + self._monitor.stray
        if abs(sight.position - view.sensor) + radius + travel + rule.longest_claim + horizon < view.nearest:
            return []
        here, error, doubt = lidar.whereabouts(sight)
        here += (place - complex(*self._world.own.position[:2])) * cmath.rect(1.0, -turn)
        # A wrong turn leaves a round body where it is. It bends the claim, which allows for some already.
        doubt += self._monitor.twist
        bend = doubt - claim_of(self._profile.kind).heading_margin
        error += self._monitor.stray + doubt * abs(here - sight.position) + max(bend, 0.0) * rule.longest_claim
        within = abs(here - view.sensor) + radius + error + horizon
        tails, heads, beams = view.frontier(within, 2 * SLACK)
        found = self._fitted(OBSTACLE, tails, heads).around(here, error, horizon)
        return [(sight.names[sight.owners[beams[b.edge]]], self._obstacle(b, turn, bend)) for b in found]

    def _unseen(self, lidar: Lidar, place: complex, horizon: float) -> list[Named]:
        if not len(lidar.barred):
            return []
        to_world, error = lidar.odometry.to_world, lidar.barred_error + self._monitor.slip
        found = self._fitted(UNSEEN, lidar.barred, lidar.barred).around(to_world.inverse()(place), error, horizon)
        bend = -claim_of(self._profile.kind).heading_margin
        return [(OBSTACLE if lidar.taken[b.edge] else UNSEEN, self._obstacle(b, to_world.angle, bend)) for b in found]

    def _fitted(self, source: str, tails: Array, heads: Array) -> Barriers:
        """The barriers of these edges, which are kept for as long as `source` gives the same ones."""
        if source not in self._barriers or self._barriers[source].tails is not tails:
            self._barriers[source] = Barriers(tails, heads, self._profile.radius)
        return self._barriers[source]

    def _obstacle(self, barrier: Barrier, turn: float = 0.0, widening: float = 0.0) -> Obstacle:
        """`barrier`, after a `turn` into the world frame. A cone gains `widening` rad on each side."""
        normal, gap = barrier.normal * cmath.rect(1.0, turn), barrier.gap
        spread = max(barrier.spread + widening, 0.0) if gap <= 0 else 0.0
        towards = (normal.real, normal.imag, *self._level)
        if not spread:
            return Obstacle(towards, towards, 0.0, towards, gap, _LEAST_LEAN)
        tail, head = normal * cmath.rect(1.0, -spread), normal * cmath.rect(1.0, spread)
        radius = 0.0 if spread < math.pi / 2 else FAR  # no direction leads away from a wider cone
        lean = min(math.sin(min(spread, math.pi / 2)) + _LEAST_LEAN, 1.0)
        return Obstacle(
            (tail.real, tail.imag, *self._level), (head.real, head.imag, *self._level), radius, towards, gap, lean
        )
