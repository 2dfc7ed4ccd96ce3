"""What a kind of robot can do within one tick of the route search."""

from __future__ import annotations

import cmath
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dcbf_ros.core.ops import Array
from dcbf_ros.core.steering import tuning
from dcbf_ros.core.steering.course import Pace
from dcbf_ros.core.world.scene import Scene

FORWARD, RESTING, BACKWARD = range(3)


class Moves(NamedTuple):
    """Each array ends in (gears, moves). Complex numbers are in the robot's own frame, and lengths in steps."""

    #: Three rows: where a move takes the robot in half a tick and in a whole one, and how it turns it.
    motions: Array
    #: Three rows: its cost; the ticks that getting going again will cost after it; and 1 unless it is a rest.
    costs: Array
    gears: Array
    #: Ticks that it loses by facing away from its way.
    about_turn: float
    #: Whether a tick at rest lets it set off in any direction.
    pivots: bool


class Start(NamedTuple):
    """The robot's `heading` as a unit complex number, its gear, and the share of a step that its first tick covers."""

    heading: complex
    gear: int
    stride: float

    @classmethod
    def of(cls, scene: Scene, pace: Pace, gear: float, target: complex) -> Start:
        """A base that pivots drives in `gear` +1 or -1. One with no heading is taken to face the `target` at rest."""
        velocity = complex(*scene.velocity[:2]) * pace.tick / pace.step
        stride, rests = tuning.START + (1 - tuning.START) * min(abs(velocity), 1.0), abs(velocity) < tuning.START / 2
        if scene.profile.turning_radius:
            return cls(cmath.rect(1.0, scene.state[3]), RESTING if rests else BACKWARD * (scene.state[2] < 0), 1.0)
        if scene.profile.kind.has_heading:
            return cls(cmath.rect(gear, scene.state[3]), FORWARD, stride)
        heading = cmath.rect(1.0, cmath.phase(target if rests else velocity))
        return cls(heading, RESTING, 1.0) if rests else cls(heading, FORWARD, stride)


@lru_cache(maxsize=64)
def moves_of(radius: float, reverses: bool) -> Moves:
    """The moves of a car whose turning `radius` is so many steps, or of a base that pivots if that is zero."""
    rest = [(0.0, 0.0, RESTING)]
    if radius:
        lock = min(0.9 / radius, tuning.TURNS[-1])
        ahead = [(1.0, share * lock, FORWARD) for share in (0.0, -1.0, 1.0, -0.4, 0.4)]
        back = [(-length, turn, BACKWARD) for length, turn, _ in ahead[:3]] if reverses else ahead[:3]
        slow = [(tuning.START * length, tuning.START * turn, gear) for length, turn, gear in ahead + back]
        rows = [ahead + slow[:3] + rest, slow + rest, back + slow[5:] + rest * 3]
    else:
        turns = [0.0, *(side * turn for turn in tuning.TURNS for side in (-1, 1))]
        ahead = [(1 - tuning.TURNING * abs(turn), turn, FORWARD) for turn in turns]
        slow = [(tuning.START, math.remainder(eighth * math.tau / 8, math.tau), FORWARD) for eighth in range(8)]
        rows = [ahead + slow[:1] + rest, slow + rest]
    lengths, angles, gears = np.array(rows).transpose(2, 0, 1)
    shifts = lengths * np.exp(1j * angles * (0.5 if radius else 1.0))
    costs = [1 + tuning.DRIVING * np.abs(lengths), (1 - tuning.START) * (gears != FORWARD), gears != RESTING]
    return Moves(
        motions=np.array([shifts / 2, shifts, np.exp(1j * angles)], np.complex64),
        costs=np.array(costs, np.float32),
        gears=gears.astype(np.intp),
        about_turn=math.pi * (radius or tuning.TURNING),
        pivots=not radius,
    )
