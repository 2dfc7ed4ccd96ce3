"""Reading PGM, and its kin PBM and PPM. Pillow shifts the pixels after a CRLF, and before 9.2 reads no ASCII."""

from __future__ import annotations

import re
from typing import BinaryIO

import numpy as np

from dcbf_ros.core.ops import Array
from dcbf_ros.core.world.room.grid import check_size

#: How such a file starts. Notepad may put a byte-order mark first.
MAGIC = re.compile(rb"(?:\xef\xbb\xbf)?P([1-6])(?=[\s#])")
_COMMENT = re.compile(rb"#[^\r\n]*")
_NUMBER = re.compile(rb"(?:\s|#[^\r\n]*[\r\n])+(\d{1,9})(?=[\s#])")
_LINE_END = re.compile(rb"[ \t]*(?:#[^\r\n]*)?\r*\n")
_LONGEST_HEADER = 65_536  # bytes
_DEEPEST = 65_535


def read_netpbm(file: BinaryIO) -> tuple[Array, int]:
    """The values (rows, columns, 1 or 3) of a file that starts with `MAGIC`, and that of white. Raises ValueError."""
    head = file.read(_LONGEST_HEADER)
    token = MAGIC.match(head)
    assert token is not None
    kind, numbers = int(token[1]), []
    is_bitmap, channels = kind in (1, 4), 3 if kind in (3, 6) else 1
    for name in ("width", "height") if is_bitmap else ("width", "height", "value of white"):
        if not (token := _NUMBER.match(head, token.end())):
            raise ValueError(f"its header has no {name}")
        numbers.append(int(token[1]))
    columns, rows, white = (*numbers, 1)[:3]
    check_size(rows, columns)
    if not 0 < white <= _DEEPEST:
        raise ValueError(f"its header's value of white, {white}, is not from 1 to {_DEEPEST}")
    file.seek(token.end())
    body, count = file.read(), rows * columns * channels
    if kind <= 3:
        values = _ascii(body, count, is_bitmap)
    elif is_bitmap:
        packed = _binary(body, rows * ((columns + 7) // 8)).reshape(rows, -1)
        values = np.unpackbits(packed, axis=1, count=columns)
    else:
        depth = 1 if white < 256 else 2
        values = _binary(body, count * depth).view(f">u{depth}")
    if values.max() > white:
        raise ValueError(f"it has a value of {values.max()}, and its header says that white is {white}")
    return (1 - values if is_bitmap else values).reshape(rows, columns, channels), white


def _ascii(body: bytes, count: int, is_bitmap: bool) -> Array:
    body = _COMMENT.sub(b"", body)
    if stray := re.search(rb"[^\d\s]", body):
        raise ValueError(f"it has {stray[0].decode('latin-1')!r} among its values, which must be whole numbers")
    if is_bitmap:  # Its digits need no spaces between them.
        values = np.frombuffer(b"".join(body.split()), np.uint8) - ord("0")
    else:
        values = np.fromstring(body.strip(), np.int64, sep=" ")
    if len(values) != count:
        raise ValueError(f"it has {len(values)} values, and its header calls for {count}")
    return values


def _binary(body: bytes, size: int) -> Array:
    """The `size` bytes of pixels. The format has one byte of space before them, and editors leave a whole line end."""
    line_end = _LINE_END.match(body)
    start = line_end.end() if line_end and len(body) - line_end.end() >= size else 1
    surplus = len(body) - start - size
    if surplus < 0:
        raise ValueError(f"it is cut short: {-surplus} bytes of its pixels are missing")
    if body[:start].endswith(b"\r\n") and body[start + size :].strip():
        raise ValueError("a change of line endings has added bytes to its pixels: copy it again, as a binary file")
    return np.frombuffer(body, np.uint8, size, start)
