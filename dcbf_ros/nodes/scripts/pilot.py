"""What a script has asked of one drone, with the meanings that the firmware gives its commands.

The plan runs on the script's time, as it would on board. The drone follows it through the filter, and may be late.
"""

import math
from collections.abc import Sequence

import numpy as np

from dcbf_ros.core.kinds.reference import Setpoint
from dcbf_ros.core.ops import Array
from dcbf_ros.core.steering.trail import carried_on
from dcbf_ros.core.world.reading import LARGEST
from dcbf_ros.nodes.onboard.flight import ARRIVED, COLUMN_PATIENCE, TOUCHDOWN, Flight, Phase
from dcbf_ros.nodes.onboard.handover import DRAIN
from dcbf_ros.nodes.onboard.loop import FilterLoop
from dcbf_ros.nodes.scripts.trajectory import TERMS, Trajectory, at_rest
from dcbf_ros.wire.motion import Floats

_GROUNDED = (Phase.LANDED, Phase.LANDING)


class RefusedError(ValueError):
    """A command that is not carried out, and why."""


class Pilot:
    """Times are the `Flight`'s. States are (3, 4), as in `trajectory`. A command may raise RefusedError."""

    def __init__(self, flight: Flight, loop: FilterLoop) -> None:
        self._flight, self._loop = flight, loop
        self.group_mask = 0
        #: Why the drone has not yet done as it was asked, or "".
        self.complaint = ""
        self._uploaded: dict[int, Trajectory] = {}
        self._plan: Trajectory | None = None
        self._streamed: tuple[float, Array] | None = None
        self._notified = -math.inf
        #: The script has had its takeoff. If something else lands the drone, only another explicit one lifts it.
        self._lifted = False
        # The time, height and duration of a takeoff or landing that the flight has yet to begin.
        self._takeoff: tuple[float, float, float | None] | None = None
        self._landing: tuple[float, float, float | None] | None = None

    def is_in(self, group_mask: int) -> bool:
        return group_mask == 0 or bool(group_mask & self.group_mask)

    def takeoff(self, now: float, height: float, duration: float) -> None:
        _check(height, duration)
        if self._flight.phase not in _GROUNDED and not self._landing:
            raise RefusedError(f"the drone is {self._flight.phase.value}")
        place = self._state(now)[0]
        self._fly(now, Trajectory.to(now, at_rest(place), np.array([*place[:2], height, 0.0]), duration))
        self._takeoff = (now, height, duration) if self._flight.phase in _GROUNDED else None
        self._lifted = True

    def land(self, now: float, height: float, duration: float | None) -> None:
        _check(height, duration or 0.0)
        self._takeoff, self._lifted = None, False
        if self._flight.phase is Phase.LANDED:
            self._plan = self._streamed = None
        elif not self._landing:
            self._hold(now)
            self._landing = (now, height, duration)

    def go_to(self, now: float, goal: Floats, duration: float, relative: bool) -> None:
        """`goal` is x, y, z and yaw. A relative one counts from the plan's present place, and not the drone's."""
        _check(*goal, duration)
        start = self._state(now)
        self._fly(now, Trajectory.to(now, start, np.add(goal, start[0] * relative), duration))

    def upload(self, number: int, durations: Sequence[float], coefficients: Sequence[Sequence[Floats]]) -> None:
        """Each piece has its `coefficients` (4, 8) for x, y, z and yaw."""
        self._uploaded.pop(number, None)  # or a later start would fly the one that this was to replace
        if not durations or any(len(axis) != TERMS for piece in coefficients for axis in piece):
            raise RefusedError(f"a trajectory needs at least one piece, with {TERMS} coefficients for each axis")
        _check(*durations, *np.ravel(coefficients))
        if min(durations) < 0:
            raise RefusedError("a piece has a negative duration")
        self._uploaded[number] = Trajectory(np.array(durations), np.array(coefficients, float).swapaxes(1, 2))

    def start(self, now: float, number: int, timescale: float, reverse: bool, relative: bool) -> None:
        if number not in self._uploaded:
            raise RefusedError(f"no trajectory {number} has been uploaded")
        if not 0 < timescale < LARGEST:
            raise RefusedError(f"the time scale is {timescale:g}, and must be above zero")
        origin = self._state(now)[0, :3] if relative else None
        self._fly(now, self._uploaded[number].started(now, timescale, reverse, origin))

    def stream(self, now: float, state: Array) -> None:
        """One that straggles in after `land` or `notify_setpoints_stop` is ignored."""
        _check(*state.ravel())
        if not self._landing and now - self._notified > DRAIN:
            self._plan, self._streamed = None, (now, state)

    def notify_setpoints_stop(self, now: float) -> None:
        """The firmware would stop its motors. This drone hovers, unless it has been brought down to the floor."""
        if self._streamed:
            self._hold(now)
            self._notified = now
            if self._state(now)[0, 2] < ARRIVED:
                self.land(now, TOUCHDOWN, None)

    def cut(self) -> None:
        """The motors have been stopped."""
        airborne = self._flight.phase is not Phase.LANDED
        self._plan = self._streamed = self._takeoff = self._landing = None
        self._lifted |= airborne
        self._flight.cut()

    def target(self, now: float) -> tuple[Setpoint, Floats] | None:
        """What to track, with the yaw and its rate. None if the script has asked for nothing."""
        if not (self._plan or self._streamed):
            return None
        state = self._state(now)
        return Setpoint(*state[:, :3]), tuple(state[:2, 3].tolist())

    def update(self, now: float) -> None:
        """After each of the flight's updates."""
        flight, settings = self._flight, self._loop.settings
        if self._streamed and now - self._streamed[0] > settings.nominal_timeout:
            self.notify_setpoints_stop(now)
        if self._lifted and flight.phase is Phase.LANDED and not self._takeoff:
            self._plan = self._streamed = None
        if not (self._lifted or self._landing) and (self._plan or self._streamed):
            # The firmware starts its motors for any command. Here every flight begins in a column.
            height = float(self._state(now)[0, 2])
            self._lifted = flight.phase not in _GROUNDED or height > ARRIVED + flight.position[2]
            if self._lifted and flight.phase in _GROUNDED:
                self._takeoff = (now, min(height, flight.position[2] + settings.takeoff_height), None)
        if self._landing:
            self._land(now, *self._landing)
        elif self._takeoff and flight.phase is Phase.LANDED:
            refusal = flight.take_off(now, *self._takeoff[1:])
            self.complaint = refusal and f"the script's takeoff is refused: {refusal}"
            # A script does not ask again, and a drone must not leap up long after it was told to.
            if not refusal or now - self._takeoff[0] > COLUMN_PATIENCE:
                self._takeoff = None

    def _land(self, now: float, asked: float, height: float, duration: float | None) -> None:
        """A late drone first gets to where the script lands it. It asks until the column below it is free."""
        flight, decision = self._flight, self._loop.decision
        there = math.dist(self._state(now)[0, :2], flight.position[:2]) < self._loop.profile.goal_tolerance
        if flight.phase is Phase.LANDED:
            self._plan = self._landing = None
        elif there or now - asked > COLUMN_PATIENCE or (decision and decision.status == "stuck"):
            refusal = flight.land(now, height, duration)
            self.complaint = refusal and f"the script's landing waits: {refusal}"

    def _fly(self, now: float, plan: Trajectory) -> None:
        self._plan, self._streamed, self._landing = plan, None, None

    def _hold(self, now: float) -> None:
        place = self._state(now)[0]
        self._plan, self._streamed = Trajectory.to(now, at_rest(place), place, 0.0), None

    def _state(self, now: float) -> Array:
        if self._plan:
            return self._plan.at(now)
        if self._streamed is None:
            return at_rest(np.array([*self._flight.position, 0.0]))
        # A setpoint is carried on for as long as the next may take, so that the filter's steps see a smooth stream.
        sent, state = self._streamed
        profile = self._loop.profile
        if (age := max(now - sent, 0.0)) > (longest := 2 * (profile.period + profile.jitter)):
            return at_rest(state[0] + longest * state[1])
        return carried_on(state, age)


def _check(*numbers: float) -> None:
    if not all(abs(number) < LARGEST for number in numbers):
        raise RefusedError("it holds a number that is not finite")
