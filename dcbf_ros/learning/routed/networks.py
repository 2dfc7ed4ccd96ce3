"""The predictor, the controller and the barrier, for a robot that knows routes and walls.

`core.networks.layout` describes their inputs. Here the components of a row come first, which torch finds far quicker.
"""

from __future__ import annotations

import torch
from torch import Tensor, nn

from dcbf_ros.core.kinds import KINDS
from dcbf_ros.core.networks.layout import FORESIGHT, LONGEST_TRIP, OLDEST, ROBOTS, SIGHT
from dcbf_ros.core.networks.model import Build
from dcbf_ros.learning.networks import GraphNetwork
from dcbf_ros.learning.recipe import PredictorSizes, Recipe

_WIDEST_TURN = 2.4  # rad
_APPROACH = 0.6  # spacings from its goal at which a robot slows
_NEUTRAL = 4.0  # logit of the pace and of the climb before training
_ERROR_TIME = 0.1  # s; dead reckoning is off by about what top speed covers in this


class RoutePredictor(nn.Module):
    """Dead reckoning from the newest message, plus an LSTM's correction over the dataset and the announced route.

    The LSTM reads how each message, and the route, differ from that reckoning: millimetres, which offsets of metres
    would drown.
    """

    def __init__(self, sizes: PredictorSizes, build: Build) -> None:
        super().__init__()
        self.size = size = KINDS[build.dynamics].dimensions
        self.speed, dropout = build.top_speed, sizes.dropout if sizes.layers > 1 else 0
        self.lstm = nn.LSTM(6 * size + 3, sizes.width, sizes.layers, dropout=dropout)
        self.readout = nn.Linear(sizes.width, 2 * size)
        nn.init.zeros_(self.readout.weight)
        nn.init.zeros_(self.readout.bias)

    def forward(self, datasets: Tensor, routes: Tensor) -> Tensor:
        """Offsets and velocities now (edges, 2d), from `Snapshot.datasets` and `Snapshot.routes`. All is in SI."""
        size, unit = self.size, _ERROR_TIME * self.speed
        offset, velocity, _, age = torch.split(datasets, [size, size, 2 * size, 1], dim=-1)
        age = age.clamp(max=OLDEST)
        reckoned = offset + age * velocity
        here, going, newest = reckoned[-1], velocity[-1], age[-1]
        then, now, later, told = torch.split(routes, [size, size, size, 1], dim=-1)
        meant = [(now - then - newest * going) / unit, *((later - start - going) / self.speed for start in (now, here))]
        shared = torch.cat([torch.tanh(torch.cat(meant, dim=-1) / 2) * told, told, 3 * newest], dim=-1)
        changes = torch.cat([(reckoned - here) / unit, (velocity - going) * (4 / self.speed)], dim=-1)
        rows = [2 * torch.tanh(changes / 2), velocity / self.speed, 3 * age, shared + 0 * age]
        shift, change = torch.split(self.readout(self.lstm(torch.cat(rows, dim=-1))[1][0][-1]), size, dim=-1)
        return torch.cat([here + unit * shift, going + self.speed / 4 * change], dim=-1)


class RoutedNetworks(nn.Module):
    """The three networks, and the features between them.

    The controller has one set of weights for a batch and one for a shift, since the two call for different manners.
    """

    squash: Tensor
    #: Until it is trained on shifts, it works them as a batch.
    knows_shifts: Tensor

    def __init__(self, recipe: Recipe, build: Build) -> None:
        super().__init__()
        self.size = size = KINDS[build.dynamics].dimensions
        self.diameter, self.speed = 2 * build.radius, build.top_speed
        self.wheeled = KINDS[build.dynamics].has_heading
        self.predictor = RoutePredictor(recipe.predictor, build)
        self._manners = [GraphNetwork(recipe.controller, 7 * size + 11, 2 * size + 5, size) for _ in range(2)]
        self.controller = nn.ModuleList(self._manners)
        self.barrier = GraphNetwork(recipe.barrier, 3, 0, 1)
        with torch.no_grad():  # training starts from driving straight
            for parameter in self._manners[0].head[-1].parameters():
                parameter.mul_(0.01)
        self.register_buffer("squash", torch.tensor([1.0, 1.0, 1 / build.downwash][:size]), persistent=False)
        self.register_buffer("knows_shifts", torch.tensor(False))

    def start_shifts(self) -> None:
        """Call before training on shifts. Their weights start as the batch's."""
        if not self.knows_shifts:
            self._manners[1].load_state_dict(self._manners[0].state_dict())
            self.knows_shifts.fill_(True)

    def action(self, own: Tensor, nodes: Tensor) -> Tensor:
        """From `own` (2d+6, robots) and `nodes` (3d+5, robots, count), to the action (d, robots).

        That is the turn to the left of the way in rad, the share of speed, and for a drone the share of the climb.
        """
        return self.decide(*self.features(own, nodes))

    def decide(self, edges: Tensor, ours: Tensor) -> Tensor:
        """`action`, from `features`."""
        action = ours.new_zeros(self.size, ours.shape[1])
        for together in (True, False):
            if len(rows := (ours[-1] == together).nonzero()[:, 0]):
                part = self.decide_as(together, edges.index_select(1, rows), ours.index_select(1, rows))
                action = action.index_copy(1, rows, part)
        return action

    def decide_as(self, together: bool, edges: Tensor, ours: Tensor) -> Tensor:
        """`decide`, for robots that are all in a batch, or else all in a shift."""
        raw = self._manner(together).dense(edges.flatten(1).T, ours[:-1].T, edges.shape[2], bounded=False).T
        return torch.cat([_WIDEST_TURN * torch.tanh(raw[:1] / 2), torch.sigmoid(_NEUTRAL + 3 * raw[1:])])

    def _manner(self, together: bool) -> GraphNetwork:
        return self._manners[not together and bool(self.knows_shifts)]

    def turn_head_on(self, together: bool) -> float:
        """How far left, in rad, a robot turns from one that comes straight at it."""
        own, nodes = self.squash.new_zeros(2 * self.size + 6, 1), self.squash.new_zeros(3 * self.size + 5, 1, 1)
        way, velocity, facing, trips = torch.split(own, [self.size, self.size, 2, 4])
        way[0], velocity[0], facing[0] = FORESIGHT, 1.0, self.wheeled
        trips[:2], trips[2], trips[3] = FORESIGHT, 1.0, together
        offset, their_velocity, their_way, rest = torch.split(nodes, [self.size] * 3 + [5])
        offset[0], their_velocity[0], their_way[0], rest[0], rest[1:3] = 2.0, -1.0, -FORESIGHT, FORESIGHT, 0.8
        absent = torch.zeros_like(nodes).index_fill(0, nodes.new_zeros(1).long(), 2 * SIGHT)
        return self.action(own, torch.cat([nodes, *[absent] * ROBOTS], dim=2))[0].item()

    def keep_right(self) -> None:
        """Mirror weights that pass on the left. Training settles on either side, but the route search keeps right."""
        for together in (True, False):
            if self.turn_head_on(together) > 0:
                manner, size = self._manner(together), self.size
                width = manner.heads * manner.channels
                first, head, last = (
                    layer.state_dict() for layer in (manner.encode[0], manner.head[0], manner.head[-1])
                )
                first["weight"][:, 1 : 7 * size : size] *= -1
                head["weight"][:, width + 1 : width + 2 * size + 2 : size] *= -1
                last["weight"][0] *= -1
                last["bias"][0] *= -1

    def features(self, own: Tensor, nodes: Tensor) -> tuple[Tensor, Tensor]:
        """Those of the edges (7d+11, robots, count) and of the robot (2d+6, robots), with its way along x.

        Vectors come first, seven for an edge and three for the robot. The robot's last says whether it is in a batch.
        """
        size, squash = self.size, self.squash[:, None, None]
        way, velocity, facing, trips = torch.split(own[..., None], [size, size, 2, 4])
        left, longest, planned, together = torch.split(trips, 1)
        offset, their_velocity, their_way, rest = torch.split(nodes, [size, size, size, 5])
        way, their_way = way.detach(), their_way.detach()
        their_left, standing, moving, age, wall = torch.split(rest.detach(), 1)
        forward = way[:2] / length(way[:2])
        way, velocity, facing, offset, their_velocity, their_way = (
            turned(vector, forward) for vector in (way, velocity, facing, offset, their_velocity, their_way)
        )
        trip, their_trip = length(way).clamp(min=_APPROACH), length(their_way).clamp(min=_APPROACH)
        wish, their_wish, offset = way / trip, their_way / their_trip, offset * squash

        distance = length(offset)
        margin = standing + (moving - standing) * length(their_velocity.detach()).clamp(max=1)
        miss, when = _meeting(offset.detach(), wish * squash, trip, their_wish * squash, their_trip)
        passing, soon = _closest(offset, (their_velocity - wish) * squash, 4 + 0 * trip)
        parts = [offset / distance, 0.4 * offset, their_velocity, their_wish, torch.tanh(passing), torch.tanh(miss)]
        parts += [1.5 * torch.tanh(0.3 * (offset.detach() + their_way * squash)), soon / 2, 0.4 * when]
        parts += [torch.exp(2 * (margin - distance).clamp(max=0.5)), torch.exp(margin - length(miss)), 2 * moving - 1]
        parts += [torch.exp(standing - length(offset.detach() - way * squash)), 0.2 * their_trip]
        parts += [torch.tanh(0.4 * (their_left - left)), together * torch.exp(their_left - longest)]
        parts += [age.clamp(max=OLDEST), wall]
        ours = [wish, velocity, facing, 0.3 * left.clamp(max=LONGEST_TRIP / 2), together * torch.exp(left - longest)]
        ours += [planned, together]
        return torch.cat(parts) * (distance < SIGHT), torch.cat(ours)[..., 0]

    def barrier_value(self, offsets: Tensor, drifts: Tensor) -> Tensor:
        """h (robots,), from the neighbours' offsets and relative velocities (d, robots, count), in SI."""
        offsets, drifts = (vector * self.squash[:, None, None] for vector in (offsets, drifts))
        distance = length(offsets)
        near = torch.exp(1 - distance / self.diameter)
        edges = torch.cat([near.sqrt(), near * near, near * dot(offsets, drifts) / (distance * self.speed)])
        return self.barrier.dense(edges.flatten(1).T, None, edges.shape[2])[:, 0]


def turned(vectors: Tensor, forward: Tensor) -> Tensor:
    """`vectors`, turned about the vertical so that the level unit vector `forward` lies along x."""
    (x, y, *up), (cos, sin) = torch.split(vectors, 1), torch.split(forward, 1)
    return torch.cat([cos * x + sin * y, cos * y - sin * x, *up])


def _closest(offset: Tensor, drift: Tensor, horizon: Tensor) -> tuple[Tensor, Tensor]:
    """Where and when a node would pass at a steady relative velocity, within the `horizon`."""
    when = torch.minimum((-dot(offset, drift) / (dot(drift, drift) + 0.02)).relu(), horizon)
    return offset + drift * when, when


def _meeting(offset: Tensor, wish: Tensor, trip: Tensor, theirs: Tensor, their_trip: Tensor) -> tuple[Tensor, Tensor]:
    """The same if both went straight along their ways, and stayed at the ends."""
    both = torch.minimum(trip, their_trip)
    early, when = _closest(offset, theirs - wish, both)
    alone = torch.where(their_trip > trip, theirs, -wish)
    late, later = _closest(offset + (theirs - wish) * both, alone, (their_trip - trip).abs())
    sooner = length(early) < length(late) + 0.1 * (both + later - when)
    return torch.where(sooner, early, late), torch.where(sooner, when, both + later)


def dot(a: Tensor, b: Tensor) -> Tensor:
    """Of vectors (d, ...), as (1, ...)."""
    return (a * b).sum(dim=0, keepdim=True)


def length(vectors: Tensor) -> Tensor:
    return (dot(vectors, vectors) + 1e-8).sqrt()
