"""The paper's losses, and the rollout loss that makes the controller steer early and arrive."""

from __future__ import annotations

from collections.abc import Sequence

import torch
from torch import Tensor
from torch_geometric.utils import scatter

from dcbf_ros.core.networks.encoding import encoding_of
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.steering.handling import GAIN
from dcbf_ros.learning.networks import Networks
from dcbf_ros.learning.recipe import BarrierLoss, Stage
from dcbf_ros.learning.rollout import Step


def _mean(values: Tensor) -> Tensor:
    return values.sum() / max(values.numel(), 1)


def predictor_loss(networks: Networks, datasets: Tensor, context: Tensor, truth: Tensor) -> Tensor:
    """Mean |predicted - true| / |true| of the relative state.

    `datasets` is (history, samples, 4d+1) and `context` (samples, 2d+5). `truth` (samples, 2d) holds the neighbour's
    offset from us and its velocity, in the world frame.
    """
    size = networks.size
    predicted, _ = networks.predictor(networks.in_frame(datasets, context))
    target = networks.in_frame(torch.nn.functional.pad(truth, (0, 2 * size + 1)), context)[:, : 2 * size]
    error = (predicted - target).view(-1, 2, size).square().sum(dim=-1).add(1e-8).sqrt()
    return _mean((error[:, 0] + 0.3 * error[:, 1]) / target[:, :size].norm(dim=-1).clamp(min=1.0))


def sign_loss(weights: BarrierLoss, safe: Tensor, unsafe: Tensor) -> Tensor:
    """Hinges that put the barrier's values above epsilon on safe samples, and below -epsilon on unsafe ones."""
    above, below = torch.relu(weights.epsilon - safe), torch.relu(weights.epsilon + unsafe)
    return weights.safe * _mean(above) + weights.unsafe * _mean(below)


def derivative_loss(
    weights: BarrierLoss, networks: Networks, step: Step, counted: Tensor, dt: float, to_controller: bool
) -> Tensor:
    """Hinge on dh/dt + alpha h > epsilon over the robots in `counted`, by finite difference of the true states."""

    def barrier(position: Tensor, velocity: Tensor) -> Tensor:
        state = torch.cat([position, velocity], dim=1) * networks.unit
        state = state if to_controller else state.detach()
        relative = state.index_select(0, step.senders) - state.index_select(0, step.receivers)
        edges = networks.barrier_features(*torch.split(relative, networks.size, dim=1))[0]
        return networks.barrier_value(edges, step.receivers, len(position))

    now, later = barrier(step.position, step.velocity), barrier(step.next_position, step.next_velocity)
    return weights.derivative * _mean(torch.relu(weights.epsilon - (later - now) / dt - weights.alpha * now)[counted])


def effort_loss(stage: Stage, action: Tensor) -> Tensor:
    """The mean size of the correction."""
    return stage.effort * action.square().sum(dim=-1).add(1e-4).sqrt().mean()


def time_to_goal(profile: Profile, offset: Tensor) -> tuple[Tensor, Tensor]:
    """Roughly the seconds (robots,) that the nominal controller needs for `offset`, and how many more per metre.

    It cruises, then approaches exponentially.
    """
    order, cruise = encoding_of(profile.kind).cruise()
    distance = offset.pow(order).sum(dim=1).add(1e-12).pow(1 / order)
    approach = distance.clamp(max=cruise / GAIN) + 3 * profile.goal_tolerance
    return torch.relu(distance - cruise / GAIN) / cruise + approach.log() / GAIN, 1 / (GAIN * approach.detach())


def delay_loss(profile: Profile, stage: Stage, steps: Sequence[Step], goals: Tensor, fleet: Tensor) -> Tensor:
    """One minus the seconds of progress per second. Going round standing robots counts as progress."""
    first, last = steps[0], steps[-1]
    coast = encoding_of(profile.kind).coasting
    before, per_metre = time_to_goal(profile, (goals - first.position - coast * first.velocity).detach())
    after, _ = time_to_goal(profile, goals - last.next_position - coast * last.next_velocity)
    round_about = torch.stack([step.next_velocity[:, :2] * step.detour for step in steps]).sum(dim=(0, 2))
    gained = before - after + per_metre * round_about * profile.period
    weight = 1 + stage.urgency * torch.exp(before - scatter(before, fleet, reduce="max")[fleet])
    return 1 - (weight * gained).sum() / (weight.sum() * len(steps) * profile.period)


def rollout_losses(
    profile: Profile, stage: Stage, steps: Sequence[Step], goals: Tensor, fleet: Tensor
) -> dict[str, Tensor]:
    """The rollout objective's terms, each in seconds lost per robot and second. `fleet` is each robot's fleet."""
    robots = len(goals)
    pairs = torch.cat([step.pairs + number * robots for number, step in enumerate(steps)], dim=1)
    positions = torch.cat([step.next_position for step in steps])
    offsets = positions.index_select(0, pairs[0]) - positions.index_select(0, pairs[1])
    squash = goals.new_tensor([1.0, 1.0, profile.downwash][: goals.shape[1]]) * 2 * profile.radius
    depth = torch.relu(stage.margin - (offsets / squash).square().sum(dim=1).add(1e-8).sqrt()) / (stage.margin - 1)
    actions = torch.stack([step.action for step in steps])
    return {
        "delay": delay_loss(profile, stage, steps, goals, fleet),
        "clearance": stage.clearance * (depth**2 * (1 + 2 * depth.clamp(max=1))).sum() / (len(steps) * robots),
        "effort": effort_loss(stage, actions),
        "smoothness": stage.smoothness * _mean(actions.diff(dim=0).square().sum(dim=-1)),
        "override": stage.override * torch.stack([step.override for step in steps]).mean(),
    }
