"""Reading YAML as people save it into dataclasses whose fields carry their own documentation and range."""

from __future__ import annotations

import codecs
import dataclasses
import difflib
import json
import math
import os
import re
import reprlib
import types
import typing
from collections.abc import Mapping, Sequence, ValuesView
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

import yaml

from dcbf_ros.core.resources import find_config, shipped_configs

T = TypeVar("T")
MEGABYTE = 1_000_000
# Limits of a YAML or JSON file. A fleet file of a thousand robots has about 60 kB, 8,000 values and 5 levels.
MOST_BYTES = MEGABYTE
MOST_VALUES = 50_000
MOST_LEVELS = 32
UNDECODED = "\ufffd"  # Stands for a byte of a legacy code page.
NOT_UNICODE = "is not Unicode text: save the file as UTF-8"
_TOO_DEEP = f"is nested deeper than the limit of {MOST_LEVELS} levels"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class ConfigError(ValueError):
    """A mistake in a user's file, in one line: the file, the key and the fix."""


def setting(
    default: Any = dataclasses.MISSING,
    doc: str = "",
    low: float | None = None,
    high: float | None = None,
    choices: Sequence[str] | None = None,
) -> Any:
    """A dataclass field with its description and inclusive range, or its choices."""
    return dataclasses.field(default=default, metadata={"doc": doc, "low": low, "high": high, "choices": choices})


def read_text(path: str | os.PathLike[str], most_bytes: int = MOST_BYTES, *, legacy: bool = False) -> str:
    """A text file in UTF-8, UTF-16 or UTF-32, with any line ending.

    With `legacy`, a line in another code page keeps its ASCII, and has UNDECODED for the rest. No code page is
    guessed, so the caller must refuse that mark wherever the text matters.
    """
    try:
        with Path(path).open("rb") as file:
            raw = file.read(most_bytes + 1)
    except OSError as error:
        raise ConfigError(f"{path}: cannot be read: {error.strerror}") from error
    if len(raw) > most_bytes:
        raise ConfigError(f"{path}: is larger than the limit of {most_bytes / MEGABYTE:g} MB: is it the right file?")
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if not legacy or encoding != "utf-8":
            line = raw.count(b"\n", 0, error.start) + 1
            raise ConfigError(f"{path}: line {line} {NOT_UNICODE}") from error
        text = "".join(map(_decode_line, raw.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)))
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").replace("\u00a0", " ")


def _decode_line(line: bytes) -> str:
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        return line.decode("ascii", errors="replace")


class _BoundedLoader(yaml.SafeLoader):
    """Stops at the first value beyond a limit. An alias counts as all that it stands for."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._level = self._values = self._characters = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        event = self.peek_event()  # type: ignore[no-untyped-call]
        line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            node = super().compose_node(parent, index)
            self._count_again(node, self._level, line)
            return node
        self._count(getattr(event, "value", ""), self._level, line)
        self._level += 1
        node = super().compose_node(parent, index)
        self._level -= 1
        return node

    def _count_again(self, node: Any, level: int, line: int) -> None:
        if node.end_mark is None:
            raise ConfigError(f"line {line}: an alias stands for something that holds it")
        self._count(node.value if isinstance(node, yaml.ScalarNode) else "", level, line)
        if isinstance(node, yaml.CollectionNode):
            for child in chain(*node.value) if isinstance(node, yaml.MappingNode) else node.value:
                self._count_again(child, level + 1, line)

    def _count(self, text: str, level: int, line: int) -> None:
        self._values += 1
        self._characters += len(text)
        if UNDECODED in text:
            raise ConfigError(f"line {line} {NOT_UNICODE}")
        if level > MOST_LEVELS:
            raise ConfigError(f"line {line}: {_TOO_DEEP}")
        if self._values > MOST_VALUES or self._characters > MOST_BYTES:
            limit = f"{MOST_VALUES:,} values" if self._values > MOST_VALUES else f"{MOST_BYTES / MEGABYTE:g} MB"
            raise ConfigError(f"line {line}: the file passes the limit of {limit}, with any aliases written out")


class _Loader(_BoundedLoader):
    """Refuses what YAML would misread in silence: repeated keys, `[0,5, 1]`, octal `010` and base-60 `1:30`."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise ConfigError(f"line {key.start_mark.line + 1}: '{key.value}' is repeated: keep one")
                seen.add(key.value)
        return super().construct_mapping(node, deep)

    def construct_sequence(self, node: yaml.SequenceNode, deep: bool = False) -> list[Any]:
        pairs = list(zip(node.value, node.value[1:], strict=False))
        glued = [(a, b) for a, b in pairs if b.start_mark.index - a.end_mark.index == 1]
        if node.flow_style and len(glued) < len(pairs):  # `[1,2,3]` is merely terse; mixed spacing is the sign
            for a, b in glued:
                if _DECIMAL_COMMA.fullmatch(f"{a.value},{b.value}"):
                    raise ConfigError(
                        f"line {a.start_mark.line + 1}: '{a.value},{b.value}' looks like a decimal comma: "
                        f"write {a.value}.{b.value}, or put a space after every comma"
                    )
        return super().construct_sequence(node, deep)


def _construct_number(loader: yaml.SafeLoader, node: yaml.ScalarNode) -> int | float | str:
    for kind in (int, float):
        try:
            return kind(node.value)
        except ValueError:
            continue
    return str(node.value)


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?$"), list("-+.0123456789")
)
_Loader.add_constructor("tag:yaml.org,2002:float", _construct_number)
_Loader.add_constructor("tag:yaml.org,2002:int", _construct_number)


def read_yaml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A YAML file whose top level is `key: value` pairs."""
    text = read_text(path, legacy=True)
    try:
        content = yaml.load(text, _Loader)
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from None
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        if UNDECODED in "".join(text.split("\n")[line - 1 : line]).partition("#")[0]:
            raise ConfigError(f"{path}: line {line} {NOT_UNICODE}") from None
        hint = "indent with spaces, not tabs" if "\\t" in str(error.problem) else "check its indentation and brackets"
        if "escape" in str(error.problem):
            hint = "in double quotes a \\ starts an escape, so write a Windows path with / or in single quotes"
        raise ConfigError(f"{path}: line {line}: {error.problem}: {hint}") from None
    except (yaml.YAMLError, ValueError, TypeError, LookupError, AttributeError) as error:  # as from `!!bool 7`
        raise ConfigError(f"{path}: is not YAML: {' '.join(str(error).split())}") from None
    if not isinstance(content, dict):
        raise ConfigError(f"{path}: must hold `key: value` lines")
    return content


def parse_json(text: str) -> Any:
    """As `json.loads`, within the limit on nesting. Raises ValueError."""
    try:
        content = json.loads(text)
    except RecursionError:
        raise ConfigError(f"it {_TOO_DEEP}") from None
    values = [content]
    for _ in range(MOST_LEVELS + 1):
        groups = (value.values() if isinstance(value, dict) else value for value in values)
        values = [item for group in groups if isinstance(group, list | ValuesView) for item in group]
    if values:
        raise ConfigError(f"it {_TOO_DEEP}")
    return content


def read_layered(kind: str, name_or_path: str | os.PathLike[str]) -> tuple[dict[str, Any], Path]:
    """A profile or recipe, laid over the shipped one that its `base` key names. Its name defaults to the file's."""
    path = find_config(kind, name_or_path)
    content = {"name": path.stem, **read_yaml(path)}
    base = content.pop("base", None)
    if base is None:
        return content, path
    if str(base).lower() not in shipped_configs(kind):
        raise ConfigError(f"{path}: base: '{base}' is not shipped: choose from {', '.join(shipped_configs(kind))}")
    return _overlay(read_layered(kind, str(base))[0], content), path


def _overlay(below: dict[str, Any], above: dict[str, Any]) -> dict[str, Any]:
    merged = dict(below)
    for key, value in above.items():
        nested = isinstance(value, dict) and isinstance(below.get(key), dict)
        merged[key] = _overlay(below[key], value) if nested else value
    return merged


def build(kind: type[T], mapping: Any, source: str) -> T:
    """The dataclass `kind`, checked, from a mapping that came from the file `source`."""
    try:
        return typing.cast(T, _build(kind, mapping, ""))
    except ConfigError as error:
        raise ConfigError(f"{source}: {error}") from None


@cache
def _hints(kind: type) -> dict[str, Any]:
    return typing.get_type_hints(kind)


def _build(kind: Any, mapping: Any, where: str) -> Any:
    if not isinstance(mapping, Mapping):
        raise ConfigError(f"{where or 'the top level'}: must hold `key: value` pairs, not {reprlib.repr(mapping)}")
    fields = {field.name: field for field in dataclasses.fields(kind) if field.init}
    prefix = f"{where}." if where else ""
    for key in mapping:
        if key not in fields:
            close = difflib.get_close_matches(str(key).lower(), fields, 1)
            fix = f"did you mean '{close[0]}'?" if close else f"use one of {', '.join(fields)}"
            if str(key).isdigit():  # `{radius: 0,1}` splits at the comma
                fix = "if this follows a decimal comma, write a point"
            raise ConfigError(f"{prefix}{key}: unknown key: {fix}")
    values = {}
    for name, field in fields.items():
        if name in mapping:
            values[name] = _convert(_hints(kind)[name], mapping[name], prefix + name, field.metadata)
        elif field.default is dataclasses.MISSING and field.default_factory is dataclasses.MISSING:
            raise ConfigError(f"{prefix}{name}: is missing: add it. {field.metadata.get('doc', '')}".strip())
    try:
        return kind(**values)
    except ValueError as error:
        raise ConfigError(f"{prefix}{error}") from None


def _convert(kind: Any, value: Any, where: str, rules: Mapping[str, Any]) -> Any:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        if value is None and type(None) in arguments:
            return None
        return _convert(arguments[0], value, where, rules)
    if dataclasses.is_dataclass(kind):
        return _build(kind, value, where)
    if origin is dict:
        if not isinstance(value, Mapping):
            raise ConfigError(f"{where}: must hold `name: value` pairs, not {reprlib.repr(value)}")
        return {str(key): _convert(arguments[1], item, f"{where}.{key}", rules) for key, item in value.items()}
    if origin in (tuple, list):
        if not isinstance(value, (list, tuple)):
            raise ConfigError(f"{where}: {reprlib.repr(value)} must be a list: write it in [brackets]")
        kinds = arguments if origin is tuple and Ellipsis not in arguments else arguments[:1] * len(value)
        if len(kinds) != len(value):
            raise ConfigError(f"{where}: needs {len(kinds)} values, not {len(value)} (decimals take a point)")
        return origin(_convert(kinds[i], item, f"{where}[{i}]", rules) for i, item in enumerate(value))
    return value if kind is Any else _scalar(kind, value, where, rules)


def _scalar(kind: type, value: Any, where: str, rules: Mapping[str, Any]) -> Any:
    if value is None or isinstance(value, (list, tuple, dict)):
        raise ConfigError(f"{where}: needs a single value, not {'nothing' if value is None else reprlib.repr(value)}")
    text = str(value).strip()
    if kind is bool:
        if text.lower() not in _TRUTH:
            raise ConfigError(f"{where}: '{text}' must be true or false")
        return _TRUTH[text.lower()]
    if kind in (int, float):
        return _number(kind, text, where, rules)
    if not rules.get("choices"):
        return kind(text)
    for choice in rules["choices"]:
        if choice.lower() == text.lower():
            return choice
    raise ConfigError(f"{where}: '{text}' is not a choice: use one of {', '.join(rules['choices'])}")


def comma_fault(text: str) -> str:
    """What to tell someone who wrote a number with a comma. Empty if `text` is no such number."""
    decimal, grouped = _DECIMAL_COMMA.fullmatch(text), _GROUPED.fullmatch(text)
    pointed, plain = text.replace(",", "."), text.replace(",", "")
    if decimal and grouped:
        return f"has a comma: write {plain} if it marks thousands, or {pointed} if it is a decimal comma"
    if grouped:
        return f"has commas between thousands: write {plain}"
    return f"has a decimal comma: write {pointed}" if decimal else ""


def _number(kind: type, text: str, where: str, rules: Mapping[str, Any]) -> Any:
    try:
        number = float(text.replace("\u2212", "-"))
    except ValueError:
        if fault := comma_fault(text):
            raise ConfigError(f"{where}: '{text}' {fault}") from None
        raise ConfigError(f"{where}: '{text}' must be a plain number, in SI units") from None
    if not math.isfinite(number) or (kind is int and not number.is_integer()):
        raise ConfigError(f"{where}: '{text}' must be a {'whole' if kind is int else 'finite'} number")
    low, high = rules.get("low"), rules.get("high")
    if low is not None and number < low:
        raise ConfigError(f"{where}: {text} is too small: use at least {low:g}")
    if high is not None and number > high:
        raise ConfigError(f"{where}: {text} is too large: use at most {high:g}")
    return kind(number)
