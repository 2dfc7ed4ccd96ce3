"""Gradient steps: Adam, a rate that warms up and decays along a cosine, and the mean over torchrun's ranks."""

from __future__ import annotations

import math
from collections.abc import Sequence

import torch
from torch import Tensor, distributed, nn

from dcbf_ros.learning.recipe import Stage

_WARM_UP = 30  # updates


def adam(network: nn.Module) -> torch.optim.Adam:
    return torch.optim.Adam(network.parameters(), betas=(0.9, 0.99), foreach=True)


def set_rate(optimizers: dict[str, torch.optim.Adam], stage: Stage, index: int) -> None:
    """Give `optimizers` the learning rate of the stage's update number `index`."""
    rate = min(1.0, (index + 1) / _WARM_UP) * (0.51 + 0.49 * math.cos(math.pi * index / stage.updates))
    for optimizer in optimizers.values():
        optimizer.param_groups[0]["lr"] = stage.learning_rate * rate


def descend(terms: dict[str, Tensor], optimizers: Sequence[torch.optim.Adam]) -> None:
    """One step of each of `optimizers` down the sum of `terms`."""
    if not optimizers:
        return
    for optimizer in optimizers:
        optimizer.zero_grad()
    torch.stack(list(terms.values())).sum().backward()  # type: ignore[no-untyped-call]
    for optimizer in optimizers:
        parameters = optimizer.param_groups[0]["params"]
        if distributed.is_initialized():
            _average_gradients(parameters)
        # A near miss can make a rollout's gradient huge, and now and then not finite.
        if torch.nn.utils.clip_grad_norm_(parameters, 1.0).isfinite():
            optimizer.step()


def _average_gradients(parameters: list[Tensor]) -> None:
    """Give every rank the mean gradient. DistributedDataParallel does not suit a module run many times a loss."""
    flat = torch.cat([(torch.zeros_like(p) if p.grad is None else p.grad).flatten() for p in parameters])
    distributed.all_reduce(flat)
    flat /= distributed.get_world_size()
    for parameter, gradient in zip(parameters, torch.split(flat, [p.numel() for p in parameters]), strict=True):
        parameter.grad = gradient.view_as(parameter)
