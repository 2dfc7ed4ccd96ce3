"""A Route as a serialised std_msgs/Float64MultiArray: its stamp and rank, and then a row of time and position a point.

A nav_msgs/Path of 40 poses takes three network frames, and has no place for a sender or a rank. This takes one.
docs/reference.md has the layout.
"""

import math
import struct

from dcbf_ros.core.messages import MOST_WAYPOINTS, Route
from dcbf_ros.core.world.reading import is_id
from dcbf_ros.wire.cdr import ENCODINGS, LITTLE_ENDIAN, next_float

VERSION = 1
ROUTE_TYPE = "std_msgs/msg/Float64MultiArray"
_TAG = f"dcbf/route/{VERSION}/"
_AXES = 2  # points, and the numbers of one


def withdrawal(stamp: float) -> Route:
    """What a robot sends when it no longer has a route."""
    return Route(stamp, None)


def is_usable(route: Route, dimensions: int) -> bool:
    """Whether it is a sound route or a withdrawal."""
    return route.is_sound(dimensions) or (route == withdrawal(route.stamp) and math.isfinite(route.stamp))


def pack_route(robot_id: str, frame: str, dimensions: int, route: Route) -> bytes:
    string, count, width = ENCODINGS[LITTLE_ENDIAN[:2]].pack_string, len(route.table), 1 + dimensions
    numbers = [route.stamp] if route.rank is None else [route.stamp, route.rank]
    offset = len(numbers)
    head = LITTLE_ENDIAN + struct.pack("<I", _AXES) + string(robot_id) + struct.pack("<2I", count, count * width)
    head += string(_TAG + frame) + struct.pack("<4I", width, width, offset, offset + count * width)
    return head.ljust(next_float(len(head)), b"\0") + struct.pack(f"<{offset}d", *numbers) + route.waypoints


def unpack_route(packet: bytes, frame: str, dimensions: int) -> tuple[str, Route] | None:
    """The sender and its route. None for whatever is damaged, of another version, or not of this frame and space."""
    encoding = ENCODINGS.get(packet[:2])
    if encoding is None:
        return None
    try:
        (axes,) = encoding.count.unpack_from(packet, len(LITTLE_ENDIAN))
        sender, place = encoding.read_string(packet, len(LITTLE_ENDIAN) + 4)
        (count,) = encoding.count.unpack_from(packet, place)
        tag, place = encoding.read_string(packet, place + 8)
        width, _, offset, total = struct.unpack_from(f"{encoding.order}4I", packet, place)
        shaped = axes == _AXES and width == 1 + dimensions and offset in (1, 2) and total == offset + count * width
        if not (shaped and count <= MOST_WAYPOINTS):
            return None
        numbers = struct.unpack_from(f"{encoding.order}{total}d", packet, next_float(place + 16))
    except struct.error:
        return None
    waypoints = struct.pack(f"<{total - offset}d", *numbers[offset:])
    route = Route(numbers[0], numbers[1] if offset == 2 else None, dimensions if count else 0, waypoints)
    in_frame = tag.startswith(_TAG) and tag[len(_TAG) :].lstrip("/") == frame.lstrip("/")
    return (sender, route) if in_frame and is_id(sender) and is_usable(route, dimensions) else None
