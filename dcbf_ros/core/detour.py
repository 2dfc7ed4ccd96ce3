"""Finding the way round standing robots.

Two robots parked close together form a pocket, and a controller that looks one second ahead drives in and stays.
So the nominal command is first turned to the nearest free bearing: always when shielded, and in the learned mode if
the model was trained that way. It serves progress alone, and the shield's proof does not depend on it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from dcbf_ros.core.nominal import DAMPING, GAIN, PULL, TURN_GAIN
from dcbf_ros.core.ops import TINY, Ops, Scalar, Vector, minus, rotated, wrapped
from dcbf_ros.core.profile import Profile

STANDING = 0.3  # share of top speed below which a robot begins to count as standing
_PASSES = 4  # robots in a row that a detour can lead round
_LOYALTY = 4.0


class Aim(NamedTuple):
    """Where a nominal command seems to be going: a bearing in the world frame, and how far to look along it."""

    bearing: Scalar
    length: Scalar


class Bystander(NamedTuple):
    """A neighbour's horizontal offset and speed, and the distance at which to pass it."""

    offset: Vector
    speed: Scalar
    berth: Scalar


def aim_of(xp: Ops, profile: Profile, state: Vector, nominal: Vector) -> Aim:
    """Guess the goal by reading `nominal` as if `seek` had given it. A wrong guess only makes detours less apt."""
    diameter = 2 * profile.radius
    if profile.dynamics == "dubins":
        distance = xp.maximum((nominal[0] + DAMPING * state[2]) / PULL, 0.0)
        turn = xp.clip(nominal[1] * distance / TURN_GAIN, -math.pi, math.pi)
        return Aim(state[3] + turn, xp.minimum(distance, 7 * diameter))
    if profile.dynamics == "unicycle":
        turn = xp.clip(nominal[1] / TURN_GAIN, -1.5, 1.5)
        bearing, speed = state[3] + turn, xp.maximum(nominal[0], 0.0) / ((1 + xp.cos(turn)) / 2)
        speed = xp.where(abs(nominal[1]) < profile.control_limits[1], speed, 2 * speed)  # the turn is under-reported
    else:
        bearing, speed = xp.atan2(nominal[1], nominal[0]), xp.norm(nominal[:2])
    effort = xp.minimum(speed / profile.top_speed, 1.0)
    # At top speed the goal may be any distance away.
    return Aim(bearing, effort * profile.top_speed / GAIN + 3 * diameter * effort**8)


def free_turn(xp: Ops, profile: Profile, aim: Aim, bystanders: Sequence[Bystander], last_turn: Scalar) -> Scalar:
    """The least turn from `aim`, in rad and positive to the left, that passes every standing robot.

    It keeps to the side of `last_turn` unless the other is far shorter, or the robot would dither before a wall.
    """
    sectors = []
    for offset, speed, berth in bystanders:
        distance = xp.norm(offset) + TINY
        radius = xp.minimum(berth * xp.clip(2 - 2 * speed / (STANDING * profile.top_speed), 0.0, 1.0), 0.98 * distance)
        if profile.motion.dimensions == 3:  # circling a drone that hovers over our goal would only pin it there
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
    at_first = 0.5 if profile.lag else 0.8  # sluggish robots untangle slowly, so they mostly go right
    bias = xp.where(last_turn > 0, _LOYALTY, xp.where(last_turn < 0, 1 / _LOYALTY, at_first))
    return xp.where(left < -bias * right, left, right)


def turned(xp: Ops, profile: Profile, state: Vector, nominal: Vector, aim: Aim, turn: Scalar) -> Vector:
    """`nominal`, heading `turn` radians to the left of `aim` and no faster."""
    if profile.motion.state_size != 4:
        return profile.motion.limited(xp, rotated(nominal, xp.cos(turn), xp.sin(turn)))
    gain = 3.0 if profile.dynamics == "dubins" else 2.0  # 1/s
    rate = xp.where(abs(turn) > 0, gain * wrapped(aim.bearing + turn - state[3]), nominal[1])
    return profile.motion.limited(xp, (nominal[0], rate))
