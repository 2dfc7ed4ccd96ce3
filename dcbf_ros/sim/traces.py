"""Reading recorded delays from a CSV file."""

from __future__ import annotations

import csv
import math
import os
import re

import numpy as np

from dcbf_ros.core.config import ConfigError, read_text
from dcbf_ros.core.ops import Array

_HEADER = re.compile(r"delay(?:[ _]*[(\[]?(s|ms)[)\]]?)?")
_LOST = {"", "lost", "nan", "inf", "na", "n/a"}


def read_trace(path: str | os.PathLike[str]) -> Array:
    """Delays in seconds, in the order sent, with infinity for a lost message.

    The file has a column headed `delay` (or `delay_s`, or `delay_ms`), and a row per message. `lost`, or an empty
    cell in a row that has others, marks a loss. Other columns, and anything above the header, are ignored.
    """
    lines = read_text(path).split("\n")
    header, delimiter, column, unit = _find_header(lines, path)
    width = len(next(csv.reader([lines[header]], delimiter=delimiter)))
    delays = []
    rows = csv.reader(lines[header + 1 :], delimiter=delimiter, skipinitialspace=True)
    for row in rows:
        cells = [cell.strip() for cell in row]
        if not any(cells) or cells[0].startswith("#"):
            continue
        where = f"{path}: line {header + 1 + rows.line_num}"
        if any(cells[width:]):
            raise ConfigError(f"{where}: has more cells than the header: if that is a decimal comma, write a point")
        if column >= len(cells):
            raise ConfigError(f"{where}: has no delay cell: remove the line, or write 'lost' there")
        text = cells[column]
        delays.append(math.inf if text.lower() in _LOST else _delay(text, where) * unit)
    if not delays:
        raise ConfigError(f"{path}: has no rows under its header")
    return np.array(delays)


def _find_header(lines: list[str], path: str | os.PathLike[str]) -> tuple[int, str, int, float]:
    for number, line in enumerate(lines):
        for delimiter in ",;\t|":
            for column, cell in enumerate(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])):
                if match := _HEADER.fullmatch(cell.strip().lower()):
                    return number, delimiter, column, 1e-3 if match[1] == "ms" else 1.0
    raise ConfigError(f"{path}: has no column headed 'delay' (seconds) or 'delay_ms'")


def _delay(text: str, where: str) -> float:
    try:
        value = float(text)
    except ValueError:
        fix = (
            f"write {text.replace(',', '.')} if that is a decimal comma" if "," in text else "write a number or 'lost'"
        )
        raise ConfigError(f"{where}: '{text}' is not a delay: {fix}") from None
    if not value >= 0:
        raise ConfigError(f"{where}: a delay cannot be {text}: remove any clock offset from the trace")
    return value
