"""A progress bar for work that is often too short to need one."""

from __future__ import annotations

import inspect
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm

_DELAY = 2.0  # s


def progress_bar(items: Iterable[Any] | None = None, **options: Any) -> tqdm[Any]:
    """It shows once the work has taken a while, and clears itself. Ubuntu 22.04's tqdm shows it at once."""
    if "delay" in inspect.signature(tqdm.__init__).parameters:
        options["delay"] = _DELAY
    bar: tqdm[Any] = tqdm(items, leave=False, **options)
    return bar
