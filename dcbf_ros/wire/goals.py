"""A goal, in the three numbers that hold a ticket's route while there is one. docs/reference.md has the layout."""

import struct
from collections.abc import Sequence

from dcbf_ros.wire.annex import hide, reveal

_GOAL = struct.Struct("<B3f8x")  # the number of coordinates, and the offset from the sender
_FURTHEST = 1e9  # m


def pack_goal(goal: Sequence[float], position: Sequence[float]) -> tuple[float, ...] | None:
    """Three numbers that read as zero, for a sender at `position` (3,). None for what is no goal."""
    offset = [end - start for end, start in zip(goal, position, strict=False)]
    if len(goal) not in (2, 3) or not all(abs(part) < _FURTHEST for part in offset):
        return None
    return hide(_GOAL.pack(len(goal), *[*offset, 0.0][:3]))


def unpack_goal(numbers: Sequence[float], position: Sequence[float]) -> tuple[float, ...] | None:
    """The inverse of `pack_goal`. None for anything that it would not write."""
    if not (numbers[0] and (data := reveal(numbers))):
        return None
    size, *offset = _GOAL.unpack(data)
    if size not in (2, 3) or not all(abs(part) < _FURTHEST for part in offset):
        return None
    return tuple(start + part for start, part in zip(position[:size], offset, strict=False))
