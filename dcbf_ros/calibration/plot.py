"""A picture of a calibration: the fit over time, each stop against its bound, and each error against its own."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dcbf_ros.bags.recording.tracks import Array
from dcbf_ros.calibration.drive import TURN
from dcbf_ros.calibration.findings import Findings
from dcbf_ros.calibration.response import WINDOW
from dcbf_ros.calibration.stops import run_on

_UNITS = {"heading_error": "rad"}


def plot_findings(findings: Findings, path: Path) -> None:
    drive, poses = findings.drive, findings.drive.poses
    over_time = ["speed", "turn"] if findings.turning else ["speed"]
    bounds = [*(["stops"] if "lag" in findings.figures else []), *findings.errors]
    figure = Figure(figsize=(12, 2.6 * (len(over_time) + 1)), layout="constrained")
    layout: Any = [*([name] * len(bounds) for name in over_time), bounds]
    panels: dict[str, Axes] = figure.subplot_mosaic(layout)
    figure.suptitle(f"{drive.bag}: {drive.commands.topic.name} and {poses.topic}", parse_math=False)
    if findings.travel:
        path_fitted = findings.travel.best.path
        positions = poses.positions[:, : path_fitted.shape[1]]
        speeds = [np.linalg.norm(_rates(poses.times, places), axis=1) for places in (positions, path_fitted)]
        _plot_rates(panels["speed"], findings, np.linalg.norm(drive.twists[:, :3], axis=1), speeds, "speed (m/s)")
    if findings.turning:
        yaws = poses.yaws_at(poses.times)[:, None], findings.turning.best.path
        rates = [_rates(poses.times, angles)[:, 0] for angles in yaws]
        _plot_rates(panels["turn"], findings, drive.twists[:, TURN], rates, "turn rate (rad/s)")
    if "stops" in panels:
        _plot_stops(panels["stops"], findings)
    for key, errors in findings.errors.items():
        was, _, written = findings.figures[key]
        panel = panels[key]
        panel.plot(errors.times, errors.sizes, ".", markersize=2, label="measured")
        panel.axhline(written or 0.0, color="C1", label="written")
        panel.axhline(was or 0.0, color="grey", linestyle="--", label="before")
        panel.set(xlabel="time (s)", ylabel=f"{key} ({_UNITS.get(key, 'm')})", ylim=(0, None))
    for panel in panels.values():
        panel.grid(alpha=0.3)
        panel.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=3, fontsize=8, frameon=False, borderpad=0)
    figure.savefig(path, dpi=100)


def _rates(times: Array, path: Array) -> Array:
    """The mean rate of change (N, d) over a window about each time."""
    before, after = ([np.interp(times + side * WINDOW / 2, times, axis) for axis in path.T] for side in (-1, 1))
    rates: Array = (np.array(after) - before).T / WINDOW
    return rates


def _plot_rates(panel: Axes, findings: Findings, commanded: Array, rates: list[Array], label: str) -> None:
    times = findings.drive.poses.times
    panel.step(findings.drive.times, commanded, where="post", color="grey", linewidth=1, label="commanded")
    panel.plot(times, rates[0], ".", markersize=3, label="measured")
    panel.plot(times, rates[1], linewidth=1, label="fitted")
    panel.set(xlabel="time (s)", ylabel=label, xlim=(times[0], times[-1]))


def _plot_stops(panel: Axes, findings: Findings) -> None:
    profile, stops = findings.drive.profile, findings.stops
    speeds = np.linspace(0, profile.top_speed, 50)
    lag, braking = findings.figures["lag"].written or 0.0, findings.figures["braking"].written
    panel.plot([stop.speed for stop in stops], [stop.distance for stop in stops], "o", markersize=4, label="stops")
    panel.plot(speeds, [run_on(speed, lag, braking) for speed in speeds], label="written")
    panel.plot(speeds, [run_on(v, profile.lag, profile.braking) for v in speeds], "--", color="grey", label="before")
    panel.set(xlabel="commanded speed (m/s)", ylabel="run-on (m)")
