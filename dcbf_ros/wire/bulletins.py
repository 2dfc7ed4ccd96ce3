"""A Bulletin as JSON in a std_msgs/String. docs/reference.md has the keys."""

import json
from collections.abc import Iterable
from typing import Any

from dcbf_ros.core.messages import Bulletin, Notice
from dcbf_ros.core.shield.promise import Promise
from dcbf_ros.core.world.reading import is_id

VERSION = 1
_LONGEST = 200_000  # characters; enough for a notice of every robot of the largest fleet


def encode_bulletin(robot_id: str, frame: str, bulletin: Bulletin) -> str:
    fields = bulletin._replace(notices=tuple(notice._asdict() for notice in bulletin.notices))._asdict()  # type: ignore[misc]
    return json.dumps({"version": VERSION, "robot_id": robot_id, "frame": frame, **fields}, separators=(",", ":"))


def decode_bulletin(text: str, frame: str) -> tuple[str, Bulletin] | None:
    """The sender and its bulletin. None for whatever is damaged, of another version, or not of this frame."""
    try:
        raw = json.loads(text[:_LONGEST])
        notices = [[notice[key] for key in Notice._fields] for notice in raw["notices"]]
        bulletin = bulletin_of(raw["boot"], raw["uptime"], raw["dead_reckoned"], notices)
        ours = raw["version"] == VERSION and raw["frame"].lstrip("/") == frame.lstrip("/")
        return (raw["robot_id"], bulletin) if ours and is_id(raw["robot_id"]) and bulletin.is_sound() else None
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
        return None


def bulletin_of(boot: Any, uptime: Any, dead_reckoned: Any, notices: Iterable[Any]) -> Bulletin:
    """From its fields as JSON gives them, with each notice as a list."""
    return Bulletin(int(boot), float(uptime), bool(dead_reckoned), tuple(_notice(*notice) for notice in notices))


def _notice(robot_id: Any, position: Any, promise: Any, boot: Any, uptime: Any, column: Any, reckoned: Any) -> Notice:
    place, heights = tuple(map(float, position)), tuple(map(float, column))
    made = None if promise is None else Promise(*map(float, promise))
    return Notice(robot_id, place, made, int(boot), float(uptime), heights, bool(reckoned))
