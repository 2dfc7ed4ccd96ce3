"""The numbers behind the replay page. Lengths are whole millimetres, ages whole milliseconds, and unknowns null."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcbf_ros.bags.recording.filter_log import FilterLog
from dcbf_ros.bags.recording.links import all_ages
from dcbf_ros.bags.recording.recording import Recording
from dcbf_ros.bags.recording.summary import summarise, why_no_closest
from dcbf_ros.bags.recording.tracks import Array, Track, busy_spans, pair_distances, time_grid
from dcbf_ros.report.floor import floor_picture
from dcbf_ros.report.reaches import blocking_reaches
from dcbf_ros.report.routes import route_changes

# A long or crowded run is shown in fewer frames, so that the page stays at a few megabytes.
_MOST_FRAMES, _FEWEST_FRAMES, _MOST_VIEWS = 3000, 200, 250_000
_SHORTEST_FRAME = 0.02  # s
_STALE_STEP = 1.0  # s after which a filter's last decision is no longer shown
_AGE_BINS = 24


def build_payload(recording: Recording) -> dict[str, Any]:
    times = _frame_times(recording)
    texts = {"": 0}  # statuses, reasons and blockers are sent once and referred to by number
    errors = {name: _prediction_errors(log, recording.tracks) for name, log in recording.filters.items()}
    robots, notes = [], []
    for track in recording.tracks:
        robot = _kind(track, times)
        if log := recording.filters.get(track.name):
            shown = _shown_steps(log, times)
            robot |= _decisions(log, shown, texts, errors[track.name])
            robot["routes"] = [(frame, _thousandths(np.array(line))) for frame, line in route_changes(log, shown)]
            try:
                reaches = blocking_reaches(log, set(shown) - {-1})
            except ValueError as error:
                reaches = {}
                notes.append(f"The reaches that bound a shield are not shown: {str(error).rstrip('.')}.")
            robot["reaches"] = {
                frame: _thousandths(np.array(reaches[row])) for frame, row in enumerate(shown) if row in reaches
            }
        if (touched := recording.wall_contacts.get(track.name)) is not None:
            robot["wallContact"] = int(_frame_of(times, np.array([touched]))[0])
        robots.append(robot)
    radii = [log.radius for log in recording.filters.values()]
    return {
        "name": recording.name,
        "summary": summarise(recording),
        "notes": list(dict.fromkeys(notes)),
        "whyNoClosest": "" if recording.approaches else why_no_closest(recording),
        "filters": sorted({f"{log.profile}, {log.mode}" for log in recording.filters.values()}),
        "dimensions": recording.dimensions,
        "contact": 2000 * min(radii) if radii else None,
        "times": np.round(times - recording.start, 3).tolist(),
        "robots": robots,
        "floors": _floors(recording),
        "texts": list(texts),
        "closest": _closest(recording, times),
        "ages": _age_bins(recording, np.concatenate([np.empty((0, 6)), *errors.values()])),
    }


def _floors(recording: Recording) -> list[dict[str, Any]]:
    floors = []
    for frame, grid in recording.maps.items():
        positions = np.concatenate([track.positions for track in recording.tracks if track.frame == frame])
        if picture := floor_picture(grid, positions):
            floors.append({"space": frame, **picture})
    return floors


def _thousandths(values: Array) -> list[int | None]:
    return [round(1000 * value) if abs(value) < 1e12 else None for value in values.ravel().tolist()]


def _frame_times(recording: Recording) -> Array:
    steps = max((len(log.steps) for log in recording.filters.values()), default=1)
    per_frame = len(recording.tracks) + len(all_ages(recording)) / steps
    frames = np.clip(_MOST_VIEWS / per_frame, _FEWEST_FRAMES, _MOST_FRAMES)
    busy = sum(end - start for start, end in busy_spans(recording.tracks))
    period = min(min(track.period for track in recording.tracks), 0.1)
    # A whole number of periods keeps the frames on the recorded steps.
    return time_grid(recording.tracks, period * np.ceil(max(busy / frames, _SHORTEST_FRAME) / period))


def _frame_of(times: Array, moments: Array) -> NDArray[np.intp]:
    """The frame nearest to each moment."""
    return np.searchsorted((times[1:] + times[:-1]) / 2, moments)


def _kind(track: Track, times: Array) -> dict[str, Any]:
    goal_frames = _frame_of(times, track.goals[:, 0]).tolist()
    return {
        "name": track.name,
        "frame": track.frame,
        "positions": _thousandths(track.positions_at(times)),
        "yaws": _thousandths(track.yaws_at(times) % (2 * np.pi)) if np.isfinite(track.yaws).any() else None,
        "goals": list(dict(zip(goal_frames, map(_thousandths, track.goals[:, 1:]), strict=True)).items()),
    }


def _prediction_errors(log: FilterLog, tracks: list[Track]) -> Array:
    """Rows of step, neighbour's place in `tracks`, age, and predicted minus recorded x, y, z."""
    views = log.views()
    tables = [np.empty((0, 6))]
    for place, track in enumerate(tracks):
        rows = views[views[:, 1] == log.peers.get(track.name, -1)]
        rows[:, 1] = place
        rows[:, 3:] -= track.positions_at(log.times[rows[:, 0].astype(int)])
        tables.append(rows[np.isfinite(rows[:, 2])])
    table = np.concatenate(tables)
    return table[np.argsort(table[:, 0], kind="stable")]


def _shown_steps(log: FilterLog, times: Array) -> list[int]:
    """For each frame, the newest step or -1. A frame that spans several shows one where the shield acted, if any."""
    order = np.array(log.order())
    newest = np.searchsorted(log.times[order], times + 1e-6, side="right") - 1
    shown = np.where((newest >= 0) & (times - log.times[order[newest]] < _STALE_STEP), order[newest], -1)
    acted = np.array([step.shield_acted for step in log.steps])
    frames = _frame_of(times, log.times[acted])
    shown[frames] = np.where((shown[frames] >= 0) & acted[shown[frames]], shown[frames], np.flatnonzero(acted))
    return list(shown.tolist())


def _decisions(log: FilterLog, shown: list[int], texts: dict[str, int], errors: Array) -> dict[str, Any]:
    starts, ends = np.searchsorted(errors[:, 0], shown), np.searchsorted(errors[:, 0], shown, side="right")

    def decision(row: int) -> list[Any]:
        step = log.steps[row]
        words = [texts.setdefault(text, len(texts)) for text in (step.status, step.reason, step.blocker or "")]
        commands = [_thousandths(np.array(each or ())) for each in (step.nominal, step.control)]
        return [*words, int(step.shield_acted), *_thousandths(np.array([step.barrier], dtype=float)), *commands]

    return {
        "radius": 1000 * log.radius,
        "shieldShare": float(np.mean([step.shield_acted for step in log.steps])),
        "dynamics": log.dynamics,
        "decisions": [decision(row) if row >= 0 else None for row in shown],
        "views": [_thousandths(errors[a:b, 1:] * [1e-3, 1, 1, 1, 1]) for a, b in zip(starts, ends, strict=True)],
    }


def _closest(recording: Recording, times: Array) -> list[int | None]:
    """The least distance between any two robots within each frame, so that thinning frames hides no approach."""
    least = np.full(len(times), np.inf)
    for first, second, moments, distances in pair_distances(recording.tracks, recording.dimensions):
        np.minimum.at(least, _frame_of(times, moments), distances)
        offsets = first.positions_at(times) - second.positions_at(times)
        least = np.fmin(least, np.linalg.norm(offsets[:, : recording.dimensions], axis=1))
    return _thousandths(least)


def _age_bins(recording: Recording, errors: Array) -> dict[str, Any] | None:
    """How often each age occurred, and the mean prediction error at that age. The last bin holds all older ones."""
    ages = all_ages(recording)
    if not len(ages):
        return None
    # Ages come in whole steps, so bins of any other width would show a comb.
    period = min(min(track.period for track in recording.tracks if track.name in recording.filters), 0.5)
    width = period * max(1.0, np.ceil(np.percentile(ages, 99) / period / (_AGE_BINS - 1)))

    def bins(values: Array) -> NDArray[np.intp]:
        return np.clip((values + period / 2) // width, 0, _AGE_BINS - 1).astype(np.intp)

    counts = np.bincount(bins(ages))
    errors = errors[np.isfinite(errors).all(axis=1)]
    misses = np.linalg.norm(errors[:, 3 : 3 + recording.dimensions], axis=1)
    totals, seen = (np.bincount(bins(errors[:, 2]), weights, len(counts)) for weights in (misses, None))
    return {
        "width": 1000 * width,
        "openEnded": len(counts) == _AGE_BINS,
        "shares": np.round(counts / len(ages), 5).tolist(),
        "errors": [
            round(1000 * total / count, 2) if count else None for total, count in zip(totals, seen, strict=True)
        ],
    }
