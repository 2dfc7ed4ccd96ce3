"""From raw poses to a state in the world frame that the filter can trust."""

import math
from collections import Counter, deque
from dataclasses import dataclass, replace

from dcbf_ros.core.profile import Profile
from dcbf_ros.nodes.onboard.pose_clock import PoseClock
from dcbf_ros.nodes.onboard.settings import FilterSettings
from dcbf_ros.wire.motion import Floats

VELOCITY_WINDOW = 0.1  # s over which a velocity is estimated.
OVERSHOOT = 1.5  # How far beyond its limits a robot may seem to move.
JUMP_SLACK = 0.05  # m
TURN_SLACK = 0.5  # rad
FLIP = 2.0  # rad: never a real turn between two poses of an unbroken stream.
BLINK = 0.1  # s: a longer gap between tracked poses may be markers that were hidden, and are then mistaken.
RELOCATION = 1.0  # s for which a tracked robot must rest in a new place before it is believed.
AT_ORIGIN = 1e-3  # m


@dataclass(frozen=True)
class Pose:
    time: float
    frame: str
    position: Floats  # (3,) m
    yaw: float  # NaN if the source gave no orientation.
    speed: float = math.nan  # Forwards, in m/s, if the source has odometry.
    tilt: float = 0.0  # rad between the body's z axis and the frame's.


def turned(vector: Floats, yaw: float) -> Floats:
    """`vector` with its first two components rotated about z."""
    cos, sin = math.cos(yaw), math.sin(yaw)
    return (cos * vector[0] - sin * vector[1], sin * vector[0] + cos * vector[1], *vector[2:])


def in_world(pose: Pose, settings: FilterSettings) -> Pose:
    """Raises ValueError, with the fix, if nothing says where the pose's frame is."""
    if not settings.start_pose:
        if pose.frame.lstrip("/") == settings.world_frame.lstrip("/"):
            return pose
        fix = "give the robot a start_pose" if settings.pose_source == "odom" else "set world_frame to match"
        raise ValueError(f"poses are in frame {pose.frame!r} and not {settings.world_frame!r}: {fix}")
    x, y, yaw = settings.start_pose
    ahead, left, up = turned(pose.position, yaw)
    return replace(pose, frame=settings.world_frame, position=(x + ahead, y + left, up), yaw=pose.yaw + yaw)


def _turn(first: Pose, second: Pose) -> float:
    return abs(math.remainder(second.yaw - first.yaw, math.tau))


class _Rejected(Exception):
    """Its arguments are a cause to count and a sentence for the operator."""


class PoseTracker:
    """Keeps the newest believable pose. `complaint` says what was wrong with the last one offered, if anything."""

    def __init__(self, profile: Profile, settings: FilterSettings, *, simulated_time: bool = False) -> None:
        self._profile, self._settings, self._simulated_time = profile, settings, simulated_time
        self.dropped: Counter[str] = Counter()
        self.unstamped = False
        self.complaint = ""
        # The turns commanded in the last steps, which the newest pose may not show yet, and their sum with all since.
        self._turns: deque[float] = deque(maxlen=math.ceil((profile.lag + profile.state_timeout) / profile.period))
        self._turned = 0.0
        self.reset()

    def reset(self) -> None:
        """Believe the next pose, wherever and whenever it is."""
        self.clock = PoseClock(latency=self._profile.state_timeout / 2)
        self._track: deque[Pose] = deque(maxlen=256)
        self._forget_jump()

    def _forget_jump(self) -> None:
        self._first_jump: Pose | None = None
        self._astray: Pose | None = None  # The newest pose of a stream that has left the robot's track.
        self._resting: Pose | None = None

    def shift_clock(self, jump: float) -> None:
        """The filter's own clock was set forward by `jump` seconds. The source's may or may not have been."""
        self.clock = PoseClock(latency=self._profile.state_timeout / 2)
        self._track = deque((replace(pose, time=pose.time + jump) for pose in self._track), self._track.maxlen)
        self._forget_jump()

    @property
    def pose(self) -> Pose | None:
        return self._track[-1] if self._track else None

    def note_command(self, control: Floats) -> None:
        """Take the control of one period. A tracker that is told none allows for any turn within the robot's limit."""
        if self._profile.kind.has_heading:
            self._turns.append(abs(control[1]) * self._profile.period)
            self._turned += self._turns[-1]

    def offer(self, pose: Pose, now: float) -> bool:
        """Take a pose as its source stamped and framed it. True if it is believed."""
        try:
            pose = self._placed(replace(pose, time=self._time_of(pose.time, now)))
            self._check_motion(pose)
        except _Rejected as rejection:
            cause, self.complaint = rejection.args
            self.dropped[cause] += 1
            return False
        self._track.append(pose)
        while len(self._track) > 2 and pose.time - self._track[1].time >= VELOCITY_WINDOW:
            self._track.popleft()
        self._forget_jump()
        self.complaint, self._turned = "", sum(self._turns)
        return True

    def state(self) -> Floats:
        """The newest pose as the profile's state. Speeds that are noise beyond its limits are cut."""
        first, last = self._track[0], self._track[-1]
        span = max(last.time - first.time, VELOCITY_WINDOW / 2)
        velocity = tuple((end - start) / span for start, end in zip(first.position, last.position, strict=True))
        top = self._profile.top_speed
        if self._profile.dynamics == "quadrotor":
            return last.position + tuple(min(max(value, -top), top) for value in velocity)
        if not self._profile.kind.has_heading:
            return last.position[:2]
        speed = last.speed if math.isfinite(last.speed) else turned(velocity, -last.yaw)[0]
        return (*last.position[:2], min(max(speed, -top), top), math.remainder(last.yaw, math.tau))

    def _time_of(self, stamp: float, now: float) -> float:
        if now <= 0 or (stamp == 0 and self._simulated_time):
            raise _Rejected("pose before /clock", "poses carry time zero: /clock has not started")
        self.unstamped = stamp == 0
        time = now if self.unstamped else self.clock.translate(stamp, now)
        if time is None:
            raise _Rejected("pose stamp", f"a pose's stamp is repeated, out of order or {stamp - now:+.2f} s off")
        return time

    def _placed(self, pose: Pose) -> Pose:
        if not all(map(math.isfinite, pose.position)):
            raise _Rejected("pose not finite", "a pose's position is not finite")
        if math.isnan(pose.yaw) and self._profile.dynamics != "quadrotor":
            raise _Rejected("pose orientation", "a pose's orientation is NaN or all zeros, and this robot needs one")
        try:
            return in_world(pose, self._settings)
        except ValueError as error:
            raise _Rejected("pose frame", str(error)) from error

    def _check_motion(self, pose: Pose) -> None:
        last, profile = self.pose, self._profile
        if last is None:
            return
        if pose.time <= last.time:
            raise _Rejected("pose stamp", "a pose is no newer than the one before it")
        # The robot stops once its poses are refused, so waiting does not make a jump more believable.
        silence = (self._first_jump or pose).time - last.time
        moving = min(pose.time - last.time, silence + profile.state_timeout)
        shift, turn = self._strain(last, pose, moving)
        distance = math.dist(pose.position, last.position)
        if silence <= profile.state_timeout and turn:
            turn = max(turn, _turn(last, pose) / FLIP)
        if silence > BLINK and self._turns and self._settings.pose_source != "odom":
            turn = max(turn, self._unasked_turn(last, pose))
        rebooted = silence > profile.state_timeout and distance > JUMP_SLACK and self._rezeroed(pose)
        stays_astray = self._stays_astray(pose)
        if max(shift, turn) <= 1 and not rebooted and not stays_astray:
            return
        flipped = turn > shift and shift <= 1 and not rebooted
        if self._relocated(pose, flipped):
            self._track.clear()
            return
        # Poses that are stamped on arrival come in bunches, and then only the last one believed seems too close.
        if stays_astray or all(
            max(self._strain(old, pose, pose.time - old.time)) > 1 for old in list(self._track)[-2:]
        ):
            self._astray = pose
        self._first_jump = self._first_jump or pose
        what = (
            f"the heading flipped by {_turn(last, pose):.2f} rad" if flipped else f"the pose jumped by {distance:.2f} m"
        )
        raise _Rejected("pose jump", f"{what}; if the new one is right, set emergency_stop to true and then to false")

    def _strain(self, first: Pose, second: Pose, seconds: float) -> tuple[float, float]:
        """The changes of position and of heading, each as a share of the most that `seconds` can explain."""
        profile = self._profile
        reach = OVERSHOOT * profile.top_speed * seconds + 2 * profile.pose_error + JUMP_SLACK
        shift = math.dist(first.position, second.position) / reach
        if not profile.kind.has_heading:
            return shift, 0.0
        return shift, _turn(first, second) / (OVERSHOOT * profile.control_limits[1] * seconds + TURN_SLACK)

    def _unasked_turn(self, last: Pose, pose: Pose) -> float:
        """The change of heading as a share of the most that the commands explain. Zero if the robot was carried off."""
        profile = self._profile
        if self._strain(last, pose, profile.state_timeout + profile.lag)[0] > 1:
            return 0.0
        return _turn(last, pose) / (OVERSHOOT * (self._turned + profile.control_limits[1] * BLINK) + TURN_SLACK)

    def _stays_astray(self, pose: Pose) -> bool:
        """Whether `pose` carries on from the refused ones, and has not come back to the believed one."""
        astray, last = self._astray, self.pose
        if astray is None or last is None:
            return False
        seconds = pose.time - astray.time
        return max(self._strain(astray, pose, seconds)) < min(max(self._strain(last, pose, seconds)), 1.0)

    def _rezeroed(self, pose: Pose) -> bool:
        """A base that reboots reports its start pose again, wherever it stands."""
        start = self._settings.start_pose
        return bool(start) and math.dist(pose.position[:2], start[:2]) < AT_ORIGIN

    def _relocated(self, pose: Pose, flipped: bool) -> bool:
        """Motion capture and localisation do find a robot in a new place. Odometry that jumps has lost its origin.

        A new heading alone is believed only from localisation. From motion capture it means symmetric markers.
        """
        resting, source = self._resting, self._settings.pose_source
        if (
            resting is None
            or math.dist(pose.position, resting.position) > JUMP_SLACK
            or _turn(resting, pose) > TURN_SLACK
        ):
            resting = self._resting = pose
        localised = source == "tf" and math.isfinite(pose.speed)
        return (localised if flipped else source != "odom") and pose.time - resting.time >= RELOCATION
