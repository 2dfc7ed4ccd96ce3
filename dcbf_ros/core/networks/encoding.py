"""What the networks are told of each kind of robot, what their action does to it, and how training values it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import lru_cache
from typing import ClassVar

from dcbf_ros.core.kinds import DoubleIntegrator, Dubins, Holonomic, Kind, Quadrotor, Unicycle, nearest_in
from dcbf_ros.core.kinds.quadrotor import levelled
from dcbf_ros.core.ops import (
    TINY,
    Ops,
    Scalar,
    Vector,
    along,
    capped,
    rotated,
)

_EASTWARDS = 1e-7  # m/s; makes a hovering or climbing robot face east
_HALF_HINT = 0.1  # share of top speed at which the second hint is one half
_PEDAL_PLAY = 0.002  # rounds the brake pedal's corner, so that it has a gradient at zero
_BRAKE_RATE = 4.0  # 1/s at the network's full pedal
_TURN_RATE = 5.0  # rad/s per unit of the network's action
_HALF_STEER = 0.2  # share of top speed at which the network has half its say in the turn


class Encoding(ABC):
    #: Seconds for which a velocity lingers, when training values the end of a rollout.
    coasting: ClassVar[float] = 0.4
    #: The shipped recipe that trains it.
    recipe: ClassVar[str] = "robot"

    def __init__(self, kind: Kind) -> None:
        self.kind = kind

    @property
    def is_routed(self) -> bool:
        """Whether the routed networks can steer it: it lags, and can set off in any direction from where it stands."""
        return not (self.kind.follows_exactly or self.kind.spec.turning_radius)

    @abstractmethod
    def frame(self, xp: Ops, state: Vector, nominal: Vector) -> tuple[Scalar, Scalar]:
        """Cosine and sine of the direction that the network calls forward."""

    @abstractmethod
    def hints(self, xp: Ops, nominal: Vector) -> tuple[Scalar, Scalar]:
        """Two numbers of order one that tell the network more about the nominal command."""

    @abstractmethod
    def corrected(self, xp: Ops, state: Vector, nominal: Vector, action: Vector) -> Vector:
        """The nominal command, changed by the network's `action`. It never asks for more speed."""

    def context(self, xp: Ops, state: Vector, velocity: Vector, nominal: Vector, dt: float) -> Vector:
        """What the network knows of the robot itself: frame (cos, sin, 1), velocity and wish in it, and hints."""
        cos, sin = self.frame(xp, state, nominal)
        wish = self.kind.wish(xp, state, nominal, dt)
        return (cos, sin, 1.0, *rotated(velocity, cos, -sin), *rotated(wish, cos, -sin), *self.hints(xp, nominal))

    def cruise(self) -> tuple[int, float]:
        """The order of the norm in which `seek` cruises at a constant speed, and that speed."""
        return 2, self.kind.top_speed


class HolonomicEncoding(Encoding):
    coasting = 0.1
    recipe = "single_integrator"

    def frame(self, xp: Ops, state: Vector, nominal: Vector) -> tuple[Scalar, Scalar]:
        return _facing(xp, nominal)

    def hints(self, xp: Ops, nominal: Vector) -> tuple[Scalar, Scalar]:
        effort = xp.norm(nominal) / self.kind.top_speed
        return effort, effort / (effort + _HALF_HINT)

    def corrected(self, xp: Ops, state: Vector, nominal: Vector, action: Vector) -> Vector:
        # A correction in proportion to the nominal speed vanishes at the goal, so robots arrive.
        speed = xp.norm(nominal)
        change = rotated(action, *self.frame(xp, state, nominal))
        return self.kind.limited(xp, capped(xp, along(nominal, change, speed), speed))

    def cruise(self) -> tuple[int, float]:
        return 4, self.kind.limits[0]  # limits per axis make the longer axis decide


class QuadrotorEncoding(HolonomicEncoding):
    coasting = Encoding.coasting
    recipe = "drone"

    def corrected(self, xp: Ops, state: Vector, nominal: Vector, action: Vector) -> Vector:
        return levelled(xp, nominal, super().corrected(xp, state, nominal, action))

    def cruise(self) -> tuple[int, float]:
        return Encoding.cruise(self)


class DoubleIntegratorEncoding(Encoding):
    """The network corrects the velocity that an acceleration asks for, as it does a single integrator's."""

    kind: DoubleIntegrator
    coasting = HolonomicEncoding.coasting
    recipe = "double_integrator"

    def frame(self, xp: Ops, state: Vector, nominal: Vector) -> tuple[Scalar, Scalar]:
        return _facing(xp, self.kind.wish(xp, state, nominal, self.kind.response))

    def hints(self, xp: Ops, nominal: Vector) -> tuple[Scalar, Scalar]:
        effort = xp.norm(nominal) / self.kind.deceleration
        return effort, effort / (effort + _HALF_HINT)

    def corrected(self, xp: Ops, state: Vector, nominal: Vector, action: Vector) -> Vector:
        kind = self.kind
        asked = kind.wish(xp, state, nominal, kind.response)
        speed, change = xp.norm(asked), rotated(action, *_facing(xp, asked))
        return kind.limited(xp, kind.toward(xp, state, capped(xp, along(asked, change, speed), speed), kind.response))


class WheeledEncoding(Encoding):
    def frame(self, xp: Ops, state: Vector, nominal: Vector) -> tuple[Scalar, Scalar]:
        return xp.cos(state[3]), xp.sin(state[3])

    @staticmethod
    def brake_pedal(xp: Ops, action: Scalar) -> Scalar:
        """A smooth max(-action, 0): the network may slow a robot, never hurry it."""
        return (xp.sqrt(action * action + _PEDAL_PLAY) - action) / 2


class DubinsEncoding(WheeledEncoding):
    coasting = 0.5
    recipe = "dubins"

    def hints(self, xp: Ops, nominal: Vector) -> tuple[Scalar, Scalar]:
        return xp.clip(2 * nominal[0], -3.0, 3.0), 2 * nominal[1] / (2 + abs(nominal[1]))

    def corrected(self, xp: Ops, state: Vector, nominal: Vector, action: Vector) -> Vector:
        braking = _BRAKE_RATE * self.brake_pedal(xp, action[0]) * state[2]
        return self.kind.limited(xp, (nominal[0] - braking, nominal[1] + _TURN_RATE * action[1]))


class UnicycleEncoding(WheeledEncoding):
    def hints(self, xp: Ops, nominal: Vector) -> tuple[Scalar, Scalar]:
        return nominal[0] / self.kind.limits[0], nominal[1] / self.kind.limits[1]

    def corrected(self, xp: Ops, state: Vector, nominal: Vector, action: Vector) -> Vector:
        effort = abs(nominal[0]) / self.kind.limits[0]
        speed = nominal[0] * (1 - xp.minimum(self.brake_pedal(xp, action[0]), 1.0))
        return self.kind.limited(
            xp, (speed, nominal[1] + self.kind.limits[1] * action[1] * effort / (effort + _HALF_STEER))
        )


def _facing(xp: Ops, velocity: Vector) -> tuple[Scalar, Scalar]:
    east = velocity[0] + _EASTWARDS
    length = xp.norm((east, velocity[1])) + TINY
    return east / length, velocity[1] / length


_BY_KIND: dict[type[Kind], type[Encoding]] = {
    Holonomic: HolonomicEncoding,
    Quadrotor: QuadrotorEncoding,
    Dubins: DubinsEncoding,
    DoubleIntegrator: DoubleIntegratorEncoding,
    Unicycle: UnicycleEncoding,
}


@lru_cache(maxsize=64)
def encoding_of(kind: Kind) -> Encoding:
    return nearest_in(_BY_KIND, kind)(kind)
