"""`SafetyFilter`: everything that runs on one robot."""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dcbf_ros.core.advisor import Advice, Advisor, InferenceError
from dcbf_ros.core.decision import Decision, Status
from dcbf_ros.core.guard import Guard
from dcbf_ros.core.history import History
from dcbf_ros.core.messages import FOREVER, StateMessage
from dcbf_ros.core.model import MODES, Perception
from dcbf_ros.core.neighbors import LARGEST, MAX_ID_LENGTH, Neighbors
from dcbf_ros.core.ops import FLOATS, Array, Vector, minus
from dcbf_ros.core.pathfinder import Pathfinder
from dcbf_ros.core.presence import LATE, Presence, name_some
from dcbf_ros.core.profile import Profile, load_profile
from dcbf_ros.core.progress import Progress
from dcbf_ros.core.promise import SPEED, VELOCITY, promise_of

_CLOCK_JUMP = 2.0  # s between two steps


class SafetyFilter:
    """Corrects one robot's nominal command, given late messages from its neighbours. Make one with `load`.

    Each period, call `observe` and broadcast its message, then call `step` and apply its control. Pass every message
    that arrives to `receive`. Times are seconds on a clock that the fleet shares, and states are in one world frame.
    Use it from one thread.
    """

    def __init__(
        self,
        profile: Profile,
        robot_id: str,
        mode: str,
        advisor: Advisor | None,
        roster: frozenset[str] | None,
        perception: Perception | None = None,
    ) -> None:
        self.profile, self.robot_id, self.mode = profile, robot_id, mode
        self._motion, self._advisor, self._shielded = profile.motion, advisor, mode == "shielded"
        self._history = History()
        perception = advisor.policy.card.perception if advisor else perception or Perception()
        self._neighbors = Neighbors(profile, robot_id, perception, self._history)
        self._guard = Guard(self._neighbors)
        self._presence = Presence(self._neighbors, self._guard.shield.promise, roster)
        room = advisor.policy.card.detour_room(mode, self._guard.shield) if advisor else None
        self._pathfinder = None if room is None else Pathfinder(self._neighbors, room)
        self._progress = Progress(2 * profile.radius)
        self._no_promise = promise_of(profile, profile.period, shielded=False)
        # With a roster the robot waits for every member, which makes listening needless.
        self._listen = profile.listen if roster is None else 0.0
        self._state: Vector = ()
        self._velocity: Vector = ()
        self._last_control: Vector = (0.0,) * self._motion.control_size
        self._state_fault = "no state has been observed yet"
        self._started = math.nan
        self._observed = self._stepped = -math.inf
        self._caveats: tuple[str, ...] = ()

    @classmethod
    def load(
        cls,
        profile: str | os.PathLike[str] | Profile,
        *,
        robot_id: str,
        mode: str = "shielded",
        model: str | os.PathLike[str] | None = None,
        roster: Iterable[str] | None = None,
        phi: float = 1.0,
    ) -> SafetyFilter:
        """A filter for the robot that `profile` names, or describes in a YAML file.

        `model` is a model folder; by default, the shipped one for the profile. `roster` lists every robot's id, for a
        fleet in which all hear all. `phi` sets how soon the `heuristic` mode corrects.
        """
        robot = load_profile(profile)
        if not isinstance(mode, str) or mode.lower() not in MODES:
            raise ValueError(f"unknown mode {mode!r}: choose from {', '.join(MODES)}")
        if not _is_id(robot_id):
            raise ValueError(f"robot_id must be a string of 1 to {MAX_ID_LENGTH} characters, not {robot_id!r}")
        members = list(roster) if isinstance(roster, Iterable) and not isinstance(roster, str) else None
        if roster is not None and not (members and all(map(_is_id, members)) and len(set(members)) == len(members)):
            raise ValueError(f"roster must be a list of distinct robot ids, not {roster!r}")
        if not _seconds("phi", phi) >= 0:
            raise ValueError(f"phi must be zero or more, not {phi!r}")
        advisor = None if mode.lower() == "nominal" else Advisor(robot, mode.lower(), model, phi)
        return cls(robot, robot_id, mode.lower(), advisor, None if members is None else frozenset(members))

    @property
    def dropped(self) -> Counter[str]:
        """How many messages were refused, by cause."""
        return self._neighbors.dropped

    def observe(self, now: float, state: ArrayLike) -> StateMessage:
        """Record the robot's own `state` (n,), true at the time `now`. Returns the message to broadcast."""
        now, values = _seconds("now", now), _vector("state", state, self._motion.state_size)
        if not (math.isfinite(now) and math.hypot(*values) < LARGEST):
            self._state_fault = "own state or its time is not finite"
            return StateMessage(self.robot_id, now, values, self._last_control)  # receivers drop it
        first = not self._state
        if first:
            self._started = now
        elif not -LATE < now - self._observed < _CLOCK_JUMP and not -LATE < now - self._stepped < _CLOCK_JUMP:
            self._after_clock_jump(now, now - max(self._observed, self._stepped))
        self._state, self._observed, self._state_fault = values, now, ""
        self._velocity = self._motion.velocity(FLOATS, values, self._last_control)
        self._history.add(now, values[: self._motion.dimensions], self._velocity)
        if not self._shielded:
            return StateMessage(self.robot_id, now, values, self._last_control, self._no_promise)
        if first:
            self._guard.assume_moving(now, values)
        return self._announce(now, self._guard.still_until)

    def _announce(self, now: float, still_until: float) -> StateMessage:
        guard = self._guard
        promise, pace = guard.shield.promise, guard.pace()
        if now < self._started + self._listen and guard.at_rest(self._velocity):
            still_until = guard.still_until = max(still_until, self._started + self._listen)
        if self._stepped > now and promise.kind == VELOCITY:
            # The last command came after this state, so it says nothing of the motion in between.
            promise, pace = promise._replace(kind=SPEED), promise.top_speed
        still = still_until if still_until > now else None
        return StateMessage(self.robot_id, now, self._state, self._last_control, promise, pace, still)

    def receive(self, message: StateMessage) -> None:
        """Take in a neighbour's message, in any order. It counts from the next step. A bad one is dropped."""
        self._neighbors.receive(message)

    def step(self, now: float, nominal: ArrayLike) -> Decision:
        """The control to apply from `now`, given the `nominal` one (m,)."""
        now, asked = _seconds("now", now), _vector("nominal", nominal, self._motion.control_size)
        if not math.isfinite(math.hypot(*asked)):
            return self.halt(now, "the nominal command is not finite")
        fault = self._begin(now)
        if fault:
            return self._stand(now, asked, Status.stopped, fault)
        if self._advisor is None:
            return self._decide(now, asked, asked, Status.ok)
        limited = self._motion.limited(FLOATS, asked)
        steered, bystander = self._pathfinder.steer(self._state, limited) if self._pathfinder else (limited, None)
        try:
            advice = self._advisor.advise(now, self._neighbors, self._state, self._velocity, steered)
        except InferenceError as error:
            return self._stand(now, asked, Status.stopped, str(error))
        if self._shielded:
            decision = self._shield(now, asked, advice)
        else:
            decision = self._decide(
                now, advice.control, asked, Status.ok if advice.control == asked else Status.corrected
            )
        decision.barrier, decision.predicted = advice.barrier, advice.predicted
        if bystander and decision.status is Status.corrected:
            decision.reason = f"going round {bystander}"
        self._note_progress(now, limited, decision)
        return decision

    def halt(self, now: float, reason: str) -> Decision:
        """A step in which the caller wants a stop, such as for a stale command or an emergency."""
        now = _seconds("now", now)
        self._begin(now)
        return self._stand(now, None, Status.stopped, reason)

    def farewell(self, now: float) -> StateMessage | None:
        """The last message of a robot that has stopped for good, so that its neighbours need not wait for it.

        None if it never had a state. The filter commands only stops afterwards.
        """
        if not self._state:
            return None
        now, guard = _seconds("now", now), self._guard
        guard.still_until = FOREVER
        # It may still be braking, and its state may be old: both go into the error that it declares.
        promise, speed = guard.shield.promise, max(guard.pace() or 0.0, math.hypot(*self._velocity))
        promise = promise._replace(
            pose_error=promise.pose_error + speed * (promise.lead + min(abs(now - self._observed), 1))
        )
        rest = (0.0,) * self._motion.control_size
        return StateMessage(self.robot_id, now, self._state, rest, promise, 0.0, FOREVER)

    def release(self, robot_id: str) -> None:
        """Stop waiting for, and avoiding, a silent robot that has been taken away."""
        self._presence.release(robot_id)

    def datasets(self, now: float) -> dict[str, Array]:
        """The AoI-tagged relative dataset (history, 4d+1) of each neighbour in sight, as of the last step."""
        if not self._state:
            return {}
        ours, blind = (self._state[: self._motion.dimensions], self._velocity), self.mode == "delay_blind"
        tracks = self._neighbors.in_sight(now, ours[0], blind)
        table = self._neighbors.datasets(tracks, now, ours, blind)
        return {track.robot_id: table[:, index] for index, track in enumerate(tracks)}

    def _begin(self, now: float) -> str:
        """Bring the tracks up to `now`. Returns why the robot must stop, or ""."""
        if not math.isfinite(now):
            return "the time is not finite"
        if not self._state:
            return self._state_fault
        neighbors, age = self._neighbors, now - self._observed
        if age < -LATE:
            return f"own state is {-age:.2f} s in the future: the clock jumped"
        neighbors.absorb(now)
        if self._shielded:
            if 0 < now - self._stepped < _CLOCK_JUMP:
                self._guard.retime(now - self._stepped)
            self._caveats = self._presence.review(now, self._started)
        else:
            neighbors.forget_older_than(now - neighbors.perception.max_age)
            self._caveats = self._presence.clock_faults()
        if age > self.profile.state_timeout:
            return self._state_fault or f"own state is stale: {age:.2f} s old"
        if self._guard.still_until == FOREVER:
            return "the robot has said farewell"
        return self._state_fault or (neighbors.conflict(now) if self._shielded else "")

    def _after_clock_jump(self, now: float, seconds: float) -> None:
        self._neighbors.shift(seconds, now)
        self._started, self._stepped = now, -math.inf
        if self._guard.still_until < FOREVER:
            self._guard.still_until += min(seconds, 0.0)

    def _shield(self, now: float, asked: Vector, advice: Advice) -> Decision:
        guard, missing = self._guard, self._presence.missing
        if missing:
            reason = f"waiting to hear from {name_some(missing)}"
            return self._stand(now, asked, Status.waiting, reason, True, min(missing))
        if now < self._started + self._listen:
            return self._stand(now, asked, Status.listening, "listening for neighbours before the first move", True)
        if now < guard.still_until:
            reason = "standing still, so that a robot on the same spot can move off"
            return self._stand(now, asked, Status.waiting, reason, True, self._nearest())
        if not any(asked):
            return self._stand(now, asked, Status.ok, "")
        control, acted, blocker = guard.apply(now, self._observed, self._state, advice.control)
        status = Status.shielded if acted else Status.ok if control == asked else Status.corrected
        reason = f"keeping clear of {blocker}" if blocker else ""
        track = self._neighbors.tracks.get(blocker or "")
        if track and not track.parked and now - track.stamp > LATE:
            status, reason = Status.waiting, f"the newest message from {blocker} is {now - track.stamp:.1f} s old"
            if track.stamp == -math.inf:
                reason = f"the stamps of {blocker} make no sense on our clock"
        return self._decide(now, control, asked, status, reason, acted, blocker)

    def _nearest(self) -> str | None:
        position, tracks = self._state[: self._motion.dimensions], self._neighbors.tracks
        return min(tracks, key=lambda name: math.dist(tracks[name].position, position), default=None)

    def _note_progress(self, now: float, nominal: Vector, decision: Decision) -> None:
        motion, state, dt = self._motion, self._state, self.profile.period
        wish = motion.wish(FLOATS, state, nominal, dt)
        speed = math.hypot(*wish)
        held_back = decision.blocker is not None or (
            decision.status is not Status.ok
            and math.dist(wish, motion.wish(FLOATS, state, self._last_control, dt)) > speed / 2
        )
        stuck = self._progress.update(now, state[: motion.dimensions], speed, held_back)
        if stuck and decision.status not in (Status.waiting, Status.listening):
            decision.status = Status.stuck
            decision.reason = f"stuck: no way past {decision.blocker or self._nearest() or 'the geofence'}"

    def _stand(
        self,
        now: float,
        asked: Vector | None,
        status: Status,
        reason: str,
        acted: bool = False,
        blocker: str | None = None,
    ) -> Decision:
        state = self._state or (0.0,) * self._motion.state_size
        stop = self._motion.stop(FLOATS, state, self._guard.shield.dt)
        if self._stepped >= self._observed and any(stop):
            # A car braked on a state that is not renewed would go on to reverse, so its speed is carried forward.
            stop = self._motion.stop(FLOATS, self._carried_forward(), self._guard.shield.dt)
        return self._decide(
            now, stop, stop if asked is None else asked, status, reason, acted and stop != asked, blocker
        )

    def _carried_forward(self) -> Vector:
        x, y, speed, heading = self._state
        self._state = (x, y, speed + self._guard.shield.dt * self._last_control[0], heading)
        return self._state

    def _decide(
        self,
        now: float,
        control: Vector,
        asked: Vector,
        status: Status,
        reason: str = "",
        acted: bool = False,
        blocker: str | None = None,
    ) -> Decision:
        self._last_control = control
        if math.isfinite(now):
            self._stepped = now
        if self._shielded:
            guard = self._guard
            guard.remember(self._stepped, control)
            if self._state and not self._state_fault and guard.is_stopped(self._velocity, control):
                guard.take_turns(self._stepped, self._state[: self._motion.dimensions])
        ages = {name: now - track.stamp for name, track in self._neighbors.tracks.items() if track.stamp > -math.inf}
        correction = np.array(minus(control, asked))
        return Decision(np.array(control), correction, status, reason, None, ages, {}, acted, blocker, self._caveats)


def _is_id(value: object) -> bool:
    return isinstance(value, str) and 0 < len(value) <= MAX_ID_LENGTH


def _seconds(name: str, value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a number, not {value!r}") from None


def _vector(name: str, value: ArrayLike, size: int) -> Vector:
    try:
        array = np.asarray(value, float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be {size} numbers, not {value!r}") from None
    if array.shape != (size,):
        raise ValueError(f"{name} must have shape ({size},), not {array.shape}")
    return tuple(array.tolist())
