"""One stage of the guide's training: the fleet's time, back-propagated through rollouts of several seconds."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from dcbf_ros.core.networks.encoding import encoding_of
from dcbf_ros.core.profile import Profile
from dcbf_ros.learning.descent import adam, descend, set_rate
from dcbf_ros.learning.guide.crowds import STEP, Crowds
from dcbf_ros.learning.guide.lessons import GuideLessons
from dcbf_ros.learning.guide.network import GuideNetwork, length
from dcbf_ros.learning.recipe import Stage

_SOFTNESS = 0.75  # spacings; robots whose trips are within about this of the longest share its weight
_EVERYBODY = 0.5  # weight of the mean trip, against 1 for the longest
_ARRIVED = 0.4  # share of the stage's `arrival` within which a robot has no time left to gain
_DEPTH = 0.8  # elbow rooms inside the spacing at which closeness costs 1
_DEEP = 3.0  # such depths, beyond which the cost grows no steeper: a rare crash would swamp the gradient


class GuideTrainer:
    """Trains `network` in place."""

    def __init__(self, profile: Profile, stage: Stage, network: GuideNetwork, rng: np.random.Generator) -> None:
        if not encoding_of(profile.kind).takes_guide:
            raise ValueError(f"policy: a guide needs a robot with lag and no turning_radius, unlike {profile.name}")
        self._top_speed, self._stage, self._network = profile.top_speed, stage, network
        self.fleets = Crowds(profile, stage, rng, network.squash.device)
        self._lessons = GuideLessons(profile, self.fleets, rng) if stage.objective == "imitation" else None
        self.optimizers = {"guide": adam(network)}

    def update(self, index: int) -> dict[str, float]:
        """The stage's update number `index`. Returns what it measured."""
        stage, crowds = self._stage, self.fleets
        set_rate(self.optimizers, stage, index)
        crowds.renew()
        if self._lessons:
            return self._imitate(self._lessons)
        steps = [(crowds.step(self._network), crowds.position, crowds.velocity) for _ in range(stage.horizon)]
        changes, positions, velocities = map(torch.stack, zip(*steps, strict=True))
        terms = {
            "time": self._time_left(positions),
            "clearance": stage.clearance * self._closeness(positions, velocities.detach()),
            "effort": stage.effort * changes.square().sum(dim=-1).mean(),
            "smoothness": stage.smoothness * changes.diff(dim=0).square().sum(dim=-1).mean(),
        }
        descend(terms, [self.optimizers["guide"]])
        return {name: term.item() for name, term in terms.items()}

    def _imitate(self, lessons: GuideLessons) -> dict[str, float]:
        with torch.no_grad():
            for _ in range(self._stage.horizon):
                lessons.add(self._network)
                self.fleets.step(self._network)
        for _ in range(self._stage.lessons):
            loss = lessons.loss(self._network)
            descend({"imitation": loss}, [self.optimizers["guide"]])
        return {"imitation": loss.item()}

    def _time_left(self, positions: Tensor) -> Tensor:
        """What the slowest robot still needs, and the average one: over the rollout, and half as much at its end."""
        distances = length(self.fleets.goal - positions)[..., 0] / self.fleets.spacing.moving
        trips = (distances - _ARRIVED * self._stage.arrival).relu()
        left = (_SOFTNESS * (trips / _SOFTNESS).logsumexp(dim=-1) + _EVERYBODY * trips.mean(dim=-1)).mean(dim=1)
        return (2 * left.mean() + left[-1]) / 3

    def _closeness(self, positions: Tensor, velocities: Tensor) -> Tensor:
        """How deep pairs came inside the distance that the shield will demand: squared, and summed over time."""
        spacing, robots = self.fleets.spacing, positions.shape[2]
        first, second = torch.triu_indices(robots, robots, 1, device=positions.device)
        flat, paces = positions * self.fleets.squash, velocities.norm(dim=-1) / self._top_speed
        distances = length(flat.index_select(2, first) - flat.index_select(2, second))[..., 0]
        berths = spacing.standing + (spacing.moving - spacing.standing) * (paces[..., first] + paces[..., second]) / 2
        depths: Tensor = (berths - distances).relu() / (_DEPTH * spacing.elbow_room)
        return STEP * (depths * depths.clamp(max=_DEEP)).sum(dim=(0, 2)).mean()
