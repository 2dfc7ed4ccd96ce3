"""Who flies a drone when: its firmware for takeoff and landing, and the filter's setpoints in between.

Streamed setpoints lock the firmware's own commander out until it is told that they have stopped, and a drone that
is sent nothing falls. So every hand-over to the firmware is: stop streaming, notify, ask, and stay quiet.
"""

import math
from enum import Enum
from typing import Protocol

import numpy as np

from dcbf_ros.core.profile import Profile
from dcbf_ros.wire.motion import ZERO, Floats

CLIMB_RATE = 0.3  # m/s, on average, during takeoff and landing.
SHORTEST_CLIMB = 1.0  # s
PATIENCE = 0.2  # s to wait for a service to answer. A drone drifts after 0.5 s without setpoints.
HOLD = 2.0  # s that a drone with no pose hovers before it lands.
ARRIVED = 0.15  # m from the takeoff height.
TOUCHDOWN = 0.03  # m: the world z at which the motors stop. Not the takeoff's, which may have been on a table.


class Pending(Protocol):
    def done(self) -> bool: ...


class Drone(Protocol):
    def setpoint(self, position: Floats, velocity: Floats) -> None: ...
    def notify_setpoints_stop(self) -> Pending: ...
    def takeoff(self, height: float, duration: float) -> Pending: ...
    def land(self, height: float, duration: float) -> Pending: ...


class Phase(str, Enum):
    LANDED = "landed"
    TAKING_OFF = "taking off"
    FLYING = "flying"
    LANDING = "landing"


class Flight:
    """Times are seconds on any clock that does not jump. Positions are (3,), in the drone's frame."""

    def __init__(self, drone: Drone, profile: Profile, height: float) -> None:
        self._drone, self._profile, self._height = drone, profile, height
        self.phase = Phase.LANDED
        self.asked = False  # Whether the server has accepted the takeoff or landing under way.
        self._position = self._setpoint = ZERO
        self._seen = self._updated = -math.inf
        self._request: Pending | None = None
        self._notified = False
        self._requested = self._duration = 0.0

    def take_off(self, now: float) -> None:
        self._hand_over(Phase.TAKING_OFF, self._height, now)

    def land(self, now: float) -> None:
        if self.phase in (Phase.TAKING_OFF, Phase.FLYING):
            self._hand_over(Phase.LANDING, TOUCHDOWN, now)

    def update(self, now: float, position: Floats | None, velocity: Floats) -> None:
        """Once a step. `position` is None while the pose is stale."""
        if position is not None:
            self._position, self._seen = position, now
        if now - self._seen > HOLD:
            self.land(now)
        if self.phase in (Phase.TAKING_OFF, Phase.LANDING):
            self._follow_hand_over(now)
        if self.phase is Phase.FLYING:
            self._stream(now, position, velocity)
        self._updated = now

    def _stream(self, now: float, position: Floats | None, velocity: Floats) -> None:
        if position is None:
            self._drone.setpoint(self._setpoint, ZERO)
            return
        profile, speed = self._profile, math.hypot(*velocity)
        lead = np.subtract(self._setpoint, position)
        advanced = lead + np.multiply(velocity, min(now - self._updated, 2 * profile.period))
        # The shield takes a drone to run on by speed × lag, so the setpoint waits for one that falls further behind.
        if advanced @ velocity <= speed * (speed * profile.lag + profile.pose_error):
            lead = advanced
        # A drone that was pushed off must not dash back.
        leash, length = profile.top_speed * profile.lag + profile.pose_error, math.hypot(*lead)
        self._setpoint = tuple((position + lead * (leash / length if length > leash else 1.0)).tolist())
        self._drone.setpoint(self._setpoint, velocity)

    def _hand_over(self, phase: Phase, height: float, now: float) -> None:
        self.phase, self.asked = phase, False
        self._duration = max(abs(height - self._position[2]) / CLIMB_RATE, SHORTEST_CLIMB)
        self._notify(now)

    def _notify(self, now: float) -> None:
        self._request, self._requested, self._notified = self._drone.notify_setpoints_stop(), now, False

    def _follow_hand_over(self, now: float) -> None:
        assert self._request is not None
        answered, waited = self._request.done(), now - self._requested
        if not self._notified:
            # Two services keep no order between them, so the second call waits for the first answer.
            if answered or waited > PATIENCE:
                up = self.phase is Phase.TAKING_OFF
                ask, height = (self._drone.takeoff, self._height) if up else (self._drone.land, TOUCHDOWN)
                self._request, self._requested, self._notified = ask(height, self._duration), now, True
            return
        self.asked = answered
        if not answered:
            if waited > 2 * PATIENCE:
                self._notify(now)
        elif waited >= self._duration:
            if self.phase is Phase.LANDING:
                self.phase = Phase.LANDED
            elif abs(self._position[2] - self._height) <= ARRIVED:
                self.phase, self._setpoint = Phase.FLYING, self._position
            elif waited > self._duration + HOLD:
                # Streaming now would throw a drone that is unarmed or snagged into the air.
                self.land(now)
