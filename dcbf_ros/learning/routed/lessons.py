"""The first lessons, from the teacher. A fleet that drives through itself gives no gradient worth following."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from dcbf_ros.core.ops import TINY, wrapped
from dcbf_ros.core.profile import Profile
from dcbf_ros.learning.replay import Buffer
from dcbf_ros.learning.routed.crowds import Crowds
from dcbf_ros.learning.routed.networks import RoutedNetworks
from dcbf_ros.learning.teacher import Teacher
from dcbf_ros.learning.tensors import lift

_BATCH = 192
_SMALL = 0.045  # errors count squared below this, and by size above


class RoutedLessons:
    """What robots of `crowds` saw, and the teacher's way as the controller's action. The teacher sees no walls."""

    def __init__(self, profile: Profile, crowds: Crowds, rng: np.random.Generator) -> None:
        self._crowds, self._buffer = crowds, Buffer(rng)
        self._teacher = Teacher(profile, crowds.spacing.moving / (2 * profile.radius))

    def add(self, networks: RoutedNetworks) -> None:
        """Step the fleets under `networks`, and ask the teacher about that step."""
        crowds = self._crowds
        position, velocity, heading = (
            part.T.cpu().numpy() for part in (crowds.position, crowds.velocity, crowds.heading)
        )
        step = crowds.step(networks)
        pupils, neighbors = step.going.cpu().numpy(), np.full((crowds.robots, step.nearest.shape[1]), -1)
        neighbors[pupils] = step.nearest.cpu().numpy()
        way, goals = step.own[: networks.size].T.cpu().numpy() * crowds.spacing.moving, position.copy()
        goals[pupils] += way
        state = np.hstack([position, 0 * heading, heading])  # of a wheeled robot; of any other, only position is read
        direction, pace, _ = self._teacher.way(state, velocity, goals, neighbors, pupils)
        turn = wrapped(np.arctan2(direction[:, 1:2], direction[:, :1]) - np.arctan2(way[:, 1:2], way[:, :1]))
        climb = np.abs(direction[:, 2:]) * np.linalg.norm(way, axis=1, keepdims=True) / (np.abs(way[:, 2:]) + TINY)
        edges, ours = networks.features(step.own, step.nodes)
        self._buffer.add(edges.transpose(0, 1), ours.T, lift(np.hstack([turn, pace, climb.clip(max=1)]), ours.device))

    def loss(self, networks: RoutedNetworks) -> Tensor:
        """The mean distance between the controller's action and the teacher's, over a batch."""
        edges, ours, taught = self._buffer.sample(_BATCH)
        sizes = (networks.decide(edges.transpose(0, 1), ours.T).T - taught).square().sum(dim=1).add(_SMALL**2).sqrt()
        return torch.sum(sizes) / max(len(sizes), 1)
