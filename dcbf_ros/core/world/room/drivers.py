"""What the drivers of real lidars mean by their values, where they depart from sensor_msgs/LaserScan."""

from __future__ import annotations

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from dcbf_ros.core.ops import Array
from dcbf_ros.core.world.room.scan import MOST_BEAMS, Scan


class LidarModel(NamedTuple):
    """One driver. The default keeps to the message's definition."""

    #: Its one value for a beam that did not come back, be the way open, dark or too short. None if it can tell.
    no_return: float | None = None
    #: How far it sees an ordinary wall, in m, whatever its `range_max` says.
    reach: float = 100.0
    #: The nearest that it measures, in m, whatever its `range_min` says.
    nearest: float = 0.0
    #: It measures its last beam first, and still reports a positive `time_increment`.
    backwards: bool = False
    #: It leaves out the beams before its first return and after its last.
    trims: bool = False

    def standard(self, scan: Scan) -> Scan:
        """`scan` with all its beams in the order in which they were measured."""
        ranges, step = np.asarray(scan.ranges), scan.angle_increment
        if self.trims:
            missing = min(math.floor(math.tau / abs(step)), MOST_BEAMS) - len(ranges)
            # Its sweep starts at the angle zero, so the missing beams go to either side of that.
            before = min(max(math.floor(scan.angle_min / step), 0), max(missing, 0))
            padded = np.pad(ranges, (before, max(missing - before, 0)), constant_values=math.nan)
            sweep = scan.time_increment * len(ranges)
            ranges, first = padded, scan.angle_min - before * step
            scan = dataclasses.replace(scan, ranges=ranges, angle_min=first, time_increment=sweep / len(ranges))
        if self.backwards and scan.time_increment > 0:
            last = scan.angle_min + step * (len(ranges) - 1)
            scan = dataclasses.replace(scan, ranges=ranges[::-1], angle_min=last, angle_increment=-step)
        return scan

    def silent(self, ranges: Array, range_max: float = math.inf) -> Array:
        """Which of the `ranges` say only that the beam did not come back. Many drivers say so beyond `range_max`."""
        marked: Array = (ranges > range_max) & (ranges < math.inf)
        if self.no_return is not None:
            marked |= np.isnan(ranges) if math.isnan(self.no_return) else ranges == self.no_return
        return marked


LIDAR_MODELS = {
    "ideal": LidarModel(),
    "lds01": LidarModel(0.0, 3.5, 0.12, backwards=True),
    "lds02": LidarModel(math.nan, 8.0, 0.16, backwards=True, trims=True),
    "lds03": LidarModel(math.nan, 12.0, 0.1, backwards=True),
    "rplidar": LidarModel(math.inf, 12.0, 0.15, backwards=True),
}
