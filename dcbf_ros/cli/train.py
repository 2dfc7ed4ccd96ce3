"""`dcbf train`: train a model from simulation, or fine-tune one on bags."""

from __future__ import annotations

import argparse
import dataclasses
from pathlib import Path

from dcbf_ros.cli.inspect import add_reading_arguments
from dcbf_ros.core.networks.encoding import encoding_of
from dcbf_ros.core.networks.model import DEVICES, WEIGHTS, Build
from dcbf_ros.core.profile import load_profile


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--profile", help="A profile's name or YAML file. Default: single_integrator, or the bag's.")
    parser.add_argument("--recipe", help="A recipe's name or YAML file. Default: the one for the profile's dynamics.")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--model", help="A model folder whose weights to start from.")
    parser.add_argument("--only", choices=WEIGHTS, help="Train these weights afresh, and keep the rest of --model.")
    parser.add_argument("--bag", nargs="+", action="extend", type=Path, help="Fine-tune on these recordings.")
    add_reading_arguments(parser)
    parser.add_argument("--updates", type=int, help="Run this many updates in each stage, for a quick try.")
    parser.add_argument("--device", choices=DEVICES, help="auto takes a GPU if there is one. Default: the recipe's.")
    parser.add_argument("-o", "--output", type=Path, help="The model folder to write. Default: runs/PROFILE.")


def run(arguments: argparse.Namespace) -> int:
    if arguments.seed < 0 or (arguments.updates is not None and arguments.updates < 1):
        raise ValueError("--seed must be 0 or more, and --updates 1 or more")
    if arguments.bag and arguments.only:
        raise ValueError("--only starts afresh and --bag fine-tunes: give one of them")
    if arguments.bag:
        from dcbf_ros.learning.from_bags import train_from_bags

        return int(train_from_bags(arguments))
    profile = load_profile(arguments.profile or "single_integrator")

    from dcbf_ros.learning.export import Model, check_destination, load_model, save_model
    from dcbf_ros.learning.recipe import load_recipe, present_name
    from dcbf_ros.learning.run import is_leader, run_folder, train

    recipe = load_recipe(arguments.recipe or encoding_of(profile.kind).recipe)
    recipe = dataclasses.replace(recipe, device=arguments.device or recipe.device)
    if arguments.only:
        stages = tuple(stage for stage in recipe.stages if stage.weights == present_name(arguments.only))
        if not stages:
            raise ValueError(f"--only: no stage of recipe {recipe.name} trains '{arguments.only}'")
        recipe = dataclasses.replace(recipe, stages=stages)
    else:
        recipe = recipe.fitted_to(profile)
    if arguments.updates:
        stages = tuple(dataclasses.replace(stage, updates=arguments.updates) for stage in recipe.stages)
        recipe = dataclasses.replace(recipe, stages=stages)
    output = arguments.output or Path("runs") / profile.name
    check_destination(output)
    model = Model(profile.name, Build.of(profile), recipe, arguments.seed)
    if arguments.model:
        model.start_from(load_model(Path(arguments.model)))
        model.forget(present_name(arguments.only))
    model = train(profile, model, run_folder(output))
    if is_leader():
        save_model(model, output)
        totals = model.conditions["totals"]
        print(f"{totals['robot_steps'] / totals['seconds']:,.0f} robot-steps/s. Use the model with model:={output}")
    return 0
