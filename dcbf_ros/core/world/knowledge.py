"""All that one robot knows, brought up to date once a step."""

from __future__ import annotations

import math

from dcbf_ros.core.ops import Vector
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.world.audience import Audience
from dcbf_ros.core.world.lease import Lease
from dcbf_ros.core.world.neighbors import Neighbors
from dcbf_ros.core.world.own import Own
from dcbf_ros.core.world.presence import Presence
from dcbf_ros.core.world.reading import LARGEST
from dcbf_ros.core.world.reboots import Reboots
from dcbf_ros.core.world.relay import Relay
from dcbf_ros.core.world.room.docks import Docks
from dcbf_ros.core.world.room.room import Room
from dcbf_ros.core.world.timeline import LARGEST_TIME, NEVER, Timeline
from dcbf_ros.core.world.track import Track


class World:
    """Keeps `depth` messages from each neighbour. Without a shield, those older than `max_age` s are forgotten."""

    def __init__(
        self, profile: Profile, robot_id: str, roster: frozenset[str] | None, depth: int, max_age: float | None
    ) -> None:
        self.profile, self.robot_id, self.roster, self._max_age = profile, robot_id, roster, max_age
        self.timeline = Timeline(profile.state_timeout)
        self.own = Own(profile, self.timeline)
        members = (roster or frozenset()) - {robot_id}
        self.neighbors = Neighbors(profile, robot_id, members, depth, self.own.history, self.timeline)
        self.tracks = self.neighbors.tracks
        self._heard, self._heard_since = self.neighbors.shortlist(), NEVER
        self.lease = Lease(self.neighbors, binding=max_age is None)
        #: None until there is a map or a scan.
        self.room: Room | None = None
        self.docks: Docks = ()
        self.presence = Presence(self.neighbors, roster is not None, self.lease.digest)
        self.relay, self.reboots = Relay(self.neighbors, self.presence), Reboots(self.neighbors, self.presence)
        self.audience = Audience(self.neighbors, self.lease, self.own)
        #: What the guarantee rests on in this step, beyond the theorem's assumptions.
        self.caveats: list[str] = []

    def observe(self, stamp: float, state: Vector, hold: float) -> float | None:
        """Take in the robot's own state. Returns its uptime as `Own.observe` does, or None if it cannot be used."""
        if abs(stamp) < LARGEST_TIME and math.hypot(*state) < LARGEST:
            return self.own.observe(stamp, state, hold)
        self.own.fault = "own state or its time is not finite"
        return None

    def update(self, time: float, dt: float, hold: float) -> str:
        """Begin a step at the caller's `time`, as `Timeline.step` does. Returns why the robot must stop, or ""."""
        self.caveats = []
        if not abs(time) < LARGEST_TIME:
            return "the time is not finite"
        neighbors, presence = self.neighbors, self.presence
        self.timeline.step(time, min(dt, self.profile.period), hold)  # a run of jumps passes for longer steps
        fault = self.own.settle(hold)
        if not self.own.history.stamps:
            return fault
        self.lease.expire()
        neighbors.absorb()
        if self._max_age is not None:
            self._forget_the_silent(self._max_age)
            self.caveats = presence.clock_faults()
            return fault
        self.relay.review()
        self.caveats = self.reboots.review() + presence.review()
        if neighbors.members:
            self.lease.review(bool(presence.missing))
            presence.settle_lapses(self.lease.silent)
        room_fault = self.update_room(fault)
        return fault or neighbors.conflict() or room_fault

    def update_room(self, fault: str) -> str:
        """Take in the scans, unless there is a `fault`. `update` does so only behind a shield. Returns why to stop."""
        fault = fault or (self.room.update() if self.room else "")
        self.caveats += self.room.caveats if self.room else []
        return fault

    def open_room(self) -> Room:
        """`room`, made now if there is none."""
        self.room = self.room or Room(self.profile, self.timeline, self.own, self.tracks)
        return self.room

    def ages(self) -> dict[str, float]:
        """The age of each neighbour's newest message, in s."""
        now = self.timeline.now
        return {name: now - track.stamp for name, track in self.tracks.items() if track.stamp > NEVER}

    def heard_since(self, stamp: float) -> list[Track]:
        """The neighbours that are parked, or have a message as new as `stamp`."""
        if stamp < self._heard_since:
            self._heard.refill(self.neighbors.lives())
        self._heard_since, tracks = stamp, self.tracks
        return self._heard.keep(lambda life: (life.stamp >= stamp or life.parked) and tracks[life.robot_id] is life)

    def nearest(self) -> str | None:
        """The neighbour that was last heard closest to where we are."""
        tracks = self.tracks
        return min(tracks, key=lambda name: math.dist(tracks[name].position, self.own.position), default=None)

    def _forget_the_silent(self, seconds: float) -> None:
        stamp, uptime = self.timeline.now - seconds, self.timeline.uptime - seconds
        for name in [name for name, track in self.tracks.items() if track.stamp < stamp and track.heard < uptime]:
            self.neighbors.remove(name)
