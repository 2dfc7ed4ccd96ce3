"""States as Odometry and controls as Twist, for each dynamics.

| Dynamics          | State                | Control as Twist                        |
|-------------------|----------------------|-----------------------------------------|
| single_integrator | x, y                 | linear.x, linear.y                      |
| dubins            | x, y, speed, heading | linear.x (an acceleration), angular.z   |
| unicycle          | x, y, speed, heading | linear.x, angular.z                     |
| quadrotor         | x, y, z, vx, vy, vz  | linear.x, linear.y, linear.z            |
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from dcbf_ros.wire import MessageTypes
from dcbf_ros.wire.quaternions import from_yaw, rotate, yaw_of
from dcbf_ros.wire.stamps import to_header
from dcbf_ros.wire.topics import WORLD_FRAME

Floats = tuple[float, ...]
ZERO: Floats = (0.0, 0.0, 0.0)

# Which of a Twist's six numbers hold each dynamics' control.
CONTROL_SLOTS = {"single_integrator": (0, 1), "dubins": (0, 5), "unicycle": (0, 5), "quadrotor": (0, 1, 2)}
STEERED = ("dubins", "unicycle")


def xyz(vector: Any) -> Floats:
    return float(vector.x), float(vector.y), float(vector.z)


def to_vector(types: MessageTypes, values: Sequence[float], kind: str = "Vector3") -> Any:
    return types[f"geometry_msgs/msg/{kind}"](x=float(values[0]), y=float(values[1]), z=float(values[2]))


def to_twist(types: MessageTypes, values: Sequence[float]) -> Any:
    """Six numbers, linear then angular."""
    return types["geometry_msgs/msg/Twist"](linear=to_vector(types, values[:3]), angular=to_vector(types, values[3:]))


def twist_values(twist: Any) -> Floats:
    return xyz(twist.linear) + xyz(twist.angular)


def control_to_twist(types: MessageTypes, dynamics: str, control: Iterable[float]) -> Any:
    values = [0.0] * 6
    for slot, value in zip(CONTROL_SLOTS[dynamics], control, strict=True):
        values[slot] = value
    return to_twist(types, values)


def twist_to_control(dynamics: str, twist: Any) -> Floats:
    """Reads a Twist or a TwistStamped."""
    values = twist_values(getattr(twist, "twist", twist))
    return tuple(values[slot] for slot in CONTROL_SLOTS[dynamics])


def split_state(dynamics: str, state: Iterable[float]) -> tuple[Floats, float, Floats]:
    """Position (3,), yaw, and velocity (3,) in the frame that the yaw defines."""
    values = tuple(map(float, state))
    if dynamics == "quadrotor":
        return values[:3], 0.0, values[3:]
    if dynamics in STEERED:
        return (*values[:2], 0.0), values[3], (values[2], 0.0, 0.0)
    return (*values, 0.0), 0.0, ZERO


def join_state(dynamics: str, position: Floats, orientation: Any, body_velocity: Floats) -> Floats:
    """The inverse of `split_state`. What depends on an invalid orientation is NaN."""
    if dynamics == "quadrotor":
        return position + rotate(orientation, body_velocity)
    if dynamics in STEERED:
        return (*position[:2], body_velocity[0], yaw_of(orientation))
    return position[:2]


def to_pose(types: MessageTypes, position: Sequence[float], yaw: float) -> Any:
    return types["geometry_msgs/msg/Pose"](
        position=to_vector(types, position, "Point"), orientation=from_yaw(types, yaw)
    )


def state_to_odometry(
    types: MessageTypes, dynamics: str, state: Iterable[float], stamp: float, frame: str = WORLD_FRAME
) -> Any:
    position, yaw, velocity = split_state(dynamics, state)
    return types["nav_msgs/msg/Odometry"](
        header=to_header(types, stamp, frame),
        child_frame_id="base_link",
        pose=types["geometry_msgs/msg/PoseWithCovariance"](pose=to_pose(types, position, yaw), covariance=np.zeros(36)),
        twist=types["geometry_msgs/msg/TwistWithCovariance"](
            twist=to_twist(types, velocity + ZERO), covariance=np.zeros(36)
        ),
    )


def odometry_to_state(dynamics: str, odometry: Any) -> Floats:
    """The state in the odometry's own frame. Its twist is read in the body frame, as nav_msgs defines it."""
    pose = odometry.pose.pose
    return join_state(dynamics, xyz(pose.position), pose.orientation, xyz(odometry.twist.twist.linear))
