"""`SafetyFilter`: everything that runs on one robot. It knows, then proposes, then shields."""

from __future__ import annotations

import copy
import math
import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dcbf_ros.core.decision import Decision, Status
from dcbf_ros.core.kinds.reference import Setpoint
from dcbf_ros.core.messages import FOREVER, StateMessage
from dcbf_ros.core.modes import MODES, SHIELDED_MODES, STEERED_MODES
from dcbf_ros.core.networks.corrector import Corrector, InferenceError
from dcbf_ros.core.networks.datasets import Perception, Snapshot
from dcbf_ros.core.networks.policy import load_policy
from dcbf_ros.core.ops import FLOATS, Array, Vector, differ, minus
from dcbf_ros.core.pickling import reduced
from dcbf_ros.core.profile import Profile, load_profile
from dcbf_ros.core.shield.message_builder import MessageBuilder
from dcbf_ros.core.shield.rule import Proposal
from dcbf_ros.core.shield.shield import Nearby, Shield, UnsoundProposalError
from dcbf_ros.core.status import Report, StatusWriter, Step, stopped, trying
from dcbf_ros.core.steering.base import Steering, SteeringError
from dcbf_ros.core.steering.custom import CustomSteering, SteeringFunction
from dcbf_ros.core.steering.ideal.reflex import Reflex
from dcbf_ros.core.steering.plan import Plan
from dcbf_ros.core.steering.routed import RoutedSteering
from dcbf_ros.core.steering.slowing import Slowing
from dcbf_ros.core.steering.tracking import Tracking
from dcbf_ros.core.world.knowledge import World
from dcbf_ros.core.world.reading import LARGEST, MAX_ID_LENGTH, is_id
from dcbf_ros.core.world.room.docks import read_docks
from dcbf_ros.core.world.room.grid import Grid
from dcbf_ros.core.world.room.map_file import read_map
from dcbf_ros.core.world.room.room import Room
from dcbf_ros.core.world.room.scan import Scan, copy_of

_SILENCE = 1.0  # s between two steps in which the planner must have been silent


class SafetyFilter:
    """Corrects one robot's nominal command, given late messages from its neighbours. Make one with `load`.

    Each period, call `observe` and broadcast its message, then call `step` and apply its control. Pass every message
    that arrives to `receive`. Times are in seconds, and states are in one world frame. Without a roster the fleet
    must share a clock. Use it from one thread. It can be copied and pickled, if its `steering` can.
    """

    def __init__(
        self,
        profile: Profile,
        robot_id: str,
        mode: str,
        advisor: Corrector | None,
        roster: frozenset[str] | None,
        perception: Perception | None = None,
        passive: bool = False,
        steering: SteeringFunction | None = None,
    ) -> None:
        """A `passive` filter knows what one in `mode` would, but passes commands through, as a replay needs."""
        self.profile, self.robot_id, self.mode = profile, robot_id, mode
        self._kind, self._shielded, self._steered = profile.kind, mode in SHIELDED_MODES, mode in STEERED_MODES
        self._perception = advisor.policy.card.perception if advisor else perception or Perception()
        max_age = None if self._shielded else self._perception.max_age
        self._world = World(profile, robot_id, roster, self._perception.history, max_age)
        self._shield = Shield(self._world)
        self._steering = None if passive or mode == "nominal" else self._make_steering(advisor, steering)
        self._messages = MessageBuilder(self._world, self._shield, self._shielded)
        self._status = StatusWriter(self._world, self._shield, self._shielded)
        self._reference = self._shield.paths.reference if self._kind.flies else None
        self._tracking = Tracking(self._world, self._shield.rule, self._shield.paths) if self._kind.flies else None
        self._known: dict[float, str] = {}  # from `world_before_step`: the coming step's time, and its fault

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
        map: str | os.PathLike[str] | None = None,
        docks: ArrayLike | None = None,
        steering: SteeringFunction | None = None,
    ) -> SafetyFilter:
        """A filter for the robot that `profile` names, or describes in a YAML file.

        `model` is a model folder; by default, a shipped one that suits the profile. If none does, `shielded` runs
        without networks. `roster` lists every robot's id, for a fleet in which all hear all.
        `phi` sets how soon the `heuristic` mode corrects. `map` is a Nav2 map's YAML file, in the world frame.
        `docks` are circles (x, y, radius) in which the robot may creep into contact with what stands.
        `steering(scene, nominal)` returns the control to propose, in place of all our steering and networks.
        """
        robot = load_profile(profile)
        if not isinstance(mode, str) or mode.lower() not in MODES:
            raise ValueError(f"unknown mode {mode!r}: choose from {', '.join(MODES)}")
        if not is_id(robot_id):
            raise ValueError(f"robot_id must be a string of 1 to {MAX_ID_LENGTH} characters, not {robot_id!r}")
        members = _members(roster)
        if not _seconds("phi", phi) >= 0:
            raise ValueError(f"phi must be zero or more, not {phi!r}")
        if steering is not None:
            _check_steering(steering, mode.lower(), model)
        policy = load_policy(robot, mode.lower(), model) if steering is None else None
        advisor = Corrector(robot, mode.lower(), policy, phi) if policy else None
        loaded = cls(robot, robot_id, mode.lower(), advisor, members, steering=steering)
        loaded._world.docks = read_docks(docks)
        if map is not None:
            loaded.use_map(map)
        return loaded

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced(self)

    def __copy__(self) -> SafetyFilter:
        """Two filters that shared what they know would corrupt it."""
        return copy.deepcopy(self)

    @property
    def dropped(self) -> Counter[str]:
        """How many messages were refused, by cause."""
        return self._world.neighbors.dropped

    def observe(self, now: float, state: ArrayLike) -> StateMessage:
        """Record the robot's own `state` (n,), true at the time `now`. Returns the message to broadcast."""
        now, values = _seconds("now", now), _vector("state", state, self._kind.state_size)
        uptime = self._world.observe(now, values, self._shield.rule.promise.hold)
        if uptime is None:
            return StateMessage(self.robot_id, now, values, self._world.own.last_control)  # receivers drop it
        route, goal = self._steering.announcement() if self._steering else (None, None)
        if self._tracking and (aim := self._tracking.announcement()[1]):
            route, goal = None, aim
        message, tube = self._messages.announce(uptime, route, goal), self._shield.paths.tube(uptime)
        return replace(message, tube=tube) if tube else message

    def audience(self) -> tuple[str, ...]:
        """The ids of the robots that need the last message of `observe` or `farewell`. Sending it to all stays right.

        Far robots need few messages. A filter that is asked this offers a longer lease, to suit their silences.
        """
        return self._world.audience.of_last_message(self._shield.standing.until >= FOREVER)

    def receive(self, message: StateMessage) -> None:
        """Take in a neighbour's message, in any order. It counts from the next step. A bad one is dropped."""
        self._world.neighbors.receive(message)

    def use_map(self, map: str | os.PathLike[str] | Grid) -> None:
        """Keep off the walls of this Nav2 map from the next step, in place of any earlier map's."""
        grid = map if isinstance(map, Grid) else read_map(map)
        self._open_room().chart(grid)

    def sense(self, scan: Scan) -> None:
        """Take in a lidar's scan, which may be late. From the first on, the robot moves only on a fresh one."""
        self._open_room().sense(copy_of(scan))

    def intend(self, now: float, path: ArrayLike) -> None:
        """Tell the filter the planner's `path` (points, d), in the world frame and ending at its goal.

        It holds until the next, and an empty one withdraws it. It makes detours shorter: safety never rests on it.
        """
        _seconds("now", now)
        plan = Plan.of(path, self._kind.dimensions)
        for steering in filter(None, (self._steering, self._tracking)):
            steering.intend(plan)

    def step(self, now: float, nominal: ArrayLike) -> Decision:
        """The control to apply from `now`, given the `nominal` one (m,)."""
        now, asked = _seconds("now", now), _vector("nominal", nominal, self._kind.control_size)
        if not math.isfinite(math.hypot(*asked)):
            return self.halt(now, "the nominal command is not finite")
        if fault := self._know(now):
            return self._stop(asked, fault)
        return self._obey(self._steering, asked)

    def track(self, now: float, position: ArrayLike, velocity: ArrayLike, acceleration: ArrayLike) -> Decision:
        """`step` for a drone that is asked for a full state. Each part is (3,), in the world frame.

        From the first call on, the drone must be sent the `setpoint` of every decision: the guarantee rests on that.
        """
        if not (tracking := self._tracking):
            raise ValueError(f"only a drone can track a full state, and this is a {self.profile.dynamics}: use step")
        now, parts = _seconds("now", now), {"position": position, "velocity": velocity, "acceleration": acceleration}
        target = np.array([_vector(name, part, 3) for name, part in parts.items()])
        self._shield.paths.follows = self._shielded
        if not np.abs(target).max() < LARGEST:
            return self.halt(now, "the state asked for is not finite")
        if fault := self._know(now):
            return self._stop(None, fault)
        self._world.caveats += self._shield.paths.caveats
        tracking.rule, ours = self._shield.rule, isinstance(self._steering, Slowing)
        return self._obey(tracking if ours else self._steering, tracking.wish(Setpoint(*target)), tracking)

    def halt(self, now: float, reason: str) -> Decision:
        """A step in which the caller wants a stop, such as for a stale command or an emergency."""
        now = _seconds("now", now)
        fault, decision = self._know(now), self._stop(None, reason)
        if self._steering and not fault:  # an idle Nav2 sends nothing, and the others still want to know our plans
            self._steering.stand()
        return decision

    def farewell(self, now: float) -> StateMessage | None:
        """The last message of a robot that has stopped for good, so that its neighbours need not wait for it.

        None if it never had a state. The filter commands only stops afterwards.
        """
        return self._messages.farewell(_seconds("now", now)) if self._world.own.state else None

    def release(self, robot_id: str) -> None:
        """Stop waiting for, and avoiding, a silent robot that has been taken away."""
        self._world.reboots.resolve(robot_id, None)
        self._world.presence.release(robot_id)

    def park(self, robot_id: str, position: ArrayLike | None = None) -> None:
        """Take a silent robot to have stopped, until something newer comes from it.

        `position` is its x and y in the world frame, with z for a drone that is not on the floor. Without one it may
        be anywhere that it could have reached by now. It also settles where a robot is that has rebooted.
        """
        place = None if position is None else _place(position)
        if place:
            place = (*place, 0.0)[: self._kind.dimensions]
        if not (place and self._world.reboots.resolve(robot_id, place)):
            self._world.presence.park(robot_id, place)

    def reserve_column(self, heights: tuple[float, float] | None) -> str | None:
        """Tell the neighbours that this drone's firmware will fly it straight up or down between two `heights` (m).

        Returns a robot that has not yet heard so or may be in the way, our own id until we are at rest, or None if it
        is safe to go. Call it again to ask again, and with None once a state shows the drone at rest after the move.
        Meanwhile the filter commands stops, and if the drone was moved, its setpoint then starts from there.
        """
        column = () if heights is None else tuple(sorted(_vector("heights", heights, 2)))
        if column and not (self._kind.flies and math.isfinite(sum(column))):
            raise ValueError(f"only a drone can reserve a column, between finite heights: not {heights!r}")
        if self._reference and self._shield.column and not column:
            self._reference.restart()
        return self._shield.reserve(column)

    def datasets(self, now: float) -> dict[str, Array]:
        """The AoI-tagged relative dataset (history, 4d+1) of each neighbour in sight, as of the last step."""
        if not self._world.own.state:
            return {}
        seen = Snapshot(self._world, self._perception, self._world.timeline.place(now), self.mode == "delay_blind")
        return seen.datasets_by_id()

    def _make_steering(self, advisor: Corrector | None, function: SteeringFunction | None) -> Steering:
        if function is not None:
            return CustomSteering(self._world, self._shield.rule, function)
        if self._steered and not self.profile.detours:
            return Slowing(self._world, self._shield.rule)
        if self._steered and not self._kind.follows_exactly:
            return RoutedSteering(self._world, self._shield.rule, advisor)
        return Reflex(self._world, self._shield.rule, self.mode, advisor)

    def _open_room(self) -> Room:
        if self._steering and self._world.room is None:
            self._steering.expect_room()
        return self._world.open_room()

    def _know(self, now: float) -> str:
        """Bring what the robot knows up to `now`. Returns why it must stop, or ""."""
        known, self._known = self._known, {}
        if now in known:
            return known[now]
        rule = self._shield.rule
        fault = self._world.update(now, rule.dt, rule.promise.hold)
        if self.mode == "unshielded":
            fault = self._world.update_room(fault)
        return self._shield.begin(self._shielded) or fault

    def _obey(self, steering: Steering | None, asked: Vector, tracking: Tracking | None = None) -> Decision:
        if steering is None:
            return self._decide(asked, asked, Report(Status.ok), tracking)
        if self._shielded and self._world.own.response.fault:
            return self._try_to_move(asked)
        try:
            step = self._propose_and_check(steering, asked)
        except (InferenceError, SteeringError, UnsoundProposalError) as error:
            return self._stop(asked, str(error))
        decision = self._decide(step.control, asked, self._status.report(step), tracking)
        if forecast := step.steered.correction.forecast:
            decision.defer(forecast.shown)
        return decision

    def _propose_and_check(self, steering: Steering, asked: Vector) -> Step:
        shield, timeline, steering.rule = self._shield, self._world.timeline, self._shield.rule
        if not (any(asked) and 0 <= timeline.interval < _SILENCE):
            self._forget()
        # A stop is always allowed, whatever is near.
        nearby = shield.nearby(steering.horizon()) if self._steered and any(asked) else Nearby([], [])
        steered = steering.propose(timeline.now, asked, nearby)
        if not self._shielded:
            stops = self._steered and not any(asked)
            return Step(asked, steered, steering.remark(), self._brake() if stops else steered.proposal.control)
        if (hold := shield.hold()) or not any(asked):
            self._forget()
            return Step(asked, steered, steering.remark(), self._brake(), hold)
        control, hindered = shield.check(steered.proposal, nearby)
        blamed = steering.blame(steered, nearby, hindered) if differ(control, steered.correction.control) else None
        return Step(asked, steered, steering.remark(), control, None, blamed)

    def _try_to_move(self, asked: Vector) -> Decision:
        """A step of a robot whose pose does not answer its commands."""
        world, shield, response = self._world, self._shield, self._world.own.response
        world.caveats.append(f"this robot may be {response.unseen:.2f} m from its pose")
        if shield.hold() or (trial := response.allowed(world.timeline.uptime, asked)) is None:
            return self._stop(asked, response.fault)
        self._forget()
        proposal = Proposal(trial, self._kind.wish(FLOATS, world.own.state, trial, shield.rule.dt))
        control = shield.check(proposal, shield.nearby(0.0)).control
        return self._decide(control, asked, trying(response.fault))

    def _forget(self) -> None:
        self._status.forget()
        if self._steering:
            self._steering.forget()

    def _brake(self) -> Vector:
        state = self._world.own.state
        return self._kind.stop(FLOATS, state, self._shield.rule.dt) if state else self._kind.rest

    def _stop(self, asked: Vector | None, reason: str) -> Decision:
        self._forget()
        control = self._brake()
        return self._decide(control, control if asked is None else asked, stopped(reason))

    def _decide(self, control: Vector, asked: Vector, report: Report, tracking: Tracking | None = None) -> Decision:
        status, reason, blocker, acted = report
        world = self._world
        world.own.command(control)
        if self._shielded:
            self._shield.standing.review(self._shield.rule)
        correction, ages, caveats = np.array(minus(control, asked)), world.ages(), tuple(world.caveats)
        decision = Decision(np.array(control), correction, status, reason, None, ages, {}, acted, blocker, caveats)
        if self._reference and world.own.state:
            way = tracking.follow(control) if tracking else None
            self._shield.paths.end(self._shield.rule, control, self._shield.column, way)
            decision.setpoint = self._reference.advance(
                world.timeline.uptime, control, self._shield.rule.dt, world.own.position, world.own.age
            )
        return decision


class Internals(NamedTuple):
    """What the package's own records, replays and checks need of a filter. It is no part of the public API."""

    world: World
    shield: Shield


def internals_of(robot: SafetyFilter) -> Internals:
    return Internals(robot._world, robot._shield)


def world_before_step(robot: SafetyFilter, now: float) -> World:
    """What the step at `now` will know, for a caller that must see it before it can steer. That step must come next."""
    robot._known = {now: robot._know(now)}
    return robot._world


def _check_steering(steering: object, mode: str, model: object) -> None:
    if not callable(steering):
        raise ValueError(f"steering must be a function of (scene, nominal), not {steering!r}")
    if mode not in STEERED_MODES:
        raise ValueError(f"steering runs behind the shield or alone: mode {mode} is none of {', '.join(STEERED_MODES)}")
    if model is not None:
        raise ValueError("steering takes the place of the model: give one or the other")


def _members(roster: Iterable[str] | None) -> frozenset[str] | None:
    if roster is None:
        return None
    members = list(roster) if isinstance(roster, Iterable) and not isinstance(roster, str) else None
    if not (members and all(map(is_id, members)) and len(set(members)) == len(members)):
        raise ValueError(f"roster must be a list of distinct robot ids, not {roster!r}")
    return frozenset(members)


def _place(value: Any) -> Vector:
    place = _vector("position", value, 3 if np.ndim(value) == 1 and len(value) == 3 else 2)
    if not math.hypot(*place) < LARGEST:
        raise ValueError(f"position must be finite, not {value!r}")
    return place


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
