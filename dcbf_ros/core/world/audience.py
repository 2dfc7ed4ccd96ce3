"""Who needs each message. A far robot's reach takes long to matter, so it needs one only now and then.

Safety does not rest on any of this: to a robot that is left out, a message is only lost.
"""

from __future__ import annotations

import math

from dcbf_ros.core.messages import LONGEST_LEASE
from dcbf_ros.core.ops import TINY, dot, minus
from dcbf_ros.core.world.lease import SHORTEST_LEASE, Lease
from dcbf_ros.core.world.neighbors import Neighbors
from dcbf_ros.core.world.own import Own
from dcbf_ros.core.world.timeline import NEVER
from dcbf_ros.core.world.track import NO_BOOT, Track

_CHANCES = 4  # messages within a lease, and before two robots could meet, since some are lost
_CLOSE = 50.0  # s; robots that could meet in t seconds get a message every t² / this
_SWERVE = 0.3  # share of their top speeds at which any two robots may soon be closing
_LEASE_PER_MEMBER = 0.25  # s; so that renewing the leases takes about 16 packets a second in a fleet of any size
_CALLING = 1.0  # s between two messages to a member that has never been heard
_REDATING = 0.5  # s after which even a close robot is sent the message that echoes it


class Audience:
    """Times are uptimes."""

    def __init__(self, neighbors: Neighbors, lease: Lease, own: Own) -> None:
        self._neighbors, self._lease, self._own = neighbors, lease, own
        self._called, self._close = NEVER, neighbors.shortlist()
        self._chosen: tuple[int, tuple[str, ...]] = (-1, ())

    def of_last_message(self, is_farewell: bool) -> tuple[str, ...]:
        """The ids that need it. Asking twice gives the same answer."""
        neighbors = self._neighbors
        if is_farewell or not self._own.position:
            return tuple(
                sorted(neighbors.members | {life.robot_id for life in neighbors.lives() if life.order > NEVER})
            )
        if self._chosen[0] != self._lease.messages:
            self._lease.shortest = min(SHORTEST_LEASE + _LEASE_PER_MEMBER * len(neighbors.members), LONGEST_LEASE)
            self._chosen = self._lease.messages, tuple(sorted(self._choose()))
        return self._chosen[1]

    def _choose(self) -> set[str]:
        neighbors, timeline, echoed = self._neighbors, self._neighbors.timeline, self._lease.echoed
        uptime, chosen = timeline.uptime + neighbors.profile.period / 2, set()
        # A far robot waits for the message that echoes it.
        close = self._close.keep(lambda life: life.interval < 2 * _REDATING or life.boot == NO_BOOT)
        for life in {*echoed, *[life for life in close if life.due <= uptime]}:
            # One that no longer lets us move may be waiting for us too, and so is one that keeps echoing us.
            waits = life.lets_move_until <= timeline.now or life.is_asking
            if life.order > NEVER and not life.said_farewell and (waits or uptime >= min(life.due, life.echo_due)):
                chosen.add(life.robot_id)
                self._schedule(life, life in echoed)
        if not 0 <= uptime - self._called < _CALLING:
            self._called = uptime
            chosen |= neighbors.members - {life.robot_id for life in neighbors.lives() if life.order > NEVER}
        return chosen

    def _schedule(self, life: Track, echoed: bool) -> None:
        """Note that this robot is sent a message, and work out when it needs the next."""
        own, uptime, tops = self._own, self._neighbors.timeline.uptime, self._neighbors.profile.top_speed
        offset, tops = minus(life.position, own.position), tops + life.promise.top_speed
        distance = math.hypot(*offset[:2]) + TINY
        gap = max(distance - life.clearance, 0.0)
        life.interval = min(gap / tops, self._lease.shortest) / _CHANCES + TINY
        # Its own approach counts most: our silence holds back only a robot that is coming our way.
        closing = max(-dot(life.velocity, offset), 0.0) + max(dot(own.velocity, offset), 0.0) / 2
        meeting = gap / (closing / distance + _SWERVE * tops)
        life.due = uptime + min(meeting * meeting / _CLOSE, life.interval)
        self._neighbors.touch(life)
        if echoed:
            life.echo_due, life.unanswered = max(life.due, uptime + _REDATING), 0
