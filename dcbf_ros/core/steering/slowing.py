"""The steering of a robot that may take no detours: it is only ever slowed, along the curve that it is asked for."""

from __future__ import annotations

from dcbf_ros.core.networks.corrector import Correction
from dcbf_ros.core.ops import FLOATS, Vector
from dcbf_ros.core.shield.rule import Proposal, Rule
from dcbf_ros.core.shield.shield import Nearby
from dcbf_ros.core.steering.base import Steered, Steering
from dcbf_ros.core.steering.pilot import Pilot
from dcbf_ros.core.world.knowledge import World


class Slowing(Steering):
    """A robot with lag is slowed before the shield would have to brake it. For any other, the shield is enough."""

    def __init__(self, world: World, rule: Rule) -> None:
        super().__init__(world, rule)
        self._pilot = None if self._kind.follows_exactly else Pilot(world, rule)
        self._slowed_by: str | None = None

    def horizon(self) -> float:
        return self._pilot.horizon(self.rule) if self._pilot else 0.0

    def propose(self, now: float, nominal: Vector, nearby: Nearby) -> Steered:
        control = wished = self._kind.limited(FLOATS, nominal)
        if self._pilot:
            control, self._slowed_by = self._pilot.slowed(now, wished, nearby)
        velocity = self._kind.wish(FLOATS, self._world.own.state, control, self.rule.dt)
        return Steered(Proposal(control, velocity), Correction(wished))

    def blame(self, steered: Steered, nearby: Nearby, hindered: bool) -> str | None:
        return self._slowed_by or super().blame(steered, nearby, hindered)

    def forget(self) -> None:
        if self._pilot:
            self._pilot.forget()
