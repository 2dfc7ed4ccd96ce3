"""One streaming pass over the bags of a run, which keeps poses, transforms, maps and the filters' steps."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

from dcbf_ros.bags.recording.bodies import TransformBodies, repeats_odometry
from dcbf_ros.bags.recording.clocks import align_clocks
from dcbf_ros.bags.recording.filter_log import FilterLog
from dcbf_ros.bags.recording.frames import TransformTree
from dcbf_ros.bags.recording.maps import Maps
from dcbf_ros.bags.recording.names import is_wish, robot_of
from dcbf_ros.bags.recording.streams import Rows, Source, Stream, to_stream
from dcbf_ros.bags.recording.tracks import Array
from dcbf_ros.bags.storage.codec import ENCODINGS, NAMED_POSE_TYPES, decode
from dcbf_ros.bags.storage.contents import RawMessage, Scan, Topic, plural
from dcbf_ros.bags.storage.reader import Bag, read_bag
from dcbf_ros.core.messages import FAREWELL
from dcbf_ros.core.progress_bar import progress_bar
from dcbf_ros.wire import topics as names
from dcbf_ros.wire.motion import split_state, xyz
from dcbf_ros.wire.quaternions import yaw_of
from dcbf_ros.wire.rooms import read_grid, unpack_grid
from dcbf_ros.wire.stamps import NANOSECONDS, to_seconds
from dcbf_ros.wire.states import decode_state, sequence_of
from dcbf_ros.wire.steps import decode_step

POSE_TYPES = (
    "nav_msgs/msg/Odometry",
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "geometry_msgs/msg/TransformStamped",
)
_TF_TYPE = "tf2_msgs/msg/TFMessage"
_STATE_TYPE = "trajectory_msgs/msg/MultiDOFJointTrajectory"
_MAP_TYPE = "nav_msgs/msg/OccupancyGrid"
_STATE_NAMES = (names.STATE, names.FLEET_STATES.strip("/"))


@dataclass
class Harvest:
    """What was kept from one bag, or from several of one run."""

    streams: list[Stream] = field(default_factory=list)
    goals: list[tuple[Source, Array]] = field(default_factory=list)  # rows of log time, stamp, x, y, z, yaw
    filters: dict[str, FilterLog] = field(default_factory=dict)
    # Sender -> the stamp and sequence number of each state message, in order of arrival.
    sequences: dict[str, Rows] = field(default_factory=lambda: defaultdict(lambda: Rows(2)))
    transforms: TransformTree = field(default_factory=TransformTree)
    maps: Maps = field(default_factory=Maps)
    counts: Counter[Topic] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)


def harvest(bag: Bag, patterns: tuple[str, ...] = (), replayable: bool = False) -> Harvest:
    """Reads a bag. `patterns` pick the pose topics, and `replayable` keeps the filters' whole records."""
    return _Harvester(patterns, replayable).read(bag)


class _Harvester:
    def __init__(self, patterns: tuple[str, ...], replayable: bool) -> None:
        self._patterns, self._replayable = patterns, replayable
        self._result = Harvest()
        self._rows: dict[Source, Rows] = defaultdict(lambda: Rows(6))
        self._bodies = TransformBodies()
        self._unreadable: Counter[str] = Counter()
        self._causes: dict[str, str] = {}

    def read(self, bag: Bag) -> Harvest:
        result = self._result
        size = sum(file.stat().st_size for file in bag.files)
        with progress_bar(total=size, desc="Reading", unit="B", unit_scale=True, mininterval=1) as bar:
            for raw in read_bag(bag, Scan(self._wanted, bar.update, result.counts, result.notes)):
                try:
                    self._keep(raw, decode(raw))
                except (ValueError, IndexError) as error:
                    self._unreadable[raw.topic.name] += 1
                    self._causes.setdefault(raw.topic.name, str(error).rstrip("."))
        for topic, count in self._unreadable.items():
            result.notes.append(f"{topic}: skipped {plural(count, 'unreadable message')} ({self._causes[topic]}).")
        self._sort_rows()
        align_clocks(result.streams)
        return result

    def _picked(self, topic: str) -> bool:
        return any(fnmatchcase(topic.lstrip("/"), pattern.lstrip("/")) for pattern in self._patterns)

    def _picks(self, source: Source) -> bool:
        return not self._patterns or self._picked(source.topic) or self._picked(source.label)

    def _wanted(self, topic: Topic) -> bool:
        last = topic.name.rpartition("/")[2]
        if topic.encoding not in ENCODINGS:
            return False
        if topic.type == _TF_TYPE:
            return last in ("tf", "tf_static")
        if topic.type in NAMED_POSE_TYPES:
            return True
        if topic.type == "std_msgs/msg/String":
            return last == names.FILTER_STEPS
        if topic.type == _MAP_TYPE:
            return last == names.MAP  # and no costmap
        if topic.type == _STATE_TYPE:
            return last in _STATE_NAMES or self._picked(topic.name)
        if topic.type not in POSE_TYPES:
            return False
        return not self._patterns or self._picked(topic.name) or last == names.GOAL_POSE

    def _keep(self, raw: RawMessage, message: Any) -> None:
        topic, logged = raw.topic.name, raw.logged / NANOSECONDS
        if raw.topic.type == _TF_TYPE:
            self._result.transforms.add(topic, logged, message.transforms)
            self._bodies.add(topic, logged, message.transforms)
        elif raw.topic.type in NAMED_POSE_TYPES:
            frame, stamp = message.header.frame_id.strip("/"), to_seconds(message.header.stamp)
            for body in message.poses:
                rows = self._rows[Source(topic, frame, body.name.strip("/"), listed=True)]
                rows.add(logged, stamp, *xyz(body.pose.position), yaw_of(body.pose.orientation))
        elif raw.topic.type == "std_msgs/msg/String":
            self._keep_step(topic, logged, message.data)
        elif raw.topic.type == _MAP_TYPE:
            self._result.maps.add(message.header.frame_id, logged, read_grid(message), from_filter=False)
        elif raw.topic.type == _STATE_TYPE:
            if message.points:
                dynamics, sent = decode_state(message)
                source = Source(topic, message.header.frame_id.strip("/"), sent.robot_id, from_filter=True)
                self._result.sequences[sent.robot_id].add(sent.stamp, sequence_of(message))
                # A farewell repeats the last pose under a later stamp.
                if self._picks(source) and (sent.still_until or 0.0) < FAREWELL:
                    self._keep_state(source, logged, sent.stamp, dynamics, sent.state)
        else:
            if hasattr(message, "transform"):
                position, turn = message.transform.translation, message.transform.rotation
            else:
                pose = getattr(message.pose, "pose", message.pose)
                position, turn = pose.position, pose.orientation
            source = Source(topic, message.header.frame_id.strip("/"), getattr(message, "child_frame_id", ""))
            self._rows[source].add(logged, to_seconds(message.header.stamp), *xyz(position), yaw_of(turn))

    def _keep_step(self, topic: str, logged: float, text: str) -> None:
        record = decode_step(text)
        if record.robot_id not in self._result.filters:
            self._result.filters[record.robot_id] = FilterLog(record)
        self._result.filters[record.robot_id].add(logged, record, text if self._replayable else None)
        if record.map:
            self._result.maps.add(record.frame, logged, unpack_grid(record.map), from_filter=True)
        source = Source(topic, record.frame.strip("/"), record.robot_id, from_filter=True)
        for stamp, state in record.observed:
            self._keep_state(source, logged, stamp, record.dynamics, state)

    def _keep_state(self, source: Source, logged: float, stamp: float, dynamics: str, state: Any) -> None:
        position, yaw, _ = split_state(dynamics, state)
        if len(position) != 3:
            raise ValueError(f"a {dynamics} has no state of {len(state)} numbers")
        self._rows[source].add(logged, stamp, *position, yaw if len(state) == 4 else float("nan"))

    def _sort_rows(self) -> None:
        """Tells goals from poses, and gives each stream of poses a robot."""
        picked = [source for source in self._rows if self._picks(source) and not is_wish(source.topic)]
        for source, table in self._bodies.robots():
            if not repeats_odometry(source, picked):
                self._rows[source].extend(table)
        bodies: dict[str, set[str]] = defaultdict(set)
        for source in self._rows:
            bodies[source.topic].add(source.body)
        while self._rows:
            source, rows = self._rows.popitem()
            if source.listed and not self._picks(source):
                continue
            if is_wish(source.topic):
                self._result.goals.append((source, rows.table()))
                if source.topic not in self._patterns:  # only a topic named in full overrules its name
                    continue
            robot = robot_of(source.topic)
            if source.from_filter:
                robot = source.body
            elif source.listed:
                robot = robot_of(f"{source.topic.removesuffix('tf')}{source.body}" if source.is_tf else source.body)
            elif len(bodies[source.topic]) > 1 and robot_of(source.body) != robot_of(""):
                robot = robot_of(source.body)
            stream = to_stream(source, robot, rows.table())
            stream.picked = self._picks(source)
            self._result.streams.append(stream)
        self._result.streams.sort(key=lambda stream: stream.source)
