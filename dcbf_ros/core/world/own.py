"""What a robot knows of itself: its measured states, rolled forward to now through the commands given since."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

from dcbf_ros.core.messages import UNTIMED
from dcbf_ros.core.ops import FLOATS, Vector
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.world.commands import INSTANT, Commands
from dcbf_ros.core.world.history import History
from dcbf_ros.core.world.response import Response
from dcbf_ros.core.world.timeline import ROUNDING, Timeline

_EARLY = 0.5  # s by which a state may be stamped after the step that uses it; it then counts as current
_OLDEST = 10.0  # s; no state_timeout is longer
_MOVING = 0.25  # share of top speed; a measured speed below it is taken for noise
_MOST_UNSETTLED = 64  # states between two steps


@dataclass(slots=True)
class Fix:
    """A state, and the uptime at which it was true."""

    uptime: float
    state: Vector


class Own:
    """`state`, `position` and `velocity` are as of the last step, and `error` bounds the position's error in m."""

    def __init__(self, profile: Profile, timeline: Timeline) -> None:
        self._profile, self._kind, self._timeline = profile, profile.kind, timeline
        self.history, self.commands = History(), Commands(profile.kind)
        self.response = Response(profile, self.commands)
        self.pose_error = profile.position_error
        self.state: Vector = ()
        self.position: Vector = ()
        self.velocity: Vector = ()
        self.last_control = self._kind.rest
        self.error = self.pose_error
        #: By how much the heading may be further off than the profile says, in rad.
        self.heading_doubt = 0.0
        #: By how much the localiser has been found further off than the profile says, in m and rad. Both are included.
        self.excess = self.excess_heading = 0.0
        #: Why the last state offered was refused, or "".
        self.fault = "no state has been observed yet"
        #: The last state observed, and the caller's stamp on it.
        self.measured: Vector = ()
        self.stamp = -math.inf
        #: When the state that was rolled forward was true, on the clock of `now`.
        self.observed = -math.inf
        #: The states that the last step took in.
        self.fresh: list[Fix] = []
        #: The uptime from which the robot has surely stood still; infinite while it may be moving.
        self.resting_since = -math.inf
        self._unsettled: deque[tuple[float, Vector]] = deque(maxlen=_MOST_UNSETTLED)
        self._fix: Fix | None = None
        self._complaint = ""

    @property
    def age(self) -> float:
        """How old the state that was rolled forward is, in s."""
        return self._timeline.now - self.observed

    def observe(self, stamp: float, state: Vector, hold: float) -> float:
        """Keep a state for the next step. Returns its uptime, or `UNTIMED` if our clock may have jumped since."""
        timeline, kind = self._timeline, self._kind
        uptime, time = timeline.uptime_at(stamp), timeline.place(stamp)
        if not self.measured:
            # A robot that is found moving, after a restart say, is treated as just commanded to.
            moving = kind.delivering(state)
            if self.commands.memory and math.hypot(*moving) > _MOVING * kind.top_speed:
                self.commands.add(uptime, moving)
                self.resting_since = math.inf
            self._adopt(state)
        in_order = stamp >= self.stamp and not stamp - timeline.stepped > hold + ROUNDING
        self.measured, self.stamp, self.fault = state, stamp, ""
        self._unsettled.append((stamp, state))
        timed = in_order and time >= timeline.unbroken - ROUNDING
        self.response.follow(uptime if timed else min(uptime, timeline.uptime + hold), state)
        return timeline.dated(uptime) if timed else UNTIMED

    def settle(self, hold: float) -> str:
        """Bring the state up to this step. Returns why it cannot be trusted, or ""."""
        timeline, self.fresh = self._timeline, []
        while self._unsettled:
            self._take(*self._unsettled.popleft())
        if self._fix is None:
            return self.fault or self._complaint
        age = self.age
        self._roll(self._fix)
        if age > self._profile.state_timeout:
            self._fix = Fix(timeline.uptime, self.state)  # braking needs it, and each step is rolled only once
            return self.fault or self._complaint or f"own state is stale: {age:.2f} s old"
        if self.observed < timeline.began - ROUNDING:
            self.error += self._profile.top_speed * (timeline.began - self.observed)  # earlier commands are unknown
            self.heading_doubt = math.pi
        if self.observed < timeline.broken - ROUNDING:
            if age > hold or timeline.set_back or self._kind.follows_exactly:
                return self.fault or "own state may be from before a late step or a jump of the clock"
            self.error += self._profile.top_speed * age
        return self.fault or self._complaint

    def command(self, control: Vector) -> None:
        """Note the command of this step."""
        uptime, self.last_control = self._timeline.uptime, control
        self.commands.add(uptime, control)
        if self.commands.drives[-1] > 1e-7 or not self.state or self.pace(uptime, self.state) > 1e-9:
            self.resting_since = math.inf if self.state else self.resting_since
        elif self.resting_since == math.inf:
            self.resting_since = uptime

    def pace(self, uptime: float, state: Vector) -> float:
        """The highest speed that the robot can have at `uptime`, in `state`, with the commands given by then."""
        kind = self._kind
        if kind.follows_exactly:
            return math.hypot(*kind.velocity(FLOATS, state, self.commands.newest(uptime)))
        return float(kind.drive(FLOATS, self.commands.fastest(uptime)))

    def _take(self, stamp: float, state: Vector) -> None:
        timeline, kind = self._timeline, self._kind
        time = timeline.place(stamp)
        age = timeline.now - time
        if age < -(_EARLY if timeline.now - timeline.broken > _EARLY else ROUNDING):
            self._complaint = f"own state is {-age:.2f} s in the future: the clock jumped"
            return
        self._complaint = ""
        usable = age <= self._profile.state_timeout and time >= timeline.broken - ROUNDING
        if kind.follows_exactly and self._fix and not usable:
            self.observed = time
            return  # the last good state, rolled forward exactly, is the better one to brake on
        if time < self.observed and not timeline.broke:
            return
        self._fix = Fix(timeline.uptime - FLOATS.clip(age, 0.0, _OLDEST), state)
        self.observed = time if age > 0 else timeline.now
        self.fresh.append(self._fix)
        velocity = kind.velocity(FLOATS, state, self.commands.newest(self._fix.uptime))
        self.history.add(time, state[: kind.dimensions], velocity)

    def _roll(self, fix: Fix) -> None:
        kind, uptime, state = self._kind, self._timeline.uptime, fix.state
        self.error, self.heading_doubt = self.pose_error + self.excess, self.excess_heading
        if (response := self.response).unseen or response.unseen_turn:
            self.error += response.unseen + min(response.unseen_turn, 2.0) * kind.top_speed * (uptime - fix.uptime)
            self.heading_doubt += response.unseen_turn
        if uptime - fix.uptime > INSTANT:
            if kind.follows_exactly:
                state = self.commands.replayed(state, fix.uptime, uptime)
            else:
                travel = self.commands.travel(state, fix.uptime, uptime)
                doubts = [(high - low) / 2 for low, high in travel]
                state = kind.shifted(state, [(high + low) / 2 for low, high in travel])
                self.error += math.hypot(*doubts[: kind.dimensions])
                self.heading_doubt += sum(doubts[kind.dimensions :])
        self._adopt(state)

    def _adopt(self, state: Vector) -> None:
        self.state, self.position = state, state[: self._kind.dimensions]
        self.velocity = self._kind.velocity(FLOATS, state, self.last_control)
