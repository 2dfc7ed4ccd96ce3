"""Writes a standard rosbag2 (MCAP) folder without rosbag2 installed."""

import os
from collections import Counter
from pathlib import Path
from types import TracebackType

import yaml
from mcap.writer import Writer

from dcbf_ros.bags.storage.codec import ros2_types

# The newest layout of metadata.yaml that Humble reads. Later distributions read it too.
_METADATA_VERSION = 5
_UNSET = {"sec": 0, "nsec": 0}
# In that version each policy is its number in rmw: keep the last, reliable, transient local and automatic.
_POLICIES = {"history": 1, "depth": 1, "reliability": 1, "durability": 1, "liveliness": 1}
_TIMES = {name: dict(_UNSET) for name in ("deadline", "lifespan", "liveliness_lease_duration")}
_LATCHED = yaml.safe_dump([_POLICIES | _TIMES | {"avoid_ros_namespace_conventions": False}])


def require_unused(directory: Path) -> None:
    """Raises FileExistsError unless `directory` is new or empty."""
    if directory.exists() and (not directory.is_dir() or any(directory.iterdir())):
        raise FileExistsError(f"{directory} already exists, and a bag is never overwritten: record to a new folder")


class BagWriter:
    """A bag being written. Everything up to the last `flush` survives a crash."""

    def __init__(self, directory: Path) -> None:
        require_unused(directory)
        directory.mkdir(parents=True, exist_ok=True)
        self._directory = directory
        self._name = f"{directory.resolve().name}_0.mcap"
        self._file = (directory / self._name).open("xb")
        self._mcap = Writer(self._file)
        self._mcap.start(profile="ros2")
        self._schemas: dict[str, int] = {}
        self._channels: dict[tuple[str, str], int] = {}
        self._offers: dict[tuple[str, str], str] = {}
        self._counts: Counter[tuple[str, str]] = Counter()
        self._first, self._last = 2**63 - 1, 0
        self.flush()

    def write(self, topic: str, type_name: str, logged: int, data: bytes, latched: bool = False) -> None:
        """Adds one CDR-serialised message of a standard type, which arrived at `logged` (ns).

        A topic whose first message was `latched` is played back so. Any other is played reliably, which all can hear.
        """
        key = topic, type_name
        if key not in self._channels:
            self._offers[key] = _LATCHED if latched else ""
            if type_name not in self._schemas:
                definition, _ = ros2_types().generate_msgdef(type_name, ros_version=2)
                self._schemas[type_name] = self._mcap.register_schema(type_name, "ros2msg", definition.encode())
            self._channels[key] = self._mcap.register_channel(
                topic, "cdr", self._schemas[type_name], {"offered_qos_profiles": self._offers[key]}
            )
        self._mcap.add_message(self._channels[key], log_time=logged, data=data, publish_time=logged)
        self._counts[key] += 1
        self._first, self._last = min(self._first, logged), max(self._last, logged)

    def flush(self) -> None:
        """Ends the current chunk and puts it on disk."""
        self._mcap.flush()  # type: ignore[no-untyped-call]
        os.fsync(self._file.fileno())

    def close(self) -> None:
        """Writes the index and metadata.yaml. Closing twice is harmless."""
        if self._file.closed:
            return
        with self._file:
            self._mcap.finish()  # type: ignore[no-untyped-call]
        (self._directory / "metadata.yaml").write_text(yaml.safe_dump(self._metadata()), encoding="utf-8")

    def _metadata(self) -> dict[str, object]:
        def extent() -> dict[str, object]:  # built twice, or the YAML would hold anchors
            first = min(self._first, self._last)
            return {
                "starting_time": {"nanoseconds_since_epoch": first},
                "duration": {"nanoseconds": self._last - first},
                "message_count": self._counts.total(),
            }

        topics = [
            {
                "topic_metadata": {
                    "name": name,
                    "type": kind,
                    "serialization_format": "cdr",
                    "offered_qos_profiles": self._offers[name, kind],
                },
                "message_count": count,
            }
            for (name, kind), count in sorted(self._counts.items())
        ]
        return {
            "rosbag2_bagfile_information": {
                "version": _METADATA_VERSION,
                "storage_identifier": "mcap",
                **extent(),
                "topics_with_message_count": topics,
                "compression_format": "",
                "compression_mode": "",
                "relative_file_paths": [self._name],
                "files": [{"path": self._name, **extent()}],
            }
        }

    def __enter__(self) -> "BagWriter":
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        self.close()
