"""The tables and plots of docs/results.md, from what results.py measured."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from dcbf_ros.core.networks.policy import Policy
from dcbf_ros.core.profile import load_profile
from dcbf_ros.sim.tables import DUBINS, PAPER, SI, STRESS, Cell

Results = dict[str, dict[str, Any]]

# The paper's figures for ten robots.
DELAY_CELLS = {  # safety without the predictor
    **{Cell(SI, 10, delay): rate for delay, rate in ((0.2, 0.59), (0.5, 0.45), (0.8, 0.38))},
    **{Cell(DUBINS, 10, delay): rate for delay, rate in ((0.5, 0.82), (0.8, 0.61), (1.0, 0.58), (1.2, 0.37))},
}
DISTANCE = {Cell(SI, 10, delay): metres for delay, metres in ((0.0, 0.029), (0.2, 0.038), (0.5, 0.071), (0.8, 0.118))}
PHI = {0.2: 0.8, 0.5: 1.0, 0.8: 1.1}
HEURISTIC = {  # safety and steps
    Cell(SI, 10, 0.2): (0.99, 309),
    Cell(SI, 10, 0.5): (0.97, 314),
    Cell(SI, 10, 0.8): (0.81, 315),
    Cell(SI, 20, 0.2): (0.76, 418),
    Cell(SI, 18, 0.5): (0.24, 385),
    Cell(SI, 15, 0.8): (0.29, 346),
}
PEER_CELLS = (Cell(SI, 10, 0.5), Cell(SI, 18, 0.5), Cell(SI, 15, 0.8), *STRESS[:3], STRESS[4])
CROWDED = (Cell(SI, 20, 0.2), Cell(SI, 15, 0.8))
# Harder than the paper's cells, in which its recipe is safe with or without the predictor.
BEYOND = (Cell(DUBINS, 10, 1.5), Cell(DUBINS, 10, 2.0))
ABLATED = (Cell(SI, 18, 0.5), STRESS[0], STRESS[4], STRESS[5], STRESS[7])


def key(series: str, item: Cell | str) -> str:
    return f"{series}/{'_'.join(str(item).split())}"


def label(cell: Cell) -> str:
    parts = [{SI: "SI", DUBINS: "Dubins"}.get(cell.profile, cell.profile), f"{cell.robots}"]
    parts += [f"c = {cell.delay:g}"] + [f"{cell.loss:.0%} loss"] * bool(cell.loss)
    return ", ".join(parts + [cell.layout] * (cell.layout != "random"))


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (header, ["---"] * len(header), *rows))


def figures(results: Results, series: str, cell: Cell) -> str:
    score = results.get(key(series, cell))
    return f"{score['safe']:.2f} / {score['success']:.2f} / {score['steps']:.0f}" if score else ""


def shield_tables(results: Results) -> dict[str, str]:
    triple = partial(figures, results)

    def shielded_row(cell: Cell) -> list[object]:
        ours, orca = results[key("shielded", cell)], results.get(key("paired_orca", cell))
        ratio = f"{ours['steps'] / orca['steps']:.3f}" if orca else ""
        success = "{:.3f} ({:.3f} to {:.3f})".format(ours["success"], *ours["success_interval"])
        return [label(cell), f"{ours['safe']:.3f}", success, f"{ours['steps']:.0f}", triple("paired_orca", cell), ratio]

    shielded = [results[key("shielded", cell)] for cell in (*PAPER, *STRESS)]
    crashes = sum(round((1 - score["safe"]) * score["episodes"]) for score in shielded)
    return {
        "total": f"**{sum(score['episodes'] for score in shielded):,} episodes, {crashes} with a collision.** "
        f"The closest two centres came was {min(score['closest'] for score in shielded):.4f} m; robots touch at 0.1 m.",
        "shielded": table(
            ["Cell", "Safe", "Success (95% interval)", "Steps", "ORCA", "Steps ÷ ORCA's"],
            map(shielded_row, (*PAPER, *STRESS)),
        ),
    }


def ablation_table(results: Results) -> str:
    series = ("shield_alone", "no_network", "shielded")
    return table(
        ["Cell", "Shield alone", "Weaving", "Weaving and the network"],
        ([label(cell), *(figures(results, name, cell) for name in series)] for cell in ABLATED),
    )


def tables(results: Results) -> dict[str, str]:
    triple = partial(figures, results)

    def get(series: str, item: Cell | str) -> dict[str, Any]:
        return results[key(series, item)]

    def rates(series: Sequence[str], cell: Cell, field: str = "safe", digits: int = 2) -> list[str]:
        return [f"{get(name, cell)[field]:.{digits}f}" for name in series]

    def barrier_row(name: str) -> list[object]:
        audit = get("barrier", name)
        signs = [f"{audit[f'{kind}_right']:.2%} of {audit[f'{kind}_samples']:,}" for kind in ("safe", "unsafe")]
        return [name, *signs, f"{audit['condition_holds']:.2%}"]

    paired = ("paper_blind", "paper_learned")
    ages = (1, 2, 4, 6, 8, 10, 12)
    return {
        "peers": table(
            ["Cell", "ORCA", "Wide ORCA", "Barrier QP", "`learned`"],
            ([label(c), *(triple(name, c) for name in ("orca", "wide_orca", "qp", "learned"))] for c in PEER_CELLS),
        ),
        "learned": table(
            ["Cell", "Paper, safe", "Paper's recipe", "Our recipe"],
            ([label(c), f"{rate:.2f}", triple("paper_learned", c), triple("learned", c)] for c, rate in PAPER.items()),
        ),
        "detours": table(
            ["Cell", "Network alone", "With detours"],
            ([label(c), triple("no_detours", c), triple("learned", c)] for c in CROWDED),
        ),
        "blind": table(
            ["Cell", "Paper, without", "with", "Paper's recipe, without", "with", "Our recipe, without", "with"],
            (
                [label(c), rate, PAPER[c], *rates(("paper_blind", "paper_learned", "blind", "learned"), c)]
                for c, rate in DELAY_CELLS.items()
            ),
        ),
        "margin": table(
            ["Cell", "Closest (m), without", "with", "Steps, without", "with"],
            (
                [label(c), *rates(paired, c, "closest", 3), *rates(paired, c, "steps", 0)]
                for c in (*DELAY_CELLS, *BEYOND)
                if c.profile == DUBINS
            ),
        ),
        "distance": table(
            ["Cell", "Paper", "Paper's recipe", "Our recipe"],
            ([label(c), far, *rates(("paper_learned", "learned"), c, "distance", 3)] for c, far in DISTANCE.items()),
        ),
        "heuristic": table(
            ["Cell", "φ", "Paper, safe / steps", "Paper's recipe", "Our recipe"],
            (
                [label(c), PHI[c.delay], f"{safe} / {steps}", triple("paper_heuristic", c), triple("heuristic", c)]
                for c, (safe, steps) in HEURISTIC.items()
            ),
        ),
        "barrier": table(
            ["Profile", "Sign right, safe samples", "Sign right, unsafe samples", "dh/dt + αh ≥ 0"],
            map(barrier_row, (SI, DUBINS)),
        ),
        "predictor": table(
            ["Profile", "Age in steps:", *map(str, ages)],
            (
                [
                    name,
                    method.replace("_", " "),
                    *(f"{1e3 * get('predictor', name)[method][age - 1]:.2f}" for age in ages),
                ]
                for name in (SI, DUBINS)
                for method in ("hold", "dead_reckoning", "predictor")
            ),
        ),
    }


def plot_safety(results: Results, path: Path) -> None:
    figure = Figure(figsize=(11, 5.5), layout="constrained")
    panels = figure.subplots(2, 4, sharey=True).ravel()
    groups = [(SI, delay) for delay in (0.0, 0.2, 0.5, 0.8)] + [(DUBINS, 0.0), (SI, None), (DUBINS, None)]
    for panel, (profile, delay) in zip(panels, groups, strict=False):
        cells = [c for c in PAPER if c.profile == profile and (c.robots == 10 if delay is None else c.delay == delay)]
        across = [cell.delay if delay is None else cell.robots for cell in cells]
        panel.plot(across, [PAPER[cell] for cell in cells], "k--x", label="paper")
        for series, name in (("paper_learned", "paper's recipe"), ("learned", "our recipe"), ("shielded", "shielded")):
            panel.plot(across, [results[key(series, cell)]["safe"] for cell in cells], "o-", ms=4, label=name)
        panel.set(xlabel="delay coefficient c" if delay is None else "robots", xticks=across, ylim=(0, 1.04))
        panel.set_title(f"{profile}, " + ("10 robots" if delay is None else f"c = {delay:g}"), fontsize=10)
    panels[0].set_ylabel("safety rate")
    panels[-1].axis("off")
    panels[-1].legend(*panels[0].get_legend_handles_labels(), loc="center")
    figure.savefig(path, dpi=80)


def plot_barrier(path: Path) -> None:
    """h over the plane, with two neighbours that stand at fixed places."""
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    x, y = np.meshgrid(np.linspace(-0.5, 0.5, 141), np.linspace(-0.35, 0.35, 99))
    neighbors = np.array([[-0.17, 0.0], [0.2, 0.08]])
    datasets = np.zeros((3, x.size, 2, 9), np.float32)
    datasets[..., :2] = neighbors - np.c_[x.ravel(), y.ravel()][:, None]
    for panel, (name, speed) in zip(figure.subplots(1, 2), ((SI, 0.0), (DUBINS, 0.3)), strict=True):
        context = np.tile(np.float32([1, 0, 1, speed, 0, speed, 0, 0, 0]), (x.size, 1, 1))
        values = Policy(load_profile(name), "learned")(datasets, context)[1].reshape(x.shape)
        extent = np.abs(values).max()
        figure.colorbar(panel.contourf(x, y, values, np.linspace(-extent, extent, 21), cmap="RdBu"), format="%.2f")
        panel.contour(x, y, values, [0], colors="k")
        nearest = np.linalg.norm(datasets[0, ..., :2], axis=-1).min(axis=-1).reshape(x.shape)
        panel.contour(x, y, nearest, [0.1, 0.2], colors="0.4", linestyles="dotted")
        panel.set(aspect="equal", title=name + f", eastwards at {speed} m/s" * bool(speed), xlabel="x (m)")
    figure.savefig(path, dpi=80)


def place(texts: dict[str, str], docs: Path) -> None:
    """Put each text between the page's marks of that name."""
    page = (docs / "results.md").read_text()
    for name, text in texts.items():
        page, found = re.subn(rf"(?s)(<!-- {name} -->).*?(<!-- end -->)", rf"\1\n{text}\n\2", page)
        if found != 1:
            raise ValueError(f"docs/results.md has {found} places for the table '{name}'")
    (docs / "results.md").write_text(page)


def write(results: Results, docs: Path, missing: set[str]) -> None:
    """Rewrite what needs none of the `missing` series."""
    if missing.isdisjoint({"shielded", "paired_orca"}):
        place(shield_tables(results), docs)
    if missing.isdisjoint({"shielded", "no_network", "shield_alone"}):
        place({"ablation": ablation_table(results)}, docs)
    if missing:
        return
    place(tables(results), docs)
    plot_safety(results, docs / "images" / "safety.png")
    plot_barrier(docs / "images" / "barrier.png")
