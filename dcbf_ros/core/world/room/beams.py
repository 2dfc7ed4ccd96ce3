"""A scan's beams in their places, without those that say nothing."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from dcbf_ros.core.ops import Array
from dcbf_ros.core.world.room.drivers import LidarModel
from dcbf_ros.core.world.room.posts import Posts, sectors_of
from dcbf_ros.core.world.room.scan import Scan
from dcbf_ros.core.world.room.transform import Transform

#: A wider gap between two readings, in rad, is a blind sector. A narrower one is a dropout, or the robot's own post.
WIDEST_GAP = 0.2
#: No range is shorter, in m, since a point at the sensor itself would have no direction.
SHORTEST = 1e-3
_MOST_BEAMS = 720  # a denser scan is thinned, which bounds a step's work


class Beams(NamedTuple):
    """`bearings` (n,) rise from -π to π. A range is `furthest` if the beam ran clear, and NaN if that is in doubt."""

    sensor: complex
    bearings: Array
    ranges: Array
    furthest: float

    @classmethod
    def of(
        cls, scan: Scan, model: LidarModel, pose: Transform, turns: Array | float, radius: float, posts: Posts
    ) -> Beams:
        """`scan` from a body of `radius` at `pose`, which had `turns` more yaw at each beam."""
        ranges, mount = np.asarray(scan.ranges), complex(*scan.mount[:2])
        angles, rims, sectors = _layout(
            scan.mount[2] + scan.angle_min, scan.angle_increment, len(ranges), mount, radius
        )
        bearings = (angles + (turns + pose.angle + math.pi)) % math.tau - math.pi
        order = bearings.argsort(kind="stable")
        bearings, ranges, rims = bearings[order], ranges[order], rims[order]

        silent, furthest = model.silent(ranges, scan.range_max), min(scan.range_max, model.reach)
        ranges[ranges == math.inf] = furthest
        ranges[silent] = math.nan
        outside = ranges > rims
        usable = outside & (ranges >= scan.range_min) & (ranges <= scan.range_max)
        posts.note(sectors[order[usable]])
        if not usable.all():
            # What is too near to measure may be touching us, unless it is as narrow as a post and may be one.
            too_near = np.where(ranges == -math.inf, scan.range_min > rims, outside & (ranges < scan.range_min))
            if too_near.any() and usable.any():
                gaps = (usable.cumsum()[too_near] - 1) % np.count_nonzero(usable)
                narrow = gaps_of(bearings[usable])[gaps] <= WIDEST_GAP
                too_near[too_near] = ~(narrow & posts.may_fill(sectors[order[too_near]], gaps))
            kept = usable | too_near | silent
            bearings, ranges = bearings[kept], np.where(too_near, np.maximum(rims, SHORTEST), ranges)[kept]
        return cls(pose(mount), *_thinned(bearings, np.minimum(ranges, furthest)), furthest)

    @property
    def points(self) -> Array:
        """Where each beam ends."""
        ends: Array = self.sensor + self.ranges * np.exp(1j * self.bearings)
        return ends

    def only(self, kept: Array) -> Beams:
        return self._replace(bearings=self.bearings[kept], ranges=self.ranges[kept])

    def moved(self, transform: Transform) -> Beams:
        """These beams in another frame."""
        bearings = (self.bearings + (math.remainder(transform.angle, math.tau) + math.pi)) % math.tau - math.pi
        order = bearings.argsort(kind="stable")
        return Beams(transform(self.sensor), bearings[order], self.ranges[order], self.furthest)


def following(values: Array) -> Array:
    """The value of the next beam round, for each."""
    return np.concatenate([values[1:], values[:1]])


def preceding(values: Array) -> Array:
    """The value of the beam before, for each."""
    return np.concatenate([values[-1:], values[:-1]])


def gaps_of(bearings: Array) -> Array:
    """The angle from each beam to the next, in rad."""
    gaps: Array = following(bearings) - bearings
    gaps[-1:] += math.tau
    return gaps


def rims_of(angles: Array, mount: complex, radius: float) -> Array:
    """How far each beam from `mount`, an offset from the body's centre, runs until it has left the body; or else 0."""
    centre = -mount * np.exp(-1j * angles)
    half_chords = radius**2 - centre.imag**2
    rims: Array = np.where(half_chords > 0, np.maximum(centre.real + np.sqrt(np.abs(half_chords)), 0.0), 0.0)
    return rims


def _thinned(bearings: Array, ranges: Array) -> tuple[Array, Array]:
    """The shortest beam of each narrow sector. No wedge gets deeper by losing the others."""
    if len(ranges) <= _MOST_BEAMS:
        return bearings, ranges
    sectors = np.floor(bearings * (_MOST_BEAMS / math.tau))
    shortest = np.lexsort((ranges, sectors))[np.flatnonzero(np.diff(sectors, prepend=-math.inf))]
    return bearings[shortest], ranges[shortest]


@functools.lru_cache(maxsize=8)
def _layout(first: float, step: float, beams: int, mount: complex, radius: float) -> tuple[Array, Array, Array]:
    """Each beam's angle on the body, its rim and its sector."""
    angles = first + step * np.arange(beams)
    return angles, rims_of(angles, mount, radius), sectors_of(angles)
