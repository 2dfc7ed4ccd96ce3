"""The shield's margins and the speed limiter, as a cost that has a gradient."""

from __future__ import annotations

from typing import NamedTuple

import torch
from torch import Tensor

from dcbf_ros.core.ops import TINY
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.shield.claims import claim_of
from dcbf_ros.core.shield.course import capsule
from dcbf_ros.core.shield.rule import Rule
from dcbf_ros.core.steering.speed_limiter import SWING
from dcbf_ros.learning.routed.networks import dot, length
from dcbf_ros.learning.tensors import TENSORS

_CUSHION = 0.05  # share of the longest claim that is left spare
_CREEP = 0.5  # share of its speed that a robot always keeps: one that is stopped learns only to stand


class Motion(NamedTuple):
    """Of every robot, as (components, robots). The last two mean something only on wheels."""

    position: Tensor
    velocity: Tensor
    heading: Tensor
    turn: Tensor


class Limiter:
    """Like `SpeedLimiter`, it looks at where robots will be once they have kept their velocities for the memory."""

    def __init__(self, profile: Profile, device: torch.device) -> None:
        self._profile, self._rule = profile, Rule(profile, profile.period)
        squash = torch.tensor([1.0, 1.0, 1 / profile.downwash], device=device)
        self._squash = squash[: profile.kind.dimensions, None, None]
        #: The seconds of a turn by which the middle of the shield's fan leads the heading.
        self.swing = SWING * self._rule.memory

    def judge(
        self, fleet: Motion, going: Tensor, nearest: Tensor, ages: Tensor, wall: Tensor, wish: Tensor, turn: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The metres of room that the robots `going` (m,) lack (m, k + 1), and the share of speed they get (1, m).

        Each has its `nearest` neighbours (m, k), whose messages have these `ages` (1, m, 1), and a `wall` (2, m, 1).
        Every robot has a `wish` (d, robots) and a `turn` rate (1, robots).
        """
        profile, memory, lead = self._profile, self._rule.memory, self._rule.promise.lead
        here, wish, turn = (part.index_select(1, going)[..., None] for part in (fleet.position, wish, turn))
        theirs = gathered(fleet.velocity, nearest)
        tails = gathered(fleet.position, nearest) + (memory - ages) * theirs - here - memory * wish
        reach, radii = self._reach(fleet, nearest, theirs, ages, tails.detach())
        to_wall = torch.cat([wall - here[:2] - memory * wish[:2], 0 * here[2:]])
        offsets = torch.cat([tails + reach, to_wall], dim=2) * self._squash
        body = profile.radius + profile.position_error
        margins = torch.cat([2 * body + radii, torch.full_like(wall[:1], body)], dim=2)
        distances, spread = length(offsets), (profile.heading_error + self.swing * turn.abs()).clamp(max=1)
        closing = (dot(wish * self._squash, offsets) / distances + spread * length(wish.detach())).relu()
        depths = (margins + lead * (closing + _CUSHION * profile.top_speed) - distances).relu()
        with torch.no_grad():
            shares = 1 - depths / ((lead + memory) * closing + TINY) * (closing > 0)
        return depths[0], shares.amin(dim=2).clamp(min=_CREEP)

    def _reach(
        self, fleet: Motion, nearest: Tensor, theirs: Tensor, ages: Tensor, tails: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The offset from each capsule's tail to the point of its axis that is nearest to us, and its radius."""
        kind, rule, pace = self._profile.kind, self._rule, length(theirs)
        state = control = velocity = tuple(torch.split(theirs, 1))
        if kind.has_heading:
            state, control = (pace, pace, pace, gathered(fleet.heading, nearest)), (pace, gathered(fleet.turn, nearest))
        course = claim_of(kind).course(TENSORS, rule, state, [control])
        parts, radii = capsule(TENSORS, rule.promise, velocity, pace, course, ages, tuple(torch.split(tails, 1)))
        travel = torch.cat(parts)
        axis = travel * self._squash
        reach = travel * (-dot(tails * self._squash, axis) / (dot(axis, axis) + TINY)).clamp(0, 1)
        normals = (tails + reach) * self._squash
        return reach, radii * length(normals * self._squash) / length(normals)  # squashing flattens a radius too


def gathered(table: Tensor, indices: Tensor) -> Tensor:
    """The columns of `table` (components, robots) at `indices` (m, k), as (components, m, k)."""
    return table.gather(1, indices.flatten().expand(len(table), -1)).view(len(table), *indices.shape)
