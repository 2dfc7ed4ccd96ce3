"""A stage that trains the predictor. It watches whole filters, whose messages and routes come at their true rate."""

from __future__ import annotations

import os

import numpy as np
from torch import Tensor

from dcbf_ros.core.filter import internals_of
from dcbf_ros.core.networks.datasets import Snapshot
from dcbf_ros.core.ops import Array
from dcbf_ros.core.profile import Profile
from dcbf_ros.learning.descent import adam, descend, set_rate
from dcbf_ros.learning.recipe import Recipe, Stage
from dcbf_ros.learning.replay import Buffer
from dcbf_ros.learning.routed.networks import RoutedNetworks
from dcbf_ros.learning.tensors import lift
from dcbf_ros.sim.channels import Channel
from dcbf_ros.sim.evaluate import Experiment, make_fleet
from dcbf_ros.sim.fleet import Fleet
from dcbf_ros.sim.planners import planners_for

_PLANNERS = ("seek", "pursuit", "turn_then_go")
_UNTOLD = 0.15  # share of samples whose route is hidden, as that of a robot with other steering is
_VELOCITY_WEIGHT = 0.2  # s


def prediction_loss(networks: RoutedNetworks, datasets: Tensor, routes: Tensor, truth: Tensor) -> Tensor:
    """The mean error in diameters. `truth` (samples, 2d) holds each neighbour's offset and velocity."""
    errors = (networks.predictor(datasets, routes) - truth).view(-1, 2, networks.size)
    place, velocity = errors.square().sum(dim=-1).add(1e-10).sqrt().unbind(1)
    loss: Tensor = (place + _VELOCITY_WEIGHT * velocity).sum() / (max(len(truth), 1) * networks.diameter)
    return loss


class PredictorTrainer:
    """Trains the predictor of `networks` in place, on fleets that run the `model` folder."""

    def __init__(
        self,
        profile: Profile,
        recipe: Recipe,
        stage: Stage,
        networks: RoutedNetworks,
        rng: np.random.Generator,
        trace: Array | None,
        model: os.PathLike[str],
    ) -> None:
        self._profile, self._recipe, self._stage, self._networks = profile, recipe, stage, networks
        self._rng, self._trace, self._model, self._buffer = rng, trace, model, Buffer(rng)
        self._fleets = [self._new_fleet() for _ in range(stage.fleets)]
        self.robots = sum(len(fleet.filters) for fleet in self._fleets)
        self.optimizers = {"predictor": adam(networks.predictor)}

    def update(self, index: int) -> dict[str, float]:
        """The stage's update number `index`. Returns what it measured."""
        set_rate(self.optimizers, self._stage, index)
        for number, fleet in enumerate(self._fleets):
            self._watch(fleet)
            if fleet.arrived or fleet.steps > fleet.deadline:
                self._fleets[number] = self._new_fleet()
        if not len(self._buffer):
            return {}
        for _ in range(self._stage.lessons):
            datasets, routes, truth = self._buffer.sample(self._recipe.batch)
            loss = prediction_loss(self._networks.train(), datasets.transpose(0, 1), routes, truth)
            descend({"predictor": loss}, [self.optimizers["predictor"]])
        return {"predictor": loss.item()}

    def _new_fleet(self) -> Fleet:
        profile, stage, rng = self._profile, self._stage, self._rng
        delay, latency = rng.uniform(*stage.delay), rng.uniform(*stage.latency)
        experiment = Experiment(
            profile,
            int(rng.integers(stage.robots[0], stage.robots[1] + 1)),
            Channel(delay, stage.loss * rng.random(), latency, trace=self._trace),
            model=self._model,
            planner=str(rng.choice([name for name in planners_for(profile) if name in _PLANNERS])),
            plan=rng.random() >= stage.guesses,
        )
        return make_fleet(experiment, int(rng.integers(2**32, 2**62)))

    def _watch(self, fleet: Fleet) -> None:
        """Run a rollout, and keep what each robot saw at its last step."""
        for _ in range(self._stage.horizon):
            positions, now = fleet.positions.copy(), fleet.now
            fleet.step()
        motions = np.hstack([positions, (fleet.positions - positions) / self._profile.period])
        places = {robot.robot_id: place for place, robot in enumerate(fleet.filters)}
        samples = []
        for robot in fleet.filters:
            world = internals_of(robot).world
            seen = Snapshot(world, self._recipe.perception, world.timeline.place(now), False)
            truth = motions[[places[name] for name in seen.in_sight]]
            truth[:, : len(seen.position)] -= seen.position
            told = self._rng.random((len(truth), 1)) > _UNTOLD
            samples.append((seen.datasets().swapaxes(0, 1), seen.routes() * told, truth))
        device = self._networks.squash.device
        self._buffer.add(*(lift(np.concatenate(parts), device) for parts in zip(*samples, strict=True)))
