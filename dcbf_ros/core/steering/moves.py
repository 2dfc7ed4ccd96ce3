"""What a kind of robot can do within one tick of the route search."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dcbf_ros.core.ops import Array
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.steering import tuning

FORWARD, RESTING, BACKWARD = range(3)


class Moves(NamedTuple):
    """Each array is (gears, moves). A move shifts the robot by so many steps in its own frame, and turns it."""

    shifts: Array
    turns: Array
    gears: Array
    costs: Array
    #: Ticks that it loses by facing away from its way.
    about_turn: float
    #: Whether a tick at rest lets it set off in any direction.
    pivots: bool


def moves_of(profile: Profile, step: float) -> Moves:
    """The moves of a robot whose step is `step` m long."""
    if radius := profile.turning_radius:
        lock = min(step / radius, tuning.TURNS[-1])
        ahead = [(1.0, share * lock, FORWARD) for share in (0.0, -0.4, 0.4, -0.9, 0.9)]
        back = [(-1.0, share * lock, BACKWARD) for share in (0.0, -0.9, 0.9)] if profile.reverses else ahead[:3]
        rest = [(0.0, 0.0, RESTING)]
        starts = [(tuning.START * length, tuning.START * turn, gear) for length, turn, gear in ahead + back]
        rows = [ahead + starts[:1] + starts[3:5] + rest, starts + rest, back + starts[5:] + rest * 3]
    else:
        turns = [0.0, *(side * turn for turn in tuning.TURNS for side in (-1, 1))]
        ahead = [(1 - tuning.TURNING * abs(turn), turn, FORWARD) for turn in turns]
        starts = [(tuning.START, math.remainder(eighth * math.tau / 8, math.tau), FORWARD) for eighth in range(8)]
        rows = [[*ahead, (tuning.START, 0.0, FORWARD), (0.0, 0.0, RESTING)], [*starts, (0.0, 0.0, RESTING)]]
    lengths, angles, gears = np.array(rows).transpose(2, 0, 1)
    return Moves(
        shifts=(lengths * np.exp(1j * angles * (0.5 if radius else 1.0))).astype(np.complex64),
        turns=np.exp(1j * angles).astype(np.complex64),
        gears=gears.astype(int),
        costs=(1 + tuning.DRIVING * np.abs(lengths) + tuning.LEFT * (angles > 0)).astype(np.float32),
        about_turn=math.pi * (radius / step if radius else tuning.TURNING),
        pivots=not radius,
    )
