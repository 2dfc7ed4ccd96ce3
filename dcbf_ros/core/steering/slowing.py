"""The steering of a robot that may take no detours: it is only ever slowed, along the curve that it is asked for."""

from __future__ import annotations

from dcbf_ros.core.networks.corrector import Correction
from dcbf_ros.core.ops import FLOATS, Vector
from dcbf_ros.core.shield.rule import Proposal, Rule
from dcbf_ros.core.shield.shield import Nearby
from dcbf_ros.core.steering.base import Steered, Steering
from dcbf_ros.core.steering.speed_limiter import SpeedLimiter
from dcbf_ros.core.world.knowledge import World


class Slowing(Steering):
    """A robot with lag is slowed before the shield would have to brake it. For any other, the shield is enough."""

    def __init__(self, world: World, rule: Rule) -> None:
        super().__init__(world, rule)
        self._limiter = SpeedLimiter(world)

    def horizon(self) -> float:
        return 0.0 if self._kind.follows_exactly else self._limiter.influence(self.rule)

    def propose(self, now: float, nominal: Vector, nearby: Nearby) -> Steered:
        control = wished = self._kind.limited(FLOATS, nominal)
        if not self._kind.follows_exactly:
            control = self._limiter.slowed(self.rule, wished, nearby, keep_turn=False)
        return Steered(self._proposal(control), Correction(wished))

    def blame(self, steered: Steered, nearby: Nearby, hindered: bool) -> str | None:
        return self._limiter.blocker or super().blame(steered, nearby, hindered)

    def forget(self) -> None:
        self._limiter.forget()

    def _proposal(self, control: Vector) -> Proposal:
        return Proposal(control, self._kind.wish(FLOATS, self._world.own.state, control, self.rule.dt))
