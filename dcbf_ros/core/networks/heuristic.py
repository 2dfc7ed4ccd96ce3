"""The paper's switching rule: keep the nominal command while the learned barrier condition holds under it."""

from __future__ import annotations

import numpy as np

from dcbf_ros.core.networks.model import Card
from dcbf_ros.core.ops import Array, Scalar, rotated


def one_step_later(datasets: Array, context: Array, dt: float) -> tuple[Array, Array]:
    """The networks' inputs after `dt` more seconds under the nominal command, with no new message.

    `datasets` is (history, ..., 4d+1), and `context` is (..., 2d+5) with leading axes that broadcast against it.
    """
    size = datasets.shape[-1] // 4
    wish = context[..., 3 + size : 3 + 2 * size]
    datasets, later = datasets.copy(), context.copy()
    world_wish = rotated(tuple(np.moveaxis(wish, -1, 0)), context[..., 0], context[..., 1])
    datasets[..., :size] -= dt * np.stack(world_wish, axis=-1)
    datasets[..., -1] += dt
    later[..., 3 : 3 + size] = wish
    return datasets, later


def is_nominal_safe(card: Card, barrier: Scalar, next_barrier: Scalar, dt: float, phi: float) -> Scalar:
    """Whether dh/dt + alpha h >= phi epsilon. A larger `phi` corrects sooner."""
    return (next_barrier - barrier) / dt + card.alpha * barrier >= phi * card.epsilon
