"""What `dcbf doctor` makes of a robot's map and scans. Each finding ends with its fix."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from dcbf_ros import SafetyFilter
from dcbf_ros.core.filter import internals_of
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.world.room.floorplan import Floorplan
from dcbf_ros.core.world.room.grid import Grid
from dcbf_ros.core.world.room.map_file import read_map
from dcbf_ros.core.world.room.sight import Sight
from dcbf_ros.nodes.fleet.driver_findings import judge_driver
from dcbf_ros.nodes.fleet.findings import Finding
from dcbf_ros.nodes.onboard.poses import Pose, PoseTracker
from dcbf_ros.nodes.onboard.room_inputs import date_scan, grid_of, scan_of
from dcbf_ros.nodes.onboard.scan_clock import ScanClock
from dcbf_ros.nodes.onboard.settings import MAP_FROM_TOPIC, FilterSettings

_COMPARED = 3.0  # m within which a scan is held against the map
_NEAR_A_WALL = 0.15 * np.exp(1j * np.pi / 4 * np.arange(8))[:, None] * np.array([0.0, 1 / 3, 2 / 3, 1.0])  # m
_LEAST_MAPPED = 0.5  # share of the hits; furniture and other robots account for some


class RoomSurvey:
    """One robot's `scans`, as (arrival time, LaserScan), and `maps`. Their topics are "" where it has none."""

    def __init__(self, settings: FilterSettings, profile: Profile) -> None:
        self._settings, self._profile = settings, profile
        self.scans: list[tuple[float, Any]] = []
        self.maps: list[Any] = []
        self.scan_topic = self.map_topic = ""

    def findings(self, poses: Sequence[tuple[float, Pose]], until: float) -> Iterator[Finding]:
        """`poses` are those heard up to the time `until`, with their arrival times."""
        name, tracker = self._settings.robot_id, PoseTracker(self._profile, self._settings)
        for arrival, pose in poses:
            tracker.offer(pose, arrival)
        floorplan = None
        if self._settings.map:
            try:
                grid = self._grid()
            except ValueError as error:
                yield Finding("error", name, "map", str(error))
            else:
                floorplan = Floorplan(grid)
                level, text = self._place(grid, floorplan, tracker.pose)
                yield Finding(level, name, "map", text)
                yield from (Finding("warning", name, "map", doubt) for doubt in grid.doubts)
        if self._settings.lidar:
            yield from (Finding(level, name, "lidar", text) for level, text in self._lidar(tracker, floorplan, until))

    def _grid(self) -> Grid:
        if self._settings.map != MAP_FROM_TOPIC:
            return read_map(self._settings.map)
        if not self.maps:
            raise ValueError(f"no latched map came from {self.map_topic}: start map_server, or name its topic")
        return grid_of(self.maps[-1], self._settings)

    def _place(self, grid: Grid, floorplan: Floorplan, pose: Pose | None) -> tuple[str, str]:
        if pose and (place := floorplan.fault_at(complex(*pose.position[:2]), not self._settings.lidar)):
            return "error", f"it is {place}: check its pose, and the map's origin"
        depth, width = np.multiply(grid.occupancy.shape, grid.resolution)
        return "ok", f"its map is {width:.1f} by {depth:.1f} m"

    def _lidar(self, tracker: PoseTracker, floorplan: Floorplan | None, until: float) -> Iterator[tuple[str, str]]:
        topic, timeout = self.scan_topic, self._profile.scan_timeout
        if not self.scans:
            yield "error", f"no scan came from {topic}: start the lidar's driver, or name its topic in the fleet file"
            return
        gap = max(later - earlier for earlier, later in pairwise([*(arrival for arrival, _ in self.scans), until]))
        if gap > timeout:
            fix = "improve the link, or raise the profile's scan_timeout"
            yield "warning", f"{topic} has gaps of up to {gap:.2f} s, and the robot stops after {timeout:g} s: {fix}"
        if doubt := judge_driver([scan for _, scan in self.scans], self._profile.lidar_model):
            yield "warning", f"{topic}: {doubt}"
        if tracker.pose is None:
            return
        clock = ScanClock(self._profile)
        *_, stamp = (date_scan(*scan, self._settings, clock, tracker) for scan in self.scans)
        sight, reason = (None, clock.warning) if stamp is None else self._try(stamp, tracker)
        if sight is None:
            yield "error", f"{topic}: {reason}: check the driver, its clock, and `lidar` in the fleet file"
            return
        if clock.warning:
            yield "warning", f"{topic}: {clock.warning}"
        view = sight.view
        blind = np.degrees(np.diff(view.bearings, append=view.bearings[0] + 2 * np.pi)[view.blind].sum())
        yield "ok", f"{topic} sees {360 - blind:.0f}° round the robot"
        hits = view.points[view.hits & (view.ranges < _COMPARED)]
        if floorplan and len(hits):
            share = (~floorplan.is_free(hits[:, None] + _NEAR_A_WALL.ravel())).any(axis=1).mean()
            if share < _LEAST_MAPPED:
                yield "warning", f"only {share:.0%} of what it sees is on the map: check its pose, and `lidar`'s yaw"

    def _try(self, stamp: float, tracker: PoseTracker) -> tuple[Sight | None, str]:
        """What a filter makes of the newest scan, and its reason if nothing."""
        arrival, message = self.scans[-1]
        robot = SafetyFilter.load(self._profile, robot_id=self._settings.robot_id, mode="shield_only")
        kind, pose = self._profile.kind, tracker.pose
        assert pose is not None
        robot.observe(arrival, kind.from_pose(pose.position, pose.yaw, (0.0, 0.0, 0.0)))
        robot.sense(scan_of(stamp, message, self._settings, self._profile, tracker))
        reason = robot.step(arrival, kind.rest).reason
        lidar = internals_of(robot).world.open_room().lidar
        return lidar.sight if lidar else None, reason
