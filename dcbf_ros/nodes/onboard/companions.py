"""Drones whose filters share a process. They step one at a time, so each can read the others' claims as they are."""

from weakref import WeakValueDictionary

from dcbf_ros.core.filter import internals_of
from dcbf_ros.core.modes import SHIELDED_MODES
from dcbf_ros.core.shield.path_keeper import PathKeeper
from dcbf_ros.nodes.onboard.loop import FilterLoop

_KEEPERS: "WeakValueDictionary[int, PathKeeper]" = WeakValueDictionary()


def join(loop: FilterLoop) -> None:
    """For a drone that is sent every setpoint. All that join must step in one thread."""
    if loop.settings.mode in SHIELDED_MODES:
        world, shield = internals_of(loop.filter)
        shield.paths.follows, shield.paths.companions = True, _KEEPERS
        _KEEPERS[world.neighbors.boot] = shield.paths
