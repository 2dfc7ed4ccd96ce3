"""Imitation: the controller drives, the teacher says what it should have done, and it learns that from replay."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor
from torch_geometric.utils import to_dense_batch

from dcbf_ros.core.networks.encoding import encoding_of
from dcbf_ros.core.ops import columns
from dcbf_ros.learning.networks import ACTION_RANGE, Networks
from dcbf_ros.learning.replay import Buffer
from dcbf_ros.learning.rollout import Fleets, Step
from dcbf_ros.learning.teacher import Teacher
from dcbf_ros.learning.tensors import TENSORS, lower

_BATCH = 256
_CRAWL = 0.25  # share of top speed added to the one asked for, by which errors are divided
_SMALL = 0.04  # errors count squared below this. Above, by size: a mean of left and right would be straight on
_DULL = 0.2  # chance of keeping a sample in which neither teacher nor controller corrects anything


class Lessons:
    """What robots of `fleets` saw of their `nearest` neighbours, and what the teacher would have done."""

    def __init__(self, fleets: Fleets, nearest: int) -> None:
        self._fleets, self._kind, self._nearest = fleets, fleets.profile.kind, nearest
        self._teacher, self._buffer = Teacher(fleets.profile, fleets.stage.berth), Buffer(fleets.rng)
        self._limits = fleets.lift(np.array(self._kind.limits))

    def add(self, step: Step) -> None:
        """Ask the teacher about each robot that is under way and sees another."""
        fleets, kind = self._fleets, self._kind
        layout = {"batch": step.receivers, "max_num_nodes": self._nearest, "batch_size": fleets.robots}
        edges, present = to_dense_batch(step.edges, **layout)
        senders = to_dense_batch(step.senders, fill_value=-1, **layout)[0].cpu().numpy()
        state, velocity = lower(step.state), step.velocity.cpu().numpy()
        away = np.linalg.norm(fleets.goals - state[:, : kind.dimensions], axis=1) > fleets.profile.goal_tolerance
        driving = lower((kind.drive(TENSORS, step.nominal),))[:, 0] > 0  # else the controller has no say
        pupils = np.flatnonzero(away & driving & (senders[:, 0] >= 0))
        taught = self._teacher.control(state, velocity, fleets.goals, lower(step.nominal), senders, pupils)

        measured, nominal = torch.cat(step.state, dim=1), torch.cat(kind.limited(TENSORS, step.nominal), dim=1)
        samples = [each[pupils] for each in (edges, present, step.context, measured, nominal)] + [fleets.lift(taught)]
        corrected = (samples[-1] - nominal[pupils]).abs() / self._limits + step.action[pupils].abs()
        kept = (corrected.amax(dim=1) > 2 * _SMALL) | (fleets.lift(fleets.rng.random(len(pupils))) < _DULL)
        self._buffer.add(*(each[kept] for each in samples))

    def loss(self, networks: Networks) -> Tensor:
        """How far the controller's commands are from the teacher's, over a batch, as a share of the limits."""
        kind = self._kind
        edges, present, context, state, nominal, taught = self._buffer.sample(_BATCH)
        action = networks.controller.dense(edges.flatten(0, 1), networks.own(context), self._nearest, present)
        action, asked = ACTION_RANGE * action, columns(nominal)
        control = torch.cat(encoding_of(kind).corrected(TENSORS, columns(state), asked, columns(action)), dim=1)
        errors = (control - taught) / (self._limits * (kind.drive(TENSORS, asked) / kind.top_speed + _CRAWL))
        sizes = errors.square().sum(dim=1).add(_SMALL**2).sqrt() - _SMALL
        effort = self._fleets.stage.effort * action.square().sum()  # the only gradient where a command is saturated
        loss: Tensor = (sizes.sum() + effort) / max(len(sizes), 1)
        return loss
