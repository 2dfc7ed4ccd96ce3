"""The exported predictor, controller and barrier, on onnxruntime."""

from __future__ import annotations

import os
from functools import partial
from pathlib import Path
from typing import NamedTuple

from dcbf_ros.core.modes import SHIELDED_MODES, STEERED_MODES
from dcbf_ros.core.networks.encoding import encoding_of
from dcbf_ros.core.networks.graph import Graph
from dcbf_ros.core.networks.model import GUIDE, POLICIES, ROUTED, ROUTED_PREDICTOR, Card, UnsuitedModelError, find_model
from dcbf_ros.core.notices import say_once
from dcbf_ros.core.ops import Array
from dcbf_ros.core.profile import Profile


class RoutedGraphs(NamedTuple):
    """`learning.routed.networks` on one robot. All inputs are float32.

    `predictor` takes `Snapshot.datasets`, `Snapshot.routes` and the robot's velocity (d,). It gives the neighbours'
    offsets and velocities (neighbours, 2d) in the world frame, and the barrier (1,). `controller` takes the robot's
    row and the nodes' rows of `layout`, and gives the action (d,).
    """

    predictor: Graph
    controller: Graph


class Policy:
    """The networks that one mode runs for one profile."""

    def __init__(self, profile: Profile, mode: str, model: str | os.PathLike[str] | None = None) -> None:
        folder, self.card = find_model(profile, model)
        opened, files = partial(_opened, folder, self.card), self.card.files
        steers = mode == "shielded" and encoding_of(profile.kind).is_routed
        #: What steers along routes, if the mode does and the model has it: these, or else a released guide.
        self.routed: RoutedGraphs | None = None
        self.guide: Graph | None = None
        if steers and f"{ROUTED}.onnx" in files:
            predictor = opened(ROUTED_PREDICTOR, ("datasets", "routes", "velocity"))
            self.routed = RoutedGraphs(predictor, opened(ROUTED, ("own", "nodes")))
        elif steers and f"{GUIDE}.onnx" in files:
            self.guide = opened(GUIDE, ("own", "others", "longest"))
        self._graph: Graph | None = None
        if not self.routed or any(f"{name}.onnx" in files for name in POLICIES):
            self._graph = opened(self.card.policy_for(mode), ("datasets", "context"), ["action", "barrier", "offsets"])

    def __call__(self, datasets: Array, context: Array) -> list[Array]:
        """Run robots that each see the same number of neighbours. Both inputs are float32.

        `datasets` is (history, robots, neighbours, 4 d + 1), as `Snapshot.datasets` lays it out, and `context`
        is (robots, 1, 2 d + 5), from `Encoding.context`. Returns the action (robots, controls), the barrier
        (robots, 1) and each neighbour's predicted offset in the world frame (robots, neighbours, d).
        """
        if self._graph is None:
            raise ValueError(f"the model for {self.card.profile} can only steer by routes: use the engine fleet")
        return self._graph(datasets, context)


def load_policy(profile: Profile, mode: str, model: str | os.PathLike[str] | None = None) -> Policy | None:
    """The networks that `mode` runs, or None if it runs none. `shielded` goes without if no shipped model serves."""
    if mode in ("nominal", "shield_only"):
        return None
    try:
        return Policy(profile, "shielded" if mode in STEERED_MODES else mode, model)
    except UnsuitedModelError:
        if model is not None or mode not in STEERED_MODES:
            raise
    say_once(
        f"no shipped model suits profile {profile.name}, so the filter runs without networks, as in mode shield_only. "
        + "The guarantee is the same. " * (mode in SHIELDED_MODES)
        + "`dcbf train --profile` makes a model."
    )
    return None


def detour_room(profile: Profile, mode: str, policy: Policy | None) -> float | None:
    """The room in m that a mode without a shield leaves beside a standing robot, or None if it takes no detours."""
    berth = policy.card.berth if policy and mode == "learned" else None
    return (berth - 1) * 2 * profile.radius if berth else None


def _opened(folder: Path, card: Card, name: str, inputs: tuple[str, ...], outputs: list[str] | None = None) -> Graph:
    name += ".onnx"
    content = card.read_file(folder, name)
    try:
        return Graph(content, inputs, outputs)
    except ImportError:
        raise
    except Exception as error:  # onnxruntime's errors share no base class
        raise ValueError(f"model {folder} is damaged: {name} does not load: {error}") from None
