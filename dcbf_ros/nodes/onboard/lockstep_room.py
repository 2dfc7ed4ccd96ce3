"""The map and the scans of a filter in lockstep. A step waits for those that are due, so load changes nothing."""

import math
from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from dcbf_ros.nodes.onboard.loop import FilterLoop
from dcbf_ros.nodes.onboard.room_inputs import grid_of
from dcbf_ros.nodes.onboard.senses import listen_for_maps, listen_for_scans
from dcbf_ros.sim.planners import REPLAN
from dcbf_ros.sim.room.lidar import SCAN_PERIOD, is_due, sweep_end
from dcbf_ros.wire.cdr import ENCODINGS
from dcbf_ros.wire.rooms import read_scan
from dcbf_ros.wire.stamps import to_seconds


class LockstepRoom:
    """`on_input` is called after each arrival. A map on the topic means that the controller sends plans, too."""

    def __init__(self, node: Node, loop: FilterLoop, on_input: Callable[[], None]) -> None:
        self._loop, self._on_input = loop, on_input
        self._scan: Any = None
        self._planned = -math.inf
        self._scanned = -math.inf if listen_for_scans(node, loop.settings, self._on_scan) else math.inf
        self._awaits_map = self._awaits_plans = bool(listen_for_maps(node, loop.settings, self._on_map))

    def is_ready(self, now: float) -> bool:
        """Whether all is in for the step at `now`."""
        scan_is_due = is_due(self._scanned, now, SCAN_PERIOD + self._loop.profile.period)  # It comes a period late.
        return not (self._awaits_map or scan_is_due or (self._awaits_plans and is_due(self._planned, now, REPLAN)))

    def feed(self) -> None:
        """Call it just before each step."""
        if self._scan is not None:
            x, y, yaw = self._loop.settings.lidar
            self._loop.sense(read_scan(self._scan, to_seconds(self._scan.header.stamp), (x, y, yaw)))
            self._scan = None

    def on_plan(self, packet: bytes) -> None:
        if encoding := ENCODINGS.get(packet[:2]):
            self._planned = encoding.read_stamp(packet)
            self._on_input()

    def _on_scan(self, message: Any) -> None:
        end = sweep_end(self._loop.profile.lidar_model, to_seconds(message.header.stamp), message.time_increment)
        if end > self._scanned:
            self._scan, self._scanned = message, end
            self._on_input()

    def _on_map(self, message: Any) -> None:
        self._loop.use_map(grid_of(message, self._loop.settings))
        self._awaits_map = False
        self._on_input()
