"""Picks one robot's commands and poses out of a bag, and the profile to start from."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dcbf_ros.bags.recording.filter_log import FilterLog
from dcbf_ros.bags.recording.harvest import Harvest, harvest
from dcbf_ros.bags.recording.names import ANONYMOUS
from dcbf_ros.bags.recording.streams import Stream, weed
from dcbf_ros.bags.recording.tracks import Array, Track
from dcbf_ros.bags.storage.contents import BagError, some_of
from dcbf_ros.bags.storage.reader import find_bags
from dcbf_ros.calibration.commands import Commands, owner_of, read_commands
from dcbf_ros.calibration.timing import least_lateness, on_the_clock_of, truth_times
from dcbf_ros.core.profile import Profile, load_profile
from dcbf_ros.core.resources import shipped_configs
from dcbf_ros.wire import topics

TURN = 5  # the place of the yaw rate among a Twist's six numbers
SILENCE = 0.5  # s without a command, after which some robots stop and others drive on
_PAUSE = 10.0  # s without a pose that end a drive
_FEWEST_POSES = 20
_ROUNDING = 1.1  # times a limit, which a maker's own teleop may ask for


@dataclass(frozen=True)
class Drive:
    """One robot's recorded motion. Times are s since its first pose."""

    bag: str
    base: str  # the name or path of the profile to start from
    profile: Profile
    poses: Track
    truth: Track | None  # better poses of the same robot
    commands: Commands
    times: Array  # (N,) of the commands
    twists: Array  # (N, 6) the commands within the profile's limits
    steps: FilterLog | None
    pose_lateness: float | None  # s from stamp to recording, at the least
    simulated: bool
    warnings: list[str]
    notes: list[str]

    @property
    def turns(self) -> bool:
        """Whether the robot is commanded a yaw rate."""
        return TURN in self.profile.kind.twist_slots

    def commanded(self, times: Array) -> NDArray[np.bool_]:
        """Whether the robot's command is known at each time. Only a base that was told to stop stays so in silence."""
        last = np.searchsorted(self.times, times, side="right") - 1
        silences = np.diff(self.times, append=np.inf)
        parked = ~self.twists.any(axis=1) & (not self.commands.for_a_drone)
        known: NDArray[np.bool_] = (last >= 0) & ((silences <= SILENCE) | parked)[last]
        return known


def read_drive(
    path: str | Path,
    base: str | None = None,
    command_topic: str | None = None,
    pose_topic: str | None = None,
    truth_topic: str | None = None,
) -> Drive:
    """The drive in the bag at `path`. Whatever is None is chosen from the bag, or else BagError is raised."""
    if base is not None:
        load_profile(base)  # A mistake shows before a long read.
    bag, *others = find_bags([path])
    if others:
        raise BagError(f"{path} holds {len(others) + 1} bags: give one of them")
    kept, warnings = harvest(bag), list[str]()
    notes = list(kept.notes)
    candidates, models = read_commands(bag, notes)
    commands = _pick_commands(bag.path.name, candidates, command_topic, kept)
    streams = _usable(kept)
    truth = _named(streams, truth_topic, commands.robot) if truth_topic else None
    poses = _named(streams, pose_topic, commands.robot) if pose_topic else _pick_poses(streams, commands, truth, notes)
    _keep_longest_stretch(poses)
    if len(poses.times) < _FEWEST_POSES:
        raise BagError(f"{poses.source.label} has only {len(poses.times)} usable poses: record for longer")
    notes += poses.notes
    steps = _steps_of(kept, commands.robot)
    base = base or _choose_base(commands, steps, models.get(commands.robot, ""), warnings)
    profile = load_profile(base)
    start = poses.times[0]
    times = np.maximum.accumulate(on_the_clock_of(poses, commands.logged, commands.stamps)) - start
    if truth is not None:
        truth = replace(truth, times=truth_times(poses, truth))
    return Drive(
        bag.path.resolve().name,
        base,
        profile,
        _track(poses, start),
        None if truth is None else _track(truth, start),
        commands,
        times,
        _within_limits(commands, profile, warnings),
        steps,
        least_lateness(poses.logged, poses.stamps),
        any(topic.name == "/clock" for topic in kept.counts),
        warnings,
        notes,
    )


def _track(stream: Stream, start: float) -> Track:
    source = stream.source
    return Track(stream.robot, source.label, source.frame, stream.times - start, stream.positions, stream.yaws)


def obeyed(candidates: list[Commands]) -> list[Commands]:
    """Those that reach a robot. Other Twists are earlier links of the chain, or measurements, with another lag."""
    return [c for c in candidates if c.for_a_drone or c.topic.name.rpartition("/")[2] == topics.CMD_VEL]


def _pick_commands(name: str, candidates: list[Commands], wanted: str | None, kept: Harvest) -> Commands:
    listed = some_of([commands.topic.name for commands in candidates])
    if not candidates:
        held = some_of(sorted({topic.name for topic in kept.counts}), 12) or "nothing"
        raise BagError(
            f"{name} has no commands: record {topics.CMD_VEL}, or a drone's cmd_full_state or cmd_velocity_world, "
            f"beside the poses. It holds {held}. {' '.join(kept.notes)}".strip()
        )
    if wanted:
        picked = [commands for commands in candidates if commands.topic.name.strip("/") == wanted.strip("/")]
        if not picked:
            raise BagError(f"{name} has no commands on {wanted}: choose from {listed}")
        return picked[0]
    final = obeyed(candidates)
    if len(final) != 1:
        listed = some_of([commands.topic.name for commands in final]) or listed
        raise BagError(f"{name}: say with --commands which topic the robot obeyed: {listed}")
    return final[0]


def _usable(kept: Harvest) -> list[Stream]:
    for stream in kept.streams:
        weed(stream)
    streams = [stream for stream in kept.streams if len(stream.times)]
    for stream in streams:
        users = {other.robot for other in streams if other.source.frame == stream.source.frame}
        kept.transforms.lift(stream, len(users) == 1)
    return streams


def _topics(streams: list[Stream]) -> str:
    return some_of(sorted({stream.source.label for stream in streams}))


def _named(streams: list[Stream], topic: str, robot: str) -> Stream:
    found = [stream for stream in streams if stream.source.label.strip("/") == topic.strip("/")]
    if not found:
        raise BagError(f"the bag has no poses on {topic}: it has them on {_topics(streams) or 'no topic'}")
    return max(found, key=lambda stream: (stream.robot == robot, len(stream.times)))


def _pick_poses(streams: list[Stream], commands: Commands, truth: Stream | None, notes: list[str]) -> Stream:
    """What the filter used, if the bag tells, since its errors are the ones that count. Otherwise the densest."""
    if not streams:
        raise BagError("the bag has no poses: record Odometry, PoseStamped or TF beside the commands")
    own = [s for s in streams if commands.robot == s.robot or (s.source.from_filter and _in_namespace(s, commands))]
    if not own and len({stream.robot for stream in streams}) == 1 and ANONYMOUS in (commands.robot, streams[0].robot):
        own = streams
    if not own:
        raise BagError(f"say with --poses which topic follows {commands.topic.name}: {_topics(streams)}")

    def merit(stream: Stream) -> tuple[bool, bool, bool, int]:
        oriented = bool(np.isfinite(stream.yaws).any()) or commands.for_a_drone
        return stream.source.from_filter and oriented, stream is not truth, not stream.source.is_tf, len(stream.times)

    best = max(own, key=merit)
    rivals = [stream for stream in own if stream is not best and stream is not truth]
    if rivals and not best.source.from_filter:
        notes.append(
            f"Used {best.source.label}, and not {_topics(rivals)}. Pick what the filter will use with --poses."
        )
    return best


def _in_namespace(stream: Stream, commands: Commands) -> bool:
    return stream.source.topic != topics.FLEET_STATES and owner_of(stream.source.topic) == commands.robot


def _keep_longest_stretch(poses: Stream) -> None:
    stretches = np.split(np.arange(len(poses.times)), np.flatnonzero(np.diff(poses.times) > _PAUSE) + 1)
    if len(stretches) > 1:
        poses.take(max(stretches, key=len))
        poses.note(f"used the longest of {len(stretches)} stretches that are over {_PAUSE:g} s apart")


def _steps_of(kept: Harvest, robot: str) -> FilterLog | None:
    for stream in kept.streams:
        if stream.source.topic.endswith(topics.FILTER_STEPS) and owner_of(stream.source.topic) == robot:
            return kept.filters.get(stream.source.body)
    return None


def _choose_base(commands: Commands, steps: FilterLog | None, model: str, warnings: list[str]) -> str:
    """The profile that the filter ran, or that the URDF names, or else the slowest that could obey the commands."""
    shipped = shipped_configs("profile")
    if steps is not None:
        if steps.profile.lower() in shipped or Path(steps.profile).is_file():
            return steps.profile
        raise BagError(f"the filter ran the profile {steps.profile}, which is not on this computer: give --profile")
    if named := [name for name in shipped if model.startswith(name)]:
        return max(named, key=len)
    flies = commands.for_a_drone or bool(commands.twists[:, 2].any())
    real = [profile for profile in map(load_profile, shipped) if profile.lag]
    suited = [
        profile
        for profile in real
        if (profile.kind.dimensions == 3) == flies and (commands.for_a_drone or not _excess(commands, profile))
    ]
    if not suited:
        raise BagError(f"no shipped profile takes the commands on {commands.topic.name}: give --profile")
    guess = min(suited, key=lambda profile: profile.top_speed)
    warnings.append(
        f"The bag does not name the robot, so it was taken for a {guess.name}, of radius {guess.radius:g} m. "
        "If it is another, run again with --profile."
    )
    return guess.name


def _limits(profile: Profile) -> Array:
    """Of each of a Twist's six numbers."""
    limits = np.zeros(6)
    limits[list(profile.kind.twist_slots)] = profile.control_limits
    return limits


def _excess(commands: Commands, profile: Profile) -> int:
    """How many commands are beyond the limits."""
    return int((np.abs(commands.twists) > _ROUNDING * _limits(profile) + 1e-3).any(axis=1).sum())


def _within_limits(commands: Commands, profile: Profile, warnings: list[str]) -> Array:
    if commands.for_a_drone and profile.kind.dimensions != 3:
        raise BagError(f"{commands.topic.name} commands a drone, and {profile.name} is none: check --profile")
    if count := _excess(commands, profile):
        warnings.append(f"{count} commands were beyond the limits of {profile.name}, and were cut to them for the fit.")
    return np.clip(commands.twists, -_limits(profile), _limits(profile))
