"""Go-to-goal controllers that know nothing of other robots."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from dcbf_ros.core.ops import FLOATS, Array, Ops, Vector, capped, minus, times, wrapped
from dcbf_ros.core.profile import Profile

GAIN = 0.985  # 1/s; the gain behind the paper's single-integrator results
PULL, DAMPING = 0.3, 0.6  # a Dubins car's acceleration per m to go, and its braking per m/s
TURN_GAIN = 2.0  # turn rate per rad of bearing; a Dubins car divides it by the distance


def seek(xp: Ops, profile: Profile, state: Vector, goal: Vector) -> Vector:
    """The control that heads straight for `goal`, a position in the world frame."""
    motion = profile.motion
    offset = minus(goal, state)
    if profile.dynamics == "single_integrator":
        return motion.limited(xp, times(offset, GAIN))
    if profile.dynamics == "quadrotor":
        return motion.limited(xp, capped(xp, times(offset, GAIN), profile.top_speed))
    distance = xp.norm(offset)
    turn = wrapped(xp.atan2(offset[1], offset[0]) - state[3])
    if profile.dynamics == "dubins":
        rate = xp.clip(TURN_GAIN * turn / (distance + 1e-4), -50.0, 50.0)
        return motion.limited(xp, (PULL * distance - DAMPING * state[2], rate))
    # Pose noise makes the bearing of a goal underfoot meaningless, so a unicycle rests there.
    moving = xp.where(distance > profile.goal_tolerance / 2, 1.0, 0.0)
    speed = xp.minimum(GAIN * distance, profile.top_speed) * (1 + xp.cos(turn)) / 2  # a detour needs speed side-on
    return motion.limited(xp, (moving * speed, moving * TURN_GAIN * turn))


def nominal_control(profile: Profile, state: ArrayLike, goal: ArrayLike) -> Array:
    """`seek` for one robot: state (n,) and goal (dimensions,) in, control (m,) out."""
    target = np.asarray(goal, float)[: profile.motion.dimensions]
    return np.array(seek(FLOATS, profile, tuple(np.asarray(state, float).tolist()), tuple(target.tolist())))
