"""Whether a robot's scans look like those of the driver that its profile names."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dcbf_ros.core.world.room.drivers import LIDAR_MODELS

_REAL = tuple(name for name in LIDAR_MODELS if name != "ideal")


def judge_driver(scans: Sequence[Any], model: str) -> str:
    """A warning, with its fix, if these LaserScans do not suit the `lidar_model`. Otherwise ""."""
    sign, suspects = _signs(scans)
    if not sign or model in suspects:
        return ""
    return (
        f"{sign}, as a real driver's do, but lidar_model is {model}, so the filter can misread them: "
        f"give the robot a profile with lidar_model {' or '.join(suspects)}"
    )


def _signs(scans: Sequence[Any]) -> tuple[str, tuple[str, ...]]:
    """What shows that a real driver sent the scans, and the models that it may be."""
    ranges, newest = np.concatenate([np.asarray(scan.ranges, float) for scan in scans]), scans[-1]
    if np.isnan(ranges).any():
        return "its scans hold NaN", ("lds02", "lds03")
    if (ranges == 0).any():
        return "its scans hold zeros", ("lds01",) if newest.range_max <= LIDAR_MODELS["lds01"].reach else _REAL
    # In a small room every beam may come back. A simulator's are still all measured at once.
    if newest.time_increment > 0:
        return "its scans take time to sweep", ("rplidar",) if np.isposinf(ranges).any() else _REAL
    return "", ()
