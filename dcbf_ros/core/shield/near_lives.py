"""Finds the few neighbours whose reach may be near, at no cost for the many that are far."""

from __future__ import annotations

import math

from dcbf_ros.core.ops import Vector, separation
from dcbf_ros.core.world.clocks import DRIFT
from dcbf_ros.core.world.knowledge import World
from dcbf_ros.core.world.track import Track

_SKIN = 2.0  # radii; it only trades the length of the shortlist against how often that is refilled


class NearLives:
    """A life with no news that is far by some slack stays so, until its top speed and our own motion use that up."""

    def __init__(self, world: World) -> None:
        self._world, self._shortlist = world, world.neighbors.shortlist()
        self._skin = _SKIN * world.profile.radius
        #: Where we were at the last call, when, and with what distance.
        self._last: tuple[Vector, float, float] = ((), -math.inf, 0.0)
        #: The least slack that any life off the list has left, in m, and the highest speed among them.
        self._slack, self._speed = -math.inf, 0.0

    def within(self, origin: Vector, distance: float) -> list[Track]:
        """Every life whose reach, widened by its errors and the clearance, may come within `distance` m of `origin`."""
        now, downwash, near = self._world.timeline.now, self._world.profile.downwash, []
        (place, then, before), self._last = self._last, (origin, now, distance)
        self._slack -= math.dist(origin, place or origin) + distance - before + self._speed * (now - then) * (1 + DRIFT)
        if not self._slack > 0:
            self._shortlist.refill(self._world.neighbors.lives())
            self._slack, self._speed = math.inf, 0.0
        for life in list(self._shortlist.lives):
            promise, stands = life.promise, life.presumed or life.said_farewell
            speed = life.pace if life.pace > promise.top_speed else promise.top_speed
            travel = life.blur + (0.0 if stands else speed * (life.age(now) + promise.lead))
            slack = separation(life.position, origin, downwash) - distance - travel - promise.pose_error
            slack -= life.clearance
            if life.column or not slack > 0:
                near += [life] * (travel >= life.headroom)
            elif slack > self._skin and life.lapsed_after is None and life.since >= life.free_from and not stands:
                # The age of any other can leap without a message.
                del self._shortlist.lives[life]
                self._slack = slack if slack < self._slack else self._slack
                self._speed = speed if speed > self._speed else self._speed
        return near
