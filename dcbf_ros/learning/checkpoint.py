"""A training run's state in one safetensors file, replaced atomically. Nothing is pickled."""

from __future__ import annotations

import dataclasses
import json
import os
from dataclasses import dataclass
from pathlib import Path

import safetensors
import safetensors.torch
import torch
from torch import Tensor

from dcbf_ros.core.config import build, parse_json
from dcbf_ros.core.networks.model import Build
from dcbf_ros.core.resources import version
from dcbf_ros.learning.export import Model, weights_of
from dcbf_ros.learning.recipe import Recipe

FORMAT_VERSION = 1
CHECKPOINT = "checkpoint.safetensors"
_FIRST_RELEASE = "0.1.0"  # Its checkpoints do not name it.


@dataclass
class Checkpoint:
    """A model, how far its training has come, and Adam's state by "network/parameter index/field"."""

    model: Model
    stage: int = 0
    update: int = 0
    moments: dict[str, Tensor] = dataclasses.field(default_factory=dict)
    #: The release that began the run.
    release: str = dataclasses.field(default_factory=version)

    def keep_moments(self, optimizers: dict[str, torch.optim.Adam]) -> None:
        self.moments = {
            f"{name}/{index}/{field}": value.cpu().clone()
            for name, optimizer in optimizers.items()
            for index, state in optimizer.state_dict()["state"].items()
            for field, value in state.items()
        }

    def restore_moments(self, optimizers: dict[str, torch.optim.Adam]) -> None:
        states = {name: optimizer.state_dict() for name, optimizer in optimizers.items()}
        for key, value in self.moments.items():
            name, index, field = key.split("/")
            states[name]["state"].setdefault(int(index), {})[field] = value
        for name, optimizer in optimizers.items():
            optimizer.load_state_dict(states[name])

    def save(self, path: Path) -> None:
        model = self.model
        tensors = {f"adam:{key}": value for key, value in self.moments.items()}
        for name, networks in model.weights.items():
            tensors |= {f"{name}:{key}": value for key, value in weights_of(networks).items()}
        facts = {
            "format_version": FORMAT_VERSION,
            "profile": model.profile,
            "build": dataclasses.asdict(model.build),
            "recipe": dataclasses.asdict(model.recipe),
            "seed": model.seed,
            "conditions": model.conditions,
            "stage": self.stage,
            "update": self.update,
            "release": self.release,
        }
        partial = path.with_suffix(".partial")
        with partial.open("wb") as file:
            file.write(safetensors.torch.save(tensors, {"dcbf_ros": json.dumps(facts)}))
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)

    @classmethod
    def load(cls, path: Path) -> Checkpoint:
        groups: dict[str, dict[str, Tensor]] = {}
        try:
            with safetensors.safe_open(path, "pt") as file:
                facts = parse_json(file.metadata()["dcbf_ros"])
                for key in file.keys():  # noqa: SIM118
                    group, name = key.split(":")
                    groups.setdefault(group, {})[name] = file.get_tensor(key)
        except (safetensors.SafetensorError, OSError, KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{path} is not a readable checkpoint ({error})") from None
        if facts["format_version"] != FORMAT_VERSION:
            raise ValueError(f"{path} has format version {facts['format_version']}: upgrade dcbf_ros")
        recipe, robot = build(Recipe, facts["recipe"], str(path)), build(Build, facts["build"], str(path))
        model = Model(facts["profile"], robot, recipe, facts["seed"], conditions=facts["conditions"])
        moments = groups.pop("adam", {})
        for name, weights in groups.items():
            model.adopt(name, weights)
        return cls(model, facts["stage"], facts["update"], moments, facts.get("release", _FIRST_RELEASE))
