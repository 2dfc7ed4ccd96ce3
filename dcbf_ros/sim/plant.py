"""Simulated robots, with the faults of real ones."""

from __future__ import annotations

import math

import numpy as np

from dcbf_ros.core.ops import ARRAYS, Array, Ops, Vector, along, columns, minus, times
from dcbf_ros.core.profile import Profile
from dcbf_ros.sim.localiser import JumpingLocaliser


class Body:
    """The physics of a batch of robots, on numpy arrays or on tensors that carry gradients."""

    def __init__(self, xp: Ops, profile: Profile, state: Vector) -> None:
        self.xp, self.profile, self.state = xp, profile, state
        rest = (0.0 * state[0],) * profile.kind.control_size
        #: What the actuators deliver now, in the control's own units.
        self.delivered = profile.kind.delivering(state)
        #: Commands still within the dead time, oldest first.
        self.queue: list[Vector] = [rest] * round(profile.faults.dead_time / profile.period)

    def advance(self, control: Vector) -> None:
        """Apply `control` for one period."""
        xp, profile, dt = self.xp, self.profile, self.profile.period
        self.queue.append(profile.kind.obeyed(xp, control))
        self.delivered = self._follow(self.queue.pop(0))
        self.state = profile.kind.advanced(xp, self.state, self.delivered, dt)

    def _follow(self, command: Vector) -> Vector:
        xp, profile, faults = self.xp, self.profile, self.profile.faults
        if faults.wheel_base:
            top, half = profile.control_limits[0], faults.wheel_base / 2
            left, right = (xp.clip(command[0] + side * half * command[1], -top, top) for side in (-1, 1))
            command = ((left + right) / 2, (right - left) / faults.wheel_base)
        if not (faults.time_constant or profile.braking):
            return command
        share = -math.expm1(-profile.period / faults.time_constant) if faults.time_constant else 1.0
        change = times(minus(command, self.delivered), share)
        if profile.braking:
            change = profile.kind.slewed(xp, change, profile.braking * profile.period)
        return along(self.delivered, change, 1.0)


class Plant:
    """Robots that start at `start` (robots, n), with their profile's lag, quantisation and pose errors."""

    def __init__(self, profile: Profile, start: Array, rng: np.random.Generator) -> None:
        self.profile, self._rng = profile, rng
        self.state: Array = np.array(start, float)
        self._body = Body(ARRAYS, profile, columns(self.state))
        jumps = profile.faults.pose_jump or profile.faults.heading_jump
        self._localiser = JumpingLocaliser(profile, self.state, rng) if jumps else None

    def measure(self) -> Array:
        """The state (robots, n) as the robots' sensors report it."""
        measured: Array = self.state + pose_noise(self.profile, self._rng, len(self.state))
        return measured + self._localiser.error if self._localiser else measured

    def advance(self, controls: Array) -> None:
        """Apply `controls` (robots, m) for one period."""
        controls, step = np.asarray(controls, float), self.profile.faults.command_step
        self._body.advance(columns(np.trunc(controls / step + 1e-9 * np.sign(controls)) * step if step else controls))
        self.state = np.hstack(self._body.state)
        if self._localiser:
            self._localiser.follow(self.state)


def pose_noise(profile: Profile, rng: np.random.Generator, robots: int) -> Array:
    """Measurement error (robots, n): the same deviation in every component, in its own unit."""
    shape = (robots, profile.kind.state_size)
    return rng.normal(0.0, profile.faults.pose_noise, shape) if profile.faults.pose_noise else np.zeros(shape)
