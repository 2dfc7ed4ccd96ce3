"""A dead-reckoned robot that reboots reports its start pose again, wherever it stands. Its neighbours know better."""

from __future__ import annotations

import math

from dcbf_ros.core.ops import Vector
from dcbf_ros.core.world.lease import SHORTEST_LEASE
from dcbf_ros.core.world.neighbors import Neighbors
from dcbf_ros.core.world.presence import Presence
from dcbf_ros.core.world.timeline import NEVER
from dcbf_ros.core.world.track import Track


def old_place_of(robot_id: str) -> str:
    """The name of the obstacle that stands where a robot was before it rebooted."""
    return f"{robot_id} (before its restart)"


class Reboots:
    """Keeps both places of such a robot as obstacles. It gets no echo meanwhile, and so does not move."""

    def __init__(self, neighbors: Neighbors, presence: Presence) -> None:
        self._neighbors, self._presence = neighbors, presence
        #: Each new life that is not yet known to be the later one, with the life that it would replace.
        self._new: dict[Track, Track] = {}

    def review(self) -> list[str]:
        """Call once the step's messages have been absorbed. Returns the caveats."""
        neighbors, tracks = self._neighbors, self._neighbors.tracks
        for life, before in neighbors.restarts:
            reckoned = any(each.bulletin and each.bulletin.dead_reckoned for each in (life, before))
            known = tracks.get(old_place_of(life.robot_id), before)
            if reckoned and _is_dated(known):
                self._new[life] = before
                if _differs(known, life.position, life) and life.free_from > -math.inf:
                    life.free_from = math.inf
        neighbors.restarts.clear()
        for life, before in list(self._new.items()):
            if tracks.get(life.robot_id) is life:
                self._replace(before, life)
            if life not in neighbors.rivals:
                del self._new[life]
        caveats = []
        for old in self._presence.standing:
            present = tracks.get(old.robot_id.removesuffix(old_place_of(""))) if old.placed else None
            if present and present is not old:
                caveats.append(_doubt(present, old))
        return caveats

    def _replace(self, before: Track, life: Track) -> None:
        """`life` has succeeded `before`. Unless it is back at the old place, no earlier place is forgotten."""
        name = old_place_of(life.robot_id)
        old = self._neighbors.tracks.get(name)
        if old and not _differs(old, life.position, life):
            self._neighbors.remove(name)
        elif _is_dated(before) and _differs(before, life.position, life):
            place, spread = before.resting_place, before.spread(life.first_heard)
            if old:
                size = min(len(place), len(old.position))
                old.blur = max(old.blur, math.dist(place[:size], old.position[:size]) + spread)
            else:
                self._presence.place(name, place, before.promise, spread)

    def resolve(self, robot_id: str, position: Vector | None) -> bool:
        """An operator says where this robot is, or with None that it is gone. Returns whether that was in doubt."""
        neighbors, name = self._neighbors, old_place_of(robot_id)
        old, life = neighbors.tracks.get(name), neighbors.tracks.get(robot_id)
        if old is None:
            return False
        if position and life and math.dist(position, life.position) > life.promise.radius:
            self._presence.park(name, position)
        else:
            neighbors.remove(name)
            if life and life.free_from == math.inf:
                life.free_from = neighbors.timeline.now
        return True


def _is_dated(track: Track) -> bool:
    """A message that we cannot date may be from any earlier life, even one whose place was wrong."""
    return track.placed or max(track.since, track.confirmed) > NEVER


def _differs(before: Track, position: Vector, life: Track) -> bool:
    """Whether a restart of the filter alone is unlikely to explain the new `position`."""
    old, new = before.promise, life.promise
    # A place that is known only roughly is no reason to believe a new one.
    doubt = min(old.pose_error + before.blur * before.placed, new.pose_error + new.radius + new.top_speed * new.lead)
    return math.dist(before.position, position) > doubt + new.pose_error + before.pace * (old.lead + SHORTEST_LEASE)


def _doubt(life: Track, old: Track) -> str:
    return (
        f"{life.robot_id} restarted, and its odometry says {life.where} though it was last at {old.where}. Both are "
        "avoided: park it at its true position (/park_robot), and if that is not what it says, correct its start_pose"
    )
