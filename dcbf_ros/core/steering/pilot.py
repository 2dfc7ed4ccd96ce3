"""Steering for robots with lag: it leaves a harmless command alone, and otherwise takes the quickest way round."""

from __future__ import annotations

import math

from dcbf_ros.core.ops import FLOATS, Vector, along, minus, rotated, times, wrapped
from dcbf_ros.core.shield.rule import Proposal, Rule
from dcbf_ros.core.shield.shield import Nearby
from dcbf_ros.core.steering.backing import Backing
from dcbf_ros.core.steering.base import most_in_the_way
from dcbf_ros.core.steering.guide import Guide, Network
from dcbf_ros.core.steering.handling import handling_of
from dcbf_ros.core.steering.intent import ALIGNED, Intent
from dcbf_ros.core.steering.lookout import Lookout
from dcbf_ros.core.steering.navigator import Navigator, Way
from dcbf_ros.core.steering.plan import Plan
from dcbf_ros.core.steering.speed_limiter import SpeedLimiter
from dcbf_ros.core.world.knowledge import World

_RECONSIDER = 0.25  # s between choices of way
_HALT, _RESUME = 0.06, 0.2  # shares of top speed: a robot held below the first stands, until it may do the second
_GATHER = 1.8  # top speeds per s at which a cap is lifted
_BLEND = 0.25  # s over which a base without a heading takes up a new way
_SWING = 0.58  # share of the turn within the shield's memory that is the middle of its fan
_TURN_SLEW = 5.0  # rad/s² while the pilot has a hand in the turn


class Pilot:
    """One robot's detours, and its approach to what it cannot go round."""

    #: The networks' correction is trained without a pilot, and would only slow its detours.
    heeds_networks = False

    def __init__(self, world: World, rule: Rule, guide: Network | None = None) -> None:
        self._world, self._profile, self._kind = world, world.profile, world.profile.kind
        self.intent = Intent(self._profile)
        self._lookout = Lookout(world)
        self.navigator = Navigator(world, self.intent, self._lookout)
        self.limiter = SpeedLimiter(world, rule, self._lookout)
        self.guide = Guide(world, self.intent, guide) if guide else None
        self._backing = Backing(self._profile, self.intent)
        #: The way being taken, or None while the planner has its own.
        self.way: Way | None = None
        self._now = self._chosen = -math.inf
        self._dt, self._cap, self._bend = self._profile.period, math.inf, self._kind.rest
        self._engaged, self._capper, self._turn, self._kept_going = False, "", 0.0, False
        self._slowed_by: str | None = None
        self.bystander: str | None = None
        self.reason = ""

    def intend(self, plan: Plan | None) -> None:
        self.intent.plan = plan

    def horizon(self, rule: Rule) -> float:
        if rule is not self.limiter.rule:
            self.limiter = SpeedLimiter(self._world, rule, self._lookout)
        return self.limiter.influence

    def steer(self, now: float, nominal: Vector, nearby: Nearby) -> Vector:
        own, intent = self._world.own, self.intent
        self._keep_time(now)
        if not any(nominal):
            return nominal
        intent.read(now, self._dt, own.state, nominal, self.way is not None)
        if self.guide:
            self.guide.trip.update(now, self._dt)
        if intent.speed and not intent.driving and self.way and self.way.direction:
            intent.doubt_aim(own.position)
        if not intent.speed:
            self.way, self._chosen = None, -math.inf
        elif not 0 <= now - self._chosen < _RECONSIDER - 1e-6:
            way, self._chosen = self._choose(now, nearby), now
            # A planner that has stopped to turn is handed a robot that faces its way again.
            self.way = way if way or intent.driving or not self.way else Way(None, 1.0, self.way.blocker)
        control = self._take(self._kind.limited(FLOATS, nominal))
        side = (self.navigator.side or -1.0) if self.way else 0.0
        reversal = self._backing.command(self._dt, own.position, self._kind.drive(FLOATS, own.last_control), side)
        if reversal:
            self.reason = f"backing away from {self.bystander}"
            return self._kind.limited(FLOATS, reversal)
        self.bystander = self.way.blocker if self.way else None
        if self.way:
            self.reason = f"{'going round' if self.way.direction else 'slowing for'} {self.bystander}"
        return control

    def ease(self, control: Vector, nearby: Nearby) -> Proposal:
        """`control`, slowed for what lies ahead and free of jerks."""
        kind, state, blocker = self._kind, self._world.own.state, None
        if not kind.has_heading:
            control, blocker = self.limiter.along_fence(control, nearby)
        speed, moving = kind.drive(FLOATS, control), bool(kind.drive(FLOATS, self._world.own.last_control))
        if self._kept_going and not moving:
            self.limiter.note_stop(self._now)
        if speed and self._renew_cap(control, speed, nearby) < speed:
            blocker, slowed = self._capper, self._slowed(control, self._cap / speed)
            swerving = self.way and self.way.direction and handling_of(kind).swerve(speed).pivots
            control = (slowed[0], control[1]) if swerving else slowed  # on a way of our own, the heading matters most
        handled = blocker is not None or self.way is not None
        if (handled or self._engaged) and kind.has_heading:
            last, most = self._turn, _TURN_SLEW * self._dt
            turn = FLOATS.clip(control[1], last - most, last + most)
            self._engaged = handled or turn != control[1]  # until the planner's own turn has been reached
            control = control if turn == control[1] else kind.limited(FLOATS, (control[0], turn))
        self._kept_going = moving and bool(kind.drive(FLOATS, control))
        self._slowed_by, self._turn = blocker, control[1]
        return Proposal(control, kind.wish(FLOATS, state, control, self.limiter.rule.dt))

    def slowed(self, now: float, control: Vector, nearby: Nearby) -> tuple[Vector, str | None]:
        """In place of `steer` and `ease`: `control` on its own curve, slowed for what lies ahead, and that thing."""
        self._keep_time(now)
        speed = self._kind.drive(FLOATS, control)
        if speed and self._renew_cap(control, speed, nearby) < speed:
            return self._slowed(control, self._cap / speed), self._capper
        return control, None

    def blame(self, control: Vector, proposal: Proposal, nearby: Nearby, hindered: bool) -> str | None:
        if self._slowed_by or not hindered:
            return self._slowed_by
        return most_in_the_way(self.limiter.rule, proposal, nearby)

    def forget(self) -> None:
        self.way, self._chosen, self._engaged, self._bend = None, -math.inf, False, self._kind.rest
        self._turn, self._kept_going = 0.0, False
        self._cap, self.bystander = math.inf, None
        self._backing.forget()
        self.intent.forget()
        self.navigator.patience.forget()
        if self.guide:
            self.guide.forget()

    def _keep_time(self, now: float) -> None:
        self._dt, self._now = min(max(now - self._now, 0.0), self.limiter.rule.promise.hold), now

    def _choose(self, now: float, nearby: Nearby) -> Way | None:
        guided = self.guide.choose(now, nearby, self.way is not None) if self.guide else None
        return guided or self.navigator.choose(now, nearby, self.way)

    def _take(self, nominal: Vector) -> Vector:
        kind, intent, way, state = self._kind, self.intent, self.way, self._world.own.state
        if way is None:
            control = nominal
        elif way.direction is not None:
            control = handling_of(kind).towards(state, way.direction, way.pace * intent.speed, intent.gear)
        elif intent.driving:
            control = self._slowed(nominal, way.pace)
        elif way.pace and abs(wrapped(intent.bearing - intent.facing)) > ALIGNED:
            control = handling_of(kind).towards(
                state, tuple(intent.direction().tolist()), way.pace * intent.speed, intent.gear
            )
        else:
            self.way, control = None, nominal
        return control if kind.has_heading else self._blended(nominal, control)

    def _blended(self, nominal: Vector, control: Vector) -> Vector:
        """`control`, with its departure from `nominal` smoothed over time, and no faster."""
        change = minus(minus(control, nominal), self._bend)
        self._bend = along(self._bend, change, min(self._dt / _BLEND, 1.0))
        if math.hypot(*change) < _HALT * self.intent.speed:
            self._bend = minus(control, nominal)
            return control
        blend = along(nominal, self._bend, 1.0)
        return times(blend, self.intent.speed / max(math.hypot(*blend), self.intent.speed))

    def _slowed(self, control: Vector, share: float) -> Vector:
        """`control` on the same curve. At a standstill it still turns, if the turn is a real wish and not jitter."""
        swerve = handling_of(self._kind).swerve(self.intent.speed)
        if share or not swerve.pivots:
            return times(control, share)
        wished = abs(control[1]) > ALIGNED * (0.5 if self._turn else 2.0)
        return (0.0, FLOATS.clip(control[1], -swerve.rate, swerve.rate) if wished else 0.0)

    def _renew_cap(self, control: Vector, speed: float, nearby: Nearby) -> float:
        top, rule = self._profile.top_speed, self.limiter.rule
        velocity, spread = control, self._profile.heading_error
        if self._kind.has_heading:
            swing = _SWING * control[1] * rule.memory
            course = self._kind.to_pose(self._world.own.state)[1] + swing
            velocity = (control[0] * math.cos(course), control[0] * math.sin(course))
            spread += abs(swing)
            if not self._world.own.last_control[0] and self.way and handling_of(self._kind).swerve(speed).pivots:
                velocity = rotated(velocity, math.cos(swing), -math.sin(swing))  # from rest, it sets off as it faces
        cap, blocker = self.limiter.cap(self._now, velocity, spread, nearby)
        if blocker is not None and cap < speed:
            self._capper = blocker
            cap = cap if cap > (_HALT if self._cap else _RESUME) * top else 0.0
        self._cap = min(cap if cap < speed else math.inf, self._cap + max(_GATHER * self._dt, 1.01 * _HALT) * top)
        return self._cap
