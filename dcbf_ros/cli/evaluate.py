"""`dcbf eval`: score one cell, or a whole table, in simulation."""

from __future__ import annotations

import argparse
import dataclasses
import json
import os
import sys
from pathlib import Path
from typing import Any

from tqdm import tqdm

from dcbf_ros.cli.options import add_scenario_arguments
from dcbf_ros.core.profile import load_profile
from dcbf_ros.sim.evaluate import ENGINES, evaluate
from dcbf_ros.sim.planners import PLANNERS
from dcbf_ros.sim.room.room import load_room
from dcbf_ros.sim.tables import PAPER, TABLES, Cell
from dcbf_ros.sim.traces import read_trace

_SEEDS_SHOWN = 8


def _outage(text: str) -> tuple[float, float]:
    try:
        start, end = map(float, text.split(":"))
    except ValueError:
        start = end = 0.0
    if not 0 <= start < end:
        raise argparse.ArgumentTypeError(f"'{text}' must be START:END in seconds, such as 2:3.5")
    return start, end


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser)
    # None tells a flag that was left out from one that was given.
    parser.set_defaults(profile=None, delay=None)
    parser.add_argument("--episodes", type=int, default=100, help="Episodes per cell. Default: 100.")
    parser.add_argument("--table", choices=TABLES, type=str.lower, help="Score these cells; --profile picks rows.")
    parser.add_argument("--latency", type=float, default=0.0, help="Mean delay added to the Poisson delay, in s.")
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


def _cells(arguments: argparse.Namespace) -> list[Cell]:
    if arguments.table:
        if arguments.map:
            raise ValueError("a table's cells are on an open floor: give --map or --table, not both")
        wanted = arguments.profile and load_profile(arguments.profile).name
        cells = [cell for cell in TABLES[arguments.table] if wanted in (None, cell.profile)]
        if not cells:
            raise ValueError(f"table {arguments.table} has no cell for profile {wanted}")
        cells = [cell for cell in cells if PLANNERS[arguments.planner].suits(load_profile(cell.profile), cell.layout)]
        if not cells:
            raise ValueError(f"table {arguments.table} has no cell for planner {arguments.planner}")
        return cells
    delay = (0.0 if arguments.trace else 0.5) if arguments.delay is None else arguments.delay
    profile = arguments.profile or "single_integrator"
    return [Cell(profile, arguments.robots, delay, arguments.loss, arguments.layout, arguments.latency)]


def _failures(seeds: tuple[int, ...]) -> str:
    more = f" and {len(seeds) - _SEEDS_SHOWN} more" if len(seeds) > _SEEDS_SHOWN else ""
    return f"  failed seeds: {', '.join(map(str, seeds[:_SEEDS_SHOWN]))}{more}"


def run(arguments: argparse.Namespace) -> int:
    if arguments.plot:
        from dcbf_ros.report.plots import check_image_path, plot_scores

        check_image_path(arguments.plot)
    if not arguments.phi >= 0:
        raise ValueError(f"--phi must be zero or more, not {arguments.phi}")
    cells, trace = _cells(arguments), read_trace(arguments.trace) if arguments.trace else None
    room = load_room(arguments.map) if arguments.map else None
    plan = room is not None if arguments.plan is None else arguments.plan
    upstream = {"planner": arguments.planner, "plan": plan, "roster": arguments.roster, "shift": arguments.shift}
    as_published = trace is None and not (room or arguments.outage or arguments.shift) and arguments.planner == "seek"
    labels = [str(cell) + (f" in {room.name}" if room else "") for cell in cells]
    experiments = [
        dataclasses.replace(
            cell.experiment(arguments.mode, arguments.model, arguments.phi),
            engine=arguments.engine,
            room=room,
            **upstream,
        )
        for cell in cells
    ]
    rows: list[dict[str, Any]] = []
    with tqdm(total=len(cells) * arguments.episodes, unit="episode", leave=False, delay=1.0) as bar:
        for cell, label, experiment in zip(cells, labels, experiments, strict=True):
            channel = dataclasses.replace(experiment.channel, outages=tuple(arguments.outage), trace=trace)
            experiment = dataclasses.replace(experiment, channel=channel)
            score = evaluate(experiment, arguments.episodes, arguments.seed, bar.update, jobs=arguments.jobs)
            if explanation := experiment.explain_collision(score):
                bar.write(explanation, file=sys.stderr)
            published = PAPER.get(cell) if as_published else None
            scores = dataclasses.asdict(score)
            work = scores.pop("work") or {}
            rows.append({**dataclasses.asdict(cell), "mode": arguments.mode, "map": arguments.map, **scores, **work})
            rows[-1] |= {"paper_safe": published, **upstream, "engine": "batch" if experiment.batched else "fleet"}
            if not arguments.json:
                bar.write(f"{label} {score}" + ("" if published is None else f"  paper {published:.2f}"))
                if score.failed and not experiment.batched:  # in a batch, an episode's radio depends on the others
                    bar.write(_failures(score.failed))
    if arguments.json:
        print(json.dumps({"table": arguments.table, "cells": rows} if arguments.table else rows[0]))
    if arguments.plot:
        plot_scores([" ".join(label.split()) for label in labels], rows, arguments.plot)
    return 0
