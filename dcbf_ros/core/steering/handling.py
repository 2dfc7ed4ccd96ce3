"""How each kind of robot is steered: to a goal, onto a bearing, and along an obstacle. All of it only proposes."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import lru_cache
from typing import ClassVar, NamedTuple

from dcbf_ros.core.kinds import Car, DoubleIntegrator, Dubins, Holonomic, Kind, Quadrotor, Unicycle, nearest_in
from dcbf_ros.core.kinds.quadrotor import levelled
from dcbf_ros.core.kinds.unicycle import LOOKAHEAD
from dcbf_ros.core.ops import (
    TINY,
    Ops,
    Scalar,
    Vector,
    capped,
    dot,
    rotated,
    times,
    wrapped,
)
from dcbf_ros.core.shield.rule import Proposal

GAIN = 0.985  # 1/s; the speed per metre to go behind the paper's single-integrator results
TURN_GAIN = 2.0  # 1/s; turn rate per rad of bearing to the goal
_AIM_TIME = 1.015  # s for which a velocity is taken to go on; the shipped networks were trained with this
_FAR_GOAL = 3.0  # diameters to look further ahead at top speed, where the goal may be any distance away
_NEAR_TOP_SPEED = 8  # a power of the share of top speed that is negligible until close to one

# A unicycle.
_WIDEST_AIM = 1.5  # rad

# The nominal controller behind the paper's results.
_PULL = 0.3  # acceleration per m to go
_DAMPING = 0.6  # braking per m/s
_SHARPEST_SEEK = 50.0  # rad/s
_UNDERFOOT = 1e-4  # m; keeps the turn rate finite at the goal
_AIM_TURN = 0.6  # s; a turn rate stands for the heading that it reaches at most this much later
_FURTHEST_AIM = 9.0  # diameters; robots further off will have moved by the time we get there


class Aim(NamedTuple):
    """Where a nominal command seems to be going: a bearing in the world frame, and how far to look along it."""

    bearing: Scalar
    length: Scalar


class Handling(ABC):
    #: Whether to wait for a robot that stands on the goal, and not to circle it.
    waits_for_goal: ClassVar[bool] = False
    #: How much earlier and wider than a single integrator it weaves.
    wariness: ClassVar[float] = 1.0

    def __init__(self, kind: Kind) -> None:
        self.kind = kind

    @abstractmethod
    def seek(self, xp: Ops, state: Vector, offset: Vector) -> Vector:
        """The control that heads straight for a goal at `offset`."""

    @abstractmethod
    def aim(self, xp: Ops, state: Vector, nominal: Vector) -> Aim:
        """Where `nominal` leads if it is held for a moment. A poor guess only makes detours less apt."""

    @abstractmethod
    def turned(self, xp: Ops, state: Vector, nominal: Vector, bearing: Scalar, turn: Scalar) -> Vector:
        """`nominal`, heading `turn` radians to the left of its `bearing` and no faster."""

    def attainable(self, xp: Ops, velocity: Vector) -> Vector:
        """What the limits leave of a steady `velocity` that is within the top speed."""
        return velocity

    def sidestep_from(self, xp: Ops, state: Vector, control: Vector, dt: float) -> Vector:
        """The velocity that a sidestep bends."""
        return self.kind.wish(xp, state, control, dt)

    @abstractmethod
    def sidestepped(self, xp: Ops, control: Vector, wish: Vector, bent: Vector) -> Proposal:
        """`control`, whose velocity `wish` has been bent along obstacles into `bent`."""

    def _aim_at_speed(self, xp: Ops, bearing: Scalar, speed: Scalar) -> Aim:
        effort = xp.minimum(speed / self.kind.top_speed, 1.0)
        beyond = _FAR_GOAL * (2 * self.kind.spec.radius) * effort**_NEAR_TOP_SPEED
        return Aim(bearing, effort * self.kind.top_speed * _AIM_TIME + beyond)


class HolonomicHandling(Handling):
    def seek(self, xp: Ops, state: Vector, offset: Vector) -> Vector:
        return self.kind.limited(xp, times(offset, GAIN))

    def aim(self, xp: Ops, state: Vector, nominal: Vector) -> Aim:
        return self._aim_at_speed(xp, xp.atan2(nominal[1], nominal[0]), xp.norm(nominal[:2]))

    def turned(self, xp: Ops, state: Vector, nominal: Vector, bearing: Scalar, turn: Scalar) -> Vector:
        return self.kind.limited(xp, rotated(nominal, xp.cos(turn), xp.sin(turn)))

    def attainable(self, xp: Ops, velocity: Vector) -> Vector:
        return self.kind.limited(xp, velocity)

    def sidestepped(self, xp: Ops, control: Vector, wish: Vector, bent: Vector) -> Proposal:
        return Proposal(self.kind.limited(xp, bent), bent)


class QuadrotorHandling(HolonomicHandling):
    waits_for_goal = True  # circling a drone that hovers over our goal would only pin it there

    def seek(self, xp: Ops, state: Vector, offset: Vector) -> Vector:
        return self.kind.limited(xp, capped(xp, times(offset, GAIN), self.kind.top_speed))

    def sidestepped(self, xp: Ops, control: Vector, wish: Vector, bent: Vector) -> Proposal:
        return super().sidestepped(xp, control, wish, levelled(xp, control, bent))


class DoubleIntegratorHandling(Handling):
    """It is steered as a single integrator is, by the velocity that its acceleration asks for."""

    kind: DoubleIntegrator

    def seek(self, xp: Ops, state: Vector, offset: Vector) -> Vector:
        gain = min(GAIN, self.kind.deceleration / self.kind.top_speed)  # or a weak robot would overshoot
        return self._asking(xp, state, capped(xp, times(offset, gain), self.kind.top_speed))

    def aim(self, xp: Ops, state: Vector, nominal: Vector) -> Aim:
        asked = self.kind.wish(xp, state, nominal, self.kind.response)
        return self._aim_at_speed(xp, xp.atan2(asked[1], asked[0]), xp.norm(asked))

    def turned(self, xp: Ops, state: Vector, nominal: Vector, bearing: Scalar, turn: Scalar) -> Vector:
        asked = self.kind.wish(xp, state, nominal, self.kind.response)
        return self._asking(xp, state, rotated(asked, xp.cos(turn), xp.sin(turn)))

    def sidestepped(self, xp: Ops, control: Vector, wish: Vector, bent: Vector) -> Proposal:
        return Proposal(control, bent)  # `allowed` works out the control that reaches a velocity

    def _asking(self, xp: Ops, state: Vector, velocity: Vector) -> Vector:
        return capped(xp, self.kind.toward(xp, state, velocity, self.kind.response), self.kind.deceleration)


class WheeledHandling(Handling):
    #: Turn rate per rad of error on a detour, in 1/s.
    detour_gain: ClassVar[float]

    def turned(self, xp: Ops, state: Vector, nominal: Vector, bearing: Scalar, turn: Scalar) -> Vector:
        rate = xp.where(abs(turn) > 0, self.detour_gain * wrapped(bearing + turn - state[3]), nominal[1])
        return self.kind.limited(xp, (nominal[0], rate))


class DubinsHandling(WheeledHandling):
    detour_gain = 6.0
    wariness = 2.0  # once it has been braked, its planner takes seconds to regain the speed

    def seek(self, xp: Ops, state: Vector, offset: Vector) -> Vector:
        distance = xp.norm(offset)
        turn = wrapped(xp.atan2(offset[1], offset[0]) - state[3])
        rate = xp.clip(TURN_GAIN * turn / (distance + _UNDERFOOT), -_SHARPEST_SEEK, _SHARPEST_SEEK)
        return self.kind.limited(xp, (_PULL * distance - _DAMPING * state[2], rate))

    def aim(self, xp: Ops, state: Vector, nominal: Vector) -> Aim:
        # The goal for which `seek` would ask this. Close to it a sharp turn is a small error of bearing, and a car
        # that took it for a large one would swing from side to side until it had lost its speed.
        distance = xp.maximum((nominal[0] + _DAMPING * state[2]) / _PULL, 0.0)
        turn = xp.clip(xp.minimum(distance / TURN_GAIN, _AIM_TURN) * nominal[1], -math.pi, math.pi)
        return Aim(state[3] + turn, xp.minimum(distance, _FURTHEST_AIM * (2 * self.kind.spec.radius)))

    def sidestep_from(self, xp: Ops, state: Vector, control: Vector, dt: float) -> Vector:
        return capped(xp, self.kind.wish(xp, state, control, dt), self.kind.top_speed)

    def sidestepped(self, xp: Ops, control: Vector, wish: Vector, bent: Vector) -> Proposal:
        return Proposal(control, bent)  # `allowed` works out the control that reaches a velocity


class UnicycleHandling(WheeledHandling):
    detour_gain = 2.0

    def seek(self, xp: Ops, state: Vector, offset: Vector) -> Vector:
        distance = xp.norm(offset)
        turn = wrapped(xp.atan2(offset[1], offset[0]) - state[3])
        # Pose noise makes the bearing of a goal underfoot meaningless, so the robot rests there.
        moving = xp.where(distance > self.kind.spec.goal_tolerance / 2, 1.0, 0.0)
        speed = (
            xp.minimum(GAIN * distance, self.kind.top_speed) * (1 + xp.cos(turn)) / 2
        )  # a detour needs speed side-on
        return self.kind.obeyed(xp, (moving * speed, moving * TURN_GAIN * turn))

    def aim(self, xp: Ops, state: Vector, nominal: Vector) -> Aim:
        turn = xp.clip(LOOKAHEAD * nominal[1], -_WIDEST_AIM, _WIDEST_AIM)
        return self._aim_at_speed(xp, state[3] + turn, xp.maximum(nominal[0], 0.0))

    def sidestepped(self, xp: Ops, control: Vector, wish: Vector, bent: Vector) -> Proposal:
        bend = xp.atan2(wish[0] * bent[1] - wish[1] * bent[0], dot(wish, bent) + TINY)
        turn = xp.clip(control[1] + bend / LOOKAHEAD, -self.kind.limits[1], self.kind.limits[1])
        gear = xp.where(control[0] < 0, -1.0, 1.0)
        return Proposal((gear * xp.minimum(abs(control[0]), xp.norm(bent)), turn), bent)


class CarHandling(UnicycleHandling):
    kind: Car

    def seek(self, xp: Ops, state: Vector, offset: Vector) -> Vector:
        """It would circle a goal inside its turning circle for ever, so it backs off until the goal is outside."""
        ahead, aside = rotated(offset, xp.cos(state[3]), -xp.sin(state[3]))
        distance, tolerance = xp.norm(offset), self.kind.spec.goal_tolerance
        inside = xp.norm((ahead, abs(aside) - self.kind.tightest)) < self.kind.tightest - tolerance / 4
        speed = xp.where(distance > tolerance / 2, xp.minimum(GAIN * distance, self.kind.top_speed), 0.0)
        return self.kind.obeyed(xp, (xp.where(inside, -speed, speed), TURN_GAIN * xp.atan2(aside, ahead)))


_BY_KIND: dict[type[Kind], type[Handling]] = {
    Holonomic: HolonomicHandling,
    Quadrotor: QuadrotorHandling,
    Dubins: DubinsHandling,
    DoubleIntegrator: DoubleIntegratorHandling,
    Unicycle: UnicycleHandling,
    Car: CarHandling,
}


@lru_cache(maxsize=64)
def handling_of(kind: Kind) -> Handling:
    return nearest_in(_BY_KIND, kind)(kind)
