"""Each kind's claim: the path that a command commits it to, and its promise. See docs/proof-lag.md."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import lru_cache

from dcbf_ros.core.kinds import Car, DoubleIntegrator, Dubins, Holonomic, Kind, Unicycle, nearest_in
from dcbf_ros.core.kinds.unicycle import Span
from dcbf_ros.core.ops import (
    TINY,
    Ops,
    Scalar,
    Vector,
    along,
    capped,
    differ,
    dot,
    minus,
    times,
    unit,
    wrapped,
)
from dcbf_ros.core.shield.accelerating import allowed_acceleration
from dcbf_ros.core.shield.course import Driving, Gliding
from dcbf_ros.core.shield.rule import Proposal, Rule, Situation, Verdict

_STILL = 1e-8  # m/s below which a velocity has no direction
_FREE_TURN = 0.15  # s of `turn_agility` that need no ramp, so that a planner's usual corrections pass at once
_SPEED_ROUNDING = 1e-8  # m/s


class Claim(ABC):
    """The proof rests on this, and on the motion of its `kind`."""

    def __init__(self, kind: Kind) -> None:
        self.kind = kind

    @property
    def leaps(self) -> bool:
        """Whether one command can take the robot from rest to any velocity, so that `allowed` has a use for a leap."""
        return False

    @property
    def heading_margin(self) -> float:
        """By how much `allowed` widens a claim to each side for the error of the heading, in rad."""
        return 0.0

    def course(self, xp: Ops, rule: Rule, state: Vector, recent: Sequence[Vector]) -> Vector:
        """What narrows the robot's reach from a ball to a capsule: one of the courses in `shield.course`, or ()."""
        return ()

    @abstractmethod
    def allowed(self, xp: Ops, rule: Rule, situation: Situation, proposal: Proposal) -> Verdict:
        """A control near the proposal that keeps the robot's promise, and whose claim the rule allows."""


class HolonomicClaim(Claim):
    @property
    def leaps(self) -> bool:
        return self.kind.follows_exactly

    def course(self, xp: Ops, rule: Rule, state: Vector, recent: Sequence[Vector]) -> Vector:
        if self.kind.follows_exactly:
            return ()
        east, north, *up = [sum(parts) for parts in zip(*recent, strict=True)]
        bearing = xp.atan2(north, east)
        climb = xp.atan2(up[0], xp.norm((east, north))) if up else 0.0
        axis, fastest, furthest = Gliding(bearing, climb, 0.0, 0.0).axis(xp), 0.0, 0.0  # the last two are squares
        for control in recent:
            square, ahead = dot(control, control), xp.maximum(dot(control, axis), 0.0)
            fastest, furthest = xp.maximum(square, fastest), xp.maximum(square - ahead * ahead, furthest)
        # A receiver allows for a first step of a whole hold. We never take more than `dt` at once, so that is spare.
        promise, pace = rule.promise, xp.sqrt(fastest)
        spare = promise.drift(xp, pace, 0.0)[0] - promise.drift(xp, pace, rule.dt - promise.hold)[0]
        return Gliding(bearing, climb, xp.sqrt(furthest) - spare, rule.memory)

    def allowed(self, xp: Ops, rule: Rule, situation: Situation, proposal: Proposal) -> Verdict:
        recent, obstacles = situation.recent, situation.obstacles
        pace = rule.pace(xp, recent)
        elapsed = situation.elapsed if self.kind.follows_exactly else min(situation.elapsed, rule.dt)
        allowance = rule.allowance(pace, elapsed) + situation.leap * elapsed
        wish = capped(xp, proposal.control, self.kind.top_speed)
        wish = rule.promised(
            xp, wish, recent[-1] if self.kind.follows_exactly else _nearest(xp, wish, recent), allowance
        )
        if not obstacles:
            return Verdict(wish, False)
        direction = unit(xp, rule.squashed(wish))
        if self.kind.follows_exactly:
            limit = rule.speed_limit(xp, direction, None, obstacles)
        else:
            spread = _spread(xp, direction, [rule.squashed(old) for old in recent])
            limit = rule.speed_limit(xp, direction, spread, obstacles)
            limit = xp.where(pace > limit, 0.0, limit)
        allowed = capped(xp, wish, limit)
        return Verdict(allowed, differ(allowed, wish))


class DubinsClaim(Claim):
    def allowed(self, xp: Ops, rule: Rule, situation: Situation, proposal: Proposal) -> Verdict:
        state, control, dt = situation.state, self.kind.limited(xp, proposal.control), rule.dt
        hardest, sharpest = self.kind.limits
        velocity = self.kind.velocity(xp, state, ())
        wish = capped(xp, proposal.velocity, self.kind.top_speed)
        promised = rule.promised(xp, wish, velocity, rule.allowance(xp.norm(velocity), situation.elapsed))
        allowed = capped(xp, promised, rule.speed_limit(xp, unit(xp, promised), None, situation.obstacles))

        gear = xp.where(state[2] + dt * control[0] < 0, -1.0, 1.0)
        speed = xp.norm(allowed)
        acceleration = (gear * speed - state[2]) / dt
        turn = wrapped(xp.atan2(gear * promised[1], gear * promised[0]) - state[3]) / dt
        # A velocity that the actuators cannot reach in one step gives way to the stop. At rest, turning is free.
        possible = (abs(acceleration) <= hardest) & (abs(turn) <= sharpest) & (speed > _STILL)
        idle_turn = xp.where(abs(state[2]) <= hardest * dt, control[1], 0.0)
        acceleration = xp.where(possible, acceleration, self.kind.stop(xp, state, dt)[0])
        turn = xp.where(possible, turn, idle_turn)
        changed = differ(allowed, self.kind.wish(xp, state, control, dt))
        result = (xp.where(changed, acceleration, control[0]), xp.where(changed, turn, control[1]))
        return Verdict(result, differ(allowed, promised))


class DoubleIntegratorClaim(Claim):
    def allowed(self, xp: Ops, rule: Rule, situation: Situation, proposal: Proposal) -> Verdict:
        return allowed_acceleration(xp, rule, situation, proposal)


class UnicycleClaim(Claim):
    kind: Unicycle

    @property
    def heading_margin(self) -> float:
        return self.kind.spec.heading_error

    def course(self, xp: Ops, rule: Rule, state: Vector, recent: Sequence[Vector]) -> Vector:
        span = self.kind.span(xp, recent)
        heading, doubt = self._facing(xp, state, span)
        return Driving(heading, doubt, *self.turn_promise(xp, span), rule.memory)

    def allowed(self, xp: Ops, rule: Rule, situation: Situation, proposal: Proposal) -> Verdict:
        span = self.kind.span(xp, situation.recent)
        promised = self._promised(xp, rule, span, self.kind.limited(xp, proposal.control), situation.elapsed)
        if not situation.obstacles:
            return Verdict(promised, False)
        extremes = [(span.ahead, span.left), (-span.astern, -span.right), promised]
        limit = self._speed_limit(xp, rule, situation, self.kind.span(xp, extremes))
        # Turning would bend the braking path, so a robot that must stop does not turn until it has.
        must_stop = xp.maximum(span.ahead, span.astern) > limit + _SPEED_ROUNDING
        allowed = times(promised, xp.where(must_stop, 0.0, _share(xp, promised[0], limit)))
        return Verdict(allowed, differ(allowed, promised))

    def turn_promise(self, xp: Ops, span: Span) -> tuple[Scalar, float]:
        """A turn rate that the moving robot exceeds only gradually, in rad/s, and how gradually, in rad/s²."""
        agility = self.kind.spec.turn_agility
        return xp.maximum(xp.maximum(span.left, span.right), _FREE_TURN * agility), agility

    def _promised(self, xp: Ops, rule: Rule, span: Span, control: Vector, elapsed: float) -> Vector:
        """`control`, slowed along its curve until it keeps the promises on speed, in its own gear, and on turning."""
        speed, turn = control
        pace = xp.where(speed < 0, span.astern, span.ahead)
        fastest = xp.minimum(pace + rule.allowance(pace, elapsed), self.kind.top_speed)
        rate, agility = self.turn_promise(xp, span)
        turning = xp.where(span.ahead + span.astern > 0, _share(xp, turn, rate + agility * elapsed), 1.0)
        return times(control, xp.minimum(_share(xp, speed, fastest), turning))

    def _speed_limit(self, xp: Ops, rule: Rule, situation: Situation, span: Span) -> Scalar:
        """The rule's limit over the fan of every direction in which `span` can send the robot until it rests."""
        heading, doubt = self._facing(xp, situation.state, span)
        middle = heading + rule.memory * (span.left - span.right) / 2
        spread = xp.minimum(doubt + situation.heading_doubt + rule.memory * (span.left + span.right) / 2, math.pi)
        return rule.speed_limit(xp, (xp.cos(middle), xp.sin(middle)), spread, situation.obstacles)

    def _facing(self, xp: Ops, state: Vector, span: Span) -> tuple[Scalar, Scalar]:
        """The direction of travel and a bound on its error, in rad. A change of gear can send the robot either way."""
        reversing = span.astern > 0
        doubt = xp.where(reversing & (span.ahead > 0), math.pi, self.kind.spec.heading_error)
        return xp.where(reversing, state[3] + math.pi, state[3]), doubt


class CarClaim(UnicycleClaim):
    kind: Car

    def turn_promise(self, xp: Ops, span: Span) -> tuple[Scalar, float]:
        return xp.maximum(span.left, self.kind.top_speed / self.kind.tightest), 0.0


_BY_KIND: dict[type[Kind], type[Claim]] = {
    Holonomic: HolonomicClaim,
    Dubins: DubinsClaim,
    DoubleIntegrator: DoubleIntegratorClaim,
    Unicycle: UnicycleClaim,
    Car: CarClaim,
}


@lru_cache(maxsize=64)
def claim_of(kind: Kind) -> Claim:
    return nearest_in(_BY_KIND, kind)(kind)


def _nearest(xp: Ops, wish: Vector, recent: Sequence[Vector]) -> Vector:
    """The `recent` command of which a fraction is nearest to `wish`. Resuming it makes a brief stop cost little."""
    best, most = recent[-1], 0.0
    for control in recent:
        ahead, square = dot(wish, control), dot(control, control)
        share = xp.clip(ahead / (square + TINY), 0.0, 1.0)
        gain = share * (2 * ahead - share * square)  # by which the squared distance is less than from rest
        best, most = along(best, minus(control, best), xp.where(gain > most, 1.0, 0.0)), xp.maximum(gain, most)
    return best


def _spread(xp: Ops, direction: Vector, recent: Sequence[Vector]) -> Scalar:
    """The angle about the unit vector `direction` that holds every mixture of the `recent` commands."""
    cos = 1.0
    for control in recent:
        length = xp.norm(control)
        cos = xp.minimum(xp.where(length > _STILL, dot(control, direction) / xp.maximum(length, _STILL), 1.0), cos)
    # Beyond a right angle a fan is not convex, and mixtures can point anywhere.
    return xp.where(cos > 0, xp.atan2(xp.sqrt(xp.maximum(1 - cos * cos, _STILL)), cos), math.pi)


def _share(xp: Ops, asked: Scalar, most: Scalar) -> Scalar:
    """The largest part of `asked`, up to all of it, whose size is at most `most`."""
    size = abs(asked)
    return xp.where(size > most, most / xp.maximum(size, _SPEED_ROUNDING), 1.0)
