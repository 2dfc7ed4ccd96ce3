"""One stage of training: the fleet's time, back-propagated through rollouts of several seconds."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from dcbf_ros.core.ops import Array
from dcbf_ros.core.profile import Profile
from dcbf_ros.learning.descent import adam, descend, set_rate
from dcbf_ros.learning.losses import sign_loss
from dcbf_ros.learning.recipe import Recipe, Stage
from dcbf_ros.learning.routed.crowds import STEP, Crowds, Step
from dcbf_ros.learning.routed.lessons import RoutedLessons
from dcbf_ros.learning.routed.networks import RoutedNetworks, length
from dcbf_ros.learning.tensors import lift
from dcbf_ros.sim.metrics import SAFE_DIAMETERS

_SOFTNESS = 0.4  # spacings; robots whose trips are within about this of the longest share its weight
_SPENT = 0.5  # weight of the time that a robot has spent, against the way that it has left
_ARRIVED = 0.4  # share of the stage's `arrival` within which a robot has no time left to gain
_ARRIVING = 0.4  # spacings over which a robot stops counting as under way, so that this has a gradient
_DEPTH = 0.15  # spacings inside a margin at which closeness costs 1
_DEEP = 3.0  # such depths, beyond which the cost grows no steeper: a rare crash would swamp the gradient


class RoutedTrainer:
    """Trains `networks` in place. `trace` is recorded delays in seconds, added to the stage's channel."""

    def __init__(
        self,
        profile: Profile,
        recipe: Recipe,
        stage: Stage,
        networks: RoutedNetworks,
        rng: np.random.Generator,
        trace: Array | None = None,
    ) -> None:
        self._stage, self._networks = stage, networks
        if stage.shifts:
            networks.start_shifts()
        self.fleets = Crowds(profile, stage, rng, networks.squash.device, trace)
        self._lessons = RoutedLessons(profile, self.fleets, rng) if stage.objective == "imitation" else None
        self.robots, self._profile, self._weights = self.fleets.robots, profile, recipe.barrier_loss
        # Dead reckoning stands in for the predictor here, so it cannot learn.
        self.optimizers = {name: adam(getattr(networks, name)) for name in stage.learn if name != "predictor"}

    def update(self, index: int) -> dict[str, float]:
        """The stage's update number `index`. Returns what it measured."""
        set_rate(self.optimizers, self._stage, index)
        self.fleets.renew()
        measured = self._imitate(self._lessons) if self._lessons else self._roll_out()
        if index + 1 == self._stage.updates and "controller" in self.optimizers:
            self._networks.keep_right()
        return measured

    def _roll_out(self) -> dict[str, float]:
        stage, crowds = self._stage, self.fleets
        steps = [crowds.step(self._networks) for _ in range(stage.horizon)]
        changes = torch.stack([step.change for step in steps])
        depths = torch.cat([step.depths for step in steps]) / (_DEPTH * crowds.spacing.moving)
        terms = {
            "time": self._time_left(torch.cat([step.left for step in steps])),
            "clearance": stage.clearance * STEP * (depths * depths.clamp(max=_DEEP)).sum() / stage.fleets,
            "effort": stage.effort * changes.square().sum(dim=1).mean(),
            "smoothness": stage.smoothness * changes.diff(dim=0).square().sum(dim=1).mean(),
        }
        if "barrier" in self.optimizers:
            terms |= self._barrier_losses(steps[0])
        descend(terms, list(self.optimizers.values()))
        return {name: term.item() for name, term in terms.items()}

    def _imitate(self, lessons: RoutedLessons) -> dict[str, float]:
        with torch.no_grad():
            for _ in range(self._stage.horizon):
                lessons.add(self._networks)
        for _ in range(self._stage.lessons):
            loss = lessons.loss(self._networks)
            descend({"imitation": loss}, list(self.optimizers.values()))
        return {"imitation": loss.item()}

    def _barrier_losses(self, step: Step) -> dict[str, Tensor]:
        """The paper's. No robot here touches another, so an unsafe sample is one whose neighbours are drawn in."""
        networks, profile, weights, size = self._networks, self._profile, self._weights, self._networks.size
        nodes, own = step.nodes.detach()[..., : step.nearest.shape[1]], step.own.detach()[..., None]
        offsets = nodes[:size] * self.fleets.spacing.moving
        drifts = (nodes[size : 2 * size] - own[size : 2 * size]) * profile.top_speed
        nearest = length(offsets * networks.squash[:, None, None]).amin(dim=2, keepdim=True) / networks.diameter
        touching = offsets * (torch.rand_like(nearest).sqrt() / nearest)
        now, later, unsafe = (
            networks.barrier_value(places, drifts) for places in (offsets, offsets + profile.period * drifts, touching)
        )
        rate = (later - now) / profile.period + weights.alpha * now
        return {
            "sign": sign_loss(weights, now[nearest.flatten() >= SAFE_DIAMETERS], unsafe),
            "derivative": weights.derivative * (weights.epsilon - rate).relu().mean(),
        }

    def _time_left(self, left: Tensor) -> Tensor:
        """When robots can still arrive, from their ways `left` (steps, robots): over the rollout, and at its end.

        With `urgency` the last to arrive counts most, except in a shift. The time that has been spent counts too, or a
        wait near a goal would be cheap.
        """
        crowds, stage = self.fleets, self._stage
        trips = (left.view(len(left), -1, crowds.size) / crowds.spacing.moving - _ARRIVED * stage.arrival).relu()
        arrivals = trips + _SPENT * STEP * torch.tanh(trips / _ARRIVING).cumsum(dim=0)
        slowest, usual = _SOFTNESS * (arrivals / _SOFTNESS).logsumexp(dim=-1), arrivals.mean(dim=-1)
        share = lift(~crowds.shifts, trips.device) * stage.urgency / (1 + stage.urgency)
        times = usual.lerp(slowest, share).mean(dim=1)
        return (2 * times.mean() + times[-1]) / 3
