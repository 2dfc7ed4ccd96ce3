"""How a kind of robot moves, and within what limits.

States and controls are vectors in the sense of `ops`. Positions and velocities are in the world frame, in SI units.
A state begins with the position.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from dcbf_ros.core.ops import Array, Ops, Scalar, Vector, along, capped
from dcbf_ros.core.world.timeline import ROUNDING


class Spec(NamedTuple):
    """The keys of a profile that its motion, claim and handling depend on."""

    dynamics: str
    radius: float
    period: float
    control_limits: tuple[float, ...]
    top_speed: float
    goal_tolerance: float
    lag: float
    braking: float | None
    jitter: float
    heading_error: float
    wheel_base: float
    turn_agility: float
    turning_radius: float | None


class Kind(ABC):
    """One kind of robot, with one profile's limits."""

    state_size: ClassVar[int]
    control_size: ClassVar[int] = 2
    dimensions: ClassVar[int] = 2
    flies: ClassVar[bool] = False
    #: Whether the state holds a heading.
    has_heading: ClassVar[bool] = False
    #: Whether it holds a velocity.
    has_momentum: ClassVar[bool] = True
    #: Whether the control is an acceleration, so that zero is no stop.
    takes_acceleration: ClassVar[bool] = False
    #: Whether its messages say which kind it is. The first kinds are told apart by the sizes of state and control.
    named_in_messages: ClassVar[bool] = False
    #: Which of a Twist's six numbers hold the control.
    twist_slots: ClassVar[tuple[int, ...]]

    def __init__(self, spec: Spec) -> None:
        """Raises ValueError, starting with the key, for a profile that this kind cannot have."""
        self.spec, self.limits, self.top_speed = spec, spec.control_limits, spec.top_speed
        self.rest: Vector = (0.0,) * self.control_size
        self._lowest = tuple([-limit for limit in self.limits])

    @staticmethod
    @abstractmethod
    def velocity(xp: Ops, state: Vector, last_control: Vector) -> Vector:
        """The velocity that a message with these fields reports."""

    @abstractmethod
    def wish(self, xp: Ops, state: Vector, control: Vector, dt: float) -> Vector:
        """The velocity that `control` asks for."""

    @abstractmethod
    def toward(self, xp: Ops, state: Vector, velocity: Vector, dt: float) -> Vector:
        """A control that brings about `velocity` (d,), in `dt` seconds if it can. It may be beyond the limits."""

    @abstractmethod
    def advanced(self, xp: Ops, state: Vector, delivered: Vector, dt: float) -> Vector:
        """The state after the actuators have delivered `delivered`, in the control's units, for `dt` seconds."""

    def delivering(self, state: Vector) -> Vector:
        """What the actuators deliver, in the control's units, as far as `state` shows it."""
        return (0.0 * state[0],) * self.control_size

    def slewed(self, xp: Ops, change: Vector, most: float) -> Vector:
        """A change of control, cut so that it changes the velocity by at most `most` m/s."""
        return capped(xp, change, most)

    def limited(self, xp: Ops, control: Vector) -> Vector:
        """`control` within the robot's limits."""
        return tuple(map(xp.clip, control, self._lowest, self.limits))

    @property
    def fastest(self) -> float:
        """The highest speed that the control limits allow, in m/s."""
        return math.inf

    def obeyed(self, xp: Ops, control: Vector) -> Vector:
        """What a simulated robot makes of a `control` that may be beyond its limits."""
        return self.limited(xp, control)

    def stop(self, xp: Ops, state: Vector, dt: float) -> Vector:
        """The command that brakes hardest."""
        return self.rest

    @staticmethod
    @abstractmethod
    def to_pose(state: Vector) -> tuple[Vector, float, Vector]:
        """Position (3,), yaw, and velocity (3,) in the frame that the yaw defines."""

    @staticmethod
    @abstractmethod
    def from_pose(position: Vector, yaw: float, velocity: Vector) -> Vector:
        """The inverse of `to_pose`, where `velocity` (3,) is in the body frame if the kind `has_heading`."""

    @property
    def follows_exactly(self) -> bool:
        """Whether the plant does just what it is told."""
        return False

    @property
    def deceleration(self) -> float:
        """How hard the robot is sure to brake, in m/s²."""
        return self.spec.braking or math.inf

    def lag(self, dt: float) -> float:
        """The longest time until a command moves the robot, in s, when steps are `dt` apart."""
        return self.spec.lag

    def step_length(self, interval: float) -> float:
        """The step to plan for, in s, if the caller's steps are usually `interval` apart."""
        return interval if interval > self.spec.period + self.spec.jitter + ROUNDING else self.spec.period

    def rate_bounds(self, state: Vector, commands: Sequence[Vector], seconds: float) -> list[tuple[float, float]]:
        """The least and the greatest rate of each coordinate of position, and then of any heading.

        They hold for `seconds` from the measured `state`, under any mixture of zero and `commands`. Floats only.
        """
        return [(min(*axis, 0.0), max(*axis, 0.0)) for axis in zip(*commands, strict=True)]

    def shifted(self, state: Vector, change: Sequence[float]) -> Vector:
        """`state` after a `change` in the coordinates of `rate_bounds`."""
        return (*along(state[: self.dimensions], tuple(change), 1.0), *state[self.dimensions :])

    def origin(self, xp: Ops, state: Vector, dt: float) -> Vector:
        """Where the next command starts to matter."""
        return state[: self.dimensions]

    @abstractmethod
    def drive(self, xp: Ops, control: Vector) -> Scalar:
        """The size of the part of `control` that moves the robot, as opposed to turning it."""

    # Simulation and recordings

    #: Whether scenarios use the paper's arena and deadline, and not a lab's.
    from_paper: bool = False
    #: The layouts in which robots swap places.
    swaps: ClassVar[tuple[str, ...]] = ("circle",)

    def at_rest(self, positions: Array, rng: np.random.Generator) -> Array:
        """States (robots, n) of robots that stand at `positions` (robots, d), facing any way."""
        return np.pad(positions, ((0, 0), (0, self.state_size - self.dimensions)))

    @abstractmethod
    def along_track(self, positions: Array, velocities: Array) -> tuple[Array, Array]:
        """The states (T, n) and controls (T, m) of a robot seen once a period at `positions` (T, d)."""
