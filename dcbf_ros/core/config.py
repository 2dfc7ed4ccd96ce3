"""Reading YAML as people save it into dataclasses whose fields carry their own documentation and range."""

from __future__ import annotations

import codecs
import dataclasses
import difflib
import math
import os
import re
import types
import typing
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import yaml

from dcbf_ros.core.resources import find_config, shipped_configs

T = TypeVar("T")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+")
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


def read_text(path: str | os.PathLike[str]) -> str:
    """A text file in UTF-8, UTF-16 or UTF-32, with any line ending."""
    try:
        raw = Path(path).read_bytes()
    except OSError as error:
        raise ConfigError(f"{path}: cannot be read: {error.strerror}") from error
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ConfigError(f"{path}: line {line} is not Unicode text: save the file as UTF-8") from error
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\u00a0", " ")


class _Loader(yaml.SafeLoader):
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
    "tag:yaml.org,2002:float", re.compile(r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"), list("-+.0123456789")
)
_Loader.add_constructor("tag:yaml.org,2002:float", _construct_number)
_Loader.add_constructor("tag:yaml.org,2002:int", _construct_number)


def read_yaml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A YAML file whose top level is `key: value` pairs."""
    text = read_text(path)
    try:
        content = yaml.load(text, _Loader)
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from None
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        hint = "indent with spaces, not tabs" if "\\t" in str(error.problem) else "check its indentation and brackets"
        raise ConfigError(f"{path}: line {line}: {error.problem}: {hint}") from None
    except (yaml.YAMLError, ValueError) as error:
        raise ConfigError(f"{path}: is not YAML: {' '.join(str(error).split())}") from None
    if not isinstance(content, dict):
        raise ConfigError(f"{path}: must hold `key: value` lines")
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
        raise ConfigError(f"{where or 'the top level'}: must hold `key: value` pairs, not {mapping!r}")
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
            raise ConfigError(f"{where}: must hold `name: value` pairs, not {value!r}")
        return {str(key): _convert(arguments[1], item, f"{where}.{key}", rules) for key, item in value.items()}
    if origin in (tuple, list):
        if not isinstance(value, (list, tuple)):
            raise ConfigError(f"{where}: {value!r} must be a list: write it in [brackets]")
        kinds = arguments if origin is tuple and Ellipsis not in arguments else arguments[:1] * len(value)
        if len(kinds) != len(value):
            raise ConfigError(f"{where}: needs {len(kinds)} values, not {len(value)} (decimals take a point)")
        return origin(_convert(kinds[i], item, f"{where}[{i}]", rules) for i, item in enumerate(value))
    return value if kind is Any else _scalar(kind, value, where, rules)


def _scalar(kind: type, value: Any, where: str, rules: Mapping[str, Any]) -> Any:
    if value is None or isinstance(value, (list, tuple, dict)):
        raise ConfigError(f"{where}: needs a single value, not {'nothing' if value is None else repr(value)}")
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


def _number(kind: type, text: str, where: str, rules: Mapping[str, Any]) -> Any:
    try:
        number = float(text.replace("\u2212", "-"))
    except ValueError:
        if _DECIMAL_COMMA.match(text):
            raise ConfigError(f"{where}: '{text}' has a decimal comma: write {text.replace(',', '.')}") from None
        raise ConfigError(f"{where}: '{text}' must be a plain number, in SI units") from None
    if not math.isfinite(number) or (kind is int and not number.is_integer()):
        raise ConfigError(f"{where}: '{text}' must be a {'whole' if kind is int else 'finite'} number")
    low, high = rules.get("low"), rules.get("high")
    if low is not None and number < low:
        raise ConfigError(f"{where}: {text} is too small: use at least {low:g}")
    if high is not None and number > high:
        raise ConfigError(f"{where}: {text} is too large: use at most {high:g}")
    return kind(number)
