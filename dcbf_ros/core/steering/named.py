"""Steering by name, as `dcbf eval`, the filter node and the fleet file take it."""

from __future__ import annotations

import importlib
import os
import sys
from collections.abc import Callable
from functools import cache
from operator import attrgetter
from pathlib import Path

from dcbf_ros.core.profile import Profile
from dcbf_ros.core.steering.custom import SteeringFunction, described

#: Makes one robot's steering.
SteeringMaker = Callable[[Profile], SteeringFunction]
OURS = "ours"
PEERS = {"orca": f"{__package__}.peers.orca:Orca", "qp": f"{__package__}.peers.barrier_qp:BarrierQp"}


def make_steering(name: str | SteeringMaker, profile: Profile) -> SteeringFunction | None:
    """A steering for one robot, or None for ours. Raises ValueError, naming the cause, if there is none to be had.

    `name` is `ours`, a peer, `module:function` or `file.py:function`. That function is called with the `profile`.
    """
    if not isinstance(name, str):
        return name(profile)
    if name.lower() == OURS:
        return None
    maker = _find(PEERS.get(name.lower(), name), os.getcwd())
    try:
        steering = maker(profile)
    except (Exception, SystemExit) as error:
        cause = error if name.lower() in PEERS else f"called with the profile, it raised {described(error)}"
        raise ValueError(f"steering {name}: {cause}") from error
    if not callable(steering):
        raise ValueError(f"steering {name}: it must return a function of (scene, nominal), not {steering!r:.60}")
    return steering


def located(name: str, folder: Path) -> str:
    """`name`, with any file in it made absolute from `folder`."""
    source, _, function = name.rpartition(":")
    return f"{(folder / Path(source).expanduser()).resolve()}:{function}" if source.endswith(".py") else name


@cache
def _find(name: str, directory: str) -> SteeringMaker:
    source, _, function = located(name, Path(directory)).rpartition(":")
    if not (source and function):
        raise ValueError(f"steering {name!r} is not a choice: use {OURS}, {', '.join(PEERS)} or module:function")
    file = Path(source) if source.endswith(".py") else None
    if file and not file.is_file():
        raise ValueError(f"steering {name}: there is no file {file}")
    # Last, so that a user's folder never hides a module that the filter needs.
    if name not in PEERS.values() and (folder := str(file.parent) if file else directory) not in sys.path:
        sys.path.append(folder)
    try:
        module = importlib.import_module(file.stem if file else source)
    except (Exception, SystemExit) as error:
        raise ValueError(f"steering {name}: importing it raised {described(error)}") from error
    found = getattr(module, "__file__", None) or module.__name__
    if file and Path(found).resolve() != file:
        raise ValueError(f"steering {name}: the name {file.stem} is taken by {found}: rename your file")
    try:
        maker: SteeringMaker = attrgetter(function)(module)
    except AttributeError:
        raise ValueError(f"steering {name}: {found} has no {function}") from None
    return maker
