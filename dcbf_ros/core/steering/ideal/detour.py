"""Finding the way round standing robots, without a shield.

Two robots parked close together form a pocket, and a controller that looks one second ahead drives in and stays.
So in the learned mode the nominal command is first turned to the nearest free bearing, if the model was trained that
way. The batch also uses this in place of the route search.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from dcbf_ros.core.ops import FLOATS, TINY, Ops, Scalar, Vector, minus, wrapped
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.steering.handling import Aim, handling_of
from dcbf_ros.core.world.knowledge import World

STANDING = 0.3  # share of top speed below which a robot begins to count as standing
_PASSES = 4  # robots in a row that a detour can lead round
_JUST_OUTSIDE = 0.98  # a berth that holds us shrinks to this share of the distance, so that it has a tangent
# A detour goes left if that turn is under this many times the turn to the right.
_LOYALTY = 4.0  # once it has gone left
_FIRST_CHOICE = 0.8
_SLUGGISH_FIRST_CHOICE = 0.5  # robots with lag untangle slowly, so they mostly go right


class Bystander(NamedTuple):
    """A neighbour's horizontal offset and speed, and the distance at which to pass it."""

    offset: Vector
    speed: Scalar
    berth: Scalar


def free_turn(xp: Ops, profile: Profile, aim: Aim, bystanders: Sequence[Bystander], last_turn: Scalar) -> Scalar:
    """The least turn from `aim`, in rad and positive to the left, that passes every standing robot.

    It keeps to the side of `last_turn` unless the other is far shorter, or the robot would dither before a wall.
    """
    sectors = []
    for offset, speed, berth in bystanders:
        distance = xp.norm(offset) + TINY
        standing = xp.clip(2 - 2 * speed / (STANDING * profile.top_speed), 0.0, 1.0)
        radius = xp.minimum(berth * standing, _JUST_OUTSIDE * distance)
        if handling_of(profile.kind).waits_for_goal:
            goal = (aim.length * xp.cos(aim.bearing), aim.length * xp.sin(aim.bearing))
            radius = xp.where(xp.norm(minus(offset, goal)) < berth, 0.0, radius)
        # The ray is cut at the tangent, or at its own end.
        ray = xp.minimum(xp.sqrt(distance**2 - radius**2), aim.length) + TINY
        cos = xp.minimum((distance**2 + ray**2 - radius**2) / (2 * distance * ray), 1.0)
        sectors.append((wrapped(xp.atan2(offset[1], offset[0]) - aim.bearing), xp.atan2(xp.sqrt(1 - cos**2), cos)))
    left = right = 0.0
    for _ in range(_PASSES):
        for middle, half in sectors:
            left = -xp.least(xp.where(abs(left - middle) < half - 1e-6, -middle - half, -left))
            right = xp.least(xp.where(abs(right - middle) < half - 1e-6, middle - half, right))
    at_first = _SLUGGISH_FIRST_CHOICE if profile.lag else _FIRST_CHOICE
    bias = xp.where(last_turn > 0, _LOYALTY, xp.where(last_turn < 0, 1 / _LOYALTY, at_first))
    return xp.where(left < -bias * right, left, right)


class Detours:
    """One robot's detours. It passes standing neighbours with `room` metres between the bodies."""

    def __init__(self, world: World, room: float) -> None:
        self._world, self._profile, self._room = world, world.profile, room
        self._turn = 0.0

    def steer(self, state: Vector, nominal: Vector) -> tuple[Vector, str | None]:
        """`nominal`, turned round standing robots, and the nearest of them ahead if it was."""
        profile, slow = self._profile, STANDING * self._profile.top_speed
        aim, bystanders, nearest = None, [], (math.inf, "")
        for track in self._world.tracks.values():
            if (track.pace >= slow and not track.parked) or track.overhead:
                continue
            aim = aim or handling_of(profile.kind).aim(FLOATS, state, nominal)
            offset, clearance = minus(track.position, state), profile.radius + track.promise.radius
            distance, berth = math.hypot(offset[0], offset[1]), clearance + self._room
            if distance < aim.length + berth and (len(offset) == 2 or abs(offset[2]) < clearance * profile.downwash):
                bystanders.append(Bystander(offset[:2], 0.0 if track.parked else track.pace, berth))
                if offset[0] * math.cos(aim.bearing) + offset[1] * math.sin(aim.bearing) > 0:
                    nearest = min(nearest, (distance, track.robot_id))
        self._turn = free_turn(FLOATS, profile, aim, bystanders, self._turn) if aim and nearest[1] else 0.0
        if not (aim and self._turn):
            return nominal, None
        return handling_of(profile.kind).turned(FLOATS, state, nominal, aim.bearing, self._turn), nearest[1]
