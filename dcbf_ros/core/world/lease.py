"""Echoes, and the lease that they make. docs/proof-knowledge.md shows why a lapse bounds where a silent robot is.

A robot with a roster moves only while no majority of it has stopped acknowledging its messages. So a majority that
has not heard a robot for the length of its lease knows that it has stopped.
"""

from __future__ import annotations

import math
import random
import zlib

from dcbf_ros.core.messages import LEASE_GRAIN, LONGEST_LEASE, MOST_ECHOES, Echo
from dcbf_ros.core.world.clocks import DRIFT
from dcbf_ros.core.world.neighbors import MAX_NEIGHBORS, Neighbors
from dcbf_ros.core.world.timeline import NEVER
from dcbf_ros.core.world.track import NO_BOOT, Track

# A short lease keeps small the area in which a dead robot may be. A long one rides out a patchy radio.
SHORTEST_LEASE = 1.0  # s
#: A robot that has just started counts on nothing that was said longer ago than this, in s.
FRESH = 20.0
_REVISED = 0.25  # s between two looks at who is silent, and at the length that the lease needs
_SURE = 1 - DRIFT
_SHRINK = 0.5  # s per s; under one, so that a shrinking lease still gains ground


class Lease:
    """Without `binding`, the robot echoes its neighbours but waits for nobody."""

    def __init__(self, neighbors: Neighbors, binding: bool) -> None:
        self._neighbors, self._timeline = neighbors, neighbors.timeline
        self._members = neighbors.members if binding else frozenset()
        roster = sorted({neighbors.robot_id, *neighbors.members})
        self._majority = len(roster) // 2 + 1
        #: Tells fleets with different rosters apart.
        self.digest = 1 + zlib.crc32("\0".join(roster).encode(errors="replace")) % 0xFFFF if self._members else 0
        #: Seconds for which an echo of our next message lets us move.
        self.length = SHORTEST_LEASE if self._members else 0.0
        #: The members whose acknowledgement the robot must wait for.
        self.awaited: set[str] = set()
        #: The least `length` that the radio needs, whatever its outages.
        self.shortest = SHORTEST_LEASE
        #: How many messages have been written, and the lives that the last one echoed.
        self.messages = 0
        self.echoed: list[Track] = []
        self._renewed = self._admitted = NEVER
        #: The running lives whose lease we had lately seen run out.
        self.silent: list[Track] = []
        self._urgent: list[Track] = []
        # Those that may stop letting us move by a given time, and those that have not let us move since our lapse.
        self._ending, self._ending_by, self._behind = neighbors.shortlist(), NEVER, neighbors.shortlist()
        if self._members:
            neighbors.digest, neighbors.admitted, neighbors.settled = self.digest, math.inf, math.inf
            check_roster_size(len(roster), neighbors.profile.period)
        # A shuffled order, so that a link which passes every nth message starves nobody.
        self._shuffle = random.Random(neighbors.robot_id).shuffle
        self._to_echo: list[Track] = []
        self._new = neighbors.shortlist()

    def echoes(self, uptime: float) -> tuple[Echo, ...]:
        """The next few echoes, for a message of this `uptime`."""
        queue, self.messages = self._to_echo, self.messages + 1
        if uptime < 0:
            self.echoed = []
            return ()
        if len(queue) < MOST_ECHOES:
            lives = self._neighbors.lives()
            rest = [life for life in lives if life.boot != NO_BOOT and life.order >= 0 and life not in queue]
            self._shuffle(rest)
            queue += rest
        # A life that has never been echoed cannot start, so it does not wait its turn.
        new = self._new.keep(lambda life: not life.was_echoed and life.boot != NO_BOOT and life.order >= 0)
        chosen = [*new, *[life for life in queue[:MOST_ECHOES] if life not in new]][:MOST_ECHOES]
        if self._urgent and len(chosen) == MOST_ECHOES > len(new):
            urgent = self._urgent[self.messages % len(self._urgent)]
            chosen = chosen if urgent in chosen else [*chosen[:-1], urgent]
        self._to_echo = [life for life in queue[:MOST_ECHOES] if life not in chosen] + queue[MOST_ECHOES:]
        for life in chosen:
            life.was_echoed = True
        self.echoed = chosen
        return tuple([self._echo(life, uptime) for life in chosen if life.free_from < math.inf])

    def expire(self) -> None:
        """Call before taking in this step's messages, so that no lapse goes unnoticed."""
        if not self._members:
            return
        neighbors, now = self._neighbors, self._timeline.now
        if now >= self._ending_by:
            self._ending.refill(neighbors.lives())
            self._ending_by = now + SHORTEST_LEASE / 2
        ending = self._ending.keep(lambda life: life.lets_move_until <= self._ending_by)
        behind = [life.robot_id for life in ending if life.lets_move_until <= now]
        if len(behind) < self._majority and neighbors.admitted < math.inf and self._members <= neighbors.tracks.keys():
            return
        # Every member counts, whatever is presumed of it: it may still bear witness against us.
        silent = self._members.intersection(behind) | (self._members - neighbors.tracks.keys())
        if len(silent) >= self._majority or neighbors.lapsed == NEVER:
            neighbors.lapsed = now
            self._behind.refill(neighbors.lives())
            for track in neighbors.tracks.values():
                track.testimony.clear()
                track.lapsed_after = None

    def review(self, missing: bool) -> None:
        """Find who has lapsed, and whom we wait for. Some member may be `missing` altogether."""
        if not self._members:
            return
        neighbors, now, uptime = self._neighbors, self._timeline.now, self._timeline.uptime
        lapsed, starting = neighbors.lapsed, neighbors.admitted == math.inf
        revising = uptime >= self._renewed + _REVISED
        lives = neighbors.lives() if revising else self.silent
        silent = [life for life in lives if uptime - life.received > life.granted - life.order]
        self.silent = [life for life in silent if self._is_running(life)]
        for life in self.silent:
            if life.lapsed_after is None and len(life.testimony) + 1 >= self._majority:
                life.lapsed_after = self._lapse_of(life)
        suspects = neighbors.lives() if starting else self._behind.keep(lambda life: life.lets_move_until <= lapsed)
        awaited = [life for life in suspects if self._is_awaited(life, starting)]
        self.awaited = {life.robot_id for life in awaited}
        # These do not wait their turn for an echo. One of a silent life bears witness to its lapse.
        asking = [life for life in neighbors.fresh if life.is_asking]
        self._urgent = asking or [life for life in (*awaited, *self.silent) if life.order >= 0]
        if starting and not (self.awaited or missing):
            neighbors.admitted, self._admitted = now, uptime
        if not starting and neighbors.settled == math.inf and uptime > self._admitted + FRESH * (1 + 2 * DRIFT):
            neighbors.settled = now
        if revising:
            self.length = min(max(self._wanted(), self.length - _SHRINK * (uptime - self._renewed)), LONGEST_LEASE)
            self._renewed = uptime

    def _is_running(self, life: Track) -> bool:
        return life.robot_id in self._members and life.boot != NO_BOOT and not (life.said_farewell or life.presumed)

    def _is_awaited(self, life: Track, starting: bool) -> bool:
        lapsed, stale = self._neighbors.lapsed, self._timeline.now - FRESH
        if starting and life.said_farewell and life.robot_id in self._members and not (life.presumed or life.trusted):
            return max(life.since, life.confirmed) <= stale
        if not self._is_running(life):
            return False
        if starting:
            return life.lets_move_until <= lapsed or self._timeline.time_of(life.acknowledged) <= stale
        return life.lapsed_after is None and life.free_from <= lapsed

    def _wanted(self) -> float:
        """A lease that outlasts the recent outages of enough members to prevent a lapse."""
        tracks, needed = self._neighbors.tracks.values(), len(self._members) + 1 - self._majority
        outages = sorted([track.outage for track in tracks if not (track.parked or track in self.silent)])[:needed]
        return max(SHORTEST_LEASE + (outages[-1] if outages else 0.0), self.shortest)

    def _echo(self, life: Track, uptime: float) -> Echo:
        vouched = self.digest != 0 and self._vouches(life)
        return Echo(life.boot, life.order, uptime - life.received, life.granted - life.order, vouched)

    def _vouches(self, life: Track) -> bool:
        """Having echoed us, this life sent its newest message after we started: we acknowledged none newer before."""
        annex, neighbors = life.report.annex, self._neighbors
        if not (annex and annex.roster == self.digest and life.since > NEVER):
            return False
        alone = not (neighbors.rivals and any(rival.robot_id == life.robot_id for rival in neighbors.rivals))
        return alone and life.robot_id in self._members and neighbors.tracks.get(life.robot_id) is life

    def _lapse_of(self, life: Track) -> float | None:
        """Seconds from its newest message to an instant at which a majority, we included, no longer let it move."""
        if not (self._vouches(life) and self._neighbors.is_binding(life)):
            return None
        ours = self._echo(life, self._timeline.uptime)
        others = [witness for name, witness in life.testimony.items() if name in self._members]
        # Each witness withheld its acknowledgement from the end of a lease, for as long as it heard nothing newer.
        # The wire cuts `held` short after a minute, so our own clock also tells until when that was, as far as
        # it has not jumped.
        silent_since = max(life.arrived, self._timeline.unbroken)
        spans = [
            (
                e.uptime + e.lease + LEASE_GRAIN,
                max(e.uptime + e.held * _SURE, life.order + (sent - silent_since) * _SURE),
            )
            for e, sent in ((ours, NEVER), *others)
        ]
        for instant in sorted(start for start, _ in spans):
            withheld = [start <= instant < end for start, end in spans]
            if withheld[0] and sum(withheld) >= self._majority:
                return (instant - life.order) * (1 + DRIFT)
        return None


def check_roster_size(robots: int, period: float) -> None:
    """Raises ValueError for a roster that a robot cannot track, or cannot acknowledge in turn within a lease."""
    most = 1 + min(MAX_NEIGHBORS, MOST_ECHOES * math.floor((LONGEST_LEASE - SHORTEST_LEASE) / period))
    if robots > most:
        raise ValueError(
            f"a roster of {robots} robots could never move: at a period of {period:g} s it may have at most {most}"
        )
