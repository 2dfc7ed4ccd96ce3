"""Fine-tunes a model on recordings: the predictor on their datasets, then controller and barrier on their delays."""

from __future__ import annotations

import argparse
import dataclasses
import hashlib
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import torch

from dcbf_ros.bags.recording.recording import Recording, read_runs
from dcbf_ros.bags.recording.summary import printable
from dcbf_ros.bags.samples import HELD_OUT, TRAIN, Samples, lessons_from
from dcbf_ros.bags.storage.contents import BagError, some_of
from dcbf_ros.calibration.fleet import calibrated_plant
from dcbf_ros.core.networks.encoding import encoding_of
from dcbf_ros.core.networks.model import CARD, ROUTED, Build, find_model, nearest_shipped, read_card
from dcbf_ros.core.ops import Array
from dcbf_ros.core.profile import Profile, load_profile
from dcbf_ros.learning.bag_predictor import FEWEST_SAMPLES, baseline_errors, fit_predictor, prediction_error
from dcbf_ros.learning.bag_scores import fleet_scores, scoreboard, steps_alone, verdict
from dcbf_ros.learning.export import Model, check_destination, load_model, save_model
from dcbf_ros.learning.networks import Networks
from dcbf_ros.learning.recipe import NETWORKS, Recipe, Stage, load_recipe
from dcbf_ros.learning.routed.networks import RoutedNetworks
from dcbf_ros.learning.run import is_leader, run_folder, train
from dcbf_ros.sim.channels import Channel
from dcbf_ros.sim.evaluate import Experiment
from dcbf_ros.sim.scenarios import arena_size, deadline

_USUAL_ROBOTS = ("turtlebot3_burger", "crazyflie")  # a bag that does not say holds the first that can move as it shows
TUNED = ("learned", "shielded")  # `delay_blind` is a baseline, which is meant to know nothing of delays
_PREDICTOR_UPDATES = 1000
_CONTROL_UPDATES, _CONTROL_RATE, _ROBOTS_AT_ONCE = 100, 3e-4, 500
_ROUTED_UPDATES, _ROUTED_RATE = 1600, 1.5e-3  # a slower radio changes every margin, and so much of what was learned
_SHIFTS = 0.5  # of the episodes, so that both of the controller's manners are tuned
_EXPLORE = 0.15  # so short a run would otherwise meet too few unsafe states
_ROOMINESS = (1.0, 2.0)  # robots in a smaller arena cannot all start, and in a larger one they seldom meet
_EPISODES, _FILTER_EPISODES = 100, 20  # in the batched simulator, and with a filter on each robot


def train_from_bags(arguments: argparse.Namespace) -> int:
    """`dcbf train --bag`."""
    runs = read_runs(arguments.bag, arguments.topics, arguments.shared_frame, replayable=True)
    for run in runs:
        _say(run.notes)
    source, profile = _profile_for(runs, arguments.profile)
    output = arguments.output or Path("runs") / f"{profile.name}_tuned"
    check_destination(output)
    if not profile.kind.follows_exactly:
        profile, notes = calibrated_plant(arguments.bag, source, profile)
        _say(notes)
    start = Path(arguments.model).expanduser() if arguments.model else find_model(profile)[0]
    before = load_model(start)
    if before.policies:
        before.policies["learned"] = before.policies[read_card(start).policy_for("learned")]
    if encoding_of(profile.kind).is_routed and before.routed is None:
        _borrow_routed(before, profile)
    robots = max(len(run.tracks) for run in runs)
    roominess = _roominess(runs, profile, robots)
    recipe = load_recipe(arguments.recipe) if arguments.recipe else _gentle(before, profile, robots, roominess)
    recipe, rng = recipe.fitted_to(profile), np.random.default_rng(arguments.seed)
    samples, delays, held_out_delays = _gather(runs, profile, recipe, rng)

    # A checkpoint is resumed only under an equal recipe, so the name holds what else decides the result.
    inputs = hashlib.sha256(samples.datasets.tobytes() + delays.tobytes() + (start / CARD).read_bytes())
    inputs.update(repr(profile.faults).encode())
    stages = tuple(dataclasses.replace(stage, updates=arguments.updates or stage.updates) for stage in recipe.stages)
    recipe = dataclasses.replace(recipe, name=f"bags-{inputs.hexdigest()[:12]}", stages=stages)
    recipe = dataclasses.replace(recipe, device=arguments.device or recipe.device)
    model = Model(profile.name, Build.of(profile), recipe, arguments.seed)
    model.start_from(before)

    torch.set_num_threads(1)
    held_out = samples.part(HELD_OUT)
    tuned = _tuned(model)
    errors = {**baseline_errors(held_out), "before": prediction_error(tuned[-1], held_out)}
    for networks in tuned:
        fit_predictor(networks, samples, arguments.updates or _PREDICTOR_UPDATES, rng)
    model = train(profile, model, run_folder(output), trace=delays)
    if not is_leader():
        return 0
    if "shielded" in model.policies and not any(s.policy == "shielded" and "barrier" in s.learn for s in stages):
        model.policies["shielded"].barrier.load_state_dict(model.policies["learned"].barrier.state_dict())
    errors["after"] = prediction_error(_tuned(model)[-1].cpu(), held_out)
    counts = {"samples": len(samples.parts) - len(held_out.parts), "held_out_samples": len(held_out.parts)}
    model.conditions["bags"] = {"runs": [run.name for run in runs], **counts, "held_out_error": errors}

    # Scored first, because the output may replace the very model that training started from.
    trial = _trial(runs, profile, robots, roominess, held_out_delays)
    episodes = min(_EPISODES if trial.batched else _FILTER_EPISODES, arguments.updates or _EPISODES)
    rows = fleet_scores(trial, start, episodes, "before") if _suits(profile, start) else {}
    save_model(model, output)
    rows |= fleet_scores(trial, output, episodes, "after")
    alone = steps_alone(trial, episodes)
    print(scoreboard(model.conditions["bags"], rows, alone, f"{episodes} simulated runs of {robots} robots"))
    print(verdict(rows, alone, f"profile:={source} model:={output}"))
    return 0


def _tuned(model: Model) -> list[Networks | RoutedNetworks]:
    """The networks whose predictors a bag fits. `shielded` runs the last of them."""
    return [networks for networks in (*map(model.policies.get, TUNED), model.routed) if networks]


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


def _borrow_routed(model: Model, profile: Profile) -> None:
    """Give an older model the routed networks of a shipped one: a bag's short training could not make them."""
    shipped = load_model(nearest_shipped(profile))
    same_sizes = all(getattr(shipped.recipe, name) == getattr(model.recipe, name) for name in NETWORKS)
    if shipped.routed and same_sizes and shipped.build.dynamics == model.build.dynamics:
        model.adopt(ROUTED, shipped.routed.state_dict())
        _say([f"The model has no routed networks, so those of {shipped.profile} are tuned."])
    else:
        _say(["The model has no routed networks for the default mode. `dcbf train --only routed` adds them."])


def _roominess(runs: list[Recording], profile: Profile, robots: int) -> float:
    """The side of the floor that the recorded robots used, over the usual arena's. It is kept within what teaches."""
    sides = np.ptp(np.vstack([track.positions[:, :2] for track in runs[0].tracks]), axis=0)
    return float(np.clip(np.sqrt(sides.prod()) / arena_size(profile, robots), *_ROOMINESS))


def _trial(runs: list[Recording], profile: Profile, robots: int, roominess: float, delays: Array) -> Experiment:
    """A fleet like the recorded one. Its robots had plans if they announced goals."""
    trial = Experiment(profile, robots, Channel(trace=delays))
    if profile.kind.follows_exactly:
        return trial
    logs = [log for run in runs for log in run.filters.values()]
    messages = (message for log in logs[:1] for _, record in log.records() for _, message in record.received)
    return dataclasses.replace(
        trial,
        arena=roominess * arena_size(profile, robots),
        steps=round(roominess * deadline(profile, robots)),
        roster=any(log.roster for log in logs) and profile.radio_range is None,
        plan=any(message.annex and message.annex.goal for message in messages),
    )


def _gentle(model: Model, profile: Profile, robots: int, roominess: float) -> Recipe:
    """The stages that last trained each of a `model`'s weights, made short and slow, for the recorded fleet and delays.

    For weights that its recipe did not train, that is the stage of the profile's usual recipe, if that has one.
    """
    recipe = model.recipe
    known = (*load_recipe(encoding_of(profile.kind).recipe).stages, *recipe.stages)
    last = {stage.policy: stage for stage in known if "controller" in stage.learn}
    most = max(robots * 3 // 2, 8)  # a somewhat larger fleet meets more often, and so teaches more
    stages = [
        dataclasses.replace(
            _on_the_recorded_radio(last[name]),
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
        )
        for name in TUNED
        if name in last and model.policies
    ]
    if model.routed:
        # Its fleets stay as large as they were, because small ones seldom jam, and so teach little.
        routed, arena = _on_the_recorded_radio(last[ROUTED]), ((1 + roominess) / 2, 1.1 * roominess)
        routed = dataclasses.replace(routed, shifts=_SHIFTS * bool(model.routed.knows_shifts))
        stages.append(dataclasses.replace(routed, updates=_ROUTED_UPDATES, learning_rate=_ROUTED_RATE, arena=arena))
    return dataclasses.replace(recipe, stages=tuple(stages))


def _on_the_recorded_radio(stage: Stage) -> Stage:
    return dataclasses.replace(stage, delay=(0.0, 0.0), latency=(0.0, 0.0), loss=0.0)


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
    if min(learn, score) < FEWEST_SAMPLES or held.all() or not held.any():
        raise BagError(
            f"too little to train on: robots see each other in {learn} samples, and in {score} held-out ones. "
            "Record for longer, with robots that pass each other"
        )
    return samples, delays[~held], delays[held]


def _suits(profile: Profile, model: Path) -> bool:
    """A model for a robot of another size can be started from, but not run."""
    try:
        find_model(profile, model)
    except ValueError:
        return False
    return True
