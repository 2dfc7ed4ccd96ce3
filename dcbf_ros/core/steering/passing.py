"""Which meetings are the controller's: those on open floor, where nobody has to take turns."""

from __future__ import annotations

import math

import numpy as np

from dcbf_ros.core.steering import tuning
from dcbf_ros.core.steering.controller import Controller
from dcbf_ros.core.steering.course import Pace, at_ticks, halves
from dcbf_ros.core.steering.intent import Wish
from dcbf_ros.core.steering.surveyor import Surveyor
from dcbf_ros.core.steering.traffic import Traffic
from dcbf_ros.core.world.knowledge import World
from dcbf_ros.core.world.scene import Scene


class Passing:
    """One robot's choice between its `controller` and the route search."""

    def __init__(self, world: World, surveyor: Surveyor, controller: Controller) -> None:
        self._world, self._surveyor, self.controller = world, surveyor, controller
        #: Whether the controller has got nowhere. The search then keeps the robot until it is well away from there.
        self.stalled = False
        self._trip, self._place, self._came, self._away = -1, 0j, 0.0, 0.0

    def review(self, scene: Scene, pace: Pace, trip: int, steered: bool) -> None:
        """Call at each review of the robot's `trip`th trip. `steered`: the filter has steered since the last."""
        here, now = complex(*scene.position[:2]), self._world.timeline.uptime
        self.controller.batch.review(scene, trip, len(self._world.tracks))
        if trip != self._trip:
            self._trip, self._away, steered = trip, tuning.NEAR, False
        if not steered or abs(here - self._place) > (self._away if self.stalled else tuning.NEAR) * pace.step:
            self._away *= 1 + self.stalled  # so that the two cannot take turns for ever
            self._place, self._came = here, now
        self.stalled = now - self._came > tuning.PATIENCE * pace.tick

    def traffic(self, scene: Scene, pace: Pace, wish: Wish, held_by: str | None) -> Traffic | None:
        """The neighbours with no regard to rank, or None if the controller cannot deal with all that is in the way."""
        if self.stalled or not any(other.is_under_way for other in scene.neighbors[: tuning.NEIGHBORS]):
            return None
        if held_by and held_by not in self._world.tracks:
            return None
        traffic, last = Traffic(scene, self._world.robot_id, pace, wish, -math.inf, False), len(wish.route) - 1
        ticks = np.arange(last + 1 + traffic.dwell * wish.arrives)
        anyone, standing = traffic.meetings(halves(at_ticks(wish.route, ticks)))
        if wish.arrives and last <= tuning.QUEUE and standing[2 * last - 1 :].any():
            return None
        met = np.unique(np.minimum(np.flatnonzero(anyone) // 2 + 1, last))
        places = complex(*scene.position[:2]) + wish.route[met] * pace.step
        return traffic if self._surveyor.is_roomy(places).all() else None
