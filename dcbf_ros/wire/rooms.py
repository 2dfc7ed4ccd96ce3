"""Scans and maps: to and from their ROS messages, and the JSON of a step record."""

import array
import base64
import struct
import zlib
from typing import Any

import numpy as np

from dcbf_ros import Scan
from dcbf_ros.core.world.room.grid import Grid, check_size
from dcbf_ros.wire import MessageTypes
from dcbf_ros.wire.cdr import AFTER_STAMP, ENCODINGS, next_float
from dcbf_ros.wire.motion import to_pose
from dcbf_ros.wire.quaternions import yaw_of
from dcbf_ros.wire.stamps import to_header, to_stamp

Packed = dict[str, Any]
_RANGES = "<f4"  # as in a LaserScan
_QUICKEST = 1  # of zlib's levels; a map is mostly runs


def read_scan(message: Any, stamp: float, mount: tuple[float, float, float]) -> Scan:
    """A LaserScan, whose first beam was measured at `stamp`."""
    ranges, limits = np.asarray(message.ranges, _RANGES), (message.range_min, message.range_max)
    return Scan(stamp, message.angle_min, message.angle_increment, ranges, *limits, mount, message.time_increment)


def read_grid(message: Any) -> Grid:
    """An OccupancyGrid. Raises ValueError for one that is no map."""
    info = message.info
    check_size(info.height, info.width)
    if len(message.data) != info.height * info.width:
        raise ValueError(f"it has {len(message.data)} cells, and not {info.width} x {info.height}")
    origin = (info.origin.position.x, info.origin.position.y, yaw_of(info.origin.orientation))
    # The message has 0.05 as the nearest 32-bit float, and a file has it exactly.
    resolution = float(str(np.float32(info.resolution)))
    return Grid(np.asarray(message.data, np.int8).reshape(info.height, info.width), resolution, origin)


def repeats_grid(packet: bytes, earlier: bytes) -> bool:
    """Whether two serialised OccupancyGrids differ only in their times. It copies no cells, so a large map is quick."""
    try:
        (head, _), (earlier_head, cells) = _split_grid(packet), _split_grid(earlier)
    except (KeyError, struct.error):
        return False
    return head == earlier_head and len(packet) == len(earlier) and packet.endswith(cells)


def _split_grid(packet: bytes) -> tuple[tuple[Any, ...], memoryview]:
    """The frame, resolution, size and origin, and the bytes after them."""
    encoding = ENCODINGS[packet[:2]]
    frame, place = encoding.read_string(packet, AFTER_STAMP)
    sizes, origin = struct.Struct(f"{encoding.order}8xfII"), struct.Struct(f"{encoding.order}7d")
    start = next_float(place + sizes.size)
    head = (frame, *sizes.unpack_from(packet, place), *origin.unpack_from(packet, start))
    return head, memoryview(packet)[start + origin.size :]


def write_scan(types: MessageTypes, scan: Scan, frame: str, period: float) -> Any:
    """The LaserScan of a lidar that sweeps every `period` s."""
    ranges = array.array("f", np.asarray(scan.ranges, np.float32).tobytes())
    return types["sensor_msgs/msg/LaserScan"](
        header=to_header(types, scan.stamp, frame),
        angle_min=scan.angle_min,
        angle_max=scan.angle_min + scan.angle_increment * (len(ranges) - 1),
        angle_increment=scan.angle_increment,
        time_increment=scan.time_increment,
        scan_time=period,
        range_min=scan.range_min,
        range_max=scan.range_max,
        ranges=ranges,
        intensities=array.array("f"),
    )


def write_grid(types: MessageTypes, grid: Grid, frame: str) -> Any:
    """Its OccupancyGrid."""
    (height, width), (x, y, yaw) = grid.occupancy.shape, grid.origin
    origin, never = to_pose(types, (x, y, 0.0), yaw), to_stamp(types, 0.0)
    info = types["nav_msgs/msg/MapMetaData"](
        map_load_time=never, resolution=grid.resolution, width=width, height=height, origin=origin
    )
    cells = array.array("b", grid.occupancy.tobytes())
    return types["nav_msgs/msg/OccupancyGrid"](header=to_header(types, 0.0, frame), info=info, data=cells)


def pack_scan(scan: Scan) -> Packed:
    """Its fields, with the ranges as base64 of little-endian 32-bit floats."""
    return {**vars(scan), "mount": list(scan.mount), "ranges": _text(np.asarray(scan.ranges, _RANGES).tobytes())}


def unpack_scan(packed: Packed) -> Scan:
    return Scan(**{**packed, "ranges": np.frombuffer(base64.b64decode(packed["ranges"]), _RANGES)})


def pack_grid(grid: Grid) -> Packed:
    """Its fields, with the cells as base64 of the zlib of their bytes."""
    cells = _text(zlib.compress(grid.occupancy.tobytes(), _QUICKEST))
    return {
        "shape": list(grid.occupancy.shape),
        "resolution": grid.resolution,
        "origin": list(grid.origin),
        "cells": cells,
    }


def unpack_grid(packed: Packed) -> Grid:
    """Raises ValueError for a damaged one, without inflating more than its shape allows."""
    rows, columns = map(int, packed["shape"])
    check_size(rows, columns)
    try:
        cells = zlib.decompressobj().decompress(base64.b64decode(packed["cells"]), rows * columns)
    except zlib.error as error:
        raise ValueError(f"its map is damaged: {error}") from None
    origin = tuple(map(float, packed["origin"]))
    return Grid(np.frombuffer(cells, np.int8).reshape(rows, columns), float(packed["resolution"]), origin)


def _text(data: bytes) -> str:
    return base64.b64encode(data).decode("ascii")
