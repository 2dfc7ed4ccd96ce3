"""Go-to-goal controllers that know nothing of other robots."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from dcbf_ros.core.ops import FLOATS, Array, Ops, Vector, minus
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.steering.handling import handling_of


def seek(xp: Ops, profile: Profile, state: Vector, goal: Vector) -> Vector:
    """The control that heads straight for `goal`, a position in the world frame."""
    return handling_of(profile.kind).seek(xp, state, minus(goal, state))


def nominal_control(profile: Profile, state: ArrayLike, goal: ArrayLike) -> Array:
    """`seek` for one robot: state (n,) and goal (dimensions,) in, control (m,) out."""
    target = np.asarray(goal, float)[: profile.kind.dimensions]
    return np.array(seek(FLOATS, profile, tuple(np.asarray(state, float).tolist()), tuple(target.tolist())))
