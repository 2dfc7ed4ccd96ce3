"""Notices a robot whose commands produce no measured motion: its pose has frozen, or its base is held.

The two look alike. So the robot allows for having gone wherever it was told to, and now and then tries a small move.
"""

from __future__ import annotations

import math

from dcbf_ros.core.ops import FLOATS, Vector, along
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.world.clocks import DRIFT
from dcbf_ros.core.world.commands import Commands

_PATIENCE = 2.0  # radii that the commands must ask for, beyond the pose's error
_NOISE = 0.25  # radii; a pose that has moved this far is alive, however large its error may be
_TURNED = 0.15  # rad; and so is one that has turned this far when asked to
_FORGIVEN = 0.02  # share of top speed that a base may ignore, or a drone need against a draught
_TRY, _TRY_TURN = 0.4, 1.0  # s and rad/s
_FIRST_PAUSE, _LONGEST_PAUSE = 2.0, 8.0  # s between two tries, doubling


class Response:
    """Times are uptimes. `unseen` (m) and `unseen_turn` (rad) bound the motion that the pose may have missed."""

    def __init__(self, profile: Profile, commands: Commands) -> None:
        self._profile, self._kind, self._commands = profile, profile.kind, commands
        self._noise = min(2 * profile.pose_error, _NOISE * profile.radius)
        self._enough = _PATIENCE * profile.radius + profile.pose_error
        self._pivots = self._kind.has_heading and not profile.turning_radius
        # A robot that takes accelerations cannot even be braked without its state.
        self._watched = not (self._kind.has_momentum and self._kind.follows_exactly)
        self.unseen = self.unseen_turn = 0.0
        #: Why the robot must stand, or "".
        self.fault = ""
        self._last: Vector = ()
        self._time = self._tried = self._anchored = -math.inf
        self._anchor: Vector = ()
        self._asked = self._nowhere = (0.0,) * self._kind.dimensions
        self._path = self._facing = self._pause = 0.0
        #: Whether the position repeated when the fault was found, and whether it has done so under a command to drive.
        self._repeats = self._ignored = False

    def follow(self, time: float, state: Vector) -> None:
        """Take in a `state` that claims to be true at `time`."""
        kind, last, start = self._kind, self._last, self._time
        self._last, self._time = state, max(time, start)
        position = state[: kind.dimensions]
        repeats = position == last[: kind.dimensions]
        if not (last and self._watched) or math.dist(position, self._anchor) > self._noise or self._revives(repeats):
            self._anchor, self._asked, self._path, self.fault = position, self._nowhere, 0.0, ""
            self._anchored = self._time
            self.unseen, self.unseen_turn = self.unseen * repeats, 0.0
            return
        seconds, commands = self._time - start, self._commands
        if repeats or self.fault:
            longest = seconds * (1 + DRIFT)  # our clock may be slow, and this adds up
            self.unseen += kind.drive(FLOATS, commands.fastest(start, self._time)) * longest
            self._ignored |= kind.drive(FLOATS, commands.newest(start)) > 0
            if kind.has_heading and (state[3] == last[3] or self.fault):
                self.unseen_turn += max(abs(turn) for _, turn in commands.acting(start, self._time)) * longest
                self.unseen_turn = min(self.unseen_turn, math.pi)
            elif kind.has_heading:  # odometry repeats its position once the wheels stand, and a turn shows it alive
                self.unseen, self.unseen_turn = self.unseen * self._ignored, 0.0
        else:
            self.unseen, self.unseen_turn, self._ignored = 0.0, 0.0, False
        if not self.fault and any(control := commands.newest(start)):
            self._count(kind.wish(FLOATS, state, control, seconds), seconds, repeats)

    def allowed(self, time: float, asked: Vector) -> Vector | None:
        """While there is a `fault`: the command to try in place of the one `asked`, or None to stand."""
        if time > self._tried + self._pause and any(asked):
            self._tried, self._pause = time, min(2 * self._pause, _LONGEST_PAUSE)
        if time > self._tried + _TRY or not any(asked):
            return None
        return (0.0, _TRY_TURN) if self._pivots else asked  # a turn on the spot is safe wherever the robot is

    def _revives(self, repeats: bool) -> bool:
        if not self.fault:
            return False
        turned = self._pivots and abs(math.remainder(self._last[3] - self._facing, math.tau)) > _TURNED
        return turned or (self._repeats and not repeats)

    def _count(self, velocity: Vector, seconds: float, repeats: bool) -> None:
        """Sum what the commands ask for, as a vector, so that going to and fro counts for nothing."""
        asked, speed = along(self._asked, velocity, seconds), math.hypot(*velocity)
        self._path += speed * seconds
        if speed > _FORGIVEN * self._kind.top_speed or repeats:
            self._asked = asked
        # A robot that reverses at speed stays in one place until its new command has taken effect.
        answered = repeats or self._time - self._anchored > self._commands.memory
        if (distance := math.hypot(*self._asked)) > self._enough and answered:
            self.unseen, self._repeats = max(self.unseen, self._path), repeats
            self._tried, self._pause = self._time - _TRY, _FIRST_PAUSE
            self._facing = self._last[3] if self._pivots else 0.0
            self.fault = (
                f"the pose has not moved, though the commands asked for {distance:.2f} m: it is frozen or the base is "
                "held. The robot allows for both, and tries a small move now and then"
            )
