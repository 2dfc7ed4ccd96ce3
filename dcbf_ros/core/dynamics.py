"""How each kind of robot moves, and what the network's output means for it.

States and controls are vectors in the sense of `ops`. Positions and velocities are in the world frame, in SI units.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from dcbf_ros.core.ops import TINY, Ops, Scalar, Vector, along, capped, rotated


@dataclass(frozen=True)
class Motion(ABC):
    """One kind of dynamics, with a robot's limits."""

    limits: tuple[float, ...]
    top_speed: float

    state_size: ClassVar[int]
    control_size: ClassVar[int] = 2
    dimensions: ClassVar[int] = 2

    @abstractmethod
    def velocity(self, xp: Ops, state: Vector, last_control: Vector) -> Vector:
        """The velocity that a message with these fields reports."""

    @abstractmethod
    def wish(self, xp: Ops, state: Vector, control: Vector, dt: float) -> Vector:
        """The velocity that `control` asks for."""

    @abstractmethod
    def frame(self, xp: Ops, state: Vector, nominal: Vector) -> tuple[Scalar, Scalar]:
        """Cosine and sine of the direction that the network calls forward."""

    @abstractmethod
    def hints(self, xp: Ops, nominal: Vector) -> tuple[Scalar, Scalar]:
        """Two numbers of order one that tell the network more about the nominal command."""

    @abstractmethod
    def corrected(self, xp: Ops, state: Vector, nominal: Vector, action: Vector) -> Vector:
        """The nominal command, changed by the network's `action`. It never asks for more speed."""

    def limited(self, xp: Ops, control: Vector) -> Vector:
        """`control` within the robot's limits."""
        return tuple([xp.clip(u, -limit, limit) for u, limit in zip(control, self.limits, strict=True)])

    def stop(self, xp: Ops, state: Vector, dt: float) -> Vector:
        """The command that brakes hardest."""
        return (0.0,) * self.control_size

    def context(self, xp: Ops, state: Vector, velocity: Vector, nominal: Vector, dt: float) -> Vector:
        """What the network knows of the robot itself: frame (cos, sin, 1), velocity and wish in it, and hints."""
        cos, sin = self.frame(xp, state, nominal)
        wish = self.wish(xp, state, nominal, dt)
        return (cos, sin, 1.0, *rotated(velocity, cos, -sin), *rotated(wish, cos, -sin), *self.hints(xp, nominal))


class SingleIntegrator(Motion):
    """State (x, y); control (vx, vy)."""

    state_size = 2

    def velocity(self, xp: Ops, state: Vector, last_control: Vector) -> Vector:
        return last_control

    def wish(self, xp: Ops, state: Vector, control: Vector, dt: float) -> Vector:
        return control

    def frame(self, xp: Ops, state: Vector, nominal: Vector) -> tuple[Scalar, Scalar]:
        east = nominal[0] + 1e-7  # a hovering or climbing robot faces east
        length = xp.norm((east, nominal[1])) + TINY
        return east / length, nominal[1] / length

    def hints(self, xp: Ops, nominal: Vector) -> tuple[Scalar, Scalar]:
        effort = xp.norm(nominal) / self.top_speed
        return effort, effort / (effort + 0.1)

    def corrected(self, xp: Ops, state: Vector, nominal: Vector, action: Vector) -> Vector:
        # A correction in proportion to the nominal speed vanishes at the goal, so robots arrive.
        speed = xp.norm(nominal)
        change = rotated(action, *self.frame(xp, state, nominal))
        return self.limited(xp, capped(xp, along(nominal, change, speed), speed))


class Quadrotor(SingleIntegrator):
    """State (x, y, z, vx, vy, vz); control (vx, vy, vz), which the autopilot follows with lag."""

    state_size = 6
    control_size = 3
    dimensions = 3

    def velocity(self, xp: Ops, state: Vector, last_control: Vector) -> Vector:
        return state[3:]

    def limited(self, xp: Ops, control: Vector) -> Vector:
        return capped(xp, super().limited(xp, control), self.top_speed)


class Wheeled(Motion):
    """State (x, y, speed, heading)."""

    state_size = 4

    def velocity(self, xp: Ops, state: Vector, last_control: Vector) -> Vector:
        return (state[2] * xp.cos(state[3]), state[2] * xp.sin(state[3]))

    def frame(self, xp: Ops, state: Vector, nominal: Vector) -> tuple[Scalar, Scalar]:
        return xp.cos(state[3]), xp.sin(state[3])

    @staticmethod
    def brake_pedal(xp: Ops, action: Scalar) -> Scalar:
        """A smooth max(-action, 0): the network may slow a robot, never hurry it."""
        return (xp.sqrt(action * action + 0.002) - action) / 2


class Dubins(Wheeled):
    """Control (acceleration, turn rate), integrated by forward Euler."""

    BRAKE_RATE = 4.0  # 1/s at full pedal
    TURN_RATE = 5.0  # rad/s per unit of action

    def wish(self, xp: Ops, state: Vector, control: Vector, dt: float) -> Vector:
        speed, heading = state[2] + dt * control[0], state[3] + dt * control[1]
        return (speed * xp.cos(heading), speed * xp.sin(heading))

    def hints(self, xp: Ops, nominal: Vector) -> tuple[Scalar, Scalar]:
        return xp.clip(2 * nominal[0], -3.0, 3.0), 2 * nominal[1] / (2 + abs(nominal[1]))

    def corrected(self, xp: Ops, state: Vector, nominal: Vector, action: Vector) -> Vector:
        braking = self.BRAKE_RATE * self.brake_pedal(xp, action[0]) * state[2]
        return self.limited(xp, (nominal[0] - braking, nominal[1] + self.TURN_RATE * action[1]))

    def stop(self, xp: Ops, state: Vector, dt: float) -> Vector:
        return (xp.clip(-state[2] / dt, -self.limits[0], self.limits[0]), 0.0)


class Unicycle(Wheeled):
    """Control (speed, turn rate), which the wheels follow with lag."""

    LOOKAHEAD = 0.5  # s; a turn rate stands for the heading that it reaches this much later

    def wish(self, xp: Ops, state: Vector, control: Vector, dt: float) -> Vector:
        heading = state[3] + self.LOOKAHEAD * control[1]
        return (control[0] * xp.cos(heading), control[0] * xp.sin(heading))

    def hints(self, xp: Ops, nominal: Vector) -> tuple[Scalar, Scalar]:
        return nominal[0] / self.limits[0], nominal[1] / self.limits[1]

    def corrected(self, xp: Ops, state: Vector, nominal: Vector, action: Vector) -> Vector:
        effort = abs(nominal[0]) / self.limits[0]
        speed = nominal[0] * (1 - xp.minimum(self.brake_pedal(xp, action[0]), 1.0))
        return self.limited(xp, (speed, nominal[1] + self.limits[1] * action[1] * effort / (effort + 0.2)))


MOTIONS: dict[str, type[Motion]] = {
    "single_integrator": SingleIntegrator,
    "dubins": Dubins,
    "unicycle": Unicycle,
    "quadrotor": Quadrotor,
}
