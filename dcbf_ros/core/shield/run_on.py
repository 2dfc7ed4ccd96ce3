"""Notices a robot that takes longer to slow down than its profile says.

One such stop can hide within the pose errors, so the evidence of several is pooled. It is a sign, and not a proof.
"""

from __future__ import annotations

import math

from dcbf_ros.core.kinds import Kind
from dcbf_ros.core.ops import FLOATS, Vector, dot, minus, times
from dcbf_ros.core.world.commands import Commands
from dcbf_ros.core.world.own import Fix

_EVIDENCE = 5.0  # pose errors of extra travel that twice the lag would have given, before a verdict
_STOPS = 1.9  # stops from top speed that a verdict needs as well
_TOO_LATE = 0.3  # share of that travel. A robot that just meets its profile still makes up to a quarter of it.
_INSTANT = 1e-3  # s


class RunOn:
    """Compares each slowing down with that of a robot at the profile's limit, and of one that is twice as late."""

    def __init__(self, kind: Kind, commands: Commands, pose_error: float) -> None:
        self._kind, self._commands = kind, commands
        self._allowed = kind.spec.lag + kind.top_speed / (2 * kind.deceleration)  # s
        self._enough = max(_EVIDENCE * pose_error, _STOPS * kind.top_speed * self._allowed)  # m
        self._evidence = self._possible = self._made = 0.0
        #: Whether the last verdict was that the robot slows down too late.
        self.too_late = False

    def follow(self, last: Fix, fix: Fix) -> None:
        """Take in the motion between two states."""
        kind, seconds = self._kind, fix.uptime - last.uptime
        if kind.follows_exactly or seconds <= 0:
            return
        tardy = self._fastest(last, fix, 2 * self._allowed)
        if kind.drive(FLOATS, tardy) <= kind.drive(FLOATS, self._commands.newest(last.uptime)):
            return
        prompt = self._fastest(last, fix, self._allowed)
        if kind.drive(FLOATS, tardy) <= kind.drive(FLOATS, prompt):
            return
        allowed, late = self._velocity(last, prompt), self._velocity(last, tardy)
        extra = math.hypot(*late) - math.hypot(*allowed)  # m/s
        if extra <= 0:
            return
        moved = dot(minus(fix.state[: kind.dimensions], last.state), late) / math.hypot(*late)
        # Weighted by the extra speed, so that sudden stops count most.
        self._made += extra * (moved - math.hypot(*allowed) * seconds)
        self._possible += extra * extra * seconds
        self._evidence += extra * seconds
        if self._evidence >= self._enough:
            self.too_late = self._made > _TOO_LATE * self._possible
            self._evidence, self._possible, self._made = self._evidence / 2, self._possible / 2, self._made / 2

    def _fastest(self, last: Fix, fix: Fix, span: float) -> Vector:
        """The fastest command that held within `span` seconds before `fix`."""
        return self._commands.fastest(last.uptime + self._commands.memory - span, fix.uptime)

    def _velocity(self, last: Fix, control: Vector) -> Vector:
        """The velocity that `control` gives, in the world frame."""
        kind = self._kind
        ahead = kind.advanced(FLOATS, last.state, control, _INSTANT)[: kind.dimensions]
        return times(minus(ahead, last.state), 1 / _INSTANT)
