"""From a driver's scan and a map server's grid to what the filter takes: on its clock, and in its frames."""

from dataclasses import replace
from typing import Any

import numpy as np

from dcbf_ros import Scan
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.world.room.grid import Grid, is_free
from dcbf_ros.nodes.onboard.poses import PoseTracker, turned
from dcbf_ros.nodes.onboard.scan_clock import ScanClock
from dcbf_ros.nodes.onboard.settings import FilterSettings
from dcbf_ros.wire.rooms import read_grid, read_scan

_ALL_KNOWN = (
    "the map has no unknown cell and is free up to its edge, so unexplored floor may count as free, as in a map saved "
    "on Humble: set its free_thresh to 0.196, or give the filter its file"
)


def date_scan(
    arrival: float, message: Any, settings: FilterSettings, clock: ScanClock, tracker: PoseTracker
) -> float | None:
    """Give `clock` each LaserScan in turn. Returns the time of its first beam, or None if its stamp is in doubt."""
    on_the_robot = settings.pose_source != "pose"  # Motion capture has a computer of its own.
    return clock.translate(message, arrival, (tracker.clock.offset or 0.0) if on_the_robot else 0.0)


def scan_of(stamp: float, message: Any, settings: FilterSettings, profile: Profile, tracker: PoseTracker) -> Scan:
    """A LaserScan that `date_scan` has put at `stamp`, from the robot whose poses `tracker` has."""
    x, y, yaw = settings.lidar
    if tracker.pose and not profile.kind.has_heading:
        (x, y), yaw = turned((x, y), tracker.pose.yaw), yaw + tracker.pose.yaw
    return read_scan(message, stamp, (x, y, yaw))


def grid_of(message: Any, settings: FilterSettings) -> Grid:
    """An OccupancyGrid. Raises ValueError, with the fix, for one that this robot cannot use."""
    frame = message.header.frame_id
    if frame.lstrip("/") != settings.world_frame.lstrip("/"):
        raise ValueError(f"it is in frame {frame[:40]!r} and not {settings.world_frame!r}: set world_frame to match")
    grid = read_grid(message)
    cells = grid.occupancy
    # Once map_server has read the grey as free, nothing tells it from floor. But it reaches the image's edge.
    if is_free(np.concatenate([cells[0], cells[-1], cells[:, 0], cells[:, -1]])).any() and cells.min() >= 0:
        return replace(grid, doubts=(_ALL_KNOWN,))
    return grid
