"""Reads what a bag holds beside poses: the commands that robots were sent, and their descriptions."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from dcbf_ros.bags.recording.names import robot_of
from dcbf_ros.bags.recording.streams import Rows
from dcbf_ros.bags.recording.tracks import Array
from dcbf_ros.bags.storage.codec import ENCODINGS, FULL_STATE, VELOCITY_WORLD, decode
from dcbf_ros.bags.storage.contents import Scan, Topic, plural
from dcbf_ros.bags.storage.reader import Bag, read_bag
from dcbf_ros.core.progress_bar import progress_bar
from dcbf_ros.wire import topics
from dcbf_ros.wire.motion import ZERO, twist_values, xyz
from dcbf_ros.wire.stamps import NANOSECONDS, to_seconds

TWISTS = ("geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped")
DRONE_TYPES = (FULL_STATE, VELOCITY_WORLD)
_DESCRIPTION = "robot_description"
_URDF_NAME = re.compile(r"""<robot\s[^>]*?\bname\s*=\s*["']([^"']+)""")


@dataclass(frozen=True)
class Commands:
    """One topic's commands, in order of arrival."""

    topic: Topic
    logged: Array  # (N,) s on the recorder's clock
    stamps: Array  # (N,) s on the sender's clock; zero if it gave none
    twists: Array  # (N, 6) linear then angular
    positions: Array  # (N, 3) m; NaN unless the commands are setpoints

    @property
    def robot(self) -> str:
        return owner_of(self.topic.name)

    @property
    def for_a_drone(self) -> bool:
        return self.topic.type in DRONE_TYPES


def owner_of(topic: str) -> str:
    """The robot in whose namespace a topic is, by the name that its poses get."""
    return robot_of(f"{topic.rpartition('/')[0]}/{topics.ODOM}")


def read_commands(bag: Bag, notes: list[str]) -> tuple[list[Commands], dict[str, str]]:
    """Every topic that may hold commands, and the name in each robot's URDF."""
    rows: dict[Topic, Rows] = defaultdict(lambda: Rows(11))
    models: dict[str, str] = {}
    skipped: Counter[str] = Counter()
    size = sum(file.stat().st_size for file in bag.files)
    with progress_bar(total=size, desc="Reading commands", unit="B", unit_scale=True) as bar:
        for raw in read_bag(bag, Scan(_wanted, bar.update)):
            try:
                message = decode(raw)
            except ValueError:
                skipped[raw.topic.name] += 1
                continue
            if hasattr(message, "data"):
                if named := _URDF_NAME.search(message.data):
                    models[owner_of(raw.topic.name)] = named[1]
            elif np.isfinite((row := _row(raw.topic.type, message))[:7]).all():
                rows[raw.topic].add(raw.logged / NANOSECONDS, *row)
            else:
                skipped[raw.topic.name] += 1
    notes += [f"{name}: skipped {plural(count, 'unreadable message')}." for name, count in skipped.items()]
    return [_commands(topic, rows[topic].table()) for topic in sorted(rows)], models


def _wanted(topic: Topic) -> bool:
    if topic.type == "std_msgs/msg/String":
        return topic.name.endswith(_DESCRIPTION) and topic.encoding in ENCODINGS
    return (
        topic.encoding in ENCODINGS if topic.type in TWISTS else topic.type in DRONE_TYPES and topic.encoding == "cdr"
    )


def _row(kind: str, message: Any) -> tuple[float, ...]:
    """Stamp, twist and position."""
    stamp = to_seconds(message.header.stamp) if hasattr(message, "header") else 0.0
    twist = xyz(message.vel) + ZERO if kind == VELOCITY_WORLD else twist_values(getattr(message, "twist", message))
    return stamp, *twist, *(xyz(message.pose.position) if kind == FULL_STATE else (np.nan,) * 3)


def _commands(topic: Topic, table: Array) -> Commands:
    table = table[np.argsort(table[:, 0], kind="stable")]
    return Commands(topic, table[:, 0], table[:, 1], table[:, 2:8], table[:, 8:])
