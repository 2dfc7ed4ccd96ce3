"""The ways out for a body that is inside its margin to the map's walls. docs/proof-rooms.md has the proof."""

from __future__ import annotations

import cmath
import math

import numpy as np

from dcbf_ros.core.ops import TINY, Array
from dcbf_ros.core.shield.barriers import Barrier
from dcbf_ros.core.shield.rule import ROUNDING
from dcbf_ros.core.world.room.places import Places

_DIRECTIONS = 72
_STEP = math.tau / _DIRECTIONS
_COMPASS = np.exp(1j * _STEP * np.arange(_DIRECTIONS))
_LEAST_OPEN = 0.25  # share of all directions that makes a way out
_SPARSE = 6  # steps between the directions that are kept in a run of shut ones


def ways_out(places: Places, radius: float, claim: float) -> list[Barrier]:
    """Half-planes that keep a `claim` of that many m off the walls, from every place where a body of `radius` fits.

    If it fits nowhere the map or the pose is wrong, and the places with most room stand in.
    """
    fit = _fitting(places, radius)
    return _half_planes(places.offsets[fit].ravel(), places.on_face[fit].ravel(), radius, places.spacing, claim)


def likely_ways_out(places: Places, radius: float, error: float, claim: float) -> list[Barrier]:
    """Half-planes that lead away from every wall within the margin, as seen from the likeliest place that fits."""
    likeliest = int(_fitting(places, radius).argmax())
    return _half_planes(places.offsets[likeliest], places.on_face[likeliest], radius + error, 0.0, claim)


def is_shut_in(barriers: list[Barrier]) -> bool:
    """Whether the `barriers` leave too few directions open to be a way out."""
    shut = np.array([barrier.normal for barrier in barriers if barrier.gap <= 0])
    return bool(((_COMPASS[:, None] / shut).real <= 0).all(axis=1).mean() < _LEAST_OPEN)


def _fitting(places: Places, radius: float) -> Array:
    return places.fit(min(radius, float(places.clearances.max())))


def _half_planes(offsets: Array, on_face: Array, radius: float, spacing: float, claim: float) -> list[Barrier]:
    """Those that keep `radius` m from the ends of all `offsets` (n,), each of which may be `spacing` m off."""
    distances = np.abs(offsets)
    gaps = distances - (radius + spacing + ROUNDING)
    near = (gaps < claim).nonzero()[0]
    if not len(near):
        return []
    # Counted from the nearest wall's direction, so that a straight wall loses nothing to rounding.
    first = cmath.rect(1.0, cmath.phase(offsets[gaps.argmin()]))
    gaps, distances, bearings = gaps[near], distances[near], np.angle(offsets[near] / first)
    doubts = np.where(distances > spacing, np.arcsin(np.minimum(spacing / (distances + TINY), 1.0)), math.pi)
    doubts[(gaps > 0) | (on_face[near] & (distances > spacing))] = 0.0
    low = np.floor((bearings - doubts) / _STEP + 1e-6).astype(int)
    high = np.ceil((bearings + doubts) / _STEP - 1e-6).astype(int)
    least = np.full(_DIRECTIONS, math.inf)
    for step in range(int((high - low).max()) + 1):
        np.minimum.at(least, np.minimum(low + step, high) % _DIRECTIONS, gaps)
    shut = least <= 0
    implied = shut & np.roll(shut, 1) & np.roll(shut, -1) & (np.arange(_DIRECTIONS) % _SPARSE > 0)
    return [
        Barrier(0, first * complex(_COMPASS[index]), float(least[index]) * math.cos(_STEP / 2))
        for index in np.flatnonzero((least < claim) & ~implied).tolist()
    ]
