"""Advice from a model that has no routed networks: a released one, or a car's. The route search leans towards it."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable

import numpy as np

from dcbf_ros.core.networks.corrector import Corrector, inferred
from dcbf_ros.core.ops import FLOATS, Array
from dcbf_ros.core.steering import tuning
from dcbf_ros.core.steering.course import Pace, at_tick
from dcbf_ros.core.steering.handling import handling_of
from dcbf_ros.core.steering.intent import Wish
from dcbf_ros.core.steering.spacing import Spacing
from dcbf_ros.core.world.knowledge import World
from dcbf_ros.core.world.scene import Neighbor, Scene

#: `learning.released_guide.GuideNetwork.forward`, for one robot.
Network = Callable[[Array, Array, Array], list[Array]]

# Lengths are in spacings, and times in what top speed takes to cover one.
NEAREST = 6  # neighbours that the network sees
SIGHT = 7.0
FORESIGHT = 6.0  # how far ahead straight trips are compared
_CROOKED = 1.12  # a plan's length over its chord; one that follows the cells of a grid has up to 1.083
_FURTHEST = 30.0  # it was trained on no longer trip


class Guide:
    """Release 0.2.0's `network` for a crowd on open floor, where every robot says where it is going."""

    def __init__(self, world: World, network: Network) -> None:
        self._world, self._network, self._unit = world, network, Spacing.of(world.profile).moving

    def hint(self, scene: Scene, wish: Wish, pace: Pace) -> complex | None:
        """Its velocity as a share of full speed. None unless the trip is straight, and it minds a neighbour.

        Raises InferenceError.
        """
        profile, seen = scene.profile, scene.neighbors[:NEAREST]
        if not (seen and wish.plan):
            return None
        way = wish.plan.points[-1] - scene.position
        if not wish.left < min(_CROOKED * math.hypot(*way[:2]), _FURTHEST * self._unit):
            return None
        yaw = profile.kind.to_pose(tuple(scene.state))[1]
        facing = np.array([math.cos(yaw), math.sin(yaw), 0.0])[: len(way)] * profile.kind.has_heading
        units = np.array([[self._unit], [profile.top_speed], [self._unit]])
        ours = np.array([[way, scene.velocity, facing * self._unit]]) / units
        others = np.array([[(o.position - scene.position, o.velocity, self._trip(o)) for o in seen]]) / units
        longest = np.array([[np.linalg.norm(np.vstack([ours[0, 0], others[0, :, 2]]), axis=1).max()]])
        actions, concerns = inferred(self._network, *(each.astype(np.float32) for each in (ours, others, longest)))
        turn, share = actions[0, :2].tolist()
        return cmath.rect(share, math.atan2(way[1], way[0]) + turn) if concerns.any() else None

    def _trip(self, other: Neighbor) -> Array:
        """The offset from a neighbour to the goal that it has announced, or zero."""
        track = self._world.tracks[other.id]
        goal = track.report.annex.goal if track.report.annex and not track.parked else None
        sound = goal and len(goal) == len(other.position) and math.dist(goal, other.position) < _FURTHEST * self._unit
        trip: Array = np.subtract(goal, other.position) if goal and sound else np.zeros_like(other.position)
        return trip


class CorrectedWish:
    """The paper's controller, as it corrects a command that follows the planner's way."""

    def __init__(self, world: World, corrector: Corrector) -> None:
        self._world, self._corrector = world, corrector

    def hint(self, scene: Scene, wish: Wish, pace: Pace) -> complex | None:
        """Its level velocity as a share of top speed. None if nobody moves. Raises InferenceError."""
        if not any(other.velocity.any() for other in scene.neighbors[:NEAREST]):
            return None
        world, kind, ahead = self._world, scene.profile.kind, at_tick(wish.route, tuning.NOTICE) * pace.step
        nominal = handling_of(kind).seek(FLOATS, world.own.state, (ahead.real, ahead.imag, 0.0)[: kind.dimensions])
        control = self._corrector.correct(world.timeline.now, world, nominal, True).control
        return complex(*kind.wish(FLOATS, world.own.state, control, scene.profile.period)[:2]) / kind.top_speed
