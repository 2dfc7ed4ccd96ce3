"""Following what moves from scan to scan, also while it pauses or is out of sight."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dcbf_ros.core.ops import Array
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.world.room.motion import BODY, near
from dcbf_ros.core.world.room.view import View

_LINGER = 0.6  # s for which something that vanishes, into a blind sector say, keeps its reach
_PATIENCE = 5.0  # s for which one that stands or is hidden may set off or come out again
_HAUNT = 0.45  # m about its last place in which it is looked for
_FURTHEST_MATCH = 1.5  # m from there within which something new is taken for it
_STAYED = 0.06  # m within which a point is where it was
_WALK = 0.15  # m that something must be seen to cover before it is waited for
_HASTE = 0.3  # m/s by which a mover may come faster than it was closing, until the robot is at rest
# m/s² by which its closing speed may grow while it is hidden. It is let fall no faster, since a leading edge that goes
# out of sight looks like a stop.
_AGILITY = 1.5


class Mover(NamedTuple):
    """Something that was within `error` m of `points` (n,) at `time`, and comes at the robot at up to `speed` m/s."""

    points: Array
    time: float
    speed: float
    error: float = 0.0

    def distance(self, place: complex, time: float) -> float:
        """How near to `place` it can be at `time`, in m."""
        return float(np.abs(self.points - place).min()) - self.speed * (time - self.time) - self.error


class _Start(NamedTuple):
    """Where the `centre` of a mover was when it set off, and all the `returns` (n,) of that scan."""

    centre: complex
    returns: Array

    def is_behind(self, points: Array) -> bool:
        """Whether the thing at `points` (n,) has walked from here.

        Its centre also shifts when another part of the same furniture is taken to move, so it must be on new ground.
        """
        if abs(points.mean() - self.centre) <= _WALK:
            return False
        novel = np.abs(points[:, None] - self.returns).min(axis=1) > _STAYED
        return bool(novel.sum() > 1)  # one point may be a speckle


class _Sighting(NamedTuple):
    """The last look at a mover. It was `closing` on the lidar at that many m/s, and last `moved` at that time.

    It has been seen to move in every scan since its `start`, and has `walked` once that is well behind it.
    What turns up near a hidden mover may be furniture that has come into view. While it stays put, `or_else` is the
    last sure look at the mover.
    """

    mover: Mover
    centre: complex
    closing: float
    moved: float
    start: _Start
    walked: bool
    or_else: _Sighting | None = None


class Movers:
    """`present` holds all that moves, or lately did, within `watched` m of the lidar."""

    def __init__(self, profile: Profile, watched: float) -> None:
        self._walking, self._darting, self._watched = profile.walking_speed, profile.darting_speed, watched
        self.present: list[Mover] = []
        self._sightings: list[_Sighting] = []
        self._still: Array = np.empty(0, complex)
        self._time = self._last = -math.inf

    def follow(self, time: float, view: View, beams: Array, moving: Array, error: float) -> Array:
        """Take in a `view`, and say which of its unexplained `beams` (n,) end on a mover, beside the `moving` ones.

        The positions of two scans may be off by `error` m between them.
        """
        earlier, self._sightings, self._last, self._time = self._sightings, [], self._time, time
        points, stride = view.points[beams], self._reach(self._last)
        if not (earlier or moving.any()):
            self._still = points
            return moving
        found: list[_Sighting] = []
        newcomers, lurking, moving = [], [], moving.copy()
        for thing in _things(points, moving):
            centre = complex(points[thing].mean())
            same = [old for old in earlier if abs(old.centre - centre) < stride]
            # Whoever stands, or is hidden, does not leave with someone who passes by.
            found += [old for old in same if old.moved == self._last] or same
            newcomers += [centre] * (not same)
            self._see(points[thing], same, view, time)
        for lost in earlier:
            reach = min(self._reach(lost.mover.time), _FURTHEST_MATCH)
            if time - lost.moved > (_PATIENCE if lost.walked else _LINGER):  # furniture can flicker, but not walk
                continue
            # One thing can show as two, and two as one.
            if any(old.moved == lost.moved and abs(old.centre - lost.centre) < _HAUNT for old in found):
                self._keep_what_stayed(lost, points, moving, view)
            elif again := [centre for centre in newcomers if abs(centre - lost.centre) < reach]:
                newcomers.remove(again[0])
                self._sightings = [
                    new._replace(walked=lost.walked) if new.centre == again[0] else new for new in self._sightings
                ]
                found.append(lost)
            elif abs(lost.centre - view.sensor) > self._watched - min(stride, _FURTHEST_MATCH):
                continue
            elif len(thing := self._look_for(lost.centre, reach, points, moving)):
                moving[thing] = True
                found.append(lost)
                stayed = abs(points[thing].mean() - lost.centre) < BODY / 2
                or_else = lost if lost.mover.time != self._last else lost.or_else if stayed else None
                self._see(points[thing], [lost], view, lost.moved, or_else)
            elif mover := self._lurking(lost, view, error):
                lurking.append((lost, mover))
        self.present = [sighting.mover for sighting in self._sightings] + [mover for _, mover in lurking]
        hidden = [self._lurking(sighting.or_else, view, error) for sighting in self._sightings if sighting.or_else]
        self.present += [mover for mover in hidden if mover]
        self._sightings += [lost for lost, _ in lurking]
        self._still = points[~moving]
        return moving

    def _reach(self, since: float) -> float:
        """How far, in m, the middle of what is seen of a mover can have gone `since` then."""
        return self._walking * (self._time - since) + BODY

    def _see(
        self,
        points: Array,
        before: list[_Sighting],
        view: View,
        moved: float,
        or_else: _Sighting | None = None,
        part_of: _Sighting | None = None,
    ) -> None:
        """Note a mover at `points` (n,). Unless it was in the last scan too, it may be coming at any speed."""
        sensor = view.sensor
        distance, closing = float(np.abs(points - sensor).min()), 0.0
        for old in before:
            seconds, closed = self._time - old.mover.time, old.mover.distance(sensor, old.mover.time) - distance
            closing = min(max(closing, closed / seconds, old.closing - _AGILITY * seconds), self._walking)
        followed = any(old.mover.time == self._last for old in before)
        speed = min(max(closing + _HASTE, self._darting), self._walking) if followed else self._walking
        mover, centre = Mover(points, self._time, speed), complex(points.mean())
        known = [*before, *([part_of] if part_of else [])]
        walking = [old for old in before if old.moved == self._last]
        nearest = min(walking, key=lambda old: abs(old.centre - centre), default=None)
        start = nearest.start if nearest else _Start(centre, view.points[view.hits])
        walked = any(old.walked for old in known) or (moved == self._time and start.is_behind(points))
        self._sightings.append(_Sighting(mover, centre, closing, moved, start, walked, or_else))

    def _keep_what_stayed(self, old: _Sighting, points: Array, taken: Array, view: View) -> None:
        """Follow the part of `old` that is still among the `points` (n,) not `taken`, and mark those."""
        stayed = old.mover.points[near(old.mover.points, points[~taken], _STAYED)]
        if len(stayed) > 1:
            taken |= near(points, stayed, _STAYED)
            self._see(stayed, [], view, old.moved, part_of=old)

    def _look_for(self, centre: complex, reach: float, points: Array, taken: Array) -> Array:
        """The indices of the nearest thing among `points`, within `reach` m of `centre`, that did not stand there."""
        distances = np.abs(points - centre)
        novel = ~taken & (distances < reach)
        novel[novel] = ~near(points[novel], self._still)
        things = [thing for thing in _things(points, novel) if len(thing) > 1]  # one point may be a speckle
        if not things:
            return np.empty(0, int)
        thing = min(things, key=lambda thing: distances[thing].min())
        # The rest of a long thing is a wall, or furniture.
        part: Array = thing[np.abs(points[thing] - points[thing[distances[thing].argmin()]]) < _HAUNT]
        return part

    def _lurking(self, lost: _Sighting, view: View, error: float) -> Mover | None:
        """Where a mover can be that is not in `view`, or None once it is given up."""
        last, offset = lost.mover._replace(error=error), lost.centre - view.sensor
        local, age = offset / view.rays, self._time - last.time
        # It is at the end of one of the beams that stop at its last place or before, or else behind them.
        beyond = np.where(view.hits, np.maximum(np.abs(local.imag), view.ranges - local.real), math.inf)
        if beyond.min() > _HAUNT or view.blind[view.wedges_of(np.array(offset))]:
            return last if age < _LINGER else None
        closing = min(lost.closing + _AGILITY * age, self._walking)
        walked = closing * age - (closing - lost.closing) ** 2 / (2 * _AGILITY)
        hidden = Mover(last.points, self._time, max(last.speed, closing), error + walked)
        screen = Mover(view.points[beyond <= _HAUNT + self._walking * age], self._time, self._walking)
        return max(hidden, screen, key=lambda mover: mover.distance(view.sensor, self._time))


def _things(points: Array, chosen: Array) -> list[Array]:
    """The indices of the `chosen` among `points` (n,), in the order of their beams, split where they are far apart."""
    indices = chosen.nonzero()[0]
    if not len(indices):
        return []
    breaks = (np.abs(points[indices[1:]] - points[indices[:-1]]) > BODY).nonzero()[0] + 1
    return [indices[first:end] for first, end in pairwise([0, *breaks.tolist(), len(indices)])]
