"""Whom a robot does not go round: one that it follows or travels with, and one that stands on its goal."""

from __future__ import annotations

import math

from dcbf_ros.core.ops import Vector, dot, times
from dcbf_ros.core.steering.ideal.laps import Laps
from dcbf_ros.core.steering.intent import Intent
from dcbf_ros.core.steering.lookout import Mover
from dcbf_ros.core.world.knowledge import World

_SAME_WAY = 0.9  # cosine between our course and a leader's
_AHEAD = 0.7  # cosine between our course and the direction to it
_CRAWL = 0.25  # share of our speed below which a robot ahead is overtaken
_LEADER_PAUSE = 0.3  # s for which a leader may stand before it is passed
GETTING_GOING = 0.95  # s after we set off in which a robot ahead may turn out to be setting off too
_PARALLEL = 0.985  # cosine between our course and that of a robot that travels with us
_CORNER = 2.0  # s for which it may differ, since our news of it is late when a formation turns or stops
_OUT_OF_PLACE = 0.5  # share of its limit by which it may shift meanwhile
_LAP = 9.0  # times a robot's limit; a detour this long has seen it from every side, so it must be on the goal
_NEIGHBOURHOOD = 3.0  # limits from it within which going round others is part of that lap
_LEAST_HEADWAY = 0.125  # s at top speed that each choice counts for, so that a robot that is hemmed in gives up too
_QUEUE = 2.5  # limits from a robot on the goal within which we go round nobody, or those who wait would never settle


class Patience:
    """One robot's memory of those in its way."""

    def __init__(self, world: World, intent: Intent) -> None:
        self._world, self._intent = world, intent
        self._led: dict[str, float] = {}
        #: By companion, when it last went our way, and its offset then.
        self._company: dict[str, tuple[float, Vector]] = {}
        self._laps, self._hub = Laps(_LEAST_HEADWAY * world.profile.top_speed), ""
        self._oncoming: set[str] = set()
        #: The robot that seems to stand on the goal.
        self.squatter: str | None = None

    def forget(self) -> None:
        """The planner has stopped, so its next goal may be another."""
        self._laps.forget()
        self._oncoming.clear()

    def waits_for(self, now: float, movers: list[Mover], rounding: str | None, goal: Vector | None) -> list[bool]:
        """For each mover, whether to stay behind it. `rounding` is whom we are passing, and `goal` an offset."""
        course, standing = tuple(self._intent.direction().tolist()), {m.name: m for m in movers if m.standing}
        # One that has been coming our way may be waiting for us in turn, as in a swap. Only a lap can tell.
        self._oncoming |= {m.name for m in movers if dot(m.velocity, m.offset) < 0}
        suspects = {m.name: m for m in standing.values() if goal is None or math.dist(m.offset, goal) < m.limit}
        self.squatter = None if goal is None else next((n for n in suspects if n not in self._oncoming), None)
        if self.squatter is None:
            wish, laps = times(course, self._intent.speed), {m.name: _LAP * m.limit for m in suspects.values()}
            hub = suspects.get(self._hub)
            if rounding and not (hub and hub.distance < _NEIGHBOURHOOD * hub.limit):
                self._hub = rounding
            self.squatter = self._laps.squatter(now, self._world.own.position, wish, rounding and self._hub, laps)
        squatter = standing.get(self.squatter or "")
        if squatter and squatter.distance < _QUEUE * squatter.limit:
            return [True] * len(movers)
        setting_off = now - self._intent.set_off < GETTING_GOING
        self._led = {name: time for name, time in self._led.items() if now - time < _LEADER_PAUSE}
        self._company = {name: seen for name, seen in self._company.items() if now - seen[0] < _CORNER}
        for mover in movers:
            brisk = math.hypot(*mover.velocity) > _CRAWL * self._intent.speed
            if brisk and _goes_along(mover, course, _SAME_WAY if setting_off else _PARALLEL):
                self._company[mover.name] = (now, mover.offset)
            if brisk and _goes_along(mover, course) and dot(mover.offset, course) > _AHEAD * mover.distance:
                self._led[mover.name] = now
            elif not mover.standing:
                self._led.pop(mover.name, None)
        return [
            m.silent
            or m.name in self._led
            or self._keeps_station(m)
            or (m.standing and (setting_off or _beside(m, squatter)))
            for m in movers
        ]

    def is_follower(self, mover: Mover) -> bool:
        """Whether `mover` comes up behind us, so that it is the one to slow."""
        course = tuple(self._intent.direction().tolist())
        return dot(mover.offset, course) < -_AHEAD * mover.distance and _goes_along(mover, course)

    def _keeps_station(self, mover: Mover) -> bool:
        """Whether `mover` travels with us. Carried straight on, it would seem to cut across every bend in our way."""
        seen = self._company.get(mover.name)
        return seen is not None and math.dist(seen[1], mover.offset) < _OUT_OF_PLACE * mover.limit


def _beside(mover: Mover, squatter: Mover | None) -> bool:
    """Whether `mover` is the squatter, or waits beside it too closely for us to get between."""
    return squatter is not None and math.dist(mover.offset, squatter.offset) < mover.limit + squatter.limit


def _goes_along(mover: Mover, course: Vector, cosine: float = _SAME_WAY) -> bool:
    return bool(dot(mover.velocity, course) > cosine * math.hypot(*mover.velocity))
