"""Writing model folders, and reading their trainable weights back."""

from __future__ import annotations

import dataclasses
import io
import os
import shutil
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import onnx
import safetensors.torch
import torch
from torch import Tensor, nn

from dcbf_ros.core.config import build
from dcbf_ros.core.networks.datasets import Perception
from dcbf_ros.core.networks.layout import PROBES, ROBOTS
from dcbf_ros.core.networks.model import (
    CARD,
    FORMAT_VERSION,
    GUIDE,
    ROUTED,
    ROUTED_PREDICTOR,
    WEIGHTS,
    Build,
    Card,
    digest,
    read_card,
)
from dcbf_ros.learning.networks import ACTION_RANGE, Networks
from dcbf_ros.learning.recipe import Recipe
from dcbf_ros.learning.released_guide import GuideNetwork
from dcbf_ros.learning.routed.networks import RoutedNetworks


@dataclasses.dataclass
class Model:
    """A model in memory: the networks of each mode, and how they were made."""

    profile: str
    build: Build
    recipe: Recipe
    seed: int
    policies: dict[str, Networks] = dataclasses.field(default_factory=dict)
    conditions: dict[str, Any] = dataclasses.field(default_factory=dict)
    routed: RoutedNetworks | None = None
    #: From release 0.2.0. It is kept as it is.
    guide: GuideNetwork | None = None

    @property
    def weights(self) -> dict[str, nn.Module]:
        """All its networks, by the name of their files."""
        others = {ROUTED: self.routed, GUIDE: self.guide}
        return {**self.policies, **{name: networks for name, networks in others.items() if networks}}

    def adopt(self, name: str, weights: Mapping[str, Tensor]) -> None:
        """Give the networks called `name` a copy of `weights`."""
        if name == GUIDE:
            self.guide = GuideNetwork(self.build)
        elif name == ROUTED:
            self.routed = RoutedNetworks(self.recipe, self.build)
        else:
            self.policies[name] = Networks(self.recipe, self.build)
        self.weights[name].load_state_dict(weights)

    def forget(self, name: str) -> None:
        self.policies.pop(name, None)
        if name == ROUTED:
            self.routed = self.guide = None

    def start_from(self, other: Model) -> None:
        """Take over `other`'s weights. Its robot may differ in size and speed: the networks work in those units."""
        sizes = ("controller", "barrier", "predictor")
        if other.build.dynamics != self.build.dynamics:
            raise ValueError(f"a model for {other.profile} cannot start one for {self.profile}: the dynamics differ")
        if any(getattr(other.recipe, name) != getattr(self.recipe, name) for name in sizes):
            raise ValueError(f"recipe {self.recipe.name} has other network sizes than the model's, {other.recipe.name}")
        for name, networks in other.weights.items():
            self.adopt(name, networks.state_dict())
        trained = {stage.policy for stage in self.recipe.stages}
        if "shielded" in trained - other.policies.keys() and "learned" in other.policies:  # which it has been running
            self.adopt("shielded", other.policies["learned"].state_dict())
        stages = [dataclasses.asdict(stage) for stage in other.recipe.stages]
        earlier = {key: value for key, value in other.conditions.items() if key in ("totals", "started_from")}
        self.conditions["started_from"] = {"profile": other.profile, "seed": other.seed, "stages": stages, **earlier}


class _Graph(nn.Module):
    """What a robot runs. `core.networks.policy.Policy` documents the inputs and outputs."""

    def __init__(self, networks: Networks, history: int) -> None:
        super().__init__()
        self.networks, self.history = networks, history

    def forward(self, datasets: Tensor, context: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        nets, size = self.networks, self.networks.size
        rows = nets.in_frame(datasets, context)
        neighbors = datasets.shape[2]  # the only size read at run time; each one costs the graph several nodes
        predicted, age = nets.predictor(rows.view(self.history, -1, 4 * size + 1))
        predicted, own = predicted.view(-1, neighbors, 2 * size), nets.own(context)
        edges, for_barrier = nets.features(predicted, age.view(-1, neighbors, 1), own)
        action = ACTION_RANGE * nets.controller.dense(_rows(edges), _rows(own), neighbors)
        barrier = nets.barrier.dense(_rows(for_barrier), None, neighbors)
        # Undoing the frame is the same turn the other way, and the scale divided out twice.
        offset, unit = predicted[..., :size], nets.unit[:size] ** 2
        turned = (offset @ (nets.swap[:size, :size] / unit)) * (context @ nets.sine)
        return action, barrier, offset * (context @ (nets.keep[:, :size] / unit)) - turned


def _rows(tensor: Tensor) -> Tensor:
    return tensor.view(-1, int(tensor.shape[-1]))


def to_onnx(networks: Networks, history: int) -> bytes:
    """One graph for the three networks, for any number of robots and neighbours."""
    device, size = networks.keep.device, networks.size
    example = (torch.ones(history, 2, 3, 4 * size + 1, device=device), torch.ones(2, 1, 2 * size + 5, device=device))
    edges, robots = {0: "robots", 1: "neighbors"}, {0: "robots"}
    axes = {"datasets": {1: "robots", 2: "neighbors"}, "context": robots, "action": robots, "barrier": robots}
    axes["offsets"] = edges
    return _without_initial_state(_traced(_Graph(networks, history), example, axes))


class _RoutedPredictor(nn.Module):
    """This and the next are what `core.networks.policy.RoutedGraphs` documents."""

    def __init__(self, networks: RoutedNetworks) -> None:
        super().__init__()
        self.networks = networks

    def forward(self, datasets: Tensor, routes: Tensor, velocity: Tensor) -> tuple[Tensor, Tensor]:
        motion = self.networks.predictor(datasets, routes)
        offsets, theirs = torch.split(motion.T[:, None], self.networks.size)
        return motion, self.networks.barrier_value(offsets, theirs - velocity[:, None, None])


class _RoutedController(nn.Module):
    def __init__(self, networks: RoutedNetworks) -> None:
        super().__init__()
        self.networks = networks

    def forward(self, own: Tensor, nodes: Tensor) -> Tensor:
        features = self.networks.features(own[:, None], nodes.T[:, None])
        shift, batch = (self.networks.decide_as(together, *features)[:, 0] for together in (False, True))
        return shift.lerp(batch, own[-1:])


def routed_to_onnx(networks: RoutedNetworks, perception: Perception) -> dict[str, bytes]:
    """The two graphs for one robot, by the names of their files."""
    ones, size = networks.squash.new_ones, networks.size
    seen = (ones(perception.history, 4, 4 * size + 1), ones(4, 3 * size + 1), ones(size))
    each = {0: "neighbors"}
    axes = {"datasets": {1: "neighbors"}, "routes": each, "velocity": {}, "motion": each, "barrier": {}}
    graph = (ones(2 * size + 6), ones(ROBOTS + len(PROBES), 3 * size + 5))
    return {
        f"{ROUTED_PREDICTOR}.onnx": _without_initial_state(_traced(_RoutedPredictor(networks), seen, axes)),
        f"{ROUTED}.onnx": _traced(_RoutedController(networks), graph, {"own": {}, "nodes": {}, "action": {}}),
    }


def _guide_to_onnx(guide: GuideNetwork) -> bytes:
    """The guide's graph, for one robot and any number of neighbours."""
    example = tuple(guide.squash.new_ones(shape) for shape in ((1, 3, guide.size), (1, 4, 3, guide.size), (1, 1)))
    each = {1: "neighbors"}
    return _traced(guide, example, {"own": {}, "others": each, "longest": {}, "action": {}, "concerns": each})


def _traced(module: nn.Module, example: tuple[Tensor, ...], axes: dict[str, dict[int, str]]) -> bytes:
    """`axes` names the inputs and then the outputs, and the axes of each whose size may vary."""
    graph, names = io.BytesIO(), list(axes)
    with warnings.catch_warnings():
        # The tracing exporter is deprecated, but it keeps the LSTM as one node and gives a smaller graph.
        warnings.simplefilter("ignore")
        torch.onnx.export(
            module.eval(),
            example,
            graph,  # type: ignore[arg-type]
            input_names=names[: len(example)],
            output_names=names[len(example) :],
            dynamic_axes=axes,
            opset_version=17,
            dynamo=False,
        )
    return graph.getvalue()


def _without_initial_state(graph: bytes) -> bytes:
    """Drop the nodes that build the LSTM's initial state, which is zero and so is ONNX's default."""
    model = onnx.load_from_string(graph)
    for node in model.graph.node:
        if node.op_type == "LSTM":
            del node.input[5:]
    inputs, outputs = ([value.name for value in values] for values in (model.graph.input, model.graph.output))
    pruned = onnx.utils.Extractor(onnx.shape_inference.infer_shapes(model)).extract_model(inputs, outputs)
    del pruned.graph.value_info[:]
    return bytes(pruned.SerializeToString())


def check_destination(folder: Path) -> None:
    """Refuse to write a model over anything but an empty folder or another model."""
    if not folder.exists():
        return
    ours = {
        CARD,
        f"{ROUTED_PREDICTOR}.onnx",
        *(f"{name}.{kind}" for name in WEIGHTS for kind in ("onnx", "safetensors")),
    }
    if not folder.is_dir() or any(path.name not in ours for path in folder.iterdir()):
        raise ValueError(f"{folder} holds files that are not a model's: choose another output folder")


def save_model(model: Model, folder: Path) -> None:
    """Write `model` to `folder`. A model that was there stays whole until the new one is."""
    folder = folder.resolve()
    check_destination(folder)
    files = {}
    for name, networks in model.weights.items():
        if isinstance(networks, GuideNetwork):
            files[f"{name}.onnx"] = _guide_to_onnx(networks)
        elif isinstance(networks, RoutedNetworks):
            files |= routed_to_onnx(networks, model.recipe.perception)
        else:
            files[f"{name}.onnx"] = to_onnx(model.policies[name], model.recipe.perception.history)
        files[f"{name}.safetensors"] = safetensors.torch.save(weights_of(networks))
    loss = model.recipe.barrier_loss
    learned = [stage for stage in model.recipe.stages if stage.policy == "learned"]
    card = Card(
        format_version=FORMAT_VERSION,
        profile=model.profile,
        build=model.build,
        perception=model.recipe.perception,
        alpha=loss.alpha,
        epsilon=loss.epsilon,
        seed=model.seed,
        recipe=dataclasses.asdict(model.recipe),
        conditions=model.conditions,
        files={name: digest(content) for name, content in files.items()},
        berth=learned[-1].berth if learned and learned[-1].detours else None,
    )
    fresh, stale = (folder.with_name(f".{folder.name}.{os.getpid()}.{state}") for state in ("new", "old"))
    fresh.mkdir(parents=True)
    for name, content in files.items():
        (fresh / name).write_bytes(content)
    card.write(fresh)
    if folder.exists():
        folder.rename(stale)
    fresh.rename(folder)
    shutil.rmtree(stale, ignore_errors=True)


def load_model(folder: Path) -> Model:
    """The trainable form of a model folder."""
    card = read_card(folder)
    recipe = build(Recipe, card.recipe, str(folder / CARD))
    model = Model(card.profile, card.build, recipe, card.seed, conditions=dict(card.conditions))
    for name in WEIGHTS:
        if f"{name}.safetensors" in card.files:
            model.adopt(name, safetensors.torch.load(card.read_file(folder, f"{name}.safetensors")))
    return model


def weights_of(networks: nn.Module) -> dict[str, Tensor]:
    return {key: value.detach().cpu().contiguous() for key, value in networks.state_dict().items()}
