"""What a model that was tuned on recordings does for a simulated fleet like the recorded one, in figures and words."""

from __future__ import annotations

import dataclasses
import math
import sys
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from dcbf_ros.sim.audit import audit_barrier
from dcbf_ros.sim.evaluate import Experiment, evaluate
from dcbf_ros.sim.metrics import Score

_AUDITED = 20


class Row(NamedTuple):
    score: Score
    remark: str = ""


def fleet_scores(trial: Experiment, model: Path, episodes: int, when: str) -> dict[str, Row]:
    """The modes `learned` and `shielded` with this `model`, by labels that end in `when`."""
    rows = {}
    for mode in ("learned", "shielded"):
        experiment, remark = dataclasses.replace(trial, mode=mode, model=model), ""
        score = _scored(experiment, episodes, f"{mode}, {when}")
        if mode == "learned":
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)  # a small fleet may never be unsafe
                batched = dataclasses.replace(experiment, plan=False, roster=False)
                audit = audit_barrier(batched, range(min(episodes, _AUDITED)))
            shares = (audit.safe_right, audit.unsafe_right)
            remark = ", ".join(f"{share:.3f}" if np.isfinite(share) else "no samples" for share in shares)
        rows[f"{mode}, {when}"] = Row(score, remark)
    return rows


def steps_alone(trial: Experiment, episodes: int) -> float:
    """The mean steps that the same fleets need if they drive through each other."""
    return _scored(dataclasses.replace(trial, mode="nominal"), episodes, "nominal").steps


def _scored(experiment: Experiment, episodes: int, label: str) -> Score:
    with tqdm(total=episodes, desc=f"scoring {label}", mininterval=1.0, leave=False) as bar:
        score = evaluate(experiment, episodes, progress=bar.update)
    if explanation := experiment.explain_collision(score):
        print(explanation, file=sys.stderr)
    return score


def scoreboard(facts: dict[str, Any], rows: dict[str, Row], alone: float, trial: str) -> str:
    """`facts` are the card's about the bags, and `alone` is `steps_alone`."""
    lines = [
        f"Prediction error on {facts['held_out_samples']:,} held-out samples ({facts['samples']:,} to learn from)",
        *(f"  {name:<18}{1000 * error:>6.2f} mm" for name, error in facts["held_out_error"].items()),
        f"{trial} under the held-out delays",
        f"  {'':<18}{'safe':>6}{'success':>9}{'steps':>7}{'lost':>6}  barrier's sign right on safe, unsafe states",
    ]
    for label in sorted(rows, key=lambda label: label.partition(",")[0]):
        score, remark = rows[label]
        figures = f"{score.safe:>6.2f}{score.success:>9.2f}{score.steps:>7.0f}{score.steps - alone:>6.0f}"
        lines.append(f"  {label:<18}{figures}  {remark}".rstrip())
    return "\n".join(lines)


def verdict(rows: dict[str, Row], alone: float, arguments: str) -> str:
    """What the bags did for the default mode. `arguments` are the launch arguments that use the model."""
    if "shielded, before" not in rows:
        return f"Use the model with {arguments}"
    before, after = (rows[f"shielded, {when}"].score for when in ("before", "after"))
    if after.safe < before.safe or after.success < before.success or not after.steps < before.steps:
        return f"The default mode, shielded, did not improve. To try the model all the same, use {arguments}"
    gain = f"{(before.steps - after.steps) / max(before.steps - alone, before.steps - after.steps):.0%}"
    spread = math.hypot(*(score.steps_interval[1] - score.steps for score in (before, after)))
    chance = "" if before.steps - after.steps > spread else ", which so few runs cannot tell from chance"
    return f"The default mode, shielded, loses {gain} less time{chance}. Use the model with {arguments}"
