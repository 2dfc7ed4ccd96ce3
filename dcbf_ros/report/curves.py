"""The figure of a sweep: each score against one option, with a curve for each steering and mode."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dcbf_ros.report.plots import with_legend_strip
from dcbf_ros.report.scores import Row, varied

# Among equals, the first goes on the x axis.
_AXES = {"delay": "delay coefficient c", "latency": "latency (s)", "loss": "loss", "robots": "robots"}
_TITLES = {"delay": "c = {:g}", "latency": "latency {:g} s", "loss": "loss {:g}", "robots": "{} robots"}
_SCORES = {"safe": "safety rate", "success": "success rate", "steps": "steps", "throughput": "throughput"}
# Okabe and Ito's, which the colour-blind can tell apart. Markers and dashes do the same in grey.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS, _DASHES = "os^Dv<>P", ("-", "--", ":", "-.")
_WIDTH, _PANEL_HEIGHT = 7.16, 1.7  # inches; the first is that of two IEEE columns
_LEGEND_COLUMNS, _LEGEND_ROW = 3, 0.17  # the row in inches
_SPREAD = 0.08  # share of the x axis over which curves are set apart, so that equal scores do not hide each other
_STYLE: Any = {"font.size": 8, "pdf.fonttype": 42, "ps.fonttype": 42}  # publishers refuse the default Type 3 fonts


def plot_curves(rows: Sequence[Row], path: Path) -> None:
    with rc_context(_STYLE):
        draw_curves(rows).savefig(path, dpi=300)


def draw_curves(rows: Sequence[Row]) -> Figure:
    """The option with the most values is the x axis. Each combination of the others gets a row of panels."""
    across = max(_AXES, key=lambda name: len({row[name] for row in rows}))
    others = [name for name in varied(rows) if name in _AXES and name != across]
    scores = ("safe", "success", "throughput" if "throughput" in rows[0] else "steps")
    groups, styles = _grouped(rows, others), _styles(rows)
    ticks = sorted({row[across] for row in rows})
    span = (ticks[-1] - ticks[0]) or 1.0
    nudges = dict(zip(styles, (np.arange(len(styles)) - (len(styles) - 1) / 2) / len(styles), strict=True))
    strip = 0.1 + _LEGEND_ROW * math.ceil(len(styles) / _LEGEND_COLUMNS)
    figure, top, rest = with_legend_strip(_WIDTH, 0.2 + _PANEL_HEIGHT * len(groups), strip)
    grid = rest.subplots(len(groups), len(scores), sharex=True, sharey="col", squeeze=False)
    for panels, (values, group) in zip(grid, groups.items(), strict=True):
        title = ", ".join(_TITLES[name].format(value) for name, value in zip(others, values, strict=True))
        for panel, score in zip(panels, scores, strict=True):
            for method, curve in _grouped(group, ("steering", "mode")).items():
                _draw(panel, curve, across, score, _SPREAD * span * nudges[method], styles[method])
            panel.set(ylabel=_SCORES[score], xticks=ticks)
            panel.set_title(title, fontsize="medium")
            panel.grid(alpha=0.3)
    for panel in grid[-1]:
        panel.set_xlabel(_AXES[across])
    handles, labels = grid[0, 0].get_legend_handles_labels()
    top.legend(handles, labels, loc="center", ncol=_LEGEND_COLUMNS, frameon=False, handlelength=3)
    return figure


def _grouped(rows: Sequence[Row], names: Sequence[str]) -> dict[tuple[Any, ...], list[Row]]:
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[name] for name in names), []).append(row)
    return groups


def _styles(rows: Sequence[Row]) -> dict[tuple[Any, ...], dict[str, Any]]:
    """By (steering, mode). Colours tell steerings apart, or modes if there is only one steering."""
    methods = list(_grouped(rows, ("steering", "mode")))
    coloured = 0 if "steering" in varied(rows) else 1
    keys = dict.fromkeys(method[coloured] for method in methods)
    colours, markers = (dict(zip(keys, cycle(looks))) for looks in (_COLOURS, _MARKERS))
    dashes = dict(
        zip(sorted({mode for _, mode in methods}, key=lambda mode: (mode != "shielded", mode)), cycle(_DASHES))
    )
    return {
        method: {
            "label": ", ".join(method),
            "color": colours[method[coloured]],
            "marker": markers[method[coloured]],
            "linestyle": dashes[method[1]],
            "markerfacecolor": None if dashes[method[1]] == "-" else "white",
        }
        for method in methods
    }


def _draw(panel: Axes, rows: list[Row], across: str, score: str, nudge: float, style: dict[str, Any]) -> None:
    rows = sorted(rows, key=lambda row: row[across])
    values = np.array([row[score] for row in rows])
    errors = np.abs(np.array([row[f"{score}_interval"] for row in rows]).T - values)
    panel.errorbar([row[across] + nudge for row in rows], values, errors, lw=1, elinewidth=0.6, ms=3.5, **style)
