"""An `Annex` as ten numbers that read as zero, so that it fits where a state message of version 1 has zeros.

Each number is a float64 whose top byte is 1, which makes it smaller than 1e-298. Its other seven bytes carry data.
docs/reference.md has the layout. Every rounding errs towards an older message and a shorter lease.
"""

import math
import struct
from collections.abc import Sequence

from dcbf_ros.core.messages import MOST_COURSE, MOST_ECHOES, UNTIMED, Annex, Echo, Ticket

VERSION = 2
SLOTS = 10
_HEAD = struct.Struct(f"<BIIBBHB{MOST_COURSE}f")
_ECHO = struct.Struct("<IIBhB")
_ECHO_STARTS = tuple(_HEAD.size + index * _ECHO.size for index in range(MOST_ECHOES))
_MARK = b"\x01"
_LEASE_UNIT, _ECHO_LEASE_UNIT, _HELD_UNIT = 1 / 16, 1 / 8, 0.002  # s
_MILLISECOND = 1e-3
_IS_COLUMN, _VOUCHED = 0x20, 0x80
_make = tuple.__new__  # Twice as quick as calling a NamedTuple, and a node makes four for each message.


def hide(data: bytes) -> tuple[float, ...]:
    """A number that reads as zero for each seven bytes of `data`."""
    marked = _MARK.join([data[start : start + 7] for start in range(0, len(data), 7)]) + _MARK
    return struct.unpack(f"<{len(data) // 7}d", marked)


def reveal(numbers: Sequence[float]) -> bytearray | None:
    """The inverse of `hide`, or None for other numbers."""
    data = bytearray(struct.pack(f"<{len(numbers)}d", *numbers))
    if data[7::8] != _MARK * len(numbers):
        return None
    del data[7::8]
    return data


def _pack_uptime(uptime: float) -> tuple[int, int]:
    """The low four bytes and the high one of a count of milliseconds."""
    high, low = divmod(0 if uptime < 0 else math.floor(uptime / _MILLISECOND + 1e-6) + 1, 2**32)
    return low, high


def _unpack_uptime(low: int, high: int) -> float:
    count = high << 32 | low
    return (count - 1) * _MILLISECOND if count else UNTIMED


def pack_annex(annex: Annex | None) -> tuple[float, ...]:
    """`SLOTS` numbers, which are exactly zero for None. Its ticket travels apart."""
    if annex is None:
        return (0.0,) * SLOTS
    shape = annex.column or annex.course
    flags = len(annex.echoes) | len(shape) << 2 | _IS_COLUMN * bool(annex.column)
    head = (VERSION, annex.boot, *_pack_uptime(annex.uptime), int(annex.lease / _LEASE_UNIT), annex.roster, flags)
    data = _HEAD.pack(*head, *shape, *(0.0,) * (MOST_COURSE - len(shape)))
    for echo in annex.echoes:
        held = max(min(math.floor((echo.held - _MILLISECOND) / _HELD_UNIT), 0x7FFF), -0x8000)
        lease = min(int(echo.lease / _ECHO_LEASE_UNIT), _VOUCHED - 1)
        data += _ECHO.pack(echo.boot, *_pack_uptime(echo.uptime), held, lease | _VOUCHED * echo.vouched)
    return hide(data.ljust(7 * SLOTS, b"\0"))


def unpack_annex(
    numbers: Sequence[float], ticket: Ticket | None = None, goal: tuple[float, ...] | None = None
) -> Annex | None:
    """The inverse of `pack_annex`. None also for a later version, of which only version 1's part can be read."""
    data = reveal(numbers)
    if data is None or data[0] != VERSION:
        return None
    head = _HEAD.unpack_from(data)
    _, boot, low, high, lease, roster, flags = head[:-MOST_COURSE]
    echoes = []
    for start in _ECHO_STARTS[: flags & MOST_ECHOES]:
        whose, echo_low, echo_high, held, last = _ECHO.unpack_from(data, start)
        uptime, granted = _unpack_uptime(echo_low, echo_high), (last & ~_VOUCHED) * _ECHO_LEASE_UNIT
        echoes.append(_make(Echo, (whose, uptime, held * _HELD_UNIT, granted, last >= _VOUCHED)))
    given = head[-MOST_COURSE:][: flags >> 2 & 7]
    course, column = ((), given) if flags & _IS_COLUMN else (given, ())
    uptime = _unpack_uptime(low, high)
    return _make(Annex, (boot, uptime, lease * _LEASE_UNIT, roster, tuple(echoes), course, column, ticket, goal))
