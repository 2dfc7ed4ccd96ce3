"""One file for each kind of robot. Other code asks the `Kind`, or its claim, handling or encoding."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeVar

from dcbf_ros.core.kinds.base import Kind, Spec
from dcbf_ros.core.kinds.car import Car
from dcbf_ros.core.kinds.double_integrator import DoubleIntegrator
from dcbf_ros.core.kinds.dubins import Dubins
from dcbf_ros.core.kinds.holonomic import Holonomic
from dcbf_ros.core.kinds.quadrotor import Quadrotor
from dcbf_ros.core.kinds.unicycle import Unicycle

__all__ = [
    "KINDS",
    "Car",
    "DoubleIntegrator",
    "Dubins",
    "Holonomic",
    "Kind",
    "Quadrotor",
    "Spec",
    "Unicycle",
    "kind_of",
    "nearest_in",
]

Entry = TypeVar("Entry")

#: By the name that profiles, messages and models give as `dynamics`.
KINDS: dict[str, type[Kind]] = {
    "single_integrator": Holonomic,
    "dubins": Dubins,
    "unicycle": Unicycle,
    "quadrotor": Quadrotor,
    "double_integrator": DoubleIntegrator,
}


def kind_of(spec: Spec) -> Kind:
    """The kind that `spec` describes. A car shares the unicycle's name, since it has the same state and control."""
    kind = KINDS[spec.dynamics]
    for key in ("turning_radius", "wheel_base"):
        if getattr(spec, key) and kind is not Unicycle:
            raise ValueError(f"{key}: a {spec.dynamics} has none: remove it, or use dynamics: unicycle")
    return Car(spec) if spec.turning_radius else kind(spec)


def nearest_in(table: Mapping[type[Kind], Entry], kind: Kind) -> Entry:
    """The entry for this `kind`, or else for the nearest that it derives from."""
    return next(table[ancestor] for ancestor in type(kind).__mro__ if ancestor in table)
