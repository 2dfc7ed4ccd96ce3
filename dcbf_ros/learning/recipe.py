"""Training recipes: network sizes, losses and schedule. The shipped ones are in config/recipes."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace

from dcbf_ros.core.config import build, read_layered, setting
from dcbf_ros.core.networks.datasets import Perception
from dcbf_ros.core.networks.encoding import encoding_of
from dcbf_ros.core.networks.model import DEVICES, GUIDE, POLICIES, ROUTED, WEIGHTS
from dcbf_ros.core.profile import Profile

NETWORKS = ("controller", "barrier", "predictor")


@dataclass(frozen=True)
class GraphSizes:
    """One message-passing layer and the MLP after it. Each list gives hidden widths."""

    message: tuple[int, ...] = setting(doc="The MLP on each edge.", low=1)
    width: int = setting(doc="Its output.", low=1)
    head: tuple[int, ...] = setting(doc="The MLP that gives the result.", low=1)
    heads: int = setting(1, "Groups of channels that attend separately.", 1)
    gate: tuple[int, ...] = setting((), "The MLP that scores each neighbour.", 1)
    update: tuple[int, ...] = setting((), "The MLP on the aggregate; none if empty.", 1)

    def __post_init__(self) -> None:
        if self.width % self.heads:
            raise ValueError(f"heads: must divide the width, {self.width}")


@dataclass(frozen=True)
class PredictorSizes:
    """The LSTM."""

    width: int = setting(doc="Hidden units.", low=1)
    layers: int = setting(1, "Stacked layers.", 1)
    dropout: float = setting(0.0, "Dropout between layers.", 0, 0.9)


@dataclass(frozen=True)
class BarrierLoss:
    """The paper's hyperparameters."""

    safe: float = setting(1.0, "Weight of h > epsilon on safe samples.", 0)
    unsafe: float = setting(1.0, "Weight of h < -epsilon on unsafe samples.", 0)
    derivative: float = setting(0.7, "Weight of dh/dt + alpha h > epsilon.", 0)
    alpha: float = setting(1.0, "Slope of the class-K function, in 1/s.", 0)
    epsilon: float = setting(0.02, "Margin of all three.", 0, 1)
    collision_course: bool = setting(False, "Also label unsafe a robot that drives at another within two diameters.")


@dataclass(frozen=True)
class Stage:
    """A stretch of training for one mode's weights. Ranges are drawn afresh for each fleet or episode."""

    policy: str = setting(doc="The weights it trains. `guide` is the former name of `routed`.", choices=WEIGHTS)
    updates: int = setting(doc="Rollouts, each followed by a gradient step.", low=1)
    start_from: str | None = setting(None, "Earlier weights to copy first.", choices=POLICIES)
    learn: tuple[str, ...] = setting(NETWORKS, "The networks that learn.", choices=NETWORKS)
    objective: str = setting("rollout", "What the controller minimises.", choices=("rollout", "paper", "imitation"))
    lessons: int = setting(8, "Gradient steps after each rollout, with imitation or for the `routed` predictor.", 1)
    alternate: int = setting(1, "Updates of controller and barrier between turns of the predictor.", 1)
    learning_rate: float = setting(2e-3, "Peak rate; it decays along a cosine.", 0, 1)
    fleets: int = setting(32, "Fleets stepped at once.", 1)
    horizon: int = setting(24, "Steps per rollout.", 1)
    stride: int = setting(
        1, "Control periods in each step. Above 1, dead reckoning stands in for the predictor.", 1, 10
    )
    robots: tuple[int, int] = setting((10, 10), "Range of fleet sizes.", 2)
    delay: tuple[float, float] = setting((0.0, 0.0), "Range of the Poisson delay coefficient.", 0, 100)
    load: float | None = setting(None, "Most that delay coefficient × fleet size may be.", 0)
    latency: tuple[float, float] = setting((0.0, 0.0), "Range of added mean delay, in s.", 0, 100)
    loss: float = setting(0.0, "Message loss in the third of episodes that have any.", 0, 1)
    swaps: float = setting(0.0, "Share of episodes that are symmetric swaps.", 0, 1)
    pursuit: float = setting(0.0, "Share of episodes under pure pursuit, for a robot that can turn on the spot.", 0, 1)
    explore: float = setting(0.0, "Floor of epsilon, the chance of an episode on the nominal controller.", 0, 1)
    urgency: float = setting(0.0, "Extra weight on the delay of robots that will be the last to arrive.", 0)
    margin: float = setting(1.9, "Distance within which the clearance penalty acts, in diameters.", 1.01)
    detours: bool = setting(False, "Turn the nominal round standing robots first, as the shielded mode always does.")
    clearance: float = setting(0.0, "Weight of the penalty for coming within `margin`.", 0)
    effort: float = setting(0.001, "Weight of the size of the correction.", 0)
    smoothness: float = setting(0.0, "Weight of changes in the correction.", 0)
    override: float = setting(0.0, "Weight of what the shield has to change.", 0)
    arena: tuple[float, float] = setting((0.95, 1.35), "For `routed`, range of the arena's side over the usual.", 0.5)
    arrival: float = setting(0.5, "For `routed`, how near its goals a fleet ends an episode, in spacings.", 0.01, 2)
    walls: float = setting(0.0, "For `routed`, share of episodes among walls and pillars.", 0, 1)
    shifts: float = setting(0.0, "For `routed`, share of episodes in which robots get new goals.", 0, 1)
    guesses: float = setting(0.0, "For `routed`, share of episodes in which no robot is given a plan.", 0, 1)

    @property
    def weights(self) -> str:
        """The present name of its `policy`."""
        return present_name(self.policy)

    @property
    def berth(self) -> float:
        """Without the shield, the distance at which a detour or the teacher passes a robot, in diameters."""
        return self.margin - 0.1

    def __post_init__(self) -> None:
        for name in ("robots", "delay", "latency", "arena"):
            low, high = getattr(self, name)
            if low > high:
                raise ValueError(f"{name}: [{low}, {high}] must run from low to high")
        if self.weights == ROUTED and self.start_from:
            raise ValueError("start_from: the routed networks have other inputs, and can copy no mode's weights")
        if self.stride > 1 and "predictor" in self.learn:
            raise ValueError("stride: the predictor must see messages at their true rate, so leave it out of `learn`")


@dataclass(frozen=True)
class Recipe:
    """Everything but the profile and the seed that decides a model."""

    name: str = setting(doc="What a model's card calls it. The file's name by default.")
    controller: GraphSizes = setting(doc="Sizes of the controller.")
    barrier: GraphSizes = setting(doc="Sizes of the barrier.")
    predictor: PredictorSizes = setting(doc="Sizes of the predictor, an LSTM.")
    stages: tuple[Stage, ...] = setting(doc="The stretches of training, in order.")
    format_version: int = setting(1, "Version of this file's format.", 1, 1)
    perception: Perception = setting(Perception(), "What the networks are shown.")
    barrier_loss: BarrierLoss = setting(BarrierLoss(), "The paper's hyperparameters.")
    batch: int = setting(1024, "Samples per update of the predictor or the barrier's sign.", 2)
    device: str = setting("cpu", "Where it trains. `auto` takes a GPU if there is one.", choices=DEVICES)

    def __post_init__(self) -> None:
        if not self.stages:
            raise ValueError("stages: needs at least one stage")

    def fitted_to(self, profile: Profile) -> Recipe:
        """The recipe without its `routed` stages, if those networks cannot steer the robot and there are others."""
        stages = tuple(stage for stage in self.stages if stage.weights != ROUTED)
        return self if encoding_of(profile.kind).is_routed or not stages else replace(self, stages=stages)


def present_name(policy: str) -> str:
    return ROUTED if policy == GUIDE else policy


def load_recipe(recipe: str | os.PathLike[str]) -> Recipe:
    """A shipped recipe by name, or a user's from a YAML file."""
    content, path = read_layered("recipe", recipe)
    return build(Recipe, content, str(path))
