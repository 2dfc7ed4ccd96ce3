"""A user's own function in place of all our steering."""

from __future__ import annotations

import math
import reprlib
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from dcbf_ros.core.networks.corrector import Correction
from dcbf_ros.core.networks.datasets import Perception, Snapshot
from dcbf_ros.core.ops import FLOATS, Array, Vector
from dcbf_ros.core.shield.rule import Proposal, Rule
from dcbf_ros.core.shield.shield import Nearby
from dcbf_ros.core.steering.base import Steered, Steering, SteeringError
from dcbf_ros.core.world.knowledge import World
from dcbf_ros.core.world.scene import Scene, scene_of

#: Takes the scene and the nominal command (m,), and returns the control (m,) to propose.
SteeringFunction = Callable[[Scene, Array], ArrayLike]
_PERCEPTION = Perception()


@dataclass(frozen=True, eq=False)
class SceneWithDatasets(Scene):
    """What a user's steering is given, so that a policy from `dcbf_ros.envs` observes on a robot what it learnt on."""

    #: Returns `Snapshot.datasets`, which most steering never needs.
    datasets: Callable[[], Array]


class CustomSteering(Steering):
    def __init__(self, world: World, rule: Rule, function: SteeringFunction) -> None:
        super().__init__(world, rule)
        self._function = function

    def propose(self, now: float, nominal: Vector, nearby: Nearby) -> Steered:
        """A stop is not for the function to change, so it is not asked."""
        control = nominal
        if any(nominal):
            scene = scene_for_user(self._world, self._plan.points if self._plan else None)
            control = self._kind.limited(FLOATS, ask(self._function, scene, nominal))
        velocity = self._kind.wish(FLOATS, self._world.own.state, control, self.rule.dt)
        return Steered(Proposal(control, velocity), Correction(control))


def scene_for_user(world: World, plan: Array | None) -> SceneWithDatasets:
    """The scene as of the `world`'s last update."""
    seen = Snapshot(world, _PERCEPTION, world.timeline.now, blind=False)
    return SceneWithDatasets(**vars(scene_of(world, plan)), datasets=seen.datasets)


def ask(function: SteeringFunction, scene: Scene, nominal: Vector) -> Vector:
    """The function's control. Raises SteeringError if it gives none."""
    try:
        answer = function(scene, np.array(nominal))
    except SteeringError:
        raise
    except (Exception, SystemExit) as error:  # whatever it is, the robot must still get its stop
        raise SteeringError(f"steering raised {described(error)}") from error
    try:
        array = np.asarray(answer)
        control = tuple(array.astype(float).tolist()) if array.shape == (len(nominal),) else ()
    except (TypeError, ValueError, OverflowError, RuntimeError):
        control = ()
    if not (control and all(map(math.isfinite, control))):
        raise SteeringError(f"steering must return {len(nominal)} finite numbers, not {reprlib.repr(answer)}")
    return control


def described(error: BaseException) -> str:
    """An error in a user's code, and the line that raised it."""
    *_, (frame, line) = traceback.walk_tb(error.__traceback__)
    source = frame.f_code.co_filename  # Python's own importer is "<frozen ...>", which tells a user nothing
    return f"{type(error).__name__}: {error}" + f" ({Path(source).name}, line {line})" * (source[:1] != "<")
