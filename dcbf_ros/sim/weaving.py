"""The array form of `core.steering.ideal.weave.Weave`."""

from __future__ import annotations

from typing import TypeVar

import numpy as np

from dcbf_ros.core.ops import ARRAYS, Array, Vector
from dcbf_ros.core.steering.ideal import weave
from dcbf_ros.sim.radio import Radio

_Table = TypeVar("_Table", weave.Mover, weave.Passer, weave.Mood)


class Weaving:
    """Every robot on `radio` weaves. `dodging` (robots,) is as `Weave` has it."""

    def __init__(self, radio: Radio) -> None:
        self._radio, self._profile = radio, radio.profile
        self.dodging: Array = np.zeros(radio.robots, bool)
        self._turns: Array = np.zeros((radio.robots, 1))
        self._mood = weave.Mood(*np.zeros((2, radio.robots, 1)))
        self._steps_left: Array = np.zeros(radio.robots, int)

    def turns(self, state: Vector, velocity: Vector, nominal: Vector) -> Array:
        """This step's turn (robots, 1) from each `nominal`, in rad to the left. Call it once a step."""
        listening = self._radio.listening()[:, 0]
        for memory in (self._steps_left, *self._mood):
            memory[listening] = 0
        due = (self._steps_left == 0) & ~listening
        if due.any():
            everyone = weave.mover(ARRAYS, self._profile, state, velocity, nominal)
            self._choose(due, everyone)
            later = self._mood.after(ARRAYS, everyone, self._turns, self.dodging[:, None])
            self._mood = weave.Mood(*np.where(due[:, None], later, self._mood))
            self._steps_left[due] = weave.steps_between_choices(self._profile)
        self._steps_left -= ~listening
        return self._turns.copy()

    def _choose(self, due: Array, everyone: weave.Mover) -> None:
        profile, (owners, others) = self._profile, self._radio.passers(due)
        ahead = weave.in_the_way(ARRAYS, _rows(everyone, owners), others)[:, 0]
        self._turns[due], self.dodging[due] = 0.0, False
        self.dodging[owners[ahead & (weave.moving(ARRAYS, profile, others.velocity)[:, 0] == 1)]] = True
        links = np.flatnonzero(np.bincount(owners[ahead], minlength=len(due))[owners])
        robots, firsts, places = np.unique(owners[links], return_index=True, return_inverse=True)
        us, mood = _rows(everyone, robots), _rows(self._mood, robots)
        velocities = weave.options(profile, us.wish)
        costs = weave.conflicts(
            profile, _rows(us, places), _rows(mood, places), velocities[places], _rows(others, links)
        )
        self._turns[robots, 0] = weave.best_turn(profile, us, mood, velocities, np.add.reduceat(costs, firsts))


def _rows(table: _Table, rows: Array) -> _Table:
    return type(table)(*(column[rows] for column in table))
