"""A whole training run: the recipe's stages in order, with progress, logs and checkpoints."""

from __future__ import annotations

import dataclasses
import fcntl
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import torch
from torch import distributed
from torch.utils.tensorboard import SummaryWriter
from tqdm import tqdm

from dcbf_ros.core.networks.encoding import encoding_of
from dcbf_ros.core.networks.model import ROUTED
from dcbf_ros.core.notices import say_once
from dcbf_ros.core.ops import Array
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.resources import version
from dcbf_ros.learning.checkpoint import CHECKPOINT, Checkpoint
from dcbf_ros.learning.export import Model, save_model
from dcbf_ros.learning.networks import Networks
from dcbf_ros.learning.recipe import Recipe, Stage
from dcbf_ros.learning.routed.networks import RoutedNetworks
from dcbf_ros.learning.routed.prediction import PredictorTrainer
from dcbf_ros.learning.routed.trainer import RoutedTrainer
from dcbf_ros.learning.trainer import Trainer

CHECKPOINT_SECONDS = 15.0
_CORRECTION = 1.03  # the factor by which a release may refine a shipped profile's figures, under a run that was begun
_FORMER_NAMES = {"drone": "robot"}  # of recipes, in 0.1.0
# Mixed into every seed, so that training never meets the episodes that an evaluation seed gives.
_TRAINING_STREAM = 0x7EA1


def is_leader() -> bool:
    """Whether this process writes the run's files: it is alone, or rank 0 under torchrun."""
    return int(os.environ.get("RANK", "0")) == 0


def run_folder(output: Path) -> Path:
    """Where the run that writes the model folder `output` keeps its checkpoint and log."""
    return output.resolve().with_name(f"{output.resolve().name}.run")


@contextmanager
def _device(wanted: str) -> Iterator[torch.device]:
    """This process's GPU or CPU, and its place in torchrun's group if it has one."""
    cuda = wanted != "cpu" and torch.cuda.is_available()
    if wanted == "cuda" and not cuda:
        raise ValueError("device: torch finds no GPU: install a CUDA build of it, or use --device cpu")
    device = torch.device("cuda", int(os.environ.get("LOCAL_RANK", "0"))) if cuda else torch.device("cpu")
    if cuda:
        torch.cuda.set_device(device)
    torch.set_num_threads(1)  # the tensors are small; more cores serve better as more ranks
    grouped = int(os.environ.get("WORLD_SIZE", "1")) > 1
    if grouped:
        distributed.init_process_group("nccl" if cuda else "gloo")
    try:
        yield device
    finally:
        if grouped:
            distributed.destroy_process_group()


@contextmanager
def _claimed(folder: Path) -> Iterator[None]:
    """Two runs in one folder would overwrite each other's checkpoints."""
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / ".lock").open("w") as lock:
        try:
            if is_leader():
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ValueError(f"another training run is using {folder}: wait for it, or choose another folder") from None
        yield


def train(profile: Profile, model: Model, folder: Path, trace: Array | None = None) -> Model:
    """Run the stages of `model.recipe`, starting from any weights that `model` holds.

    `folder` gets the checkpoint and the TensorBoard log. If it holds a checkpoint of this same run, training resumes
    there. `trace` is recorded delays in seconds, added to every stage's channel.
    """
    state = _resume(model, folder / CHECKPOINT)
    with _device(model.recipe.device) as device, _claimed(folder):
        log = SummaryWriter(str(folder)) if is_leader() else None
        try:
            while state.stage < len(state.model.recipe.stages):
                with tempfile.TemporaryDirectory() as scratch:
                    _run_stage(state, _trainer_for(profile, state, device, trace, Path(scratch)), folder, log)
        finally:
            if log:
                log.close()
    return state.model


def _resume(model: Model, path: Path) -> Checkpoint:
    if not path.exists():
        return Checkpoint(model)
    state = Checkpoint.load(path)
    state.model.recipe = dataclasses.replace(state.model.recipe, device=model.recipe.device)  # a run may move
    begun = state.model.recipe.stages[: state.stage + bool(state.update)]
    if _is_revised(state, model.recipe):
        say_once(
            f"{path} was begun by dcbf_ros {state.release}, and goes on with the recipe that it began with. "
            f"For the present '{model.recipe.name}', choose another folder."
        )
        model = dataclasses.replace(model, recipe=state.model.recipe)
    elif model.recipe.stages[: len(begun)] == begun:  # stages that have not begun may be added or changed
        state.model.recipe = dataclasses.replace(state.model.recipe, stages=model.recipe.stages)
    routed = [number for number, stage in enumerate(begun) if stage.weights == ROUTED]
    if routed and state.model.routed is None and state.stage < len(state.model.recipe.stages):
        say_once(f"{path} was training a guide. That is kept, and its stages now train the routed networks afresh.")
        state.stage, state.update, state.moments = routed[0], 0, {}
    if state.model.build.mismatch(model.build)[0] <= _CORRECTION:  # the run keeps the units that it began with
        model = dataclasses.replace(model, build=state.model.build)
    for fact in ("profile", "build", "recipe", "seed"):
        if getattr(state.model, fact) != getattr(model, fact):
            raise ValueError(
                f"{path} is from a run with another {fact}: choose another folder, or delete that one. "
                f"`dcbf export {path.parent} -o DIR` keeps its weights"
            )
    return state


def _is_revised(state: Checkpoint, recipe: Recipe) -> bool:
    """Whether `recipe` may be what an upgrade has made of the one that an unfinished run began with."""
    begun = state.model.recipe
    same_name = begun.name in (recipe.name, _FORMER_NAMES.get(recipe.name))
    return state.release != version() and state.stage < len(begun.stages) and same_name and begun != recipe


def _networks_for(model: Model, stage: Stage, begins: bool) -> Networks:
    if stage.policy not in model.policies:
        model.policies[stage.policy] = Networks(model.recipe, model.build)
    if begins and stage.start_from:
        if stage.start_from not in model.policies:
            raise ValueError(f"recipe {model.recipe.name}: start_from: no earlier stage trains '{stage.start_from}'")
        model.policies[stage.policy].load_state_dict(model.policies[stage.start_from].state_dict())
    return model.policies[stage.policy]


def _rank() -> tuple[int, int]:
    """This process's number under torchrun, and how many there are."""
    return (distributed.get_rank(), distributed.get_world_size()) if distributed.is_initialized() else (0, 1)


def _trainer_for(
    profile: Profile, state: Checkpoint, device: torch.device, trace: Array | None, scratch: Path
) -> Trainer | RoutedTrainer | PredictorTrainer:
    """For the stage that `state` has reached. The folder `scratch` must last as long."""
    model, stage = state.model, state.model.recipe.stages[state.stage]
    model.conditions |= {"profile": dataclasses.asdict(profile), "ranks": _rank()[1], "device": device.type}
    torch.manual_seed(model.seed + state.stage)  # every rank starts from the same weights
    rng = np.random.default_rng([_TRAINING_STREAM, model.seed, _rank()[0], state.stage, state.update])
    if stage.weights != ROUTED:
        networks = _networks_for(model, stage, begins=state.update == 0).to(device)
        return Trainer(profile, model.recipe, stage, networks, rng, trace)
    if not encoding_of(profile.kind).is_routed:
        raise ValueError(f"policy: {stage.policy} needs a robot with lag and no turning_radius, unlike {profile.name}")
    routed = model.routed = (model.routed or RoutedNetworks(model.recipe, model.build)).to(device)
    if stage.learn != ("predictor",):
        return RoutedTrainer(profile, model.recipe, stage, routed, rng, trace)
    save_model(model, scratch / "model")
    return PredictorTrainer(profile, model.recipe, stage, routed, rng, trace, scratch / "model")


def _run_stage(
    state: Checkpoint, trainer: Trainer | RoutedTrainer | PredictorTrainer, folder: Path, log: SummaryWriter | None
) -> None:
    model, stage = state.model, state.model.recipe.stages[state.stage]
    state.restore_moments(trainer.optimizers)
    label = f"{state.stage + 1}_{stage.weights}"
    steps_per_update = stage.horizon * _rank()[1] * trainer.robots
    totals = model.conditions.setdefault("totals", {"robot_steps": 0, "seconds": 0.0, "cpu_seconds": 0.0})

    saved = time.monotonic()
    bar = tqdm(total=stage.updates, initial=state.update, desc=label, disable=not log, mininterval=1.0)
    with bar:
        while state.update < stage.updates:
            began, cpu_began = time.monotonic(), time.process_time()
            measured = trainer.update(state.update)
            state.update += 1
            seconds = time.monotonic() - began
            totals["robot_steps"] += steps_per_update
            totals["seconds"] += seconds
            totals["cpu_seconds"] += time.process_time() - cpu_began
            if not log:
                continue
            measured["robot_steps_per_second"] = steps_per_update / seconds
            for name, value in measured.items():
                log.add_scalar(f"{label}/{name}", value, state.update)
            bar.set_postfix_str(f"{steps_per_update / seconds:,.0f} robot-steps/s", refresh=False)
            bar.update()
            if time.monotonic() - saved > CHECKPOINT_SECONDS:
                state.keep_moments(trainer.optimizers)
                state.save(folder / CHECKPOINT)
                saved = time.monotonic()
    state.stage, state.update, state.moments = state.stage + 1, 0, {}
    if log:
        state.save(folder / CHECKPOINT)
