"""Every quaternion conversion: through tf_transformations where it is installed, else transforms3d.

Each state message holds a turn about z alone, or none. Those are read without the library's matrices.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from dcbf_ros.wire import MessageTypes


@contextmanager
def _numpy_float() -> Iterator[None]:
    """Ubuntu 22.04's transforms3d 0.3.1 reads `np.float` as it loads, and pip's numpy 1.26 has none."""
    lent = "float" not in vars(np)
    vars(np).setdefault("float", float)
    try:
        yield
    finally:
        if lent:
            del vars(np)["float"]


with _numpy_float():
    try:
        from tf_transformations import euler_from_quaternion, quaternion_from_euler, quaternion_matrix
    except (ImportError, AttributeError):  # Ubuntu's transforms3d raises the latter under numpy 2.
        from transforms3d.euler import euler2quat, quat2euler
        from transforms3d.quaternions import quat2mat

        # transforms3d puts w first, and ROS puts it last.
        def euler_from_quaternion(xyzw: Sequence[float]) -> Any:
            return quat2euler([xyzw[3], *xyzw[:3]])

        def quaternion_matrix(xyzw: Sequence[float]) -> Any:
            return quat2mat([xyzw[3], *xyzw[:3]])

        def quaternion_from_euler(roll: float, pitch: float, yaw: float) -> Any:
            w, x, y, z = euler2quat(roll, pitch, yaw)
            return x, y, z, w


class Quaternion(NamedTuple):
    x: float
    y: float
    z: float
    w: float


def _components(quaternion: Any) -> list[float]:
    return [quaternion.x, quaternion.y, quaternion.z, quaternion.w]


def is_rotation(quaternion: Any) -> bool:
    """False for the NaN and all-zero quaternions that trackers send when they have no orientation."""
    return 0.5 < math.hypot(quaternion.x, quaternion.y, quaternion.z, quaternion.w) < 2.0


def yaw_of(quaternion: Any) -> float:
    """Heading about z in radians, in [-pi, pi]. NaN if the quaternion is no rotation."""
    if not is_rotation(quaternion):
        return math.nan
    if quaternion.x == quaternion.y == 0:
        z, w = quaternion.z, quaternion.w
        return math.atan2(2 * w * z, w * w - z * z)
    return float(euler_from_quaternion(_components(quaternion))[2])


def tilt_of(quaternion: Any) -> float:
    """The angle between the body's z axis and the frame's, in radians. Zero if the quaternion is no rotation."""
    if not is_rotation(quaternion):
        return 0.0
    return 2 * math.atan2(math.hypot(quaternion.x, quaternion.y), math.hypot(quaternion.z, quaternion.w))


def rotate(quaternion: Any, vector: Sequence[float]) -> tuple[float, ...]:
    """A body-frame vector (3,) in the parent frame. NaN if the quaternion is no rotation."""
    if not is_rotation(quaternion) or not all(map(math.isfinite, vector)):
        return (math.nan,) * 3
    if quaternion.x == quaternion.y == quaternion.z == 0:
        return tuple(map(float, vector))
    return tuple((quaternion_matrix(_components(quaternion))[:3, :3] @ vector).tolist())


def about_z(yaw: float) -> Quaternion:
    return Quaternion(*map(float, quaternion_from_euler(0.0, 0.0, yaw)))


def from_yaw(types: MessageTypes, yaw: float) -> Any:
    return types["geometry_msgs/msg/Quaternion"](**about_z(yaw)._asdict())
