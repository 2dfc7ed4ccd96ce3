"""The odometry's frame, in which all that the lidar saw is kept. It drifts slowly, and never jumps as a localiser does.

The robot's measured speed and its turns carry it from step to step, and each scan then corrects it.
"""

from __future__ import annotations

import cmath
import math

from dcbf_ros.core.ops import FLOATS
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.world.own import Own
from dcbf_ros.core.world.room.beams import Beams
from dcbf_ros.core.world.room.scan_matching import Match, Surfaces
from dcbf_ros.core.world.room.trail import Footstep, Trail
from dcbf_ros.core.world.room.transform import Transform
from dcbf_ros.core.world.timeline import Timeline

#: By how much it is taken to drift while the robot passes something, in m and in rad.
DRIFT, TURN_DRIFT = 0.02, 0.05
_NOISE = 0.02  # rad of a turn that the commands do not explain, which is made up later and is not a jump
_GOOD_FIT = 0.75
#: After a scan that fits worse than this, the frame may have slipped. A fit is NaN if nothing shows either way.
POOR_FIT = 0.5
_KEPT_FOR = 0.15  # m; one scan is the reference for this far, so that a parked robot does not drift


class Odometry:
    """It starts as the world frame."""

    def __init__(self, profile: Profile, timeline: Timeline, own: Own) -> None:
        self._profile, self._timeline, self._own = profile, timeline, own
        self.trail = Trail(2 * profile.scan_timeout)
        #: From the frame of the trail's `reckoned` poses to this one.
        self.correction = Transform()
        #: The body's pose now, and what puts it where the localiser has it in the world.
        self.pose = self.to_world = Transform()
        self._owed, self._kept, self._from_world = 0.0, timeline.uptime, Transform()
        self._reference: Surfaces | None = None

    def advance(self) -> None:
        """Call once the robot's own state is up to date."""
        own, timeline, kind = self._own, self._timeline, self._profile.kind
        pose = reckoned = Transform(complex(*own.position[:2]), kind.to_pose(own.state)[1])
        if self.trail.steps:
            last = self.trail.steps[-1]
            turn, seconds = math.remainder(pose.angle - last.pose.angle, math.tau), timeline.uptime - last.uptime
            pose = Transform(pose.shift, last.pose.angle + turn)
            yaw = last.reckoned.angle + self._without_jumps(turn, last)
            velocity = complex(*own.velocity[:2]) * cmath.rect(1.0, (yaw + last.reckoned.angle) / 2 - pose.angle)
            reckoned = Transform(last.reckoned.shift + velocity * max(seconds, 0.0), yaw)
        doubt = self._profile.heading_error + own.heading_doubt
        self.trail.add(Footstep(timeline.now, timeline.uptime, own.state, pose, reckoned, own.error, doubt))
        self._place()

    def fitted(self, beams: Beams, pose: Transform, reckoned: Transform) -> Match:
        """The `correction` that `beams` call for. They are in the frame of `reckoned`, and the localiser had `pose`."""
        if self._reference is None:
            return Match(self.correction, math.nan)
        points, best = beams.points[beams.ranges < beams.furthest], Match(self.correction, math.nan)
        uptime, pace = self._timeline.uptime, self._own.commands.fastest(self._kept, self._timeline.uptime)
        most = DRIFT + min(self._profile.kind.drive(FLOATS, pace), self._profile.top_speed) * (uptime - self._kept)
        # A robot that is pushed, or driven by something else, moves as only the localiser can tell.
        for guess in (self.correction, reckoned.inverse().then(pose).then(self._from_world)):
            centre = guess(reckoned.shift)
            match = self._reference.match(guess(points), centre)
            # A larger shift than the commands allow has followed something that moves.
            if match and abs(match.correction(centre) - centre) <= most and not match.fit <= best.fit:
                best = Match(guess.then(match.correction), match.fit)
            if best.fit >= _GOOD_FIT:
                break
        return best._replace(correction=self.correction) if best.fit < POOR_FIT else best

    def keep(self, match: Match, standing: Beams, to_world: Transform) -> None:
        """Adopt a `match`. The scan's beams that end on something `standing` may become the next one's reference."""
        self.correction, self._from_world, self._kept = match.correction, to_world.inverse(), self._timeline.uptime
        self._place()
        if not (
            self._reference and match.fit >= _GOOD_FIT and abs(standing.sensor - self._reference.sensor) < _KEPT_FOR
        ):
            self._reference = Surfaces(standing)

    def _place(self) -> None:
        now = self.trail.steps[-1]
        self.pose = now.reckoned.then(self.correction)
        self.to_world = Transform.taking(self.pose.shift, now.pose.shift, now.pose.angle - self.pose.angle)

    def _without_jumps(self, turn: float, last: Footstep) -> float:
        """As much of the localiser's `turn` since the `last` step as the commands allow."""
        own, kind = self._own, self._profile.kind
        if not turn + self._owed or kind.follows_exactly or not kind.has_heading:
            return turn
        wanted = turn + self._owed
        made: float = FLOATS.clip(wanted, *own.commands.travel(last.state, last.uptime, self._timeline.uptime)[-1])
        most = _NOISE + own.heading_doubt
        self._owed = FLOATS.clip(wanted - made, -most, most)
        return made
