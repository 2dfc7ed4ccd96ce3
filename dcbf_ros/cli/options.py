"""Options that come from dataclasses of `setting` fields, so that flags and launch arguments are the same."""

import argparse
import re
from collections.abc import Collection
from dataclasses import fields
from typing import Any, TypeVar

from dcbf_ros.core.config import ConfigError, build
from dcbf_ros.nodes.simulation.swarm import Scenario

Settings = TypeVar("Settings")


def add_scenario_arguments(
    parser: argparse.ArgumentParser, settings_type: type[Scenario] = Scenario, several: Collection[str] = ()
) -> None:
    """--profile --robots --delay --loss --layout --seed --mode --model --json, and whatever a subclass adds.

    Those named in `several` give a list, or None if they are left out.
    """
    for field in fields(settings_type):
        choices = field.metadata["choices"]
        shown = f" Default: {field.default}." if field.default not in (None, "") else ""
        form: dict[str, Any] = {"default": None if field.default == "" else field.default}
        if field.name in several:
            form = {"nargs": "+", "action": "extend"}
        elif field.type is bool:
            form |= {"nargs": "?", "const": True}
        parser.add_argument(
            f"--{field.name.replace('_', '-')}",
            type=_Checked(settings_type, field.name, field.name in several),
            **form,
            metavar="|".join(choices) if choices else None,
            help=field.metadata["doc"] + shown,
        )
    parser.add_argument("--json", action="store_true", help="Print one JSON object, and nothing else.")


def read_settings(arguments: argparse.Namespace, settings_type: type[Settings]) -> Settings:
    names = {field.name for field in fields(settings_type)}  # type: ignore[arg-type]
    return settings_type(**{name: value for name in names if (value := getattr(arguments, name)) is not None})


class _Checked:
    """An argparse type that reads and checks a value as a file's would be."""

    def __init__(self, settings_type: type, name: str, several: bool) -> None:
        self._settings_type, self._name, self._several = settings_type, name, several

    def __call__(self, text: str) -> Any:
        if self._several and "," in text and not re.search(r"[/\\]", text):  # a path may hold one
            fixes = [f"for several values write --{self._name} {' '.join(text.replace(',', ' ').split())}"]
            if re.fullmatch(r"\d+,\d+", text) and isinstance(getattr(self._settings_type, self._name), float):
                fixes.append(f"for a decimal comma write {text.replace(',', '.')}")
            raise argparse.ArgumentTypeError(f"'{text}' has a comma: {', and '.join(fixes)}")
        try:
            return getattr(build(self._settings_type, {self._name: text}, ""), self._name)
        except ConfigError as error:
            raise argparse.ArgumentTypeError(str(error).removeprefix(f": {self._name}: ")) from None
