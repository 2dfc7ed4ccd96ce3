"""One robot's scans: the newest that can be used, put in its place, and what the earlier ones add."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from dcbf_ros.core.ops import Array, along
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.shield.promise import promise_of
from dcbf_ros.core.world.own import Own
from dcbf_ros.core.world.room.beams import Beams
from dcbf_ros.core.world.room.drivers import LIDAR_MODELS
from dcbf_ros.core.world.room.localiser import LocaliserCheck
from dcbf_ros.core.world.room.memory import Lesson, Memory
from dcbf_ros.core.world.room.motion import Motion
from dcbf_ros.core.world.room.movers import Movers
from dcbf_ros.core.world.room.names import MOVER, WALL
from dcbf_ros.core.world.room.no_returns import NoReturns
from dcbf_ros.core.world.room.odometry import DRIFT, POOR_FIT, TURN_DRIFT, Odometry
from dcbf_ros.core.world.room.posts import Posts
from dcbf_ros.core.world.room.scan import Scan, flaw_of
from dcbf_ros.core.world.room.sight import Sight, Whereabouts
from dcbf_ros.core.world.room.speckle import Speckle
from dcbf_ros.core.world.room.trail import poses_at
from dcbf_ros.core.world.room.transform import Transform
from dcbf_ros.core.world.timeline import ROUNDING, Timeline
from dcbf_ros.core.world.track import Track

_FIRST_STEP = 2 * DRIFT  # m that a robot may move towards what it has never seen, so that it can pass a blind side
_RECKONING = 1.0  # s for which a neighbour's last velocity says where to look for it
_WARNING = 1.0  # s for which a mover is followed before it can matter, since it may be hidden by then
_FURTHEST_MOUNT = 3.0  # radii
_MEMORY_SPARE = 1.3  # the memory reaches this many times as far as a claim can, to allow for its own cells
_ARRIVALS = 10  # scans by which a driver's way of stamping is judged
# Where a mapped wall is looked for, in errors beyond a point and to its left. A beam may meet it at a slant.
_PROBES = np.array([[0.0], [1 + 1j], [1 - 1j]])
_NOTHING_BARRED: tuple[Array, Array] = np.empty(0, complex), np.empty(0, bool)


class Lidar:
    """Times are on the timeline's clock, and points in the frame of its `odometry`."""

    def __init__(self, profile: Profile, timeline: Timeline, own: Own, tracks: Mapping[str, Track]) -> None:
        self._profile, self._timeline, self._own, self._tracks = profile, timeline, own, tracks
        promise, self._model = promise_of(profile, profile.period), LIDAR_MODELS[profile.lidar_model]
        travel = profile.top_speed * (promise.lead + profile.scan_timeout)
        reach = (profile.radius + 2 * DRIFT + profile.range_error + travel) * _MEMORY_SPARE
        watched = reach + profile.walking_speed * (profile.scan_timeout + 2 * promise.lead + _WARNING)
        self.odometry, self._posts = Odometry(profile, timeline, own), Posts()
        self._speckle, self._no_returns = Speckle(watched), NoReturns(profile, self._model)
        self._memory, self._watched = Memory(reach, profile.radius, profile.range_error), watched
        self._motion, self.movers = Motion(profile.walking_speed), Movers(profile, watched)
        self.sight: Sight | None = None
        #: The cells (n,) in blind sectors that may hold something, which of them do, and a bound on their error in m.
        (self.barred, self.taken), self.barred_error = _NOTHING_BARRED, 0.0
        self._check: LocaliserCheck | None = None
        self._pending: list[Scan] = []
        self._ages: deque[float] = deque(maxlen=_ARRIVALS)
        self._complaint = ""

    def offer(self, scan: Scan) -> None:
        """Keep a scan for the next step. Of a burst, only the newest can matter."""
        if flaw := flaw_of(scan):
            self._complaint = flaw
        else:
            self._pending = [*sorted(self._pending, key=lambda kept: kept.stamp)[-1:], scan]

    def update(self, check: LocaliserCheck | None) -> str:
        """Call once the own state is up to date, with a `check` if there is a map. Returns why to stop, or ""."""
        self._check = check
        self.odometry.advance()
        for scan in sorted(self._pending, key=lambda kept: -kept.stamp):
            self._complaint = self._take(self._model.standard(scan))
            if not self._complaint:
                break
        self._pending = []
        age = self._timeline.now - self.sight.time if self.sight else math.inf
        if age <= self._profile.scan_timeout + ROUNDING:
            return ""
        stale = f"the scan is stale: {age:.2f} s old" if self.sight else "there is no usable scan yet"
        return f"{stale}. The last was refused: {self._complaint}" if self._complaint else stale

    def whereabouts(self, sight: Sight) -> Whereabouts:
        """Where the body is now among the beams of `sight`."""
        return sight.whereabouts(self.odometry.trail.steps[-1], self._profile, self._timeline, self._own)

    def to_map(self, sight: Sight) -> Transform:
        """From the odometry's frame to where the scans fit the map, or else to where the localiser put `sight`."""
        return (self._check and self._check.to_map) or sight.to_world

    def _take(self, scan: Scan) -> str:
        """Make `scan` the sight, unless there is a newer one. Returns why it cannot be used, or ""."""
        profile, timeline, trail = self._profile, self._timeline, self.odometry.trail
        stamp, sweep = timeline.place(scan.stamp), scan.time_increment * (np.size(scan.ranges) - 1)
        start, end = sorted((stamp, stamp + sweep))
        if start > timeline.now + profile.clock_error + profile.period:
            return f"its stamp is {start - timeline.now:.2f} s in the future"
        if end - start > profile.scan_timeout:
            return f"its time_increment makes one sweep last {end - start:.2f} s"
        early = self._overshoot(start, end)
        stamp, start, end = stamp - early, start - early, end - early
        if timeline.now - start > profile.scan_timeout + ROUNDING:
            return f"it was {timeline.now - start:.2f} s old when it came"
        if timeline.set_back and start < timeline.broken - ROUNDING:
            return "it may be from before the clock was set back"
        if start < trail.steps[0].time - ROUNDING and not self._stood_still(timeline.now - start):
            return "it is from before the robot's pose was recorded"
        if math.hypot(*scan.mount[:2]) > _FURTHEST_MOUNT * profile.radius:
            return f"its mount, at {scan.mount[0]:g}, {scan.mount[1]:g}, is not on the robot"
        if self.sight and start <= self.sight.time:
            return ""
        steps = trail.during(start, end)
        if any(after.time - before.time > profile.state_timeout + ROUNDING for before, after in pairwise(steps)):
            return "the robot's pose at its time is not known"
        pose, reckoned = poses_at(steps, (start + end) / 2)
        turns: Array | float = 0.0
        if sweep:
            yaws = [step.reckoned.angle - reckoned.angle for step in steps]
            turns = np.interp(np.linspace(stamp, stamp + sweep, np.size(scan.ranges)), [s.time for s in steps], yaws)
        body = max(profile.radius - profile.range_error, 0.0)  # what touches the robot may read as just inside it
        beams = Beams.of(scan, self._model, reckoned, turns, body, self._posts)
        match = self.odometry.fitted(beams, pose, reckoned)
        beams = self._speckle.removed(beams.moved(match.correction))
        view = self._no_returns.resolved(beams, match.correction(reckoned.shift), self._check is not None)
        if view is None:
            return "it has no readings, or none close enough together"
        time = min(start, timeline.now)
        sight = Sight(time, time + (end - start) / 2, view, steps, match.correction, profile.top_speed)
        standing = self._digest(sight, match.fit < POOR_FIT)
        self.odometry.keep(match, view.beams.only(standing), sight.to_world)
        self._no_returns.note(view, standing)
        return ""

    def _overshoot(self, start: float, end: float) -> float:
        """By how many s to move a sweep back. None ends after it has come, and some drivers stamp its end."""
        if end > start:
            self._ages.append(self._timeline.now - start)
        if end > start and min(self._ages) < (end - start) / 2:
            return end - start
        return min(max(end - self._timeline.now, 0.0), end - start)

    def _stood_still(self, seconds: float) -> bool:
        """Whether the robot has neither driven nor turned in the last `seconds`."""
        own, uptime = self._own, self._timeline.uptime
        return own.resting_since <= uptime - seconds and not any(
            map(any, own.commands.acting(uptime - seconds, uptime))
        )

    def _digest(self, sight: Sight, slipped: bool) -> Array:
        """Name what each beam ends on, and remember it. Returns which beams (n,) measured something that stands."""
        view, memory, check = sight.view, self._memory, self._check
        measured, error = view.hits & ~view.inferred, DRIFT + sight.smear
        unsure = error + self._profile.range_error
        if slipped:
            self._motion.forget()
        if check:
            if slipped:
                check.expire()
            check.review(sight.time, view.points[measured], view.sensor, sight.position, sight.to_world)
        strange = (measured & ~self._name_walls(sight, unsure) & (view.ranges < self._watched)).nonzero()[0]
        strange = self._name_neighbors(sight, strange) if len(strange) else strange
        standing = measured & (sight.owners <= sight.names.index(WALL))
        signs = self._motion.look(sight.time, view, view.points[strange], 2 * unsure, 2 * TURN_DRIFT)
        moving = self.movers.follow(sight.time, view, strange, signs, 2 * error)
        if self.movers.present:
            standing[strange[signs]], sight.owners[strange[moving]] = False, sight.names.index(MOVER)

        self.barred_error = unsure + memory.cell + 2 * self._profile.tracking_error
        if self.sight is None:
            memory.presume_clear(sight.position, self._profile.radius + self.barred_error + _FIRST_STEP)
        memory.note(Lesson(view, sight.position, standing))
        self.barred, self.taken = memory.barred(view) if view.blind.any() else _NOTHING_BARRED
        if check and len(self.barred):
            kept = self.taken | ~check.floorplan.is_free(self.to_map(sight)(self.barred))
            self.barred, self.taken = self.barred[kept], self.taken[kept]
        self.sight = sight
        still: Array = standing & (sight.owners <= sight.names.index(WALL))
        return still

    def _name_walls(self, sight: Sight, error: float) -> Array:
        """Mark the beams that end within `error` m of a wall of the map, and say which they are."""
        view = sight.view
        if self._check is None:
            return np.zeros_like(view.hits)
        probes = self.to_map(sight)(view.points + (error * _PROBES) * view.rays)
        mapped: Array = self._check.floorplan.is_occupied(probes).any(axis=0) & view.hits
        sight.owners[mapped] = sight.names.index(WALL)
        return mapped

    def _name_neighbors(self, sight: Sight, beams: Array) -> Array:
        """Give the `beams` that end on a neighbour its name, and return the others."""
        view, from_world, centres, radii = sight.view, sight.to_world.inverse(), [], []
        for name, track in self._tracks.items():
            seconds = 0.0 if track.parked else sight.time - track.stamp
            seconds = seconds if abs(seconds) < _RECKONING else 0.0
            centre, promise = from_world(complex(*along(track.position, track.velocity, seconds)[:2])), track.promise
            distance = abs(centre - view.sensor)
            if distance < self._watched + promise.radius and track.headroom < 0:
                errors = promise.pose_error + sight.error + self._profile.range_error + sight.doubt * distance
                strayed = promise.top_speed * abs(seconds) + track.blur
                centres.append([centre])
                radii.append([promise.radius + errors + min(strayed, promise.radius)])
                sight.names.append(name)
        if not centres:
            return beams
        beyond = np.abs(view.points[beams] - centres) - radii
        named = beyond.min(axis=0) < 0
        sight.owners[beams[named]] = beyond[:, named].argmin(axis=0) + (len(sight.names) - len(centres))
        others: Array = beams[~named]
        return others
