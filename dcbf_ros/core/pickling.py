"""Pickles of objects whose parts are internal, and so may differ in any other release."""

from __future__ import annotations

from typing import Any

from dcbf_ros.core.resources import version


def reduced(thing: object) -> tuple[Any, ...]:
    """What its `__reduce__` returns. The release is checked before any part is read."""
    return blank, (type(thing), version()), vars(thing)


def blank(kind: type, release: str) -> object:
    """Pickles name this function, so it must stay."""
    if release != version():
        raise ValueError(f"this {kind.__name__} was pickled by dcbf_ros {release}, not {version()}: make a new one")
    return object.__new__(kind)
