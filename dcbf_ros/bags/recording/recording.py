"""A run as the rest of the package sees it: a track for each robot, its filter's log, and what was assumed."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from dcbf_ros.bags.recording.filter_log import FilterLog
from dcbf_ros.bags.recording.frames import assign_frames, is_private
from dcbf_ros.bags.recording.harvest import POSE_TYPES, Harvest, harvest
from dcbf_ros.bags.recording.names import ANONYMOUS, is_wish, natural_order, robot_of, shortened
from dcbf_ros.bags.recording.runs import group_into_runs
from dcbf_ros.bags.recording.streams import Stream, weed
from dcbf_ros.bags.recording.tracks import Approach, Array, Track, closest_approaches, pair_distances
from dcbf_ros.bags.storage.contents import BagError, Topic, plural, some_of
from dcbf_ros.bags.storage.reader import Bag, find_bags
from dcbf_ros.core.world.room.docks import in_dock
from dcbf_ros.core.world.room.grid import Grid
from dcbf_ros.sim.room.walls import Walls, flat
from dcbf_ros.wire.topics import FILTER_STEPS, GOAL_POSE

_FLAT = 0.3  # m of height within which a fleet is on the ground
_ONE_BODY = 0.05  # m
_LARGEST_BODY = 10.0  # m of radius, as in a profile; any more is a damaged record


@dataclass(frozen=True)
class Recording:
    """One run. Distances are in the plane if `dimensions` is 2."""

    name: str
    tracks: list[Track]
    filters: dict[str, FilterLog]
    dimensions: int
    counts: Counter[Topic]
    notes: list[str]
    sequences: dict[str, Array]  # by sender: the stamp and sequence number of each message on a state topic
    maps: dict[str, Grid] = field(default_factory=dict)  # by frame, for those that a track is in

    @property
    def start(self) -> float:
        return min(float(track.times[0]) for track in self.tracks)

    @property
    def duration(self) -> float:
        """From the first pose to the last, in s."""
        return max(float(track.times[-1]) for track in self.tracks) - self.start

    @cached_property
    def approaches(self) -> list[Approach]:
        """The closest approach of each pair that shares a frame and some time, closest first."""
        return closest_approaches(self.tracks, self.dimensions)

    @cached_property
    def wall_contacts(self) -> dict[str, float | None]:
        """When each robot first touched a wall outside its docks, or None, if the bag tells its size and its map."""
        walls = {frame: Walls(grid, unknown_is_solid=False) for frame, grid in self.maps.items()}
        firsts = {}
        for track in self.tracks:
            if (
                track.name in self.filters
                and track.frame in walls
                and 0 < self.filters[track.name].radius <= _LARGEST_BODY
            ):
                radii = np.full(len(track.times), self.filters[track.name].radius)
                touching = walls[track.frame].touch(track.positions, radii)
                touching &= ~in_dock(self.filters[track.name].docks, flat(track.positions))
                firsts[track.name] = next(iter(track.times[touching].tolist()), None)
        return firsts


def read_runs(
    paths: Sequence[str | Path], topics: Sequence[str] = (), shared_frame: bool = False, replayable: bool = False
) -> list[Recording]:
    """Every run in the bags at `paths`. Raises BagError if one holds no poses.

    `topics` are globs that pick the pose topics. `shared_frame` vouches that all poses are in one frame.
    `replayable` keeps the filters' whole records, which rebuilding their datasets or reaches needs.
    """
    patterns = tuple(topics)
    runs = group_into_runs([(bag, harvest(bag, patterns, replayable)) for bag in find_bags(paths)])
    return [_assemble(bags, kept, patterns, shared_frame) for bags, kept in runs]


def read_recording(
    paths: Sequence[str | Path], topics: Sequence[str] = (), shared_frame: bool = False, replayable: bool = False
) -> Recording:
    """The one run in the bags at `paths`."""
    runs = read_runs(paths, topics, shared_frame, replayable)
    if len(runs) > 1:
        raise BagError(f"these bags are from {len(runs)} runs ({some_of([run.name for run in runs])}): give one run")
    return runs[0]


def _assemble(bags: list[Bag], kept: Harvest, patterns: tuple[str, ...], shared_frame: bool) -> Recording:
    name = " + ".join(bag.path.resolve().name for bag in bags[:3]) + (" + …" if len(bags) > 3 else "")
    notes = list(kept.notes)
    if len(bags) > 1:
        notes.append(f"Merged {len(bags)} bags as one run, assuming that their clocks agree.")
    for log in kept.filters.values():
        _time_steps(log, kept.streams)
        if missing := log.missing_steps():
            notes.append(f"The bag lacks {plural(missing, 'step')} of {log.robot_id}'s filter.")
    candidates = _candidates(kept, patterns, notes)
    if not candidates:
        raise BagError(_no_poses(name, kept, patterns, notes))
    chosen = {robot: _best(candidates[robot], len(candidates) > 1) for robot in sorted(candidates, key=natural_order)}
    for robot, stream in chosen.items():
        notes += stream.notes
        others = sorted({other.source.label for other in candidates[robot]} - {stream.source.label})
        if others and not stream.source.from_filter:
            notes.append(f"{robot}: used {stream.source.label}, and not {some_of(others)}. Pick with --topics.")
        frames_on_topic = {o.source.frame for o in candidates[robot] if o.source.label == stream.source.label}
        if unused := frames_on_topic - {stream.source.frame}:
            notes.append(f"{stream.source.label}: left out its poses in other frames ({some_of(sorted(unused))}).")
    frames, frame_notes = assign_frames(chosen, shared_frame)
    tracks = [
        Track(robot, s.source.topic, frames[robot], s.times, s.positions, s.yaws, _goals(kept, s, candidates[robot]))
        for robot, s in chosen.items()
    ]
    dimensions = _dimensions(tracks, kept.filters, notes)
    tracks = _without_doubles(tracks, chosen, notes)
    filters = {track.name: kept.filters[track.name] for track in tracks if track.name in kept.filters}
    sequences = {sender: rows.table() for sender, rows in kept.sequences.items()}
    maps, map_notes = kept.maps.under({chosen[track.name].source.frame: track.frame for track in tracks})
    notes = list(dict.fromkeys(notes + frame_notes + map_notes))
    return Recording(name, tracks, filters, dimensions, kept.counts, notes, sequences, maps)


def _time_steps(log: FilterLog, streams: list[Stream]) -> None:
    """A filter's steps move to the recording's clock as its own poses did."""
    log.times = np.array([step.time for step in log.steps])
    for stream in streams:
        if stream.source.body == log.robot_id and stream.source.topic.endswith(FILTER_STEPS) and len(stream.times):
            log.times += np.interp([step.logged for step in log.steps], stream.logged, stream.times - stream.stamps)
            return


def _candidates(kept: Harvest, patterns: tuple[str, ...], notes: list[str]) -> dict[str, list[Stream]]:
    """The usable streams of each robot, in the most widely shared frame that TF leads to."""
    ids = {robot_of(s.source.topic): s.robot for s in kept.streams if s.source.topic.endswith(f"/{FILTER_STEPS}")}
    named = {stream.robot for stream in kept.streams if stream.source.from_filter}
    streams = [stream for stream in kept.streams if stream.picked]
    names = shortened(stream.robot for stream in streams if stream.robot not in named and stream.robot not in ids)
    for stream in streams:
        stream.robot = stream.robot if stream.robot in named else ids.get(stream.robot) or names[stream.robot]
    if named and not patterns:
        streams = _without_bystanders(streams, notes)
    users = Counter(frame for frame, _ in {(stream.source.frame, stream.robot) for stream in streams})
    candidates: dict[str, list[Stream]] = defaultdict(list)
    for stream in streams:
        weed(stream)
        if len(stream.times):
            kept.transforms.lift(stream, users[stream.source.frame] == 1)
            candidates[stream.robot].append(stream)
        else:
            notes += stream.notes
    if ANONYMOUS in candidates and len(candidates) > 1 and not patterns:
        topics = some_of(sorted({stream.source.label for stream in candidates[ANONYMOUS]}))
        notes.append(f"Took {topics} for a robot of its own, as the name does not say whose poses it holds.")
    wishes = sorted({source.topic for source, _ in kept.goals if not source.topic.endswith(f"/{GOAL_POSE}")})
    if wishes and not patterns:
        notes.append(f"Took {some_of(wishes)} for goals or setpoints, and not for robots.")
    return candidates


def _without_bystanders(streams: list[Stream], notes: list[str]) -> list[Stream]:
    """Where filters say who the robots are, another body in TF is a prop, or one of them under another name."""
    robots = {stream.robot for stream in streams if not stream.source.listed}
    if others := sorted({stream.source.label for stream in streams if stream.robot not in robots}):
        notes.append(f"Left out {some_of(others)}: no filter goes by that name. Pick with --topics.")
    return [stream for stream in streams if stream.robot in robots]


def _best(streams: list[Stream], in_a_fleet: bool) -> Stream:
    """A shared frame counts most, then covering the run, then being what the filter used, then the rate.

    TF comes last among equals, because it holds a made-up heading where motion capture has none.
    """
    longest = max(np.ptp(stream.times) for stream in streams)

    def merit(stream: Stream) -> tuple[bool, bool, bool, bool, int]:
        shared = stream.source.from_filter or not is_private(stream.source.frame)
        covers = bool(np.ptp(stream.times) >= 0.8 * longest)
        # A filter's last broadcast may have no step, which must not make its `state` topic the better source.
        count = len(stream.times) + 2 * stream.source.topic.endswith(FILTER_STEPS)
        comparable = in_a_fleet and shared and len(stream.times) > 1
        return comparable, covers, stream.source.from_filter, not stream.source.is_tf, count

    return max(streams, key=merit)


def _goals(kept: Harvest, chosen: Stream, own: list[Stream]) -> Array:
    """Rows of time, x, y, z. A goal's stamp is often zero or stale, so its time is when it was recorded.

    One that names no frame is in the robot's, as the nominal controller takes it.
    """
    owners = {robot_of(stream.source.topic) for stream in own if not stream.source.listed} | {chosen.robot}
    tables = [
        rows
        for source, rows in kept.goals
        if source.topic.endswith(f"/{GOAL_POSE}")
        and robot_of(source.topic) in owners
        and source.frame in ("", chosen.source.frame)
    ]
    rows = np.concatenate([np.empty((0, 6)), *tables])
    rows = rows[np.isfinite(rows[:, :5]).all(axis=1)]
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    return np.column_stack([np.interp(rows[:, 0], np.sort(chosen.logged), chosen.times), rows[:, 2:5]])


def _dimensions(tracks: list[Track], filters: dict[str, FilterLog], notes: list[str]) -> int:
    if filters:
        return 3 if any(log.dynamics == "quadrotor" for log in filters.values()) else 2
    heights = np.array([np.percentile(track.positions[:, 2], [0.5, 99.5]) for track in tracks])
    if np.ptp(heights) > _FLAT:
        return 3
    if np.ptp(heights) > 0.001 and len(tracks) > 1:
        notes.append(f"Heights differ by under {_FLAT} m, so distances are measured in the plane.")
    return 2


def _without_doubles(tracks: list[Track], chosen: dict[str, Stream], notes: list[str]) -> list[Track]:
    """Two topics that stay on one spot of a shared frame are two estimates of one robot."""
    guessed = [track for track in tracks if not chosen[track.name].source.from_filter]
    doubles: set[str] = set()
    for first, second, _, distances in pair_distances(guessed, 3):
        moved = min(np.ptp(track.positions, axis=0).max() for track in (first, second))
        if np.percentile(distances, 90) < _ONE_BODY < moved / 5 and not {first.name, second.name} & doubles:
            kept, double = sorted((first, second), key=lambda t: (chosen[t.name].source.listed, t.name == ANONYMOUS))
            doubles.add(double.name)
            left, used = (chosen[track.name].source.label for track in (double, kept))
            notes.append(f"Left out {left}: it moves with {used}, so they are one robot.")
    return [track for track in tracks if track.name not in doubles]


def _no_poses(name: str, kept: Harvest, patterns: tuple[str, ...], notes: list[str]) -> str:
    def usefulness(topic: Topic) -> tuple[bool, int]:
        return topic.type not in POSE_TYPES or is_wish(topic.name), -kept.counts[topic]

    held = [
        f"{topic.name} ({topic.type.replace('/msg/', '/')}, {kept.counts[topic]:,})"
        for topic in sorted(kept.counts, key=usefulness)
    ]
    wanted = f"on a topic that matches {' or '.join(patterns)}" if patterns else "(such as Odometry, PoseStamped or TF)"
    holds = f"It holds {plural(kept.counts.total(), 'message')}: {some_of(held, 20)}." if held else ""
    return " ".join(filter(None, [f"{name} has no poses {wanted}.", holds, *notes]))
