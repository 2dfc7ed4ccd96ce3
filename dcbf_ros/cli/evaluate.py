"""`dcbf eval`: score one cell, a sweep or a whole table, in simulation."""

import argparse
import dataclasses
import json
import os
import sys
from itertools import product
from pathlib import Path
from typing import Any

from tqdm import tqdm

from dcbf_ros.cli.options import add_scenario_arguments
from dcbf_ros.core.config import setting
from dcbf_ros.core.modes import STEERED_MODES
from dcbf_ros.core.networks.policy import load_policy
from dcbf_ros.core.profile import load_profile
from dcbf_ros.core.progress_bar import progress_bar
from dcbf_ros.core.steering.named import OURS, make_steering
from dcbf_ros.nodes.simulation.swarm import Scenario
from dcbf_ros.report.scores import Table, varied, write_csv
from dcbf_ros.sim.evaluate import ENGINES, Experiment, evaluate
from dcbf_ros.sim.metrics import Score
from dcbf_ros.sim.planners import PLANNERS
from dcbf_ros.sim.room.room import load_room
from dcbf_ros.sim.tables import PAPER, TABLES, Cell
from dcbf_ros.sim.traces import read_trace

_SEEDS_SHOWN = 8
_OF_A_CELL = ("robots", "delay", "latency", "loss")


@dataclasses.dataclass(frozen=True)
class _Options(Scenario):
    latency: float = setting(0.0, "Mean delay added to the Poisson delay, in s.", 0, 100)
    steering: str = setting(OURS, "ours, orca, qp, or module:function, where function(profile) returns a steering.")


def _outage(text: str) -> tuple[float, float]:
    try:
        start, end = map(float, text.split(":"))
    except ValueError:
        start = end = 0.0
    if not 0 <= start < end:
        raise argparse.ArgumentTypeError(f"'{text}' must be START:END in seconds, such as 2:3.5")
    return start, end


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser, _Options, several=("steering", "mode", *_OF_A_CELL))
    parser.epilog = "Where an option takes several values, every combination is scored."
    parser.set_defaults(profile=None)  # which tells a flag that was left out from one that was given
    parser.add_argument("--episodes", type=int, default=100, help="Episodes per cell. Default: 100.")
    parser.add_argument("--table", choices=TABLES, type=str.lower, help="Score these cells; --profile picks rows.")
    parser.add_argument("--outage", type=_outage, action="append", default=[], help="START:END of a blackout, in s.")
    parser.add_argument("--trace", type=Path, help="A CSV file of delays to replay. --delay then defaults to 0.")
    parser.add_argument("--phi", type=float, default=1.0, help="How soon the heuristic mode corrects. Default: 1.")
    parser.add_argument(
        "--planner", choices=PLANNERS, type=str.lower, default="seek", help="What commands each robot. Default: seek."
    )
    parser.add_argument(
        "--plan", action=argparse.BooleanOptionalAction, help="Tell each filter its planner's path. Default: in a room."
    )
    parser.add_argument("--roster", action="store_true", help="Tell each filter every robot's id.")
    parser.add_argument(
        "--engine",
        choices=ENGINES,
        type=str.lower,
        default="auto",
        help="Step all robots as arrays (batch), or each by its own filter (fleet).",
    )
    parser.add_argument(
        "--jobs", type=int, default=os.cpu_count() or 1, help="Processes for fleets. Default: one a core."
    )
    parser.add_argument("--plot", type=Path, help="Write a plot of the scores to this image file.")
    parser.add_argument("--csv", type=Path, help="Write the options, scores and intervals to this file.")


def _cells(arguments: argparse.Namespace) -> list[Cell]:
    if arguments.table:
        if arguments.map:
            raise ValueError("a table's cells are on an open floor: give --map or --table, not both")
        if unused := [f"--{name}" for name in _OF_A_CELL if getattr(arguments, name)]:
            _tell(f"A table's cells bring their own fleets and channels, so {', '.join(unused)} has no effect.")
        wanted = arguments.profile and load_profile(arguments.profile).name
        cells = [cell for cell in TABLES[arguments.table] if wanted in (None, cell.profile)]
        if not cells:
            raise ValueError(f"table {arguments.table} has no cell for profile {wanted}")
        cells = [cell for cell in cells if PLANNERS[arguments.planner].suits(load_profile(cell.profile), cell.layout)]
        if not cells:
            raise ValueError(f"table {arguments.table} has no cell for planner {arguments.planner}")
        return cells
    profile, delays = arguments.profile or _Options.profile, arguments.delay or [0.0 if arguments.trace else 0.5]
    values = (
        _values(arguments, "robots"),
        dict.fromkeys(delays),
        *(_values(arguments, n) for n in ("loss", "latency")),
    )
    return [Cell(profile, robots, c, loss, arguments.layout, late) for robots, c, loss, late in product(*values)]


def _values(arguments: argparse.Namespace, name: str) -> list[Any]:
    """An option's distinct values, or its default."""
    return list(dict.fromkeys(getattr(arguments, name) or [getattr(_Options, name)]))


def _methods(arguments: argparse.Namespace) -> list[tuple[str, str]]:
    """Each (steering, mode) that can run."""
    steerings = [name if ":" in name else name.lower() for name in _values(arguments, "steering")]
    pairs = list(product(dict.fromkeys(steerings), _values(arguments, "mode")))
    methods = [(steering, mode) for steering, mode in pairs if steering == OURS or mode in STEERED_MODES]
    if arguments.model and OURS not in steerings:
        raise ValueError("--model is for our own steering: add ours to --steering, or leave the model out")
    if unscored := [steering for steering in steerings if steering not in dict(methods)]:
        raise ValueError(f"steering {unscored[0]} runs in none of these modes: add one of {', '.join(STEERED_MODES)}")
    if only_ours := dict.fromkeys(mode for steering, mode in pairs if (steering, mode) not in methods):
        _tell(f"Only our own steering runs in mode {', '.join(only_ours)}.")
    return methods


def _experiments(arguments: argparse.Namespace) -> list[tuple[Cell, Experiment]]:
    """All that is to be scored. A mistake in any of it is found now, and not after the hours that the rest takes."""
    if not arguments.phi >= 0:
        raise ValueError(f"--phi must be zero or more, not {arguments.phi}")
    cells, trace = _cells(arguments), read_trace(arguments.trace) if arguments.trace else None
    room = load_room(arguments.map) if arguments.map else None
    shared = {name: getattr(arguments, name) for name in ("engine", "planner", "roster", "shift")}
    shared |= {"room": room, "plan": room is not None if arguments.plan is None else arguments.plan}
    experiments = []
    for cell, (steering, mode) in product(cells, _methods(arguments)):
        experiment = cell.experiment(mode, arguments.model if steering == OURS else None, arguments.phi)
        if make_steering(steering, experiment.profile) is None:
            load_policy(experiment.profile, mode, experiment.model)
        channel = dataclasses.replace(experiment.channel, outages=tuple(arguments.outage), trace=trace)
        experiments.append((cell, dataclasses.replace(experiment, channel=channel, steering=steering, **shared)))
    return experiments


def _row(arguments: argparse.Namespace, cell: Cell, experiment: Experiment, score: Score) -> dict[str, Any]:
    changed = arguments.trace or arguments.map or arguments.outage or arguments.shift or arguments.planner != "seek"
    options = {name: getattr(experiment, name) for name in ("steering", "mode", "planner", "plan", "roster", "shift")}
    options |= {"map": arguments.map, "seed": arguments.seed, "engine": "batch" if experiment.batched else "fleet"}
    scores = dataclasses.asdict(score)
    work, published = scores.pop("work") or {}, None if changed else PAPER.get(cell)
    return {**dataclasses.asdict(cell), **options, **scores, **work, "paper_safe": published}


def _label(cell: Cell, experiment: Experiment) -> str:
    return str(cell) + (f" in {experiment.room.name}" if experiment.room else "")


def _line(cell: Cell, experiment: Experiment, score: Score, published: float | None) -> str:
    line = f"{_label(cell, experiment)} {score}" + ("" if published is None else f"  paper {published:.2f}")
    if not score.failed or experiment.batched:  # in a batch, an episode's radio depends on the others
        return line
    more = f" and {len(score.failed) - _SEEDS_SHOWN} more" if len(score.failed) > _SEEDS_SHOWN else ""
    return f"{line}\n  failed seeds: {', '.join(map(str, score.failed[:_SEEDS_SHOWN]))}{more}"


def _tell(sentence: str) -> None:
    tqdm.write(sentence, file=sys.stderr)


def _plot(arguments: argparse.Namespace, labels: list[str], rows: list[dict[str, Any]]) -> None:
    from dcbf_ros.report.curves import plot_curves
    from dcbf_ros.report.plots import plot_scores

    if len(rows) > 1 and not arguments.table:
        plot_curves(rows, arguments.plot)
    else:
        methods = [name for name in varied(rows) if name in ("steering", "mode")]
        names = [" ".join(row[name] for name in methods) for row in rows]
        plot_scores([" ".join(f"{a} {b}".split()) for a, b in zip(labels, names, strict=True)], rows, arguments.plot)


def run(arguments: argparse.Namespace) -> int:
    if arguments.plot:
        from dcbf_ros.report.plots import check_image_path

        check_image_path(arguments.plot)
    if arguments.csv and (arguments.csv.is_dir() or not arguments.csv.parent.is_dir()):
        raise ValueError(f"{arguments.csv}: give the name of a file, in a folder that exists")
    experiments = _experiments(arguments)
    options = [dataclasses.asdict(cell) | {"steering": each.steering, "mode": each.mode} for cell, each in experiments]
    compares = len(options) > 1 and (not arguments.table or {"steering", "mode"} & set(varied(options)))
    table = Table(options, shift=bool(arguments.shift), room=bool(arguments.map)) if compares else None
    rows: list[dict[str, Any]] = []
    with progress_bar(total=len(experiments) * arguments.episodes, unit="episode") as bar:
        for cell, experiment in experiments:
            score = evaluate(experiment, arguments.episodes, arguments.seed, bar.update, jobs=arguments.jobs)
            rows.append(_row(arguments, cell, experiment, score))
            if arguments.csv:  # each time, so that a run that is cut short leaves what it has
                write_csv(rows, arguments.csv)
            if table and not arguments.json:
                bar.write(f"{table.header()}\n" * (len(rows) == 1) + table.line(rows[-1]))
            elif not arguments.json:
                bar.write(_line(cell, experiment, score, rows[-1]["paper_safe"]))
            if explanation := experiment.explain_collision(score):
                _tell(explanation)
            if score.faults:
                _tell(f"A fault stopped a robot in {score.faults} of {score.episodes} episodes. First: {score.fault}")
    if arguments.json:
        print(json.dumps({"table": arguments.table, "cells": rows} if arguments.table or compares else rows[0]))
    if arguments.plot:
        _plot(arguments, [_label(*each) for each in experiments], rows)
    return 0
