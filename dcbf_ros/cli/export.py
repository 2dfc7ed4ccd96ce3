"""`dcbf export`: write a model folder from a training run, finished or not."""

from __future__ import annotations

import argparse
from pathlib import Path

from dcbf_ros.core.networks.model import CARD


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", type=Path, help="A checkpoint, the run folder that holds one, or a model folder.")
    parser.add_argument("-o", "--output", type=Path, required=True, help="The model folder to write.")


def run(arguments: argparse.Namespace) -> int:
    from dcbf_ros.learning.checkpoint import CHECKPOINT, Checkpoint
    from dcbf_ros.learning.export import load_model, save_model

    source = arguments.source
    if (source / CARD).is_file():
        model = load_model(source)
    else:
        state = Checkpoint.load(source / CHECKPOINT if source.is_dir() else source)
        model = state.model
        if state.stage < len(model.recipe.stages):
            model.conditions["stopped_at"] = {"stage": state.stage + 1, "update": state.update}
    save_model(model, arguments.output)
    print(f"Wrote {arguments.output}: {', '.join(model.weights)} for {model.profile}")
    return 0
