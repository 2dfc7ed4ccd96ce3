"""Checking the localiser against the lidar and the map."""

from __future__ import annotations

import math
from collections import deque

from dcbf_ros.core.ops import Array
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.world.room.floorplan import Floorplan
from dcbf_ros.core.world.room.map_matching import MapMatch, MapMatcher
from dcbf_ros.core.world.room.transform import Transform

_EVERY = 0.9  # s between two checks; the odometry carries the last one's fit meanwhile
_KEPT = 3  # checks for which a finding holds


class LocaliserCheck:
    """`to_map` takes the odometry's frame to where the scans fit the map, to about a `cell` (m), or is None."""

    def __init__(self, profile: Profile, floorplan: Floorplan) -> None:
        self._profile, self.floorplan, self._matcher = profile, floorplan, MapMatcher(profile, floorplan)
        self.cell = self._matcher.cell
        self.to_map: Transform | None = None
        #: By how much the profile's errors must be widened, in m and rad, and a sentence that says so or "".
        self.excess, self.excess_heading, self.caveat = 0.0, 0.0, ""
        self._matches: deque[MapMatch] = deque(maxlen=_KEPT)
        self._checked = -math.inf

    def review(self, time: float, returns: Array, sensor: complex, centre: complex, to_world: Transform) -> None:
        """Take in a scan's `returns` (n,), from a `sensor` on a body at `centre`, all in the odometry's frame."""
        if 0 <= time - self._checked < _EVERY:
            return
        self._checked = time
        match = self._matcher.match(to_world(returns), to_world(sensor), to_world(centre)) or MapMatch(None)
        self.to_map = match.correction and to_world.then(match.correction)
        self._matches.append(match)
        self.excess = max(match.excess for match in self._matches)
        self.excess_heading = max(match.excess_heading for match in self._matches)
        self.caveat = self._caveat() if self.excess or self.excess_heading else ""

    def expire(self) -> None:
        """The odometry has slipped, so the next scan is checked."""
        self._checked = -math.inf

    def _caveat(self) -> str:
        if any(match.lost for match in self._matches):
            return "the scan contradicts the map, so the pose may be far off: check the localiser, and the lidar's yaw"
        profile = self._profile
        error, heading_error = profile.position_error + self.excess, profile.heading_error + self.excess_heading
        return (
            f"the scan shows the pose to be off by up to {error:.2f} m and {heading_error:.2f} rad, so the margins are "
            "widened: check the localiser, or raise `pose_error` and `heading_error`"
        )
