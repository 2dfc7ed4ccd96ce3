"""How far apart the shield keeps two robots of one profile on a usual radio. It is the controller's unit."""

from __future__ import annotations

from typing import NamedTuple

from dcbf_ros.core.ops import FLOATS
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.shield.promise import promise_of, reach

_USUAL_AGE = 0.25  # s; of a neighbour's newest message, on a radio that is late but working
_COURSE = 0.85  # of the ball that holds a moving robot; its course narrows that
_WIDEST_ELBOW = 1.1  # radii


class Spacing(NamedTuple):
    """Distances between centres in m at which robots pass unhindered, and the `elbow_room` that is part of them."""

    standing: float
    moving: float
    elbow_room: float

    @classmethod
    def of(cls, profile: Profile) -> Spacing:
        promise, age = promise_of(profile, profile.period), _USUAL_AGE + 2 * profile.clock_error
        elbow_room = min(profile.top_speed * promise.lead, _WIDEST_ELBOW * profile.radius)
        least = 2 * (profile.radius + profile.position_error) + elbow_room
        standing, moving = (float(reach(FLOATS, promise, pace, age)[1]) for pace in (0.0, profile.top_speed))
        return cls(least + standing, least + _COURSE * moving, elbow_room)
