"""A user's own function in place of all our steering."""

from __future__ import annotations

import reprlib
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from dcbf_ros.core.networks.corrector import Correction
from dcbf_ros.core.ops import FLOATS, Array, Vector
from dcbf_ros.core.shield.rule import Proposal, Rule
from dcbf_ros.core.shield.shield import Nearby
from dcbf_ros.core.steering.base import Steered, Steering, SteeringError
from dcbf_ros.core.world.knowledge import World
from dcbf_ros.core.world.scene import Scene, scene_of

#: Takes the scene and the nominal command (m,), and returns the control (m,) to propose.
SteeringFunction = Callable[[Scene, Array], ArrayLike]


class CustomSteering(Steering):
    def __init__(self, world: World, rule: Rule, function: SteeringFunction) -> None:
        super().__init__(world, rule)
        self._function = function

    def propose(self, now: float, nominal: Vector, nearby: Nearby) -> Steered:
        """A stop is not for the function to change, so it is not asked."""
        control = self._kind.limited(FLOATS, self._ask(nominal)) if any(nominal) else nominal
        velocity = self._kind.wish(FLOATS, self._world.own.state, control, self.rule.dt)
        return Steered(Proposal(control, velocity), Correction(control))

    def _ask(self, nominal: Vector) -> Vector:
        scene = scene_of(self._world, self._plan.points if self._plan else None)
        try:
            answer = self._function(scene, np.array(nominal))
        except Exception as error:  # whatever it is, the robot must still get its stop
            raise SteeringError(f"steering raised {type(error).__name__}: {error}") from error
        try:
            control = np.asarray(answer, float)
        except (TypeError, ValueError, OverflowError, RuntimeError):
            control = np.empty(0)
        if control.shape != (len(nominal),) or not np.isfinite(control).all():
            raise SteeringError(f"steering must return {len(nominal)} finite numbers, not {reprlib.repr(answer)}")
        return tuple(control.tolist())
