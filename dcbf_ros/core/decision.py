"""What the filter answers at each step."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from enum import Enum
from typing import TYPE_CHECKING, Any

from dcbf_ros.core.kinds.reference import Setpoint
from dcbf_ros.core.ops import Array, Vector


class Status(str, Enum):
    """Why the control is what it is. Each member equals its name as a string."""

    ok = "ok"  #: the nominal command passed through
    corrected = "corrected"  #: steering, or the robot's limits, changed it
    shielded = "shielded"  #: the shield changed it
    listening = "listening"  #: standing still before the first move
    waiting = "waiting"  #: held up by a neighbour that has not been heard lately
    yielding = "yielding"  #: waiting or backing away for the robot that `blocker` names
    stuck = "stuck"  #: held up for seconds without progress
    stopped = "stopped"  #: a fault, which `reason` names

    def __str__(self) -> str:
        return self.name


class _Deferring:
    """Leaves `barrier` and `predicted` unset until one is read, so that the networks need not run for nobody."""

    __slots__ = ("_source",)
    barrier: float | None
    predicted: dict[str, Vector]

    def defer(self, source: Callable[[], tuple[float | None, dict[str, Vector]]]) -> None:
        """Take `barrier` and `predicted` from `source` when they are first needed."""
        self._source = source
        del self.barrier, self.predicted

    if not TYPE_CHECKING:  # or every misspelt attribute would pass the type checker

        def __getattr__(self, name):
            if name not in ("barrier", "predicted"):
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            value = self._source()[name == "predicted"]
            setattr(self, name, value)
            return value

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, entry.name) for entry in fields(self))  # type: ignore[arg-type]


@dataclass(slots=True)
class Decision(_Deferring):
    """The control to apply, and why."""

    control: Array
    #: `control` minus the nominal command; zero where there was no usable nominal.
    correction: Array
    status: Status
    #: A sentence for the operator, or "" if the status is `ok`.
    reason: str = ""
    #: The learned barrier in (-1, 1), negative when unsafe. None with no neighbour in sight, or no network.
    barrier: float | None = None
    #: The age of each neighbour's newest message, in s.
    neighbors: dict[str, float] = field(default_factory=dict)
    #: Where the predictor puts the nearest neighbours now, in the world frame.
    predicted: dict[str, tuple[float, ...]] = field(default_factory=dict)
    shield_acted: bool = False
    #: The neighbour (or "geofence") that made the shield act. None if it only kept the robot's own promise.
    blocker: str | None = None
    #: Presumptions that the guarantee rests on at this moment, as sentences.
    caveats: tuple[str, ...] = ()
    #: For a drone that has a state, the smooth form of `control` that its position controller takes. Otherwise None.
    setpoint: Setpoint | None = None
