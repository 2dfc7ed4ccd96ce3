"""A robot's size, limits and faults, as the filter and the simulator need them."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from functools import cache, cached_property

from dcbf_ros.core.config import build, read_layered, setting
from dcbf_ros.core.kinds import KINDS, Kind, Spec, kind_of
from dcbf_ros.core.notices import say_once
from dcbf_ros.core.resources import shipped_configs
from dcbf_ros.core.world.room.drivers import LIDAR_MODELS

_BODY_SHARE = 0.75  # of the room that a well-located robot takes up, with the margin for its errors
_ROUNDED_UP = 1.01  # a top speed this far beyond what the limits allow was only rounded


@dataclass(frozen=True)
class Geofence:
    """An axis-aligned box in the world frame that the robot's body stays inside."""

    low: tuple[float, ...] = setting(doc="The corner with the least x, y (and z), in m.")
    high: tuple[float, ...] = setting(doc="The opposite corner, in m.")

    def __post_init__(self) -> None:
        if len(self.low) != len(self.high) or any(a >= b for a, b in zip(self.low, self.high, strict=False)):
            raise ValueError(f"high: {list(self.high)} must exceed low {list(self.low)} on every axis")


@dataclass(frozen=True)
class Faults:
    """How a simulated robot falls short of its commands. The filter never reads these."""

    dead_time: float = setting(0.0, "Time before a command has any effect, in s.", 0, 2)
    time_constant: float = setting(0.0, "First-order lag after that, in s.", 0, 2)
    pose_noise: float = setting(0.0, "Standard deviation of each measured coordinate, in m.", 0, 1)
    command_step: float = setting(0.0, "Commands are truncated to multiples of this.", 0, 1)
    wheel_base: float = setting(0.0, "Distance between wheels that saturate separately, in m.", 0, 10)
    pose_jump: float = setting(0.0, "Largest error of a localiser that corrects the position in jumps, in m.", 0, 5)
    heading_jump: float = setting(0.0, "The same for the heading, in rad.", 0, math.pi)


@dataclass(frozen=True)
class Profile:
    """One kind of robot."""

    name: str = setting(doc="What models and messages call this robot. The file's name by default.")
    dynamics: str = setting(doc="How it moves.", choices=tuple(KINDS))
    radius: float = setting(doc="Radius of the circle that holds its body, in m.", low=0.005, high=10)
    period: float = setting(doc="Time between control steps, in s.", low=0.001, high=0.5)
    control_limits: tuple[float, ...] = setting(doc="Largest magnitude of each control.", low=1e-3, high=1e3)
    top_speed: float = setting(doc="Speed that the shield never exceeds, in m/s.", low=0.01, high=50)
    format_version: int = setting(1, "Version of this file's format.", 1, 1)
    downwash: float = setting(1.0, "Vertical clearance as a multiple of the horizontal.", 1, 20)
    goal_tolerance: float = setting(0.05, "Distance that counts as arrived, in m.", 1e-4, 10)
    radio_range: float | None = setting(None, "Range beyond which silence is normal, in m; null if all hear all.", 0.01)
    lag: float = setting(0.0, "Longest time until a command has taken effect, in s.", 0, 5)
    braking: float | None = setting(None, "Deceleration it is sure to reach, in m/s²; null if instant.", 0.01, 1e3)
    jitter: float = setting(0.0, "How late a control step may come, in s.", 0, 2)
    pose_error: float = setting(0.0, "Bound on the error of its position, in m.", 0, 5)
    heading_error: float = setting(0.0, "Bound on the error of a unicycle's heading, in rad.", 0, math.pi)
    clock_error: float = setting(
        0.0, "Bound on its clock's offset, in s. With a roster, only on unnoticed jumps.", 0, 5
    )
    state_timeout: float = setting(0.25, "Age of its own state at which it stops, in s.", 0.001, 10)
    agility: float = setting(0.5, "Acceleration that it promises not to exceed from rest, in m/s².", 0.01, 100)
    agility_gain: float = setting(1.0, "Further acceleration per m/s of speed, in 1/s.", 0.01, 10)
    listen: float = setting(1.0, "Without a roster, time it listens before its first move, in s.", 0, 600)
    silence_timeout: float | None = setting(
        3.0, "Without a roster, silence after which a neighbour is presumed stopped, in s; null for never.", 0.5
    )
    roster_timeout: float | None = setting(None, "The same, with a roster. Any presumption can be wrong.", 0.5)
    geofence: Geofence | None = setting(None, "A box to stay inside, as `{low: [-2, -2], high: [2, 2]}`.")
    faults: Faults = setting(Faults(), "Faults of the simulated robot.")
    manoeuvres: bool = setting(True, "Whether a detour may be faster than the present command, or back off.")
    wheel_base: float = setting(
        0.0, "Distance in m between a unicycle's wheels, which each keep to its speed limit; 0 if they need not.", 0, 10
    )
    turn_agility: float = setting(3.0, "How fast a moving unicycle may sharpen its turn, in rad/s².", 0.1, 1e3)
    tracking_error: float = setting(0.0, "Bound on how far a drone strays from its setpoint, in m.", 0, 5)
    tilt_lag: float = setting(0.0, "How late a drone tilts, in s. Its setpoint's acceleration leads by this.", 0, 0.5)
    turning_radius: float | None = setting(
        None, "Makes a unicycle a car, with this tightest curve, in m; null if it turns on the spot.", 0.01, 100
    )
    range_error: float = setting(0.02, "Bound on the error of a lidar's ranges close to the robot, in m.", 0.001, 1)
    scan_timeout: float = setting(0.6, "Age of its newest scan at which it stops, in s.", 0.01, 5)
    walking_speed: float = setting(1.5, "Top speed of what the lidar sees moving, such as people, in m/s.", 0.01, 10)
    darting_speed: float = setting(1.0, "Speed at which it may turn on the robot with no warning, in m/s.", 0.01, 10)
    lidar_model: str = setting(
        "ideal", "What its lidar's zeros and infinities mean, and which way it sweeps.", choices=tuple(LIDAR_MODELS)
    )
    detours: bool = setting(True, "Whether a shielded filter may steer. If not, it only slows a command.")
    reverses: bool = setting(True, "Whether the filter may reverse a wheeled robot that is not asked to.")
    dead_reckoned: bool = setting(False, "Whether its pose counts from where it was switched on, as odometry does.")
    ground_height: float = setting(
        0.5, "World z of the top of the fleet's ground robots, in m. Drones may fly over them above it.", 0, 1e3
    )
    path_notice: float = setting(0.0, "How long a drone's promise to keep to its path binds, in s; 0 for none.", 0, 1)

    def __post_init__(self) -> None:
        kind = self.kind
        if len(self.control_limits) != kind.control_size:
            raise ValueError(f"control_limits: a {self.dynamics} needs {kind.control_size} values")
        if self.geofence and len(self.geofence.low) != kind.dimensions:
            raise ValueError(f"geofence: a {self.dynamics} needs {kind.dimensions} values in each corner")
        if self.state_timeout < self.period:
            raise ValueError(f"state_timeout: must be at least the period, {self.period:g}")
        if self.radio_range is not None and self.radio_range <= 2 * self.radius:
            raise ValueError(f"radio_range: must exceed the robot's diameter, {2 * self.radius:g}")
        if self.top_speed > _ROUNDED_UP * kind.fastest:
            say_once(
                f"profile {self.name}: top_speed is {self.top_speed:g} m/s, but control_limits allow only "
                f"{kind.fastest:.3g}. Raise the limits to go faster, or lower top_speed to keep smaller margins."
            )

    @cached_property
    def kind(self) -> Kind:
        """How it moves, with this robot's limits."""
        return kind_of(Spec(*(getattr(self, key) for key in Spec._fields)))

    @property
    def position_error(self) -> float:
        """The error that the shield allows for, in m. A drone may stray one way now, and the other way later."""
        return self.pose_error + 2 * self.tracking_error

    @property
    def footprint(self) -> float:
        """Its diameter in m, or more if its position is so unsure that the margin for that dwarfs its body."""
        return 2 * max(self.radius, _BODY_SHARE * (self.radius + self.position_error))

    @property
    def arrival_distance(self) -> float:
        """The true distance in m at which a simulated robot has arrived. It cannot tell where its localiser errs."""
        return self.goal_tolerance + self.faults.pose_jump

    @property
    def motion(self) -> Kind:
        """`kind`, under the name that programs outside the package use."""
        return self.kind


def load_profile(profile: str | os.PathLike[str] | Profile) -> Profile:
    """A shipped profile by name, or a user's from a YAML file."""
    if isinstance(profile, Profile):
        return profile
    if not isinstance(profile, (str, os.PathLike)):
        raise ValueError(f"profile must be a name or a path, not {profile!r}")
    return _read_shipped(profile) if profile in shipped_configs("profile") else _read(profile)


def _read(profile: str | os.PathLike[str]) -> Profile:
    content, path = read_layered("profile", profile)
    return build(Profile, content, str(path))


_read_shipped = cache(_read)
