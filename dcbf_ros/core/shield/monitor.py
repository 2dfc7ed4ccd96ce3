"""Watches the theorem's assumptions as far as a robot can see them, and says which has failed."""

from __future__ import annotations

import math

from dcbf_ros.core.ops import FLOATS, minus, separation
from dcbf_ros.core.shield.course import capsule
from dcbf_ros.core.shield.promise import UNSHIELDED
from dcbf_ros.core.shield.rule import Rule
from dcbf_ros.core.shield.run_on import RunOn
from dcbf_ros.core.world.knowledge import World
from dcbf_ros.core.world.own import Fix
from dcbf_ros.core.world.timeline import NEVER
from dcbf_ros.core.world.track import Track

LINGER = 2.0  # s for which a finding is reported, and allowed for, after its last sign
_ROUNDING = 1e-4  # m or rad
# Each second, this much unexplained motion is forgiven, so that a slow drift within the errors never adds up.
_CREEP = 0.02  # share of top speed
_TWIST = 0.02  # rad
_BASELINE = 0.25  # s between the two messages that are compared; a shove hides in the errors of closer ones
_MOST_FINDINGS = 4


class Monitor:
    """`slip` (m) and `twist` (rad) are how far the robot has lately strayed from what its commands explain."""

    def __init__(self, world: World) -> None:
        self._world, self._kind = world, world.profile.kind
        self.slip = self.twist = 0.0
        #: The robot's own motion is not judged before this uptime.
        self.blind_until = -math.inf
        self._last: Fix | None = None
        self._excess = [[0.0, 0.0] for _ in range(self._kind.dimensions + 1)]
        self._run_on = RunOn(self._kind, world.own.commands, world.own.pose_error)
        self._slipped = -math.inf
        self._findings: dict[str, tuple[float, str]] = {}

    def review(self, rule: Rule, hold: float) -> str:
        """Call once the world is up to date; `hold` was promised for the last step. Returns why to stop, or ""."""
        world, timeline = self._world, self._world.timeline
        if timeline.broke:
            self._last = None
            self._find("step", self._late_step(hold))
        if timeline.uptime - self._slipped > LINGER:
            self.slip = self.twist = 0.0
        response = world.own.response
        for fix in world.own.fresh:
            if response.unseen or response.unseen_turn:  # a pose that comes back to life jumps
                self._last = None
            else:
                self._follow(fix)
        for track in world.neighbors.fresh:
            self._check_reach(rule, track)
            self._check_overlap(track)
        if self._findings:
            self._findings = {key: found for key, found in self._findings.items() if found[0] > timeline.uptime}
            world.caveats[:0] = [sentence for _, sentence in self._findings.values()][:_MOST_FINDINGS]
        # Further off than this, widening our margins would only hide a robot that is out of control.
        lost = self.slip > world.profile.radius + 2 * world.own.pose_error
        return self._findings["slip"][1] if lost and "slip" in self._findings else ""

    @property
    def stray(self) -> float:
        """How far the body may be from where its commands alone would put it, in m.

        A drone may be on one side of its reference during a scan, and on the other side later.
        """
        return self.slip + 2 * self._world.profile.tracking_error

    def _find(self, key: str, sentence: str) -> None:
        self._findings[key] = (self._world.timeline.uptime + LINGER, sentence)

    def _late_step(self, hold: float) -> str:
        interval = self._world.timeline.interval
        if interval < 0:
            return f"our clock was set back by {-interval:.2f} s"
        return (
            f"a step came late, {interval:.3f} s after the last where {hold:.3f} s is promised, or our clock jumped: "
            "free the CPU, or raise `jitter`"
        )

    def _follow(self, fix: Fix) -> None:
        """Sum, each way along each axis, the motion that the commands do not explain. Falling short is no fault."""
        world, kind, last = self._world, self._kind, self._last
        self._last, timeline = fix, world.timeline
        unknown_until = timeline.unbroken + world.own.commands.memory - timeline.now
        if last is None or last.uptime < self.blind_until or last.uptime < timeline.uptime + unknown_until - _ROUNDING:
            for excess in self._excess:
                excess[:] = 0.0, 0.0
            return
        self._run_on.follow(last, fix)
        if self._run_on.too_late:
            self._find("lag", "the robot slows down later than `lag` and `braking` allow: run `dcbf calibrate`")
        seconds = FLOATS.maximum(fix.uptime - last.uptime, 0.0)
        for axis, (low, high) in enumerate(world.own.commands.travel(last.state, last.uptime, last.uptime + seconds)):
            turning = axis == kind.dimensions
            if turning:
                change = math.remainder(kind.to_pose(fix.state)[1] - kind.to_pose(last.state)[1], math.tau)
                forgiven, error = _TWIST * seconds, world.profile.heading_error
                change = 0.0 if max(high, -low) > math.pi else change  # it may have gone all the way round
            else:
                change = fix.state[axis] - last.state[axis]
                forgiven, error = _CREEP * kind.top_speed * seconds, world.own.pose_error
            excess = self._excess[axis]
            below, above = excess[0] + low - change - forgiven, excess[1] + change - high - forgiven
            excess[0], excess[1] = below if below > 0 else 0.0, above if above > 0 else 0.0
            if (worst := below if below > above else above) > 2 * error + _ROUNDING:
                excess[:] = 0.0, 0.0
                self._stray(worst, turning)

    def _stray(self, amount: float, turning: bool) -> None:
        self._slipped = self._world.timeline.uptime
        if turning:
            self.twist += amount
            what, keys = f"turned {self.twist:.2f} rad", "`lag` or `heading_error`"
        else:
            self.slip += amount
            what, keys = f"left its claim: it moved {self.slip:.3f} m", "`lag`, `braking` or `pose_error`"
        self._find(
            "twist" if turning else "slip",
            f"the robot {what} further or faster than its commands explain. It was pushed, or its {keys} is wrong",
        )

    def _check_reach(self, rule: Rule, track: Track) -> None:
        report, now = track.report, self._world.timeline.now
        order, earlier = track.checkpoint or (math.inf, report)
        if track.column or track.order < order or report.promise.kind == UNSHIELDED:
            track.checkpoint = None if track.column or track.stamp == NEVER else (track.order, report)
            return
        if track.order - order < _BASELINE and track.leapt < now:
            return
        track.checkpoint = (track.order, report)
        offset, errors = minus(earlier.position, report.position), earlier.promise.pose_error * 2
        if math.hypot(*offset) <= errors:  # every reach holds the place where it starts
            return
        course = earlier.annex.course if earlier.annex else ()
        age = max(track.order - order, report.stamp - earlier.stamp) - earlier.still_for
        if age < 0:
            outside = math.hypot(*offset) - errors
        else:
            travel, radius = capsule(FLOATS, earlier.promise, earlier.velocity, earlier.pace, course, age, offset)
            outside = rule.obstacle(FLOATS, offset, travel, radius, errors).gap
        if outside > _ROUNDING:
            track.strayed = now
            self._find(
                f"reach {track.robot_id}",
                f"{track.robot_id} left its reach by {outside:.3f} m, so it broke its promise or its pose is wrong",
            )

    def _check_overlap(self, track: Track) -> None:
        own, profile = self._world.own, self._world.profile
        touching = profile.radius + track.promise.radius - _ROUNDING
        apart = separation(track.position, own.position, profile.downwash)
        if apart > touching + profile.top_speed * track.lateness or track.report.foreign:
            return
        if not own.history.covers(track.stamp):
            return
        apart = separation(track.position, own.history.at(track.stamp)[0], profile.downwash)
        if apart < touching:
            name = track.robot_id
            self._find(f"overlap {name}", f"our body and that of {name} overlap by {touching - apart:.3f} m")
