"""Translates the stamps of a lidar's driver, whose clock may be neither ours nor the odometry's, to the filter's."""

import math
from typing import Any

from dcbf_ros.core.profile import Profile
from dcbf_ros.nodes.onboard.pose_clock import DRIFT, EARLY, JITTER, Settling, describe_offset
from dcbf_ros.wire.stamps import to_seconds


class ScanClock:
    """No sweep ends after it has arrived, so the least lateness of a sweep's end bounds the clock's offset.

    The bound includes the link's latency, and a scan that is dated late is misplaced while the robot turns. So a clock
    that we know is preferred, if it leaves a likely latency. A link that slows down shows as stale scans.
    """

    def __init__(self, profile: Profile) -> None:
        self._timeout = profile.scan_timeout
        self._least: float | None = None  # s from a stamp plus its sweep to its arrival
        self._newest, self._settling = -math.inf, Settling()
        #: What the operator should know of the last scan's stamp, or "".
        self.warning = ""

    def translate(self, message: Any, arrival: float, odometry_offset: float = 0.0) -> float | None:
        """When a LaserScan's first beam was measured, or None while its stamp cannot be believed.

        `odometry_offset` is what is added to the stamps of the robot's base, whose computer may stamp the scans too.
        """
        stamp, sweep = to_seconds(message.header.stamp), message.time_increment * (len(message.ranges) - 1)
        sweep = sweep if 0 < sweep <= self._timeout else 0.0  # The filter refuses a longer one, and says why.
        if stamp == 0:
            self.warning = "stamps are zero, so each sweep counts as ending on arrival"
            return arrival - sweep
        lateness, known = arrival - stamp - sweep, (0.0, odometry_offset)
        # Any later, and a robot that took the stamps at their word would find each scan stale before the next.
        slowest = max(min(self._timeout / 2, self._timeout - 2 * sweep), JITTER)

        def fitting(lateness: float) -> list[float]:
            """The known clocks that explain it. Some drivers stamp the end of the sweep, which then seems early."""
            return [offset for offset in known if -sweep - EARLY <= lateness - offset <= slowest]

        if self._least is not None and stamp > self._newest and lateness >= self._least - JITTER:
            self._least = min(lateness, self._least + DRIFT * (stamp - self._newest))
        elif (self._least is None and fitting(lateness)) or self._settling.is_over(lateness, arrival):
            self._least = lateness
        else:
            self.warning = f"a stamp is repeated, out of order or {-lateness:+.2f} s off"
            return None
        self._newest, self._settling, least = stamp, Settling(), self._least
        offset = min(fitting(least), key=lambda offset: abs(least - offset), default=None)
        self.warning = _describe(least, offset)
        return stamp + (least if offset is None else min(offset, least))


def _describe(least: float, offset: float | None) -> str:
    if offset is None:
        return describe_offset(-least, "scans")
    if least - offset > JITTER:
        return (
            f"scans come {least - offset:.2f} s after their sweeps end (if a clock is behind, they are misplaced "
            "while the robot turns): synchronise the clocks with chrony"
        )
    return ""
