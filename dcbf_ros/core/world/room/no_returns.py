"""What a run of beams that did not come back means: open floor, something dark, or something too near.

One scan cannot tell a doorway from the shadow that a dark box casts on a wall. But a doorway's edges stay put as the
robot moves, and a shadow creeps over returns that earlier scans had. How fast it creeps says how near the box is.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dcbf_ros.core.ops import TINY, Array
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.world.room.beams import SHORTEST, WIDEST_GAP, Beams, following, gaps_of, preceding, rims_of
from dcbf_ros.core.world.room.drivers import LidarModel
from dcbf_ros.core.world.room.view import View

_SLOPE = 2.0  # 1/rad; from the return at its edge, a run deepens or comes nearer at this relative rate
_WIDEST_SHADOW = 1.2 * math.pi  # rad that one thing, or the two walls of a corner, can hide
_WIDEST_CORNER = 0.7  # rad; a corner that hides more to each side is touching us
# A lidar that reaches further than this many m seldom sees nothing indoors, least of all between two near things.
_SHORT_REACH, _NEAR = 6.0, 2.0
_SURE_RANGE = 0.9  # share of the lidar's reach within which a wall returns every time
_FLICKER = 0.035  # rad by which the edge of a run wavers
_LEAST_HIDDEN = 3  # returns that a shadow must have covered
_MOST_HIDDEN = 200


class _Returns(NamedTuple):
    """Returns (n,) and the places from which they were seen. `sides` is 1 if a run's left edge hid one, or -1, or 0."""

    points: Array
    sensors: Array
    sides: Array

    def only(self, kept: Array) -> _Returns:
        return _Returns(self.points[kept], self.sensors[kept], self.sides[kept])


class NoReturns:
    """Give it every scan, in one frame."""

    def __init__(self, profile: Profile, model: LidarModel) -> None:
        self._radius, self._range_error = profile.radius, profile.range_error
        self._too_near = model.nearest + 2 * profile.range_error
        self._needed = model.no_return is not None
        self._known = _Returns(np.empty(0, complex), np.empty(0, complex), np.empty(0))

    def resolved(self, beams: Beams, centre: complex, mapped: bool) -> View | None:
        """What `beams` show from a body at `centre`, or None if nothing. In a `mapped` room, dark walls are known."""
        silent, ranges = np.isnan(beams.ranges), beams.ranges.copy()
        hits, self._needed = ranges < beams.furthest, self._needed or bool(silent.any())
        if silent.all():
            # A lidar that has lost what it saw close by is covered or broken.
            lost = np.abs(self._known.points - beams.sensor) < _SURE_RANGE * beams.furthest / 2
            if lost.any() or not len(silent) or beams.furthest > _SHORT_REACH:
                return None
            ranges[:] = beams.furthest
        elif silent.any():
            ranges[silent], hits[silent] = self._filled(beams, centre, silent, mapped)
        else:
            self._known = self._known.only(np.empty(0, int))
        kept = ~np.isnan(ranges)
        view = View(beams._replace(ranges=ranges).only(kept), hits[kept], silent[kept], self._range_error)
        return None if view.blind.all() else view

    def note(self, view: View, standing: Array) -> None:
        """Remember the returns of `view` that are `standing` (n,), and that only a shadow or nearness can take away."""
        if not self._needed:
            return
        measured = view.hits & ~view.inferred
        dense = view.gaps < 1.5 * view.gaps.mean(where=view.gaps <= WIDEST_GAP)
        solid = preceding(measured & dense) & following(measured) & dense
        solid &= view.ranges < _SURE_RANGE * view.beams.furthest
        points = view.points[standing & (solid | (view.ranges < 2 * self._too_near))]
        fresh = (points, np.full(len(points), view.sensor), np.zeros(len(points)))
        self._known = _Returns(*map(np.concatenate, zip(self._known, fresh, strict=True)))

    def _filled(self, beams: Beams, centre: complex, silent: Array, mapped: bool) -> tuple[Array, Array]:
        """A range for each `silent` beam, or NaN in a mere dropout, and whether it ends on something."""
        answered, bearings = beams.only(~silent), beams.bearings[silent]
        widths, (runs, from_right) = gaps_of(answered.bearings), _runs_of(answered, bearings)
        # What has passed into a blind sector is not hidden, and a run that leads into one has no far edge.
        blind = gaps_of(beams.bearings) > WIDEST_GAP
        self._known = self._known.only(~blind[_runs_of(beams, np.angle(self._known.points - beams.sensor))[0]])
        dark, lost = self._hidden(answered, widths)
        dark[_runs_of(answered, beams.bearings[blind])[0]] = np.inf
        width, edges = widths[runs], np.array([answered.ranges, following(answered.ranges)])[:, runs]
        inwards = np.array([from_right, width - from_right])

        depths = np.minimum((edges * np.exp(_SLOPE * inwards)).min(axis=0), beams.furthest)
        depths[width <= WIDEST_GAP] = math.nan

        # A square corner may point at us from between a shadow's edges.
        half = np.minimum(width / 2, _WIDEST_CORNER)
        blocked = dark[runs] * _slant(half) / _slant(np.maximum(half - inwards.min(axis=0), 0.0))
        too_near = lost[runs] | ((edges.max(axis=0) < self._too_near) & (width > WIDEST_GAP))
        nearing = (np.minimum(edges, self._too_near) * np.exp(-_SLOPE * inwards)).max(axis=0)
        blocked = np.where(too_near, np.minimum(nearing, blocked), blocked)
        if beams.furthest > _SHORT_REACH and not mapped:
            flush = (edges.max(axis=0) < _NEAR) & (width > WIDEST_GAP) & (width < math.pi)
            chords = edges.prod(axis=0) * np.sin(width) / ((edges * np.sin(inwards)).sum(axis=0) + TINY)
            blocked = np.where(flush, np.minimum(chords, blocked), blocked)
        found = (blocked < np.fmin(depths, beams.furthest)) & (width < _WIDEST_SHADOW)
        rims = np.maximum(rims_of(bearings, beams.sensor - centre, self._radius), SHORTEST)
        return np.where(found, np.maximum(blocked, rims), depths), found

    def _hidden(self, answered: Beams, widths: Array) -> tuple[Array, Array]:
        """For the run after each beam: how far off the edge of something dark is in m, and whether it may touch us."""
        known = self._known
        offsets = known.points - answered.sensor
        runs, from_right = _runs_of(answered, np.angle(offsets))
        from_left = widths[runs] - from_right
        near = (np.abs(offsets) < self._too_near) & (np.minimum(from_right, from_left) > _FLICKER)
        sides = np.where(known.sides, known.sides, np.where(from_left < from_right, 1.0, -1.0))
        covered = np.where(sides > 0, from_left, from_right)
        # The edge of the run grazes the dark thing. The earlier beam passed it, so the two cross just beside it.
        earlier = known.points - known.sensors
        earlier /= np.abs(earlier)
        aside = -sides * ((answered.sensor - known.sensors) / earlier).imag
        crossing = sides * np.angle(offsets / earlier) + covered - _FLICKER
        distances = aside / np.sin(np.clip(crossing, 1e-9, math.pi / 2))
        # Otherwise the return has gone for a reason of its own.
        shadowed = (aside > 0) & (distances > self._radius) & (widths[runs] > 2 * _FLICKER)
        # A glossy surface goes dark all at once. Some of it may pass for a shadow, but not beside much that cannot.
        fresh = known.sides == 0
        faded = np.bincount(runs[fresh & ~shadowed & ~near & (covered > _FLICKER)], minlength=len(widths))
        shadowed &= ~fresh | (faded[runs] < _LEAST_HIDDEN)
        counted = (shadowed & (known.sides != 0) & (covered > _FLICKER)).nonzero()[0]
        dark = np.full(len(widths), np.inf)
        for run in np.unique(runs[counted]):
            found = np.sort(distances[counted[runs[counted] == run]])
            dark[run] = found[0] if len(found) >= _LEAST_HIDDEN else np.inf
        kept = (shadowed | near).nonzero()[0]
        self._known = known._replace(sides=sides).only(kept[distances[kept].argsort()[:_MOST_HIDDEN]])
        return dark, np.bincount(runs[near], minlength=len(widths)) > 0


def _slant(angles: Array) -> Array:
    """The range of a square corner that points at us, over that of its side at each of the `angles` from it."""
    ratios: Array = np.cos(angles) - np.sin(angles)
    return ratios


def _runs_of(answered: Beams, bearings: Array) -> tuple[Array, Array]:
    """The last `answered` beam before each of the `bearings`, and the angle from it in rad."""
    runs = (answered.bearings.searchsorted(bearings, side="right") - 1) % len(answered.bearings)
    return runs, (bearings - answered.bearings[runs]) % math.tau
