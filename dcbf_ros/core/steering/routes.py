"""The ways round that a robot can choose from: each turns aside, or slows, for a while, and then makes for a target."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dcbf_ros.core.ops import TINY, Array, wrapped
from dcbf_ros.core.steering.handling import PIVOT, Swerve
from dcbf_ros.core.steering.intent import LEGS, Intent
from dcbf_ros.core.steering.traffic import Routes

_ASIDE = np.radians([7, 14, 22, 31, 42, 55, 70, 88, 110, 140])
_SPELLS = (0.45, 0.9, 1.5, 2.4)  # tempos for which an option is held
_STEEP = 0.3  # sine of a climb in which a drone also tries levelling off
_TURNING = 0.14  # s lost per rad that a wheeled robot turns
_RESTART = 0.45  # s lost in gathering speed after a turn on the spot
_STEPS = np.arange(LEGS + 1) / LEGS


class Options(NamedTuple):
    """Arrays (options,): the turn to the left of the wish in rad, shares of its speed and climb, and the spell."""

    aside: Array
    pace: Array
    climb: Array
    spell: Array


def _options(climbs: tuple[float, ...], spells: tuple[float, ...]) -> Options:
    moves = [(0.0, 1.0), (math.pi, 1.0), (0.0, 0.7), (0.0, 0.4), (0.0, 0.0)]
    moves += [(side * aside, 1.0) for aside in _ASIDE for side in (-1, 1)]
    moves += [(side * aside, 0.5) for aside in _ASIDE[2:5:2] for side in (-1, 1)]
    return Options(*np.array([(*move, climb, spell) for move in moves for climb in climbs for spell in spells]).T)


_LEVEL, _CLIMBING = _options((1.0,), _SPELLS), _options((1.0, 0.7, 0.0), _SPELLS[::2])


class Fan(NamedTuple):
    """Every option as a route, with its first `directions` (d, options) and the time in s that it takes."""

    options: Options
    routes: Routes
    directions: Array
    durations: Array


def fan_out(intent: Intent, swerve: Swerve, target: Array, tempo: float) -> Fan:
    """The routes to `target` (d,), an offset in m, for a robot that turns as `swerve` says. `tempo` is in s."""
    size, speed, distance = len(target), intent.speed, math.hypot(*target) + TINY
    rise = target[2] / distance if size > 2 else 0.0
    options = _CLIMBING if abs(rise) > _STEEP else _LEVEL
    bearings = (intent.bearing if abs(rise) > 0.99 else math.atan2(target[1], target[0])) + options.aside
    speeds, rises = speed * options.pace, rise * options.climb
    level = np.exp(1j * bearings) * np.sqrt(1 - rises * rises)

    # Two arcs to face the bearing, a straight, and the way to the target.
    moves, spans = np.zeros((LEGS + 1, len(bearings)), complex), np.zeros((LEGS + 1, len(bearings)))
    turns = wrapped(bearings - intent.facing)
    if swerve.rate < math.inf:
        last = np.minimum(np.maximum(turns, -PIVOT), PIVOT) if swerve.pivots else turns / 2
        arcs = np.array([turns - last, last])
        spans[1:3] = np.abs(arcs) / swerve.rate
        radii = speeds * (swerve.pace / swerve.rate)
        if not swerve.pivots:  # a car that slows turns no tighter, only later
            stretch = 1 / np.where(options.pace, options.pace, 1.0)
            radii, spans[1:3] = radii * stretch, spans[1:3] * stretch
        chords = 2 * np.sin(np.abs(arcs) / 2) * radii
        moves[1:3] = chords * np.exp(1j * (bearings - last + arcs * [[-0.5], [0.5]]))
        if swerve.pivots:
            moves[1] = 0.0
            spans[1] += np.minimum(spans[1], _RESTART)
    spans[3] = options.spell * min(tempo, distance / speed)
    moves[3] = level * (speeds * spans[3])
    flat = moves.cumsum(axis=0).T
    points = np.empty((size, *flat.shape))
    points[0], points[1] = flat.real, flat.imag
    if size > 2:
        points[2, :, :3], points[2, :, 3] = 0.0, rises * speeds * spans[3]
    points[:, :, 4] = target[:, None]
    home = points[:, :, 4] - points[:, :, 3]
    spans[4] = np.sqrt((home * home).sum(axis=0)) / speed
    times = spans.cumsum(axis=0).T
    durations = times[:, -1]
    if swerve.rate < math.inf:
        back = np.abs(wrapped(np.arctan2(home[1], home[0]) - bearings))
        durations = durations + (_TURNING if swerve.pivots else 0.5 / swerve.rate) * back
    return Fan(options, Routes(points, times), np.array([level.real, level.imag, rises][:size]), durations)


def as_asked(intent: Intent, path: Array | None, length: float) -> Routes:
    """Where the planner's commands lead in `length` metres: along its `path` (d, LEGS + 1) if that is known.

    Otherwise there are two readings of a turn: that it will straighten out, and that it will go on.
    """
    if path is not None:
        lengths = np.sqrt(np.square(path[:, 1:] - path[:, :-1]).sum(axis=0))
        return Routes(path[:, None], np.append(0.0, lengths.cumsum() / intent.speed)[None])
    times = _STEPS * (length / intent.speed)
    straight = intent.direction()[:, None] * (_STEPS * length)
    if not (intent.turn and intent.driving):
        return Routes(straight[:, None], times[None])
    turned = np.minimum(np.maximum(intent.turn * times, -math.pi), math.pi)
    arc = np.exp(1j * intent.facing) * (np.exp(1j * turned) - 1) * (intent.speed / (1j * intent.turn))
    return Routes(np.array([[straight[0], arc.real], [straight[1], arc.imag]]), np.array([times, times]))
