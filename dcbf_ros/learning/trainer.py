"""One stage of training: rollouts, and alternating updates of the three networks."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from dcbf_ros.core.ops import Array
from dcbf_ros.core.profile import Profile
from dcbf_ros.learning import losses
from dcbf_ros.learning.descent import adam, descend, set_rate
from dcbf_ros.learning.lessons import Lessons
from dcbf_ros.learning.networks import Networks
from dcbf_ros.learning.recipe import Recipe, Stage
from dcbf_ros.learning.replay import Replay, on_collision_course
from dcbf_ros.learning.rollout import Fleets, Step


class Trainer:
    """Trains `networks` in place. `trace` is recorded delays in seconds, added to the stage's channel."""

    def __init__(
        self,
        profile: Profile,
        recipe: Recipe,
        stage: Stage,
        networks: Networks,
        rng: np.random.Generator,
        trace: Array | None = None,
    ) -> None:
        self.fleets = Fleets(profile, stage, recipe.perception, rng, networks.keep.device, trace)
        self.profile, self.recipe, self.stage, self.networks = self.fleets.profile, recipe, stage, networks
        imitates = stage.objective == "imitation" and "controller" in stage.learn
        self.lessons = Lessons(self.fleets, recipe.perception.nearest) if imitates else None
        self.robots = self.fleets.robots
        self.replay = Replay(rng, recipe.perception.nearest)
        self.optimizers = {name: adam(getattr(networks, name)) for name in stage.learn}

    def update(self, index: int) -> dict[str, float]:
        """The stage's update number `index`. Returns what it measured."""
        stage = self.stage
        set_rate(self.optimizers, stage, index)
        # Exploration exists to meet unsafe states, which only the barrier needs.
        self.fleets.renew(max(1 / (index + 1), stage.explore) if "barrier" in stage.learn else 0.0)
        steps = self._roll_out()
        self.replay.add(steps[-1], self._unsafe(steps[-1]))

        terms = self._control_losses(steps)
        apart = ("predictor", "controller") if self.lessons else ("predictor",)
        self._descend(terms, [name for name in stage.learn if name not in apart])
        if self.lessons:
            terms["imitation"] = self._imitate(self.lessons, steps)
        if "predictor" in stage.learn and (index + 1) % stage.alternate == 0:
            for _ in range(stage.alternate):
                terms["predictor"] = self._update_predictor()
        touching = np.mean([(step.nearest < 1) & ~self.fleets.exploring for step in steps])
        return {**{name: term.item() for name, term in terms.items()}, "touching": float(touching)}

    def _unsafe(self, step: Step) -> Tensor:
        touching = torch.from_numpy(step.nearest < 1).to(step.position.device)
        if not self.recipe.barrier_loss.collision_course:
            return touching
        return touching | on_collision_course(self.profile, step)

    def _roll_out(self) -> list[Step]:
        stage, steps = self.stage, []
        self.networks.eval()
        for number in range(stage.horizon):
            # The paper's loss looks one step ahead, so only the last step needs a gradient.
            needed = stage.objective == "rollout" or (stage.objective == "paper" and number == stage.horizon - 1)
            with torch.set_grad_enabled(needed and "controller" in stage.learn):
                steps.append(self.fleets.step(self.networks))
        return steps

    def _control_losses(self, steps: list[Step]) -> dict[str, Tensor]:
        stage, fleets, last, weights = self.stage, self.fleets, steps[-1], self.recipe.barrier_loss
        terms = {}
        if "controller" in stage.learn and stage.objective == "rollout":
            terms = losses.rollout_losses(
                self.profile, stage, steps, fleets.lift(fleets.goals), fleets.lift(fleets.fleet).long()
            )
        elif "controller" in stage.learn and stage.objective == "paper":
            terms["effort"] = losses.effort_loss(stage, last.action)
        if "barrier" in stage.learn:
            terms["sign"] = losses.sign_loss(weights, *self.replay.barrier_values(self.networks, self.recipe.batch))
        if "barrier" in stage.learn or ("controller" in stage.learn and stage.objective == "paper"):
            counted = (torch.bincount(last.receivers, minlength=fleets.robots) > 0) & (
                fleets.lift(~fleets.exploring) > 0
            )
            terms["derivative"] = losses.derivative_loss(
                weights, self.networks, last, counted, self.profile.period, stage.objective == "paper"
            )
        return terms

    def _imitate(self, lessons: Lessons, steps: list[Step]) -> Tensor:
        for step in steps:
            lessons.add(step)
        for _ in range(self.stage.lessons):
            loss = lessons.loss(self.networks)
            self._descend({"imitation": loss}, ["controller"])
        return loss

    def _update_predictor(self) -> Tensor:
        self.networks.train()
        datasets, context, truth = self.replay.predictions.sample(self.recipe.batch)
        loss = losses.predictor_loss(self.networks, datasets.transpose(0, 1), context, truth)
        self._descend({"predictor": loss}, ["predictor"])
        return loss

    def _descend(self, terms: dict[str, Tensor], names: list[str]) -> None:
        descend(terms, [self.optimizers[name] for name in names])
