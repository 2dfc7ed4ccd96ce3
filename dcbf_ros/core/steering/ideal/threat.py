"""Whether a command threatens a neighbour. In the batch, the networks of shielded robots with lag correct no other."""

from __future__ import annotations

from dcbf_ros.core.ops import TINY, Ops, Scalar

_HORIZON = 2.5  # s
_NEAR = 2.8  # diameters between centres
_CLOSING = 0.9  # share of the present distance; a neighbour that keeps more is holding station
_CROWDING = 2.0  # diameters within which a neighbour counts however it moves


def threatens(xp: Ops, offset: Scalar, velocity: Scalar, age: Scalar, wish: Scalar, diameter: float) -> Scalar:
    """Whether the velocity `wish` brings us near a neighbour, by dead reckoning from a message `age` seconds old.

    Vectors are complex numbers in the world frame, so heights are not compared.
    """
    offset, drift = offset + velocity * age, velocity - wish
    time = xp.clip(-(offset * drift.conjugate()).real / (abs(drift) ** 2 + TINY), 0.0, _HORIZON)
    return abs(offset + drift * time) < xp.clip(_CLOSING * abs(offset), _CROWDING * diameter, _NEAR * diameter)
