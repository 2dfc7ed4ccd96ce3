"""Release 0.2.0's guide. Nothing trains it: it is here so that its checkpoints and folders still export whole.

Lengths are in spacings, speeds in top speeds, and so times in what one spacing takes.
"""

from __future__ import annotations

import torch
from torch import Tensor, nn

from dcbf_ros.core.kinds import KINDS
from dcbf_ros.core.networks.model import Build
from dcbf_ros.core.steering.older_models import FORESIGHT, SIGHT
from dcbf_ros.learning.networks import mlp

_WIDTH = 48
_WIDEST_TURN = 2.4  # rad
_SAMPLES = 16  # times at which straight trips are compared
_CONCERN = 1.5  # it has a say only if somebody will come this near,
_CLOSING = 0.9  # and within this share of the present distance,
_CROWDING = 1.15  # or is this near already
_APPROACH = 0.6  # from its goal at which a robot slows
_NEUTRAL = 4.0  # logit of the pace and of the climb before training


class GuideNetwork(nn.Module):
    """One layer of messages from the nearest robots, pooled by their maximum."""

    squash: Tensor
    times: Tensor

    def __init__(self, build: Build) -> None:
        super().__init__()
        self.size = size = KINDS[build.dynamics].dimensions
        self.message = mlp(7 * size + 7, [_WIDTH], _WIDTH)
        self.head = mlp(_WIDTH + 2 * size + 4, [64, _WIDTH], size)
        self.register_buffer("squash", torch.tensor([1.0, 1.0, 1 / build.downwash][:size]), persistent=False)
        self.register_buffer("times", torch.linspace(0, FORESIGHT, _SAMPLES), persistent=False)

    def forward(self, own: Tensor, others: Tensor, longest: Tensor) -> tuple[Tensor, Tensor]:
        """The action (robots, d), which counts only if a neighbour is marked as a concern (robots, neighbours, 1).

        All vectors are in the world frame. `own` (robots, 3, d) holds the offset to the goal, the velocity and the way
        that the robot faces. `others` (robots, neighbours, 3, d) holds each neighbour's offset, its velocity, and the
        offset from it to its goal. `longest` (robots, 1) is the longest trip left in the fleet. The action is the
        turn to the left of the goal in rad, the share of speed, and for a drone the share of the climb.
        """
        frame = self._frame(own[:, 0].detach())
        way, velocity, facing = (own @ frame).unbind(1)
        offset, their_velocity, their_way = (
            (others.flatten(1, 2) @ frame).view(len(own), others.shape[1], 3, self.size).unbind(2)
        )
        way, their_way = way.detach()[:, None], their_way.detach()
        trip, their_trip = length(way), length(their_way)
        wish, their_wish = way / trip.clamp(min=_APPROACH), their_way / their_trip.clamp(min=_APPROACH)

        squashed = offset * self.squash
        distance = length(squashed)
        miss, when, gap = self._meeting(squashed.detach(), way, trip, their_way, their_trip)
        parts = [squashed / distance, 0.4 * squashed, torch.exp(2 * (1 - distance.clamp(0.5, SIGHT))), their_velocity]
        parts += [*_passing(squashed, (their_velocity - wish) * self.squash), their_wish, miss, when]
        parts += [1.5 * torch.tanh(0.3 * (offset.detach() + their_way)), torch.exp(1 - gap), 0.2 * their_trip]
        parts += [torch.tanh(0.4 * (their_trip - trip)), torch.exp(their_trip - longest[:, None])]
        seen = distance < SIGHT
        pooled = (self.message(torch.cat(parts, dim=-1)) * seen).amax(dim=1).relu()

        trip = trip[:, 0]
        ours = [wish[:, 0], velocity, facing[:, :2], 0.3 * trip.clamp(max=SIGHT), torch.exp(trip - longest)]
        raw = self.head(torch.cat([pooled, *ours], dim=-1))
        action = torch.cat([_WIDEST_TURN * torch.tanh(raw[:, :1] / 2), torch.sigmoid(_NEUTRAL + 3 * raw[:, 1:])], dim=1)
        near = seen & (gap < (_CLOSING * distance).clamp(_CROWDING, _CONCERN))
        return action, near.to(action.dtype)

    def _frame(self, way: Tensor) -> Tensor:
        """Matrices (robots, d, d) that turn row vectors about the vertical, so that `way` points along x."""
        cos, sin = (way[:, :2] / length(way[:, :2])).unbind(1)
        zero = 0 * cos
        entries = [cos, -sin, sin, cos] if self.size == 2 else [cos, -sin, zero, sin, cos, zero, zero, zero, zero + 1]
        return torch.stack(entries, dim=1).view(-1, self.size, self.size)

    def _meeting(
        self, offset: Tensor, way: Tensor, trip: Tensor, their_way: Tensor, their_trip: Tensor
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Where, when and how near each neighbour would pass, if both drove straight to their goals and stayed."""
        ours = (way * self.squash)[..., None] * (self.times / trip).clamp(max=1)[:, :, None]
        theirs = (their_way * self.squash)[..., None] * (self.times / their_trip).clamp(max=1)[:, :, None]
        apart = offset[..., None] + theirs - ours  # with time last, which is several times quicker
        gaps = (apart * apart).sum(dim=2).sqrt().clamp(max=SIGHT / 2)
        weights = torch.exp(-8 * gaps - 0.5 * self.times)  # the nearest, and of equals the first
        weights = weights / weights.sum(dim=2, keepdim=True)
        miss = torch.tanh((apart * weights[:, :, None]).sum(dim=3))
        return miss, 0.4 * (weights * self.times).sum(dim=2, keepdim=True), gaps.amin(dim=2, keepdim=True)


def _passing(offset: Tensor, drift: Tensor) -> tuple[Tensor, Tensor]:
    """Where and when a neighbour would pass at a steady relative velocity."""
    when = (-dot(offset, drift) / (dot(drift, drift) + 0.02)).clamp(0, 4)
    return torch.tanh(offset + drift * when), when / 2


def dot(a: Tensor, b: Tensor) -> Tensor:
    """Of vectors (..., d), as (..., 1). Torch multiplies by ones far faster than it sums so short an axis."""
    return (a * b) @ a.new_ones(int(a.shape[-1]), 1)


def length(vectors: Tensor) -> Tensor:
    return (dot(vectors, vectors) + 1e-8).sqrt()
