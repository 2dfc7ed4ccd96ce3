"""A safety filter that keeps a fleet of robots from colliding when their radio is late."""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["Decision", "SafetyFilter", "Scan", "Scene", "StateMessage", "Status"]

if TYPE_CHECKING:
    from dcbf_ros.core.api import Decision, SafetyFilter, Scan, Scene, StateMessage, Status
else:

    def __getattr__(name: str) -> object:
        """The filter is imported on first use, so that a command can catch Ctrl-C while it is still loading."""
        if name not in (*__all__, "core"):
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        api = import_module("dcbf_ros.core.api")
        globals().update({public: getattr(api, public) for public in __all__})
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
