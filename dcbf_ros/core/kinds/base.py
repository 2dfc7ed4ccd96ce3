"""What the rest of the package may ask of a kind of robot.

States and controls are vectors in the sense of `ops`. Positions and velocities are in the world frame, in SI units.
A state begins with the position.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from dcbf_ros.core.ops import FLOATS, Array, Ops, Scalar, Vector, along, capped, rotated, times
from dcbf_ros.core.world.timeline import ROUNDING

if TYPE_CHECKING:
    from dcbf_ros.core.kinds.quadrotor import HeightBand
    from dcbf_ros.core.kinds.reference import Reference
    from dcbf_ros.core.profile import Profile
    from dcbf_ros.core.shield.rule import Rule, Situation

GAIN = 0.985  # 1/s; the speed per metre to go behind the paper's single-integrator results
PIVOT = 1.3  # rad; a robot that can turn on the spot does so while it faces further than this from its way
_AIM_TIME = 1.015  # s for which a velocity is taken to go on; the shipped networks were trained with this
_FAR_GOAL = 3.0  # diameters to look further ahead at top speed, where the goal may be any distance away
_NEAR_TOP_SPEED = 8  # a power of the share of top speed that is negligible until close to one


class Proposal(NamedTuple):
    """A control within the robot's limits, and the velocity that it is meant to lead to."""

    control: Vector
    velocity: Vector


class Verdict(NamedTuple):
    """An allowed control. `hindered`: an obstacle slowed it, and not only the robot's own promise."""

    control: Vector
    hindered: Scalar


class Aim(NamedTuple):
    """Where a nominal command seems to be going: a bearing in the world frame, and how far to look along it."""

    bearing: Scalar
    length: Scalar


class Swerve(NamedTuple):
    """How a robot changes course: at `rate` rad/s and `pace` times its speed, or on the spot if it `pivots`."""

    rate: float
    pace: float
    pivots: bool


class Kind(ABC):
    """One kind of robot, with one profile's limits."""

    state_size: ClassVar[int]
    control_size: ClassVar[int] = 2
    dimensions: ClassVar[int] = 2
    flies: ClassVar[bool] = False
    #: Whether the state holds a heading.
    has_heading: ClassVar[bool] = False
    #: Which of a Twist's six numbers hold the control.
    twist_slots: ClassVar[tuple[int, ...]]

    def __init__(self, profile: Profile) -> None:
        """Raises ValueError, starting with the key, for a profile that this kind cannot have."""
        self.profile, self.limits, self.top_speed = profile, profile.control_limits, profile.top_speed
        self.rest: Vector = (0.0,) * self.control_size
        self._lowest = tuple([-limit for limit in self.limits])

    # Motion

    @staticmethod
    @abstractmethod
    def velocity(xp: Ops, state: Vector, last_control: Vector) -> Vector:
        """The velocity that a message with these fields reports."""

    @abstractmethod
    def wish(self, xp: Ops, state: Vector, control: Vector, dt: float) -> Vector:
        """The velocity that `control` asks for."""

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

    def reference(self) -> Reference | None:
        """A new source of setpoints, if a position controller flies the robot."""
        return None

    @staticmethod
    @abstractmethod
    def to_pose(state: Vector) -> tuple[Vector, float, Vector]:
        """Position (3,), yaw, and velocity (3,) in the frame that the yaw defines."""

    @staticmethod
    @abstractmethod
    def from_pose(position: Vector, yaw: float, velocity: Vector) -> Vector:
        """The inverse of `to_pose`, where `velocity` (3,) is in the body frame if the kind `has_heading`."""

    # The claim. The proof rests on this part and on the motion above.

    @property
    def follows_exactly(self) -> bool:
        """Whether the plant does just what it is told."""
        return False

    @property
    def leaps(self) -> bool:
        """Whether one command can take the robot from rest to any velocity, so that `allowed` has a use for a leap."""
        return False

    @property
    def heading_margin(self) -> float:
        """By how much `allowed` widens a claim to each side for the error of the heading, in rad."""
        return 0.0

    @property
    def deceleration(self) -> float:
        """How hard the robot is sure to brake, in m/s²."""
        return self.profile.braking or math.inf

    def lag(self, dt: float) -> float:
        """The longest time until a command moves the robot, in s, when steps are `dt` apart."""
        return self.profile.lag

    def step_length(self, interval: float) -> float:
        """The step to plan for, in s, if the caller's steps are usually `interval` apart."""
        return interval if interval > self.profile.period + self.profile.jitter + ROUNDING else self.profile.period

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

    def course(self, xp: Ops, rule: Rule, state: Vector, recent: Sequence[Vector]) -> Vector:
        """What narrows the robot's reach from a ball to a capsule: one of the courses in `shield.course`, or ()."""
        return ()

    @abstractmethod
    def allowed(self, xp: Ops, rule: Rule, situation: Situation, proposal: Proposal) -> Verdict:
        """A control near the proposal that keeps the robot's promise, and whose claim the rule allows."""

    # Steering. It only proposes.

    #: Whether to wait for a robot that stands on the goal, and not to circle it.
    waits_for_goal: ClassVar[bool] = False
    #: How much earlier and wider than a single integrator it weaves.
    wariness: ClassVar[float] = 1.0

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

    def swerve(self, speed: float) -> Swerve:
        """How `towards` changes course at `speed` m/s."""
        return Swerve(math.inf, 1.0, False)

    def towards(self, state: Vector, direction: Vector, speed: float, gear: float) -> Vector:
        """The control that takes up the unit vector `direction` at no more than `speed`, in reverse if `gear` is -1."""
        return self.limited(FLOATS, times(direction, speed))

    def sidestep_from(self, xp: Ops, state: Vector, control: Vector, dt: float) -> Vector:
        """The velocity that a sidestep bends."""
        return self.wish(xp, state, control, dt)

    @abstractmethod
    def sidestepped(self, xp: Ops, control: Vector, wish: Vector, bent: Vector) -> Proposal:
        """`control`, whose velocity `wish` has been bent along obstacles into `bent`."""

    def height_band(self) -> HeightBand | None:
        """A new keeper of the height, for a robot that flies."""
        return None

    def _aim_at_speed(self, xp: Ops, bearing: Scalar, speed: Scalar) -> Aim:
        effort = xp.minimum(speed / self.top_speed, 1.0)
        beyond = _FAR_GOAL * (2 * self.profile.radius) * effort**_NEAR_TOP_SPEED
        return Aim(bearing, effort * self.top_speed * _AIM_TIME + beyond)

    # The networks

    #: Whether the state holds a velocity, so that a barrier may depend on it.
    has_momentum: ClassVar[bool] = True
    #: Seconds for which a velocity lingers, when training values the end of a rollout.
    coasting: ClassVar[float] = 0.4
    #: The shipped recipe that trains it.
    recipe: ClassVar[str] = "robot"

    @property
    def takes_guide(self) -> bool:
        """Whether a guide can steer it: the robot lags, and can set off in any direction from where it stands."""
        return not (self.follows_exactly or self.profile.turning_radius)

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
        wish = self.wish(xp, state, nominal, dt)
        return (cos, sin, 1.0, *rotated(velocity, cos, -sin), *rotated(wish, cos, -sin), *self.hints(xp, nominal))

    def cruise(self) -> tuple[int, float]:
        """The order of the norm in which `seek` cruises at a constant speed, and that speed."""
        return 2, self.top_speed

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
