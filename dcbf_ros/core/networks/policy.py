"""The exported predictor, controller and barrier, on onnxruntime."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

from dcbf_ros.core.modes import SHIELDED_MODES
from dcbf_ros.core.networks.model import GUIDE, Card, UnsuitedModelError, find_model
from dcbf_ros.core.notices import say_once
from dcbf_ros.core.ops import Array
from dcbf_ros.core.profile import Profile


class Policy:
    """The networks that one mode runs for one profile."""

    def __init__(self, profile: Profile, mode: str, model: str | os.PathLike[str] | None = None) -> None:
        folder, self.card = find_model(profile, model)
        self._session = _opened(folder, self.card, f"{self.card.policy_for(mode)}.onnx")
        #: The guide's network, if the mode uses one and the model has one.
        self.guide: Callable[[Array, Array, Array], list[Array]] | None = None
        if mode == "shielded" and f"{GUIDE}.onnx" in self.card.files:
            run = _opened(folder, self.card, f"{GUIDE}.onnx").run
            self.guide = lambda own, others, longest: run(None, {"own": own, "others": others, "longest": longest})

    def __call__(self, datasets: Array, context: Array) -> list[Array]:
        """Run robots that each see the same number of neighbours. Both inputs are float32.

        `datasets` is (history, robots, neighbours, 4 d + 1), as `Snapshot.datasets` lays it out, and `context`
        is (robots, 1, 2 d + 5), from `Encoding.context`. Returns the action (robots, controls), the barrier
        (robots, 1) and each neighbour's predicted offset in the world frame (robots, neighbours, d).
        """
        outputs: list[Array] = self._session.run(_OUTPUTS, {"datasets": datasets, "context": context})
        return outputs


def load_policy(profile: Profile, mode: str, model: str | os.PathLike[str] | None = None) -> Policy | None:
    """The networks that `mode` runs, or None if it runs none. `shielded` goes without if no shipped model serves."""
    if mode in ("nominal", "shield_only"):
        return None
    try:
        return Policy(profile, mode, model)
    except UnsuitedModelError:
        if model is not None or mode not in SHIELDED_MODES:
            raise
    say_once(
        f"no shipped model suits profile {profile.name}, so the filter runs without networks, as in mode shield_only. "
        "The guarantee is the same. `dcbf train --profile` makes a model."
    )
    return None


def detour_room(profile: Profile, mode: str, policy: Policy | None) -> float | None:
    """The room in m that a mode without a shield leaves beside a standing robot, or None if it takes no detours."""
    berth = policy.card.berth if policy and mode == "learned" else None
    return (berth - 1) * 2 * profile.radius if berth else None


_OUTPUTS = ["action", "barrier", "offsets"]


def _opened(folder: Path, card: Card, name: str) -> Any:
    graph = card.read_file(folder, name)
    try:
        return _session(graph)
    except ImportError:
        raise
    except Exception as error:  # onnxruntime's errors share no base class
        raise ValueError(f"model {folder} is damaged: {name} does not load: {error}") from None


@lru_cache(maxsize=16)
def _session(graph: bytes) -> Any:
    import onnxruntime  # here, because launch files import the package under a Python that may lack it

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1  # threads cost more than they save at this size
    options.log_severity_level = 4
    return onnxruntime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])
