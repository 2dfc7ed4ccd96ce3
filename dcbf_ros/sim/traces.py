"""Reading recorded delays from a CSV file, as loggers and spreadsheets write it."""

from __future__ import annotations

import csv
import math
import os
import re
from collections.abc import Iterator
from itertools import chain, islice, zip_longest
from typing import NamedTuple

import numpy as np

from dcbf_ros.core.config import MEGABYTE, NOT_UNICODE, UNDECODED, ConfigError, comma_fault, read_text
from dcbf_ros.core.notices import say_once
from dcbf_ros.core.ops import Array

# A day at 20 Hz is 1.7 million rows.
MOST_BYTES = 50 * MEGABYTE
MOST_LINES = 2_000_000
_LONGEST_LINE = MEGABYTE  # characters
HEADER_WITHIN = 1000  # lines
_DOUBTFUL_MEDIAN = 5.0  # s; no fleet moves on so slow a radio

_SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "\u03bcs", "usec", "micros", "microsecond", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nsec", "nanos", "nanosecond", "nanoseconds"), 1e-9),
}
_HEADER = re.compile(rf"[# ]*delay(?:[ _/]*(?:in )?[(\[]?({'|'.join(_SECONDS_IN)})[)\]]?)?")
_WITH_UNIT = re.compile(rf"(.*[\d.]) ?({'|'.join(_SECONDS_IN)})")
_UNIT_IN_PROSE = re.compile(
    rf"(?<!\d )(?<![\w{UNDECODED}])(ms|[\u00b5\u03bc{UNDECODED}]s|(?i:msec|(?:milli|micro|nano)seconds))\b"
)
_RATE_UNIT = re.compile(r"(1|[a-z]+)/s(\^?2)?")
_SPREADSHEET_ERROR = re.compile(r"#(N/?[ABDV]|[^\sa-z]+[!?])")  # #N/A and #DIV/0!, in any of its languages
_LOST = {"", "lost", "nan", "inf", "na", "n/a"}
_NO_UNIT = {"", "-", "--", "\u2013", "\u2014"}
_AROUND_UNIT = "#()[] "
_SUMMARIES = {"total", "sum", "mean", "average", "median", "min", "max"}


class _Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def is_comment(self) -> bool:
        """A spreadsheet's errors start with # too, and it fills a column that is too narrow with them."""
        first = self.cells[0]
        too_narrow = len(first) > 2 and not first.strip("#") and any(self.cells[1:])
        return first.startswith("#") and not (too_narrow or _SPREADSHEET_ERROR.fullmatch(first))


class _Header(NamedTuple):
    row: _Row
    delimiter: str
    column: int
    unit: str | None
    unit_column: int | None


class _UnitColumn:
    """Gives each row's unit. A column headed `unit` may also name robots, and then it says nothing."""

    def __init__(self, column: int | None, stated: str | None) -> None:
        self._column, self._stated = column, stated
        self._in_use = False
        self._without: _Row | None = None

    def seconds_in(self, row: _Row) -> float:
        if self._column is None:
            return _SECONDS_IN[self._stated or "s"]
        if f"{UNDECODED}s" in row.cells[self._column :][:1]:
            raise ConfigError(f"line {row.line}: {NOT_UNICODE}")
        unit = _unit_in(row, self._column)
        self._in_use = self._in_use or bool(unit)
        if not (unit or self._stated or self._without):
            self._without = row
        if self._in_use and self._without:
            raise ConfigError(f"line {self._without.line}: has no unit, though others have: give it s, ms, us or ns")
        return _SECONDS_IN[unit or self._stated or "s"]


def read_trace(path: str | os.PathLike[str]) -> Array:
    """Delays in seconds, in the order sent, with infinity for a lost message.

    The file has a column headed `delay`, and a row per message. The unit is seconds, unless the header (`delay_ms`),
    a row of units under it, a column headed `unit` or the cell itself names another. `lost`, or an empty cell in a
    row that has others, marks a loss. Other columns, comments, and anything above the header are ignored.
    """
    text = read_text(path, MOST_BYTES, legacy=True)
    try:
        if text.count("\n") > MOST_LINES:
            raise ConfigError(f"is longer than the limit of {MOST_LINES:,} lines: keep a part of it")
        lines = text.split("\n")
        if len(longest := max(lines, key=len)) > _LONGEST_LINE:
            number = lines.index(longest) + 1
            raise ConfigError(f"line {number}: has {len(longest):,} characters: write one row for each message")
        delays = np.array(_delays(lines))
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from None
    heard = delays[np.isfinite(delays)]
    if len(heard) and (median := np.median(heard)) >= _DOUBTFUL_MEDIAN:
        say_once(
            f"{path}: its median delay is {median:g} s. If the unit is wrong, head the column delay_ms or delay_us."
        )
    return delays


def _delays(lines: list[str]) -> list[float]:
    header = _find_header(lines)
    rows = _rows(lines, header)
    prose = list(enumerate(lines[: header.row.line - 1], 1))
    unit, first = header.unit, []
    for row in rows:
        if stated := _unit_row(row, header):
            _require_same_unit(row, stated, unit)
            unit = stated
        elif row.is_comment:
            prose.append((row.line, " ".join(row.cells)))
        else:
            first = [row, *islice(rows, 1)]
            break
    if first and _is_blank_unit_row(first[0], first[-1], header.column):
        del first[0]
    delays, filled, own_units = [], False, _UnitColumn(header.unit_column, unit)
    for row in chain(first, rows):
        if row.is_comment:
            _require_same_unit(row, _unit_in(row, header.column), unit or "s")
        elif row.cells != header.row.cells:
            delays.append(_delay(row, header, own_units))
            filled = filled or bool(row.cells[header.column])
    if not delays:
        raise ConfigError("has no rows under its header, other than comments, which start with #")
    if not filled:
        raise ConfigError("its delay column is empty: if no message ever came, write 'lost' there")
    if unit is None:
        _refuse_unit_in_prose(prose)
    return delays


def _find_header(lines: list[str]) -> _Header:
    """The last line that heads a delay column before any number stands in that column: a title may say `Delay` too."""
    header = None
    for number, line in enumerate(lines[:HEADER_WITHIN], 1):
        if header and any(cell[:1].isdigit() for cell in _cells(line, header.delimiter)[header.column :][:1]):
            break
        if "delay" not in line.casefold():
            continue
        for delimiter in ",;\t|":
            cells = _cells(line, delimiter)
            found = [
                (place, match) for place, cell in enumerate(cells) if (match := _HEADER.fullmatch(cell.casefold()))
            ]
            if found and not (header and line.startswith("#")):
                column, match = found[0]
                if sum(other[1] == match[1] for _, other in found) > 1:
                    raise ConfigError(f"line {number}: two columns are headed '{cells[column]}': rename one")
                units = next((place for place, cell in enumerate(cells) if cell.lower() in ("unit", "units")), None)
                header = _Header(_Row(number, cells), delimiter, column, match[1], units)
                break
    if header is None:
        where = f" in its first {HEADER_WITHIN:,} lines" if len(lines) > HEADER_WITHIN else ""
        raise ConfigError(f"has no column headed 'delay' (seconds) or 'delay_ms'{where}")
    return header


def _cells(line: str, delimiter: str) -> list[str]:
    start = line[: csv.field_size_limit()]  # No header is longer, and a file of another kind may be all one line.
    try:
        return [cell.strip() for cell in next(csv.reader([start], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:
        return []


def _rows(lines: list[str], header: _Header) -> Iterator[_Row]:
    """The rows under the header that are not blank."""
    # A quote that is never closed takes in every later row, and so also the empty line that is added here.
    reader = csv.reader([*lines[header.row.line :], ""], delimiter=header.delimiter, skipinitialspace=True)
    line = header.row.line + 1
    try:
        for cells in reader:
            if cells and header.row.line + reader.line_num > len(lines):
                raise csv.Error("a quote is never closed")
            stripped = [cell.strip() for cell in cells]
            # A lone "" is how pandas writes a missing value in a file of one column.
            if any(stripped) or (len(header.row.cells) == 1 and lines[line - 1 : line] == ['""']):
                yield _Row(line, stripped)
            line = header.row.line + reader.line_num + 1
    except csv.Error as error:
        raise ConfigError(f"line {line}: is not CSV: {error}") from None


def _unit_in(row: _Row, column: int) -> str | None:
    word = "".join(row.cells[column:][:1]).strip(_AROUND_UNIT).casefold()
    return word if word in _SECONDS_IN else None


def _require_same_unit(row: _Row, stated: str | None, above: str | None) -> None:
    if stated and above and _SECONDS_IN[stated] != _SECONDS_IN[above]:
        raise ConfigError(f"line {row.line}: gives the unit {stated}, but {above} stands above it: keep one")


def _unit_row(row: _Row, header: _Header) -> str | None:
    """The unit, if this row states one for the delay column."""
    if unit := _unit_in(row, header.column):
        return unit
    cell = "".join(row.cells[header.column :][:1])
    if row.cells[0] == "#" and len(row.cells) == len(header.row.cells) and cell.strip(_AROUND_UNIT) not in _NO_UNIT:
        cause = NOT_UNICODE if UNDECODED in cell else f"'{cell:.40}' is not a unit of delay: use s, ms, us or ns"
        raise ConfigError(f"line {row.line}: {cause}")
    return None


def _is_blank_unit_row(row: _Row, below: _Row, column: int) -> bool:
    """Whether the first row is one of units that gives none for the delay, such as `-,` or `no.,-`. It is no loss."""
    words = [cell.strip("()[]").casefold() for cell in row.cells]
    if "".join(words[column:][:1]) not in _NO_UNIT | {"n/a"}:
        return False
    others = [pair for place, pair in enumerate(zip_longest(words, below.cells, fillvalue="")) if place != column]
    if any(re.search(r"\d|^#.", word) and not _RATE_UNIT.fullmatch(word) for word, _ in others):
        return False
    return any(word in _NO_UNIT or word in _SECONDS_IN or under[:1].isdigit() for word, under in others if word)


def _refuse_unit_in_prose(prose: list[tuple[int, str]]) -> None:
    """A remark is no place to take a unit from, but reading milliseconds as seconds is worse."""
    for line, text in prose:
        if match := _UNIT_IN_PROSE.search(text):
            unit = match[1].replace(UNDECODED, "\u00b5")
            raise ConfigError(
                f"line {line}: speaks of {unit}, but the header has no unit: write delay_s, delay_ms or delay_us"
            )


def _delay(row: _Row, header: _Header, units: _UnitColumn) -> float:
    line, cells = row
    if any(cells[len(header.row.cells) :]):
        raise ConfigError(f"line {line}: has more cells than the header: if that is a decimal comma, write a point")
    if header.column >= len(cells):
        raise ConfigError(f"line {line}: has no delay cell: remove the line, or write 'lost' there")
    if cells[0].lower().rstrip(":") in _SUMMARIES:
        raise ConfigError(f"line {line}: '{cells[0]}' marks a summary, and not a message: remove the line")
    text = cells[header.column]
    if text.lower() in _LOST:
        return math.inf
    number = text.replace("\u2212", "-")
    if text[-1].isalpha() and (match := _WITH_UNIT.fullmatch(number.casefold())):
        number, unit = match[1], _SECONDS_IN[match[2]]
    else:
        unit = units.seconds_in(row)
    try:
        value = float(number)
    except ValueError:
        fix = "mend the spreadsheet's formula," if _SPREADSHEET_ERROR.fullmatch(text) else "write a plain number,"
        fault = comma_fault(number[:40]) or f"is not a delay: {fix} or mark it 'lost'"
        raise ConfigError(f"line {line}: {text[:40]!r} {fault}") from None
    if not value >= 0:
        raise ConfigError(f"line {line}: a delay cannot be {text}: remove any clock offset from the trace")
    return value * unit
