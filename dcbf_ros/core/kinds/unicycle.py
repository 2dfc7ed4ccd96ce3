"""A base with two driven wheels, such as a TurtleBot. Control (speed, turn rate), which the wheels follow with lag."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from dcbf_ros.core.kinds.base import GAIN, PIVOT, Aim, Proposal, Swerve, Verdict
from dcbf_ros.core.kinds.wheeled import TURN_GAIN, Wheeled
from dcbf_ros.core.ops import FLOATS, TINY, Array, Ops, Scalar, Vector, differ, dot, times, wrapped
from dcbf_ros.core.shield.course import Driving

if TYPE_CHECKING:
    from dcbf_ros.core.shield.rule import Rule, Situation

_LOOKAHEAD = 0.5  # s; a turn rate stands for the heading that it reaches this much later
_FREE_TURN = 0.15  # s of `turn_agility` that need no ramp, so that a planner's usual corrections pass at once
_SPEED_ROUNDING = 1e-8  # m/s
_WIDEST_AIM = 1.5  # rad
_SWERVE_RATE = 1.9  # rad/s
_SWERVE_PACE = 0.73  # mean share of its speed that a robot keeps through a swerve
_STEADY_TURN = 0.7  # turn gain times lag; more would overshoot
_QUICKEST_TURN = 1.4  # 1/s
_HALF_STEER = 0.2  # share of top speed at which the network has half its say in the turn


class Span(NamedTuple):
    """The most that recent commands can be making the robot do each way, in m/s and rad/s. None is negative."""

    ahead: Scalar
    astern: Scalar
    left: Scalar
    right: Scalar


class Unicycle(Wheeled):
    def wish(self, xp: Ops, state: Vector, control: Vector, dt: float) -> Vector:
        heading = state[3] + _LOOKAHEAD * control[1]
        return (control[0] * xp.cos(heading), control[0] * xp.sin(heading))

    def advanced(self, xp: Ops, state: Vector, delivered: Vector, dt: float) -> Vector:
        x, y, _, heading = state
        speed, turn = delivered
        course = heading + dt * turn / 2
        return (x + dt * speed * xp.cos(course), y + dt * speed * xp.sin(course), speed, wrapped(heading + dt * turn))

    def delivering(self, state: Vector) -> Vector:
        return (state[2], 0.0 * state[2])

    def slewed(self, xp: Ops, change: Vector, most: float) -> Vector:
        return (xp.clip(change[0], -most, most), change[1])

    def limited(self, xp: Ops, control: Vector) -> Vector:
        """`control`, slowed along the same curve until the outer wheel and the turn rate are within limits."""
        speed, turn = control
        outer_wheel = abs(speed) + abs(turn) * (self.profile.wheel_base / 2)
        excess = xp.maximum(xp.maximum(outer_wheel / self.limits[0], abs(turn) / self.limits[1]), 1.0)
        return (speed / excess, turn / excess)

    @property
    def fastest(self) -> float:
        return self.limits[0]

    def obeyed(self, xp: Ops, control: Vector) -> Vector:
        return super().limited(xp, control)

    def rate_bounds(self, state: Vector, commands: Sequence[Vector], seconds: float) -> list[tuple[float, float]]:
        ahead, astern, left, right = self.span(FLOATS, commands)
        pace = max(ahead, astern)
        aside = pace * (self.profile.heading_error + seconds * max(left, right))
        bounds = []
        for part in (math.cos(state[3]), math.sin(state[3])):
            low, high = (-astern * part, ahead * part) if part > 0 else (ahead * part, -astern * part)
            bounds.append((max(low - aside, -pace), min(high + aside, pace)))
        return [*bounds, (-right, left)]

    def shifted(self, state: Vector, change: Sequence[float]) -> Vector:
        return (state[0] + change[0], state[1] + change[1], state[2], state[3] + change[2])

    # The claim

    @property
    def heading_margin(self) -> float:
        return self.profile.heading_error

    def course(self, xp: Ops, rule: Rule, state: Vector, recent: Sequence[Vector]) -> Vector:
        span = self.span(xp, recent)
        heading, doubt = self._facing(xp, state, span)
        return Driving(heading, doubt, *self.turn_promise(xp, span), rule.memory)

    def allowed(self, xp: Ops, rule: Rule, situation: Situation, proposal: Proposal) -> Verdict:
        span = self.span(xp, situation.recent)
        promised = self._promised(xp, rule, span, self.limited(xp, proposal.control), situation.elapsed)
        if not situation.obstacles:
            return Verdict(promised, False)
        extremes = [(span.ahead, span.left), (-span.astern, -span.right), promised]
        limit = self._speed_limit(xp, rule, situation, self.span(xp, extremes))
        # Turning would bend the braking path, so a robot that must stop does not turn until it has.
        must_stop = xp.maximum(span.ahead, span.astern) > limit + _SPEED_ROUNDING
        allowed = times(promised, xp.where(must_stop, 0.0, _share(xp, promised[0], limit)))
        return Verdict(allowed, differ(allowed, promised))

    def span(self, xp: Ops, commands: Sequence[Vector]) -> Span:
        """What the wheels can be doing under `commands`."""
        speeds, turns = zip(*commands, (0.0, 0.0), strict=True)
        (astern, ahead), (right, left) = xp.extremes(speeds), xp.extremes(turns)
        return Span(ahead, 0.0 - astern, left, 0.0 - right)

    def turn_promise(self, xp: Ops, span: Span) -> tuple[Scalar, float]:
        """A turn rate that the moving robot exceeds only gradually, in rad/s, and how gradually, in rad/s²."""
        agility = self.profile.turn_agility
        return xp.maximum(xp.maximum(span.left, span.right), _FREE_TURN * agility), agility

    def _promised(self, xp: Ops, rule: Rule, span: Span, control: Vector, elapsed: float) -> Vector:
        """`control`, slowed along its curve until it keeps the promises on speed, in its own gear, and on turning."""
        speed, turn = control
        pace = xp.where(speed < 0, span.astern, span.ahead)
        fastest = xp.minimum(pace + rule.allowance(pace, elapsed), self.top_speed)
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
        doubt = xp.where(reversing & (span.ahead > 0), math.pi, self.profile.heading_error)
        return xp.where(reversing, state[3] + math.pi, state[3]), doubt

    # Steering

    detour_gain = 2.0

    def seek(self, xp: Ops, state: Vector, offset: Vector) -> Vector:
        distance = xp.norm(offset)
        turn = wrapped(xp.atan2(offset[1], offset[0]) - state[3])
        # Pose noise makes the bearing of a goal underfoot meaningless, so the robot rests there.
        moving = xp.where(distance > self.profile.goal_tolerance / 2, 1.0, 0.0)
        speed = xp.minimum(GAIN * distance, self.top_speed) * (1 + xp.cos(turn)) / 2  # a detour needs speed side-on
        return self.obeyed(xp, (moving * speed, moving * TURN_GAIN * turn))

    def aim(self, xp: Ops, state: Vector, nominal: Vector) -> Aim:
        turn = xp.clip(_LOOKAHEAD * nominal[1], -_WIDEST_AIM, _WIDEST_AIM)
        return self._aim_at_speed(xp, state[3] + turn, xp.maximum(nominal[0], 0.0))

    def swerve(self, speed: float) -> Swerve:
        return Swerve(min(_SWERVE_RATE, self.limits[1]), _SWERVE_PACE, True)

    def towards(self, state: Vector, direction: Vector, speed: float, gear: float) -> Vector:
        error = wrapped(math.atan2(gear * direction[1], gear * direction[0]) - state[3])
        swerve, gain = self.swerve(speed), _STEADY_TURN / (self.profile.lag + self.profile.period)
        pace = FLOATS.clip(2 - 2 * abs(error) / PIVOT, 0.0, 1.0) if swerve.pivots else 1.0
        turn = FLOATS.clip(min(gain, _QUICKEST_TURN) * error, -swerve.rate, swerve.rate)
        return self.limited(FLOATS, (gear * pace * speed, turn))

    def sidestepped(self, xp: Ops, control: Vector, wish: Vector, bent: Vector) -> Proposal:
        bend = xp.atan2(wish[0] * bent[1] - wish[1] * bent[0], dot(wish, bent) + TINY)
        turn = xp.clip(control[1] + bend / _LOOKAHEAD, -self.limits[1], self.limits[1])
        gear = xp.where(control[0] < 0, -1.0, 1.0)
        return Proposal((gear * xp.minimum(abs(control[0]), xp.norm(bent)), turn), bent)

    # The networks

    def hints(self, xp: Ops, nominal: Vector) -> tuple[Scalar, Scalar]:
        return nominal[0] / self.limits[0], nominal[1] / self.limits[1]

    def corrected(self, xp: Ops, state: Vector, nominal: Vector, action: Vector) -> Vector:
        effort = abs(nominal[0]) / self.limits[0]
        speed = nominal[0] * (1 - xp.minimum(self.brake_pedal(xp, action[0]), 1.0))
        return self.limited(xp, (speed, nominal[1] + self.limits[1] * action[1] * effort / (effort + _HALF_STEER)))

    # Simulation and recordings

    def _drive_for(self, speeds: Array) -> Array:
        return speeds


def _share(xp: Ops, asked: Scalar, most: Scalar) -> Scalar:
    """The largest part of `asked`, up to all of it, whose size is at most `most`."""
    size = abs(asked)
    return xp.where(size > most, most / xp.maximum(size, _SPEED_ROUNDING), 1.0)
