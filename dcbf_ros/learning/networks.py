"""The predictor, the controller and the barrier.

Inside, lengths are in diameters, speeds in top speeds, and vectors in the frame that `Encoding.frame` gives, with
heights divided by the downwash. Selections and scalings are constant matrices, because a robot's step costs by the
number of ONNX nodes and hardly by their size.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch_geometric.nn import MessagePassing
from torch_geometric.nn.aggr import AttentionalAggregation

from dcbf_ros.core.kinds import KINDS
from dcbf_ros.core.networks.model import Build
from dcbf_ros.learning.recipe import GraphSizes, PredictorSizes, Recipe

LOOKAHEAD = 12.0  # in the time that top speed takes to cover a diameter
ACTION_RANGE = 2
_AGE_UNIT = 0.25  # s


def mlp(inputs: int, hidden: Sequence[int], outputs: int) -> nn.Sequential:
    layers: list[nn.Module] = []
    for before, after in pairwise([inputs, *hidden, outputs]):
        layers += [nn.Linear(before, after), nn.ReLU()]
    return nn.Sequential(*layers[:-1])


class GraphNetwork(MessagePassing):
    """y_i = tanh(head(update(sum_j softmax_j(gate(m_ij)) m_ij), own_i)), where m_ij = message(edge_ij)."""

    def __init__(self, sizes: GraphSizes, edge_size: int, own_size: int, outputs: int) -> None:
        channels = sizes.width // sizes.heads
        super().__init__(aggr=AttentionalAggregation(mlp(channels, sizes.gate, 1)), node_dim=0)
        self.heads, self.channels = sizes.heads, channels
        self.encode = mlp(edge_size, sizes.message, sizes.width)
        self.refine = mlp(sizes.width, sizes.update, sizes.width) if sizes.update else nn.Identity()
        self.head = mlp(sizes.width + own_size, sizes.head, outputs)

    def forward(self, edges: Tensor, receivers: Tensor, own: Tensor) -> Tensor:
        """Edges (edges, edge_size) into `receivers` (edges,), and `own` (robots, own_size), to (robots, outputs)."""
        # A message depends on its edge alone, so the sender's row of the index is never read.
        pooled = self.propagate(receivers.expand(2, -1), edges=edges, size=(len(own), len(own)))
        return torch.tanh(self._finish(pooled.flatten(1), own))

    def message(self, edges: Tensor) -> Tensor:
        encoded: Tensor = self.encode(edges)
        return encoded.view(-1, self.heads, self.channels)

    def dense(
        self, edges: Tensor, own: Tensor | None, neighbors: int, present: Tensor | None = None, bounded: bool = True
    ) -> Tensor:
        """`forward` where each robot has `neighbors` edges in a row, or those `present` (robots, neighbors) of them.

        Unless it is `bounded`, the last tanh is left to the caller.
        """
        messages = self.encode(edges).view(-1, neighbors, self.heads, self.channels).transpose(1, 2)
        scores = self.aggr_module.gate_nn(messages).view(-1, self.heads, 1, neighbors)
        weights = (scores if present is None else scores.where(present[:, None, None], -torch.inf)).softmax(dim=-1)
        result = self._finish((weights @ messages).view(-1, self.heads * self.channels), own)
        return torch.tanh(result) if bounded else result

    def _finish(self, pooled: Tensor, own: Tensor | None) -> Tensor:
        refined = self.refine(pooled)
        result: Tensor = self.head(refined if own is None else torch.cat([refined, own], dim=-1))
        return result


class Predictor(nn.Module):
    """Dead reckoning from the newest message, plus age times an LSTM's correction over the whole dataset."""

    reckon: Tensor

    def __init__(self, sizes: PredictorSizes, size: int, diameters_per_second: float) -> None:
        super().__init__()
        self.size = size
        self.lstm = nn.LSTM(4 * size + 1, sizes.width, sizes.layers, dropout=sizes.dropout if sizes.layers > 1 else 0)
        self.readout = nn.Linear(sizes.width, 2 * size)
        nn.init.zeros_(self.readout.weight)
        nn.init.zeros_(self.readout.bias)
        reckon = torch.zeros(2 * size, 2 * size)
        reckon[size:, :size] = torch.eye(size) * diameters_per_second * _AGE_UNIT
        self.register_buffer("reckon", reckon, persistent=False)

    def forward(self, rows: Tensor, learn: bool = True) -> tuple[Tensor, Tensor]:
        """Rows (history, edges, 4d+1) to (offset and velocity now (edges, 2d), age (edges, 1))."""
        newest, _, age = torch.split(rows[-1], [2 * self.size, 2 * self.size, 1], dim=-1)
        with torch.set_grad_enabled(learn and torch.is_grad_enabled()):
            correction = self.readout(self.lstm(rows)[1][0][-1])
        return newest + age * torch.addmm(correction, newest, self.reckon), age

    def reckoned(self, row: Tensor) -> tuple[Tensor, Tensor]:
        """The same without the LSTM, from the newest `row` (edges, 4d+1)."""
        newest, age = row[:, : 2 * self.size], row[:, -1:]
        return newest + age * (newest @ self.reckon), age


class Networks(nn.Module):
    """The three networks of one mode, and the features between them."""

    keep: Tensor
    swap: Tensor
    sine: Tensor
    unit: Tensor
    own_scale: Tensor
    sharpness: Tensor

    def __init__(self, recipe: Recipe, build: Build) -> None:
        super().__init__()
        kind = KINDS[build.dynamics]
        self.size = size = kind.dimensions
        self.momentum = kind.has_momentum
        self.predictor = Predictor(recipe.predictor, size, build.top_speed / (2 * build.radius))
        self.controller = GraphNetwork(recipe.controller, 6 * size + 6, 2 * size + 2, kind.control_size)
        self.barrier = GraphNetwork(recipe.barrier, 3 + self.momentum, 0, 1)
        with torch.no_grad():  # training starts from the nominal controller
            for parameter in self.controller.head[-1].parameters():
                parameter.mul_(0.01)

        squash = torch.tensor([1.0, 1.0, 1 / build.downwash])[:size]
        length, speed = squash / (2 * build.radius), squash / build.top_speed
        scale = torch.cat([length, speed, length, speed, torch.tensor([1 / _AGE_UNIT])])
        width, context = 4 * size + 1, 2 * size + 5
        keep, sine, swap = torch.zeros(context, width), torch.zeros(context, 1), torch.zeros(width, width)
        keep[2], sine[1] = scale, 1.0
        for x in range(0, 4 * size, size):
            keep[0, x : x + 2], keep[2, x : x + 2] = scale[x], 0.0
            swap[x + 1, x], swap[x, x + 1] = scale[x], -scale[x]
        own_scale = torch.cat([torch.zeros(3, 2 * size + 2), torch.cat([speed, speed, torch.ones(2)]).diag()])
        constants = {"keep": keep, "sine": sine, "swap": swap, "own_scale": own_scale, "unit": scale[: 2 * size]}
        for name, value in {**constants, "sharpness": torch.tensor([-0.25, -0.7, -2.0])}.items():
            self.register_buffer(name, value, persistent=False)

    def in_frame(self, datasets: Tensor, context: Tensor) -> Tensor:
        """World-frame `datasets` (..., 4d+1), scaled and turned into the frame of `context` (..., 2d+5)."""
        return datasets * (context @ self.keep) + (datasets @ self.swap) * (context @ self.sine)

    def own(self, context: Tensor) -> Tensor:
        """A robot's velocity, wish and hints (..., 2d+2), scaled."""
        return context @ self.own_scale

    def barrier_features(self, offset: Tensor, drift: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The barrier's view of a neighbour at `offset` that moves at `drift` relative to us. It needs no frame.

        Also returns nearness and bearing, which the controller shares.
        """
        distance = torch.linalg.vector_norm(offset, dim=-1, keepdim=True) + 1e-3
        near, bearing = torch.exp((distance - 1.5) * self.sharpness), offset / distance
        closing = [(bearing * drift).sum(dim=-1, keepdim=True)] if self.momentum else []
        return (torch.cat([near, *closing], dim=-1) if closing else near), near, bearing

    def features(self, predicted: Tensor, age: Tensor, own: Tensor) -> tuple[Tensor, Tensor]:
        """Edge features of the controller and the barrier. `own` broadcasts against `predicted` (..., 2d)."""
        offset, velocity = torch.split(predicted, self.size, dim=-1)
        our_velocity, our_wish, _ = torch.split(own, [self.size, self.size, 2], dim=-1)
        drift, wished_drift = velocity - our_velocity, velocity - our_wish
        for_barrier, near, bearing = self.barrier_features(offset, drift)
        closing = (bearing * wished_drift).sum(dim=-1, keepdim=True)
        # When and where the neighbour would pass if we did as the nominal asks.
        rate = (wished_drift * wished_drift).sum(dim=-1, keepdim=True) * -LOOKAHEAD - 0.01 * LOOKAHEAD
        when = ((offset * wished_drift).sum(dim=-1, keepdim=True) / rate).clamp(0.0, 1.0)
        miss = torch.tanh(offset * 0.5 + wished_drift * (when * (0.5 * LOOKAHEAD)))
        parts = [near, bearing, offset * 0.25, velocity, drift, wished_drift, miss, closing, when, age]
        return torch.cat(parts, dim=-1), for_barrier

    def forward(self, datasets: Tensor, receivers: Tensor, context: Tensor) -> tuple[Tensor, Tensor]:
        """Action (robots, controls) and the barrier's edge features, as `Policy` computes them but over edges.

        `datasets` is (history, edges, 4d+1). Gradients pass through dead reckoning, and not into the LSTM.
        """
        edges, for_barrier = self.edges(datasets, receivers, context)
        return self.action(edges, receivers, context), for_barrier

    def edges(
        self, datasets: Tensor, receivers: Tensor, context: Tensor, reckoned: bool = False
    ) -> tuple[Tensor, Tensor]:
        """The edge features of the controller and of the barrier. If `reckoned`, the LSTM has no part in them."""
        at_edge = context.index_select(0, receivers)
        if reckoned:
            predicted, age = self.predictor.reckoned(self.in_frame(datasets[-1], at_edge))
        else:
            predicted, age = self.predictor(self.in_frame(datasets, at_edge), learn=False)
        return self.features(predicted, age, self.own(at_edge))

    def action(self, edges: Tensor, receivers: Tensor, context: Tensor) -> Tensor:
        """The action (robots, controls) from the controller's edge features."""
        action: Tensor = ACTION_RANGE * self.controller(edges, receivers, self.own(context))
        return action

    def barrier_value(self, edges: Tensor, receivers: Tensor, robots: int) -> Tensor:
        """h (robots,) from the barrier's edge features."""
        value: Tensor = self.barrier(edges, receivers, edges.new_zeros(robots, 0))
        return value[:, 0]
