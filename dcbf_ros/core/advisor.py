"""One robot's use of the networks: from its tracks and nominal command to a proposed control."""

from __future__ import annotations

import math
import os
from typing import NamedTuple

import numpy as np

from dcbf_ros.core.heuristic import is_nominal_safe, one_step_later
from dcbf_ros.core.neighbors import Neighbors
from dcbf_ros.core.ops import FLOATS, Vector, along
from dcbf_ros.core.policy import Policy
from dcbf_ros.core.profile import Profile


class InferenceError(RuntimeError):
    """The networks failed, or gave a value that is not finite."""


class Advice(NamedTuple):
    """The proposed control, the barrier's value, and predicted world positions by neighbour."""

    control: Vector
    barrier: float | None
    predicted: dict[str, Vector]


class Advisor:
    """Runs the networks as `mode` asks."""

    def __init__(self, profile: Profile, mode: str, model: str | os.PathLike[str] | None, phi: float) -> None:
        self.policy = Policy(profile, mode, model)
        self._motion, self._dt, self._phi = profile.motion, profile.period, phi
        self._blind, self._switching = mode == "delay_blind", mode == "heuristic"

    def advise(self, now: float, neighbors: Neighbors, state: Vector, velocity: Vector, nominal: Vector) -> Advice:
        """With no neighbour in sight, the control is exactly `nominal`."""
        motion = self._motion
        position = state[: motion.dimensions]
        tracks = neighbors.in_sight(now, position, self._blind)
        if not tracks:
            return Advice(nominal, None, {})
        datasets = neighbors.datasets(tracks, now, (position, velocity), self._blind)[:, None]
        context = np.array(motion.context(FLOATS, state, velocity, nominal, self._dt), np.float32, ndmin=3)
        try:
            actions, barriers, offsets = self.policy(datasets, context)
            later = self.policy(*one_step_later(datasets, context, self._dt))[1].item() if self._switching else 0.0
        except Exception as error:  # onnxruntime's errors share no base class
            raise InferenceError(f"inference failed: {error}") from error
        action, barrier = tuple(actions.tolist()[0]), barriers.item()
        if not math.isfinite(sum(action) + barrier):
            raise InferenceError("inference gave a value that is not finite")
        predicted = {
            t.robot_id: along(position, offset, 1.0) for t, offset in zip(tracks, offsets.tolist()[0], strict=True)
        }
        if self._switching and is_nominal_safe(self.policy.card, barrier, later, self._dt, self._phi):
            return Advice(nominal, barrier, predicted)
        return Advice(motion.corrected(FLOATS, state, nominal, action), barrier, predicted)
