"""One robot's use of the networks: from its tracks and nominal command to a proposed control."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dcbf_ros.core.networks.datasets import Snapshot
from dcbf_ros.core.networks.encoding import encoding_of
from dcbf_ros.core.networks.graph import Graph
from dcbf_ros.core.networks.heuristic import is_nominal_safe, one_step_later
from dcbf_ros.core.networks.policy import Policy
from dcbf_ros.core.ops import FLOATS, Array, Vector, along
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.world.knowledge import World


class InferenceError(RuntimeError):
    """The networks failed, or gave a value that is not finite."""


def inferred(network: Callable[..., list[Array]], *inputs: Array) -> list[Array]:
    """The outputs of a `network`. Raises InferenceError."""
    try:
        outputs = network(*inputs)
    except Exception as error:  # onnxruntime's errors share no base class
        raise InferenceError(f"inference failed: {error}") from error
    if not all(math.isfinite(sum(output.ravel().tolist())) for output in outputs):
        raise InferenceError("inference gave a value that is not finite")
    return outputs


class Outputs(NamedTuple):
    """The controller's action, the barrier's value, and the predicted offsets (neighbours, d) in the world frame."""

    action: Vector
    barrier: float
    offsets: Array


class Forecast(ABC):
    """What the networks make of one step. They cost more than all the rest of it, so they run only once asked."""

    def __init__(self, seen: Snapshot) -> None:
        self.seen = seen

    @abstractmethod
    def estimates(self) -> tuple[float, Array]:
        """The barrier and the offsets, as in `Outputs`. Raises InferenceError."""

    def shown(self) -> tuple[float | None, dict[str, Vector]]:
        """`Decision.barrier` and `Decision.predicted`. A failure that no command rested on leaves them empty."""
        if not self.seen.in_sight:
            return None, {}
        try:
            barrier, offsets = self.estimates()
        except InferenceError:
            return None, {}
        places = [along(self.seen.position, offset, 1.0) for offset in offsets.tolist()]
        return barrier, dict(zip(self.seen.in_sight, places, strict=True))


class NominalForecast(Forecast):
    """From networks that correct the `nominal` command."""

    def __init__(self, policy: Policy, world: World, seen: Snapshot, nominal: Vector) -> None:
        super().__init__(seen)
        self._policy, self._profile = policy, world.profile
        self._own = (world.own.state, world.own.velocity, nominal)
        self._outputs: Outputs | None = None

    def inputs(self) -> tuple[Array, Array]:
        """The datasets and the context, as `Policy` takes them."""
        context = encoding_of(self._profile.kind).context(FLOATS, *self._own, self._profile.period)
        return self.seen.datasets()[:, None], np.array(context, np.float32, ndmin=3)

    def outputs(self) -> Outputs:
        """Raises InferenceError if the networks fail."""
        self._outputs = self._outputs or self.run(*self.inputs())
        return self._outputs

    def run(self, datasets: Array, context: Array) -> Outputs:
        """`outputs`, for other inputs about the same neighbours."""
        actions, barriers, offsets = inferred(self._policy, datasets, context)
        return Outputs(tuple(actions.tolist()[0]), barriers.item(), offsets[0])

    def estimates(self) -> tuple[float, Array]:
        return self.outputs()[1:]


class RoutedForecast(Forecast):
    """From the predictor that also reads routes. `velocity` is the robot's own."""

    def __init__(self, predictor: Graph, seen: Snapshot, velocity: Vector) -> None:
        super().__init__(seen)
        self._predictor, self._velocity = predictor, velocity
        self._outputs: list[Array] = []

    def motion(self) -> Array:
        """The offset and velocity (neighbours, 2d) of each that is in sight. Raises InferenceError."""
        if not self._outputs:
            velocity = np.array(self._velocity, np.float32)
            self._outputs = inferred(self._predictor, self.seen.datasets(), self.seen.routes(), velocity)
        return self._outputs[0]

    def estimates(self) -> tuple[float, Array]:
        offsets = self.motion()[:, : len(self._velocity)]
        return self._outputs[1].item(), offsets


class Correction(NamedTuple):
    """The proposed control, and the networks' view of the step."""

    control: Vector
    forecast: Forecast | None = None


class Corrector:
    """Runs the networks as `mode` asks."""

    def __init__(self, profile: Profile, mode: str, policy: Policy, phi: float) -> None:
        self.policy = policy
        self._kind, self._dt, self._phi = profile.kind, profile.period, phi
        self._blind, self._switching = mode == "delay_blind", mode == "heuristic"

    def correct(self, now: float, world: World, nominal: Vector, heeded: bool) -> Correction:
        """With no neighbour in sight, or unless the networks are `heeded`, the control is exactly `nominal`."""
        seen, state = Snapshot(world, self.policy.card.perception, now, self._blind), world.own.state
        forecast = NominalForecast(self.policy, world, seen, nominal)
        if not (heeded and seen.in_sight):
            return Correction(nominal, forecast)
        action, barrier, _ = forecast.outputs()
        if self._switching:
            later = forecast.run(*one_step_later(*forecast.inputs(), self._dt)).barrier
            if is_nominal_safe(self.policy.card, barrier, later, self._dt, self._phi):
                return Correction(nominal, forecast)
        return Correction(encoding_of(self._kind).corrected(FLOATS, state, nominal, action), forecast)
