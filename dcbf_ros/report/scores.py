"""The scores of many cells, as a printed table and as a CSV file. A row is what `dcbf eval --json` prints of one."""

from __future__ import annotations

import csv
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

Row = Mapping[str, Any]

FORMAT_VERSION = 1
#: What can differ between the cells of one run.
OPTIONS = ("profile", "layout", "robots", "delay", "latency", "loss", "steering", "mode")


def varied(rows: Sequence[Row]) -> list[str]:
    """The options that have more than one value in `rows`."""
    return [name for name in OPTIONS if len({row[name] for row in rows}) > 1]


def write_csv(rows: Sequence[Row], path: Path) -> None:
    """An interval takes two columns, such as `safe_low` and `safe_high`. What does not apply is empty."""
    flat = [_flattened(row) for row in rows]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(flat[0]))
        writer.writeheader()
        writer.writerows(flat)


def _flattened(row: Row) -> dict[str, Any]:
    flat: dict[str, Any] = dict.fromkeys(OPTIONS)
    for name, value in row.items():
        if (score := name.removesuffix("_interval")) != name:
            flat[score] = row.get(score)
            flat[f"{score}_low"], flat[f"{score}_high"] = value or (None, None)
        else:
            flat[name] = " ".join(map(str, value)) if name == "failed" else value
    return flat | {name: row.get(name) for name in ("trips", "starved")} | {"format_version": FORMAT_VERSION}


def _with_interval(name: str, digits: int) -> Callable[[Row], str]:
    return lambda row: "{1:.{0}f} [{2:.{0}f}, {3:.{0}f}]".format(digits, row[name], *row[f"{name}_interval"])


class Table:
    """Has a column for each option that differs among `cells`, so that its lines can be printed as they come."""

    def __init__(self, cells: Sequence[Row], shift: bool, room: bool) -> None:
        self._options = {name: max(len(f"{cell[name]}") for cell in cells) for name in varied(cells)}
        # The heading, the width and the text of each score.
        self._scores: list[tuple[str, int, Callable[[Row], str]]] = [
            ("safe", 17, _with_interval("safe", 2)),
            ("success", 17, _with_interval("success", 2)),
            ("throughput", 17, _with_interval("throughput", 2)) if shift else ("steps", 17, _with_interval("steps", 0)),
            ("closest", 7, lambda row: "" if row["closest"] is None else f"{row['closest']:.3f} m"),
            ("changed", 7, lambda row: f"{row['changed']:.1%}"),
        ]
        self._scores += [("starved", 0, lambda row: str(row["starved"]))] * shift
        self._scores += [("wall contacts", 0, lambda row: str(row["wall_contacts"]))] * room

    def header(self) -> str:
        return self._joined([*self._options, *(heading for heading, _, _ in self._scores)])

    def line(self, row: Row) -> str:
        return self._joined([*(f"{row[name]}" for name in self._options), *(text(row) for _, _, text in self._scores)])

    def _joined(self, texts: list[str]) -> str:
        columns = [*self._options.items(), *((heading, width) for heading, width, _ in self._scores)]
        widths = [max(len(heading), width) for heading, width in columns]
        return "  ".join(text.ljust(width) for text, width in zip(texts, widths, strict=True)).rstrip()
