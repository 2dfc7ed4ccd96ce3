"""Who flies a drone when: its firmware for takeoff and landing, and the filter's setpoints in between.

The firmware flies with no shield. So the drone first stops and reserves the column that it needs, and goes only once
every neighbour has heard that and is clear of it.
"""

import math
from collections.abc import Callable
from enum import Enum
from functools import partial
from typing import Protocol

from dcbf_ros.nodes.onboard import supervisor
from dcbf_ros.nodes.onboard.handover import HandOver, Pending
from dcbf_ros.nodes.onboard.loop import FilterLoop
from dcbf_ros.wire.motion import ZERO, Floats

CLIMB_RATE = 0.3  # m/s, on average, during takeoff and landing.
SHORTEST_CLIMB = 1.0  # s
COLUMN_PATIENCE = 5.0  # s to wait for a column. Two drones may each be waiting for the other.
HOLD = 2.0  # s that a drone with no pose hovers before it lands.
ARRIVED = 0.15  # m from the takeoff height.
TOUCHDOWN = 0.03  # m: the world z at which the motors stop. Not the takeoff's, which may have been on a table.
COLUMN_MARGIN = 0.15  # m that a standing neighbour's reach takes up on a usual radio.
# 1/s; the firmware's own. Its PID forgets the drone's weight when velocities begin, and would sink 0.3 m to relearn it.
HEIGHT_GAIN = 2.0
LINGER = 3.0  # s for which a warning stays, so that a health report carries it.


class Drone(Protocol):
    #: The newest `supervisor_info`, or None if no status has come.
    status: int | None

    def arm(self) -> None: ...
    def setpoint(self, position: Floats, velocity: Floats, acceleration: Floats) -> None: ...
    def notify_setpoints_stop(self) -> Pending: ...
    def takeoff(self, height: float, duration: float) -> Pending: ...
    def land(self, height: float, duration: float) -> Pending: ...


class Phase(str, Enum):
    LANDED = "landed"
    TAKING_OFF = "taking off"
    FLYING = "flying"
    LANDING = "landing"


class Flight:
    """Times are seconds on any clock that does not jump. Positions are (3,), in the world frame.

    `fault` says why the drone may not take off now, or returns "".
    """

    def __init__(self, drone: Drone, loop: FilterLoop, fault: Callable[[], str]) -> None:
        self._drone, self._loop, self._fault = drone, loop, fault
        self.phase = Phase.LANDED
        #: Where the drone was last seen.
        self.position = ZERO
        # Where the takeoff or landing ends, and how long it was asked to take.
        self._height, self._asked = 0.0, 0.0
        self._seen = self._strayed = -math.inf
        self._fresh = self._streaming = self._urgent = False
        self._held: Floats | None = None  # The last position streamed, while the drone depends on setpoints.
        self._column: tuple[float, float] | None = None
        self._hand_over: HandOver | None = None
        self._began = self._duration = self._stray = 0.0
        self._awaited: str | None = None
        self._called_off = ""

    @property
    def handed_over(self) -> bool:
        """Whether the server has accepted the takeoff or landing under way."""
        return self._hand_over is not None and self._hand_over.accepted is not None

    def unready(self) -> str:
        """Why the planner is not being followed, or ""."""
        if self.phase is Phase.FLYING:
            return ""
        condition = "it is at rest" if self._awaits_rest else f"{self._awaited} is clear"
        return f"the drone is {self.phase.value}" + (f", once {condition}" if self._awaited else "")

    @property
    def _awaits_rest(self) -> bool:
        return self._awaited == self._loop.robot_id

    def warnings(self, now: float) -> list[str]:
        """A request that came to nothing, until the next one, and a drone that does not follow its setpoint."""
        warnings = [self._called_off] if self._called_off else []
        if now - self._strayed <= LINGER:
            warnings.append(
                f"the drone strayed {self._stray:.2f} m from its setpoint, beyond tracking_error: measure that, "
                "and use output_type velocity_world if the firmware runs its PID controller"
            )
        return warnings

    def take_off(self, now: float, height: float | None = None, duration: float | None = None) -> str:
        """Returns why not, or "". It arms the drone if that needs it."""
        if self.phase is not Phase.LANDED:
            return f"the drone is {self.phase.value}"
        profile, drone = self._loop.profile, self._drone
        height = self._loop.settings.takeoff_height if height is None else height
        if profile.geofence and height + profile.radius > profile.geofence.high[2]:
            return f"a height of {height:g} m is above the geofence"
        refusal = self._fault() or supervisor.fault(drone.status)
        refusal = refusal or self._in_the_way(height + 2 * profile.radius * profile.downwash)
        if not refusal:
            self._begin(Phase.TAKING_OFF, now, height, duration)
            if supervisor.needs_arming(drone.status):
                drone.arm()
        return refusal

    def land(
        self, now: float, height: float = TOUCHDOWN, duration: float | None = None, *, urgent: bool = False
    ) -> str:
        """Returns why not, or "". An `urgent` landing goes ahead whoever is below."""
        if self.phase is Phase.LANDED:
            return "the drone is landed"
        if not urgent and (refusal := self._in_the_way(self.position[2]) if self._fresh else ""):
            return refusal
        if self.phase is Phase.TAKING_OFF and self._hand_over is None:
            self._finish(Phase.LANDED)
        elif self.phase is not Phase.LANDING:
            urgent |= self.phase is Phase.TAKING_OFF  # It is in its column already.
            self._begin(Phase.LANDING, now, min(height, max(self.position[2], TOUCHDOWN)), duration)
        self._urgent |= urgent
        return ""

    def cut(self) -> None:
        """The motors have been stopped, and a setpoint must not start them again."""
        self._finish(Phase.LANDED)

    def update(self, now: float, position: Floats | None, age: float = 0.0) -> None:
        """After each of the loop's steps. `position` is `age` seconds old, or None while the pose is stale."""
        self._fresh = position is not None
        if position is not None:
            self.position, self._seen = position, now
        if now - self._seen > HOLD:
            self.land(now, urgent=True)
        moving = self._streaming and self._stream(now, age)
        if self._hand_over is not None:
            self._follow(self._hand_over, now)
        elif self.phase in (Phase.TAKING_OFF, Phase.LANDING) and not moving:  # The firmware plans as if from rest.
            self._await_column(now)

    def _stream(self, now: float, age: float) -> bool:
        """Returns whether the setpoint is moving."""
        loop, profile, decision = self._loop, self._loop.profile, self._loop.decision
        assert decision is not None and decision.setpoint is not None
        position, velocity, acceleration = (tuple(vector.tolist()) for vector in decision.setpoint)
        self._held = position
        if loop.settings.output_type == "velocity_world":
            # The firmware's velocity loop takes up the profile's lag by itself, so it gets the command unsmoothed.
            east, north, up = decision.control.tolist()
            sag = position[2] - velocity[2] * age - self.position[2] if self._fresh else 0.0
            self._drone.setpoint(position, (east, north, up + HEIGHT_GAIN * sag), ZERO)
            return any(velocity)
        self._drone.setpoint(position, velocity, acceleration)
        stray = math.dist(position, self.position) - math.hypot(*velocity) * (age + profile.period / 2)
        if self._fresh and stray > profile.tracking_error + profile.pose_error:
            self._stray = stray if now - self._strayed > LINGER else max(stray, self._stray)
            self._strayed = now
        return any(velocity)

    def _begin(self, phase: Phase, now: float, height: float, duration: float | None) -> None:
        self._height, self._asked = height, duration or 0.0
        self.phase, self._began, self._hand_over, self._urgent, self._called_off = phase, now, None, False, ""

    def _await_column(self, now: float) -> None:
        drone, height, rising = self._drone, self.position[2], self.phase is Phase.TAKING_OFF
        ask, target = drone.takeoff if rising else drone.land, self._height
        unready = supervisor.unready(drone.status) if rising else ""
        self._column = self._column or (min(height, target, TOUCHDOWN), max(height, target))
        self._awaited = self._loop.reserve_column(self._column)
        if fault := self._fault() if rising else "":
            self._call_off(fault)
        elif self._urgent or not (self._awaited or unready):
            usual = max(abs(target - height) / CLIMB_RATE, SHORTEST_CLIMB)
            # Much faster than its top speed, the drone's poses would be refused as jumps.
            self._duration = max(self._asked or usual, abs(target - height) / self._loop.profile.top_speed)
            self._began, self._streaming, self._awaited = now, False, None
            ask_once = partial(ask, target, self._duration)
            self._hand_over = HandOver(now, ask_once, drone.notify_setpoints_stop, self._hover)
        elif now - self._began > COLUMN_PATIENCE:
            in_the_way = f"{self._awaited} is too close, or has not heard of it"
            self._call_off(unready or ("the drone did not come to rest" if self._awaits_rest else in_the_way))

    def _call_off(self, reason: str) -> None:
        what, phase = ("takeoff", Phase.LANDED) if self.phase is Phase.TAKING_OFF else ("landing", Phase.FLYING)
        self._finish(phase)
        self._called_off = f"the {what} was called off: {reason}"

    def _hover(self) -> None:
        if self._held is not None:
            self._drone.setpoint(self._held, ZERO, ZERO)

    def _follow(self, hand_over: HandOver, now: float) -> None:
        hand_over.update(now)
        ended = hand_over.accepted is not None and now - hand_over.accepted >= self._duration
        if self.phase is Phase.LANDING:
            if ended:
                self._finish(Phase.LANDED)
        elif ended and self._fresh and abs(self.position[2] - self._height) <= ARRIVED:
            self._finish(Phase.FLYING)
        elif now - self._began > self._duration + HOLD:
            # Streaming now would throw a drone that is unarmed or snagged into the air.
            self.land(now, urgent=True)
            self._called_off = f"the takeoff failed at z = {self.position[2]:.2f} m: {self._why_grounded()}"

    def _why_grounded(self) -> str:
        if self._drone.status is None:
            return "if the drone needs arming, have the server log `status`"
        return supervisor.unready(self._drone.status) or "it is armed, so check its battery, propellers and pose"

    def _finish(self, phase: Phase) -> None:
        self.phase, self._streaming = phase, phase is Phase.FLYING
        self._hand_over = self._column = self._held = self._awaited = None
        self._loop.reserve_column(None)

    def _in_the_way(self, top: float) -> str:
        """Names a neighbour below the height `top` that is so close that waiting for the column would be no use."""
        profile = self._loop.profile
        width = 2 * (profile.radius + profile.pose_error + profile.tracking_error)
        advised = 2 * (profile.radius + profile.position_error) + COLUMN_MARGIN
        for name, place in self._loop.last_positions().items():
            if math.dist(place[:2], self.position[:2]) < width and place[2] < top:
                return f"{name} is in the way: move one of them at least {advised:.2f} m aside"
        return ""
