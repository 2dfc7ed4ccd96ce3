"""Plots of scores."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure, SubFigure


def check_image_path(path: Path) -> None:
    """Refuse a path that a plot cannot be written to, before the work that it shows."""
    if path.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"{path}: a plot's name must end in .png, .svg or .pdf")
    if not path.parent.is_dir():
        raise ValueError(f"{path}: there is no folder {path.parent}")


def with_legend_strip(width: float, height: float, strip: float) -> tuple[Figure, SubFigure, SubFigure]:
    """A figure, its top strip for a legend, and the rest, in inches. Ubuntu's matplotlib has no legend "outside"."""
    figure = Figure(figsize=(width, strip + height), layout="constrained")
    top, rest = figure.subfigures(2, 1, squeeze=False, height_ratios=(strip, height))[:, 0]
    return figure, top, rest


def plot_scores(labels: Sequence[str], rows: Sequence[Mapping[str, Any]], path: Path) -> None:
    """A line per cell: rates and steps with their 95% intervals, and the paper's rate where it has one."""
    figure, top, rest = with_legend_strip(10, 1.2 + 0.3 * len(rows), strip=0.4)
    panels = rest.subplots(1, 3, sharey=True)
    places, modes = np.arange(len(rows)), dict.fromkeys(row["mode"] for row in rows)
    for panel, key in zip(panels, ("safe", "success", "steps"), strict=True):
        values = np.array([row[key] for row in rows])
        errors = np.abs(np.array([row[f"{key}_interval"] for row in rows]).T - values)
        panel.errorbar(values, places, xerr=errors, fmt="o", markersize=4, label=", ".join(modes))
        panel.set_xlabel(key)
        panel.grid(alpha=0.3)
    published = np.array([row["paper_safe"] for row in rows], float)
    if np.isfinite(published).any():
        panels[0].plot(published, places, "kx", label="paper")
    panels[0].set_yticks(places, labels, fontsize=8)
    panels[0].invert_yaxis()
    top.legend(*panels[0].get_legend_handles_labels(), loc="center right", ncol=2)
    figure.savefig(path, dpi=120)
