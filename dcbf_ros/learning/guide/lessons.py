"""The guide's first lessons, from the teacher. A fleet that drives through itself gives no gradient worth following."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from dcbf_ros.core.ops import TINY, wrapped
from dcbf_ros.core.profile import Profile
from dcbf_ros.learning.guide.crowds import Crowds
from dcbf_ros.learning.guide.network import GuideNetwork
from dcbf_ros.learning.replay import Buffer
from dcbf_ros.learning.teacher import Teacher
from dcbf_ros.learning.tensors import lift

_BATCH = 192
_SMALL = 0.045  # errors count squared below this, and by size above


class GuideLessons:
    """What robots of `crowds` saw while somebody concerned them, and the teacher's way as the network's action."""

    def __init__(self, profile: Profile, crowds: Crowds, rng: np.random.Generator) -> None:
        self._crowds, self._buffer = crowds, Buffer(rng)
        self._teacher = Teacher(profile, crowds.spacing.moving / (2 * profile.radius))

    def add(self, network: GuideNetwork) -> None:
        crowds = self._crowds
        going, nearest, inputs = crowds.look()
        concerned = network(*inputs)[1].amax(dim=1)[:, 0] > 0
        position, velocity, goals, heading = (
            part.flatten(0, 1).cpu().numpy() for part in (crowds.position, crowds.velocity, crowds.goal, crowds.heading)
        )
        pupils, neighbors = going[concerned].cpu().numpy(), np.full((crowds.robots, nearest.shape[1]), -1)
        neighbors[pupils] = nearest[concerned].cpu().numpy()
        state = np.hstack([position, 0 * heading, heading])  # of a wheeled robot; of any other, only position is read
        direction, pace, _ = self._teacher.way(state, velocity, goals, neighbors, pupils)
        way = (goals - position)[pupils]
        turn = wrapped(np.arctan2(direction[:, 1:2], direction[:, :1]) - np.arctan2(way[:, 1:2], way[:, :1]))
        climb = np.abs(direction[:, 2:]) * np.linalg.norm(way, axis=1, keepdims=True) / (np.abs(way[:, 2:]) + TINY)
        taught = lift(np.hstack([turn, pace, climb.clip(max=1)]), going.device)
        self._buffer.add(*(part[concerned] for part in inputs), taught)

    def loss(self, network: GuideNetwork) -> Tensor:
        """The mean distance between the network's action and the teacher's, over a batch."""
        *inputs, taught = self._buffer.sample(_BATCH)
        sizes = (network(*inputs)[0] - taught).square().sum(dim=1).add(_SMALL**2).sqrt()
        return torch.sum(sizes) / max(len(sizes), 1)
