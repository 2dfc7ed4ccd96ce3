"""Model folders: the card, its checks, and which robots a model suits. docs/formats.md describes the layout."""

from __future__ import annotations

import dataclasses
import hashlib
import json
import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dcbf_ros.core.config import build, parse_json, read_text
from dcbf_ros.core.networks.datasets import Perception
from dcbf_ros.core.profile import Profile, load_profile
from dcbf_ros.core.resources import data_path, shipped_configs

POLICIES = ("learned", "shielded", "delay_blind")
ROUTED = "routed"  # what `shielded` runs on a robot that steers by routes
GUIDE = "guide"  # release 0.2.0's network for that, and its recipes' name for those stages
WEIGHTS = (*POLICIES, ROUTED, GUIDE)
#: The routed predictor and barrier run without the controller, so they have a graph of their own.
ROUTED_PREDICTOR = f"{ROUTED}_predictor"
DEVICES = ("cpu", "cuda", "auto")  # on which a model can be trained
FORMAT_VERSION = 1
CARD = "card.json"
TOLERANCE = 1.25  # a model suits a robot whose figures are within this factor of its own


class UnsuitedModelError(ValueError):
    """A sound model, made for a robot that is too different."""


@dataclass(frozen=True)
class Build:
    """The figures of a profile that a model depends on."""

    dynamics: str
    radius: float
    top_speed: float
    period: float
    downwash: float

    @classmethod
    def of(cls, profile: Profile) -> Build:
        return cls(profile.dynamics, profile.radius, profile.top_speed, profile.period, profile.downwash)

    def mismatch(self, other: Build) -> tuple[float, str]:
        """The largest ratio between our figures and `other`'s, and that figure's name."""
        if self.dynamics != other.dynamics:
            return math.inf, "dynamics"
        # The period matters little, because the networks see times in seconds.
        weights = {"radius": 1.0, "top_speed": 1.0, "downwash": 1.0, "period": 0.2}
        ratios = {name: getattr(self, name) / getattr(other, name) for name in weights}
        return max((max(ratio, 1 / ratio) ** weights[name], name) for name, ratio in ratios.items())


@dataclass(frozen=True)
class Card:
    """How a model was made, and the SHA-256 of each of its files."""

    format_version: int
    profile: str
    build: Build
    perception: Perception
    alpha: float
    epsilon: float
    seed: int
    recipe: dict[str, Any]
    conditions: dict[str, Any]
    files: dict[str, str]
    #: The distance between centres, in diameters, at which `learned` was trained to take detours. None if it was not.
    berth: float | None = None

    @property
    def is_for_a_car(self) -> bool:
        trained_on = self.conditions.get("profile")
        return isinstance(trained_on, dict) and bool(trained_on.get("turning_radius"))

    def write(self, folder: Path) -> None:
        (folder / CARD).write_text(json.dumps(dataclasses.asdict(self), indent=1) + "\n")

    def policy_for(self, mode: str) -> str:
        """The weights that `mode` runs. A model that lacks a mode's own weights lends it others."""
        wanted = "learned" if mode == "heuristic" else mode
        for name in (wanted, *POLICIES):
            if f"{name}.onnx" in self.files:
                return name
        if f"{ROUTED}.onnx" in self.files:
            raise ValueError(f"the model for {self.profile} serves only the default mode: train it without --only")
        raise ValueError(f"the model for {self.profile} is damaged: its {CARD} lists no networks")

    def read_file(self, folder: Path, name: str) -> bytes:
        """One of the model's files, checked against its digest."""
        try:
            content = (folder / name).read_bytes()
        except OSError as error:
            raise ValueError(f"model {folder} is damaged: {name}: {error.strerror}; copy or export it again") from None
        if digest(content) != self.files.get(name):
            raise ValueError(f"model {folder} is damaged: {name} does not match its card; copy or export it again")
        return content


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def read_card(folder: Path) -> Card:
    """The card of the model in `folder`."""
    if not (folder / CARD).is_file():
        raise ValueError(f"model {folder} is not a model folder: it has no {CARD}")
    try:
        content = parse_json(read_text(folder / CARD))
        version = content["format_version"]
    except (ValueError, TypeError, KeyError) as error:
        raise ValueError(f"model {folder} is damaged: {CARD} cannot be read ({error})") from None
    if version != FORMAT_VERSION:
        raise ValueError(f"model {folder} has format version {version}, not {FORMAT_VERSION}: upgrade dcbf_ros")
    return build(Card, content, f"model {folder} is damaged: {CARD}")


def find_model(profile: Profile, model: str | os.PathLike[str] | None = None) -> tuple[Path, Card]:
    """The folder `model`, or else the shipped one nearest to `profile`. Raises UnsuitedModelError if it won't do."""
    folder = nearest_shipped(profile) if model is None else Path(model).expanduser()
    card = read_card(folder)
    if objection := _objection(profile, card, named=model is not None):
        raise UnsuitedModelError(
            f"model {folder} was trained for profile {card.profile} and does not suit {profile.name}: {objection}; "
            "train one with `dcbf train --profile`, or use the mode shield_only, which needs none"
        )
    return folder, card


def nearest_shipped(profile: Profile) -> Path:
    if profile.name in shipped_configs("profile"):
        own = data_path("models") / profile.name
        if own.is_dir() and not _objection(profile, read_card(own), named=False):
            return own
    ours, cards = Build.of(profile), sorted(data_path("models").glob(f"*/{CARD}"))
    if not cards:
        raise ValueError(f"the shipped models are missing from {data_path('models')}: install dcbf_ros again")
    return min((card.parent for card in cards), key=lambda folder: ours.mismatch(read_card(folder).build))


def _objection(profile: Profile, card: Card, named: bool) -> str:
    """Why the model of `card` does not suit `profile`, or "". The user `named` it, or else it is a shipped one."""
    ours, shipped = Build.of(profile), shipped_configs("profile")
    ratio, figure = ours.mismatch(card.build)
    if ratio > TOLERANCE:
        return f"its {figure} is {getattr(card.build, figure)}, not {getattr(ours, figure)}"
    if card.is_for_a_car != bool(profile.turning_radius):
        return "only one of the two has a turning_radius"
    if card.profile not in shipped or (named and card.profile == profile.name):
        return ""
    if named and profile.name in shipped:
        return "that is another robot"
    lags_differ = load_profile(card.profile).kind.follows_exactly != profile.kind.follows_exactly
    return "only one of the two has lag" if lags_differ else ""
