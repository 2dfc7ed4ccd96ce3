"""Many robots' filters stepped at once. Evaluation runs this on numpy, and training on torch."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from dcbf_ros.core.detour import Aim, Bystander, aim_of, free_turn, turned
from dcbf_ros.core.model import Perception
from dcbf_ros.core.ops import ARRAYS, Array, Ops, Scalar, Vector, columns, minus
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.promise import VELOCITY
from dcbf_ros.core.shield import Shield
from dcbf_ros.sim.channels import Channel
from dcbf_ros.sim.radio import Radio


class BatchFilter:
    """The array form of `SafetyFilter`, for healthy robots of one profile that start apart.

    `lift` turns a numpy array into the kind that `xp` works on, and `lower` turns a vector into (robots, n) numpy.
    """

    def __init__(
        self,
        xp: Ops,
        profile: Profile,
        perception: Perception,
        robots: int,
        shielded: bool,
        span: int,
        lift: Callable[[Array], Any] = np.asarray,
        lower: Callable[[Vector], Array] = np.hstack,
    ) -> None:
        self.xp, self.profile, self.motion, self.shielded = xp, profile, profile.motion, shielded
        self._lift, self._lower = lift, lower
        self.shield = Shield(profile, profile.period)
        self._turn: Array = np.zeros((robots, 1))
        self.radio = Radio(self.shield, perception, robots, shielded, span)
        rest = (lift(np.zeros((robots, 1))),) * self.motion.control_size
        #: The commands that can still be moving each robot, oldest first.
        self.recent: list[Vector] = [rest] * max(1, math.floor(self.shield.memory / profile.period + 1e-6))

    def observe(self, state: Vector, channel: Channel, rng: np.random.Generator, links: tuple[Array, Array]) -> None:
        """Broadcast the measured `state` over `links`, and take in the messages that arrive."""
        self.state, self.velocity = state, self.motion.velocity(self.xp, state, self.recent[-1])
        lagging = self.shielded and self.shield.promise.kind != VELOCITY
        pace = self.shield.pace(self.xp, self.recent) if lagging else self.xp.norm(self.velocity)
        self.radio.exchange(channel, rng, links, self._lower((*state[: self.motion.dimensions], *self.velocity, pace)))

    def way_round(self, nominal: Vector, berth: float) -> tuple[Aim, Array]:
        """Each robot's aim, and the turn (robots, 1) that passes standing robots at `berth`. Both are numpy."""
        aim = aim_of(ARRAYS, self.profile, columns(self._lower(self.state)), columns(self._lower(nominal)))
        x, y, speed = self.radio.bystanders(aim.length[:, 0] + berth)
        self._turn = free_turn(ARRAYS, self.profile, aim, [Bystander((x, y), speed, berth)], self._turn)
        return aim, self._turn

    def turned(self, nominal: Vector, aim: Aim, turn: Array) -> Vector:
        """`nominal`, given the result of `way_round`."""
        return turned(self.xp, self.profile, self.state, nominal, Aim(*map(self._lift, aim)), self._lift(turn))

    def context(self, nominal: Vector) -> Vector:
        """The networks' view of each robot itself."""
        cos, sin, one, *rest = self.motion.context(self.xp, self.state, self.velocity, nominal, self.profile.period)
        return (cos, sin, 0 * cos + one, *rest)

    def corrected(self, nominal: Vector, action: Vector, active: Scalar) -> Vector:
        """`nominal` with the network's `action` applied to the robots marked in `active` (robots, 1)."""
        changed = self.motion.corrected(self.xp, self.state, nominal, action)
        return tuple(self.xp.where(active, new, old) for new, old in zip(changed, nominal, strict=True))

    def commit(self, control: Vector) -> Vector:
        """Pass `control` through the shield if there is one, and remember the result."""
        if self.shielded:
            xp, size, period = self.xp, self.motion.dimensions, self.profile.period
            capsule = tuple(self._lift(self.radio.capsules()))
            origin = self.shield.origin(xp, self.state)
            offset, travel = minus(capsule[:size], origin), capsule[size:-1]
            obstacles = [self.shield.obstacle(xp, offset, travel, capsule[-1], 2 * self.profile.radius)]
            obstacles += self.shield.walls(origin, self.profile.pose_error, 0 * origin[0])
            allowed = self.shield.guard(xp, self.state, control, self.recent, obstacles, period).control
            listening, stop = self._lift(self.radio.listening()) > 0, self.motion.stop(xp, self.state, period)
            control = tuple(xp.where(listening, still, go) for still, go in zip(stop, allowed, strict=True))
        self.recent = [*self.recent[1:], control]
        return control
