"""Fine-tunes a model on recordings: the predictor on their datasets, then controller and barrier on their delays."""

from __future__ import annotations

import argparse
import copy
import dataclasses
import hashlib
import sys
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import torch
from tqdm import tqdm, trange

from dcbf_ros.bags.recording.recording import Recording, read_runs
from dcbf_ros.bags.recording.summary import printable
from dcbf_ros.bags.samples import CHECK, HELD_OUT, TRAIN, Samples, lessons_from
from dcbf_ros.bags.storage.contents import BagError, some_of
from dcbf_ros.core.networks.encoding import encoding_of
from dcbf_ros.core.networks.model import CARD, GUIDE, Build, find_model, read_card
from dcbf_ros.core.ops import Array
from dcbf_ros.core.profile import Profile, load_profile
from dcbf_ros.learning.export import Model, check_destination, load_model, save_model
from dcbf_ros.learning.losses import predictor_loss
from dcbf_ros.learning.networks import Networks
from dcbf_ros.learning.recipe import Recipe, load_recipe
from dcbf_ros.learning.run import is_leader, run_folder, train
from dcbf_ros.learning.tensors import lift
from dcbf_ros.sim.audit import audit_barrier
from dcbf_ros.sim.channels import Channel
from dcbf_ros.sim.evaluate import Experiment, evaluate
from dcbf_ros.sim.metrics import Score

_USUAL_ROBOTS = ("turtlebot3_burger", "crazyflie")  # a bag that does not say holds the first that can move as it shows
TUNED = ("learned", "shielded")  # `delay_blind` is a baseline, which is meant to know nothing of delays
_PREDICTOR_UPDATES, _PREDICTOR_RATE, _BATCH, _CHECK_EVERY = 1000, 2e-3, 1024, 50
_CONTROL_UPDATES, _CONTROL_RATE, _ROBOTS_AT_ONCE = 100, 3e-4, 500
_EXPLORE = 0.15  # so short a run would otherwise meet too few unsafe states
_EPISODES, _AUDITED = 100, 20
_FEWEST_SAMPLES = 20
_CPU = torch.device("cpu")  # the predictor is too small to gain from a GPU


def train_from_bags(arguments: argparse.Namespace) -> int:
    """`dcbf train --bag`."""
    runs = read_runs(arguments.bag, arguments.topics, arguments.shared_frame, replayable=True)
    for run in runs:
        _say(run.notes)
    source, profile = _profile_for(runs, arguments.profile)
    output = arguments.output or Path("runs") / f"{profile.name}_tuned"
    check_destination(output)
    start = Path(arguments.model).expanduser() if arguments.model else find_model(profile)[0]
    before = load_model(start)
    before.policies["learned"] = before.policies[read_card(start).policy_for("learned")]
    robots = max(len(run.tracks) for run in runs)
    recipe = load_recipe(arguments.recipe) if arguments.recipe else _gentle(before.recipe, profile, robots)
    recipe, rng = recipe.fitted_to(profile), np.random.default_rng(arguments.seed)
    samples, delays, held_out_delays = _gather(runs, profile, recipe, rng)

    # A checkpoint is resumed only under an equal recipe, so the name holds what else decides the result.
    inputs = hashlib.sha256(samples.datasets.tobytes() + delays.tobytes() + (start / CARD).read_bytes())
    stages = tuple(dataclasses.replace(stage, updates=arguments.updates or stage.updates) for stage in recipe.stages)
    recipe = dataclasses.replace(recipe, name=f"bags-{inputs.hexdigest()[:12]}", stages=stages)
    recipe = dataclasses.replace(recipe, device=arguments.device or recipe.device)
    model = Model(profile.name, Build.of(profile), recipe, arguments.seed)
    model.start_from(before)

    torch.set_num_threads(1)
    held_out = samples.part(HELD_OUT)
    tuned = [name for name in TUNED if name in model.policies]  # `shielded` runs the last of them
    errors = {**baseline_errors(held_out), "before": prediction_error(model.policies[tuned[-1]], held_out)}
    for name in tuned:
        fit_predictor(model.policies[name], samples, arguments.updates or _PREDICTOR_UPDATES, rng)
    model = train(profile, model, run_folder(output), trace=delays)
    if not is_leader():
        return 0
    if "shielded" in tuned and not any(stage.policy == "shielded" and "barrier" in stage.learn for stage in stages):
        model.policies["shielded"].barrier.load_state_dict(model.policies["learned"].barrier.state_dict())
    errors["after"] = prediction_error(model.policies[tuned[-1]].cpu(), held_out)
    counts = {"samples": len(samples.parts) - len(held_out.parts), "held_out_samples": len(held_out.parts)}
    model.conditions["bags"] = {"runs": [run.name for run in runs], **counts, "held_out_error": errors}

    # Scored first, because the output may replace the very model that training started from.
    trial = Experiment(profile, robots, Channel(trace=held_out_delays))
    episodes = min(_EPISODES, arguments.updates or _EPISODES)
    scores = _fleet_scores(trial, start, episodes, "before") if _suits(profile, start) else {}
    save_model(model, output)
    scores |= _fleet_scores(trial, output, episodes, "after")
    print(_scoreboard(model.conditions["bags"], scores, f"{episodes} simulated runs of {robots} robots"))
    print(_verdict(profile, recipe, scores, f"profile:={source} model:={output}"))
    return 0


def _say(notes: list[str]) -> None:
    for note in notes:
        print(printable(note), file=sys.stderr)


def _profile_for(runs: list[Recording], given: str | None) -> tuple[str, Profile]:
    """The name or path by which the robots' profile loads, and that profile."""
    logs = [log for run in runs for log in run.filters.values()]
    if given:
        source, profile = given, load_profile(given)
    elif logs:
        recorded = Counter(log.profile for log in logs).most_common()
        source = recorded[0][0]
        try:
            profile = load_profile(source)
        except (ValueError, OSError) as error:
            raise BagError(f"the bag's profile cannot be loaded here, so name it with --profile ({error})") from None
        if len(recorded) > 1:
            _say([f"The fleet is mixed, and this model is for {profile.name}. Choose another with --profile."])
    else:
        usual = map(load_profile, _USUAL_ROBOTS)
        profile = next(robot for robot in usual if all(run.dimensions <= robot.kind.dimensions for run in runs))
        source = profile.name
        _say([f"The bag does not say what its robots are, so {profile.name} is assumed. Choose with --profile."])
    if others := sorted({log.dynamics for log in logs} - {profile.dynamics}):
        raise BagError(f"profile {profile.name} is a {profile.dynamics}, but the bag holds a {some_of(others)}")
    return source, profile


def _gentle(recipe: Recipe, profile: Profile, robots: int) -> Recipe:
    """The stages that last trained each mode, made short and slow, for fleets like the recorded one and its delays.

    For a mode that `recipe` did not train, that is the stage of the profile's usual recipe, if that has one.
    """
    known = (*load_recipe(encoding_of(profile.kind).recipe).stages, *recipe.stages)
    last = {stage.policy: stage for stage in known if "controller" in stage.learn}
    most = max(robots * 3 // 2, 8)  # a somewhat larger fleet meets more often, and so teaches more
    stages = [
        dataclasses.replace(
            last[name],
            stride=1,  # recorded delays are finer than a longer step
            horizon=last[name].horizon * last[name].stride,
            start_from=None,
            # Simulation must not train the predictor back. A shield hides the unsafe states that a barrier needs.
            learn=("controller",) if name == "shielded" else ("controller", "barrier"),
            updates=_CONTROL_UPDATES,
            learning_rate=_CONTROL_RATE,
            fleets=max(1, _ROBOTS_AT_ONCE // most),
            robots=(robots, most),
            explore=_EXPLORE,
            delay=(0.0, 0.0),
            latency=(0.0, 0.0),
            loss=0.0,
        )
        for name in TUNED
        if name in last
    ]
    return dataclasses.replace(recipe, stages=tuple(stages))


def _gather(
    runs: list[Recording], profile: Profile, recipe: Recipe, rng: np.random.Generator
) -> tuple[Samples, Array, Array]:
    """Every run's samples, the delays to train under, and the held-out delays."""
    lessons = [lessons_from(run, profile, recipe.perception, rng) for run in runs]
    _say([note for lesson in lessons for note in lesson.notes])
    useful = [lesson.samples for lesson in lessons if len(lesson.samples.parts)]
    samples = Samples.joined(useful or [lessons[0].samples])
    delays = np.concatenate([lesson.delays for lesson in lessons])
    held = np.concatenate([lesson.delay_parts for lesson in lessons]) == HELD_OUT
    learn, score = (int((samples.parts == part).sum()) for part in (TRAIN, HELD_OUT))
    if min(learn, score) < _FEWEST_SAMPLES or held.all() or not held.any():
        raise BagError(
            f"too little to train on: robots see each other in {learn} samples, and in {score} held-out ones. "
            "Record for longer, with robots that pass each other"
        )
    return samples, delays[~held], delays[held]


def _tensors(samples: Samples) -> list[torch.Tensor]:
    return [lift(samples.datasets, _CPU).transpose(0, 1), lift(samples.context, _CPU), lift(samples.truth, _CPU)]


def prediction_error(networks: Networks, samples: Samples) -> float:
    """The mean distance, in m, between predicted and recorded positions."""
    size, (datasets, context, truth) = networks.size, _tensors(samples)
    with torch.no_grad():
        predicted = networks.eval().predictor(networks.in_frame(datasets, context))[0]
        target = networks.in_frame(torch.nn.functional.pad(truth, (0, 2 * size + 1)), context)
        return float(((predicted[:, :size] - target[:, :size]) / networks.unit[:size]).norm(dim=1).mean())


def baseline_errors(samples: Samples) -> dict[str, float]:
    """The same for two predictors that learn nothing."""
    size, newest = samples.truth.shape[1] // 2, samples.datasets[:, -1]
    held = newest[:, :size] - samples.truth[:, :size]
    reckoned = held + newest[:, -1:] * newest[:, size : 2 * size]
    misses = {"last message": held, "dead reckoning": reckoned}
    return {name: float(np.linalg.norm(miss, axis=1).mean()) for name, miss in misses.items()}


def fit_predictor(networks: Networks, samples: Samples, updates: int, rng: np.random.Generator) -> None:
    """Trains on the TRAIN samples, and keeps the weights that did best on the CHECK ones, which may be the first."""
    datasets, context, truth = _tensors(samples.part(TRAIN))
    check = samples.part(CHECK if (samples.parts == CHECK).sum() >= _FEWEST_SAMPLES else TRAIN)
    predictor = networks.predictor
    optimizer = torch.optim.Adam(predictor.parameters(), _PREDICTOR_RATE)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, updates)
    least, best = prediction_error(networks, check), copy.deepcopy(predictor.state_dict())
    for update in trange(1, updates + 1, desc="predictor", disable=not is_leader(), mininterval=1.0):
        rows = torch.from_numpy(rng.integers(len(truth), size=_BATCH))
        optimizer.zero_grad()
        loss = predictor_loss(networks.train(), datasets[:, rows], context[rows], truth[rows])
        loss.backward()  # type: ignore[no-untyped-call]
        optimizer.step()
        schedule.step()
        if (update % _CHECK_EVERY == 0 or update == updates) and (error := prediction_error(networks, check)) < least:
            least, best = error, copy.deepcopy(predictor.state_dict())
    predictor.load_state_dict(best)


def _suits(profile: Profile, model: Path) -> bool:
    """A model for a robot of another size can be started from, but not run."""
    try:
        find_model(profile, model)
    except ValueError:
        return False
    return True


def _fleet_scores(trial: Experiment, model: Path, episodes: int, when: str) -> dict[str, tuple[Score, str]]:
    scores = {}
    with tqdm(total=len(TUNED) * episodes, desc=f"scoring {when}", mininterval=1.0, leave=False) as bar:
        for mode in TUNED:
            experiment = dataclasses.replace(trial, mode=mode, model=model)
            score = evaluate(experiment, episodes, progress=bar.update)
            if explanation := experiment.explain_collision(score):
                bar.write(explanation, file=sys.stderr)
            row = f"{score.safe:>6.2f}{score.success:>9.2f}{score.steps:>7.0f}"
            if mode == "learned":
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", RuntimeWarning)  # a small fleet may never be unsafe
                    audit = audit_barrier(experiment, range(min(episodes, _AUDITED)))
                shares = (audit.safe_right, audit.unsafe_right)
                row += "  " + ", ".join(f"{share:.3f}" if np.isfinite(share) else "no samples" for share in shares)
            scores[f"{mode}, {when}"] = score, row
    return scores


def _verdict(profile: Profile, recipe: Recipe, scores: dict[str, tuple[Score, str]], arguments: str) -> str:
    """What the bags did for the default mode."""
    after = scores["shielded, after"][0]
    if not (profile.kind.follows_exactly or any(stage.policy == GUIDE for stage in recipe.stages)):
        return (
            "The default mode, shielded, is unchanged: this robot steers by routes, which bags do not train. "
            f"For the mode learned, use {arguments}"
        )
    if "shielded, before" in scores:
        before = scores["shielded, before"][0]
        if (after.safe, after.success, -after.steps) <= (before.safe, before.success, -before.steps):
            return f"The default mode, shielded, did not improve. To try the model all the same, use {arguments}"
    return f"Use the model with {arguments}"


def _scoreboard(facts: dict[str, Any], scores: dict[str, tuple[Score, str]], trial: str) -> str:
    order = sorted(scores, key=lambda label: label.partition(",")[0])
    return "\n".join(
        [
            f"Prediction error on {facts['held_out_samples']:,} held-out samples ({facts['samples']:,} to learn from)",
            *(f"  {name:<18}{1000 * error:>6.2f} mm" for name, error in facts["held_out_error"].items()),
            f"{trial} under the held-out delays",
            f"  {'':<18}{'safe':>6}{'success':>9}{'steps':>7}  barrier's sign right on safe, unsafe states",
            *(f"  {label:<18}{scores[label][1]}" for label in order),
        ]
    )
