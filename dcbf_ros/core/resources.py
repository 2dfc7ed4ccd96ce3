"""Where the shipped configuration and models live."""

from __future__ import annotations

import os
import sys
from functools import cache
from pathlib import Path
from xml.etree import ElementTree


@cache
def data_path(name: str) -> Path:
    """The shipped folder `name` ("config" or "models"), in a checkout or an installation."""
    package = Path(__file__).resolve().parents[1]
    if (package.parent / "package.xml").is_file():
        return package.parent / name
    # The prefix that holds this very code comes first, so that two installations never mix.
    prefixes = [*package.parents, Path(sys.prefix), *map(Path, os.environ.get("AMENT_PREFIX_PATH", "").split(":"))]
    for prefix in prefixes:
        folder = prefix / "share" / "dcbf_ros" / name
        if folder.is_dir():
            return folder
    raise FileNotFoundError(f"share/dcbf_ros/{name} is missing from this installation: reinstall dcbf_ros")


def version() -> str:
    """This release's, from the package.xml beside the shipped folders: a checkout, pip and colcon all have it."""
    return str(ElementTree.parse(data_path("config").parent / "package.xml").findtext("version"))


def find_config(kind: str, name_or_path: str | os.PathLike[str]) -> Path:
    """A shipped file of one kind ("profile", "recipe") by name in any letter case, or the user's own by path."""
    shipped = shipped_configs(kind)
    if str(name_or_path).lower() in shipped:
        return shipped[str(name_or_path).lower()]
    path = Path(name_or_path).expanduser()
    if not path.is_file():
        raise ValueError(f"unknown {kind} '{name_or_path}': give a YAML file or one of {', '.join(shipped)}")
    return path


@cache
def shipped_configs(kind: str) -> dict[str, Path]:
    """The shipped files of one kind, by name."""
    return {path.stem: path for path in sorted((data_path("config") / f"{kind}s").glob("*.yaml"))}
