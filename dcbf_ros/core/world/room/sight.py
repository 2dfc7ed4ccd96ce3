"""A scan in its place, and where the body has got to since. docs/proof-rooms.md rests on the bounds here."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

from dcbf_ros.core.profile import Profile
from dcbf_ros.core.world.own import Own
from dcbf_ros.core.world.room.names import MOVER, OBSTACLE, UNSEEN, WALL
from dcbf_ros.core.world.room.trail import Footstep, poses_at
from dcbf_ros.core.world.room.transform import Transform
from dcbf_ros.core.world.room.view import View
from dcbf_ros.core.world.timeline import Timeline


class Whereabouts(NamedTuple):
    """Among a scan's beams, the body is within `error` m of `position`. Its turn since is known to `doubt` rad."""

    position: complex
    error: float
    doubt: float


class Sight:
    """A `view` in the odometry's frame, whose sweep began at `time`, was half done at `middle`, and spans `steps`.

    `correction` leads there from their `reckoned` poses. The body was within `smear` m of `position` all the while.
    """

    def __init__(
        self, time: float, middle: float, view: View, steps: list[Footstep], correction: Transform, top_speed: float
    ) -> None:
        pose, reckoned = poses_at(steps, middle)
        local, smear = reckoned.then(correction), top_speed * (middle - time)
        self.time, self.view, self.position, self.smear = time, view, local.shift, smear
        self._steps, self._correction = steps, correction.angle
        #: From the odometry's frame to the world's, by the localiser. It is right to `error` m and `doubt` rad.
        self.to_world = local.inverse().then(pose)
        self.error, self.doubt = max(step.error for step in steps) + smear, max(step.doubt for step in steps)
        #: What a beam can end on: the things of a room, and then the ids of the neighbours in sight.
        self.names = [UNSEEN, OBSTACLE, WALL, MOVER]
        #: Indices (beams,) into `names`.
        self.owners = view.hits.astype(int)

    def whereabouts(self, now: Footstep, profile: Profile, timeline: Timeline, own: Own) -> Whereabouts:
        """Two poses say where the body is `now`, and so do the commands since. The tighter bound counts."""
        first, kind = self._steps[0], profile.kind
        moved = self.to_world.inverse()(now.pose.shift) - self.position
        error = self.error + now.error + self.doubt * abs(moved)
        # What the odometry took for a jump may have been a turn.
        ignored = now.pose.angle - now.reckoned.angle
        doubt = self.doubt + now.doubt + max(abs(s.pose.angle - s.reckoned.angle - ignored) for s in self._steps)
        if not kind.follows_exactly and first.time >= timeline.unbroken:
            bounds = own.commands.travel(first.state, first.uptime, timeline.uptime)
            (west, east), (south, north) = bounds[:2]
            furthest = math.hypot(max(east, -west), max(north, -south))
            if kind.has_heading:
                (right, left), turns = bounds[-1], [now.reckoned.angle - s.reckoned.angle for s in self._steps]
                doubt = min(doubt, max(left - min(turns), max(turns) - right))
            spread = math.hypot(east - west, north - south) / 2 + furthest * (first.doubt - profile.heading_error)
            if spread < error:
                turn = first.reckoned.angle + self._correction - first.pose.angle
                moved, error = complex(west + east, south + north) / 2 * cmath.rect(1.0, turn), spread
        return Whereabouts(self.position + moved, error + doubt * abs(self.view.sensor - self.position), doubt)
