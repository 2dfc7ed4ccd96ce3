"""One robot's use of the shield: its recent commands, its promise to stand still, and its tracks as obstacles."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from dcbf_ros.core.neighbors import Neighbors, Track
from dcbf_ros.core.ops import FLOATS, Vector, minus, times
from dcbf_ros.core.promise import VELOCITY, reach
from dcbf_ros.core.shield import FAR, Obstacle, Shield

GEOFENCE = "geofence"
TURN = 1.5  # s that each of several robots on one spot gets to move off it
_MOST_RECENT = 256
_MOVING = 0.25  # share of top speed; a measured speed below it is taken for noise


class Guarded(NamedTuple):
    """`blocker` is the obstacle that changed the command, if one did."""

    control: Vector
    acted: bool
    blocker: str | None


class Guard:
    """Keeps the state that `Shield.guard` needs between steps."""

    def __init__(self, neighbors: Neighbors) -> None:
        self._neighbors, self._profile = neighbors, neighbors.profile
        self.shield = Shield(self._profile, self._profile.period)
        self._rest = (0.0,) * self._profile.motion.control_size
        self._recent: deque[Vector] = deque([self._rest])
        self._times: deque[float] = deque([-math.inf])
        #: The robot has told its neighbours that it will not move before this time.
        self.still_until = -math.inf

    def retime(self, interval: float) -> None:
        """Follow a caller whose steps are `interval` seconds apart, and not the profile's period."""
        profile, dt = self._profile, self.shield.dt
        if profile.dynamics == "dubins":  # its commands are integrated over exactly one step
            wanted = min(max(interval, profile.period / 10), 10 * profile.period)
        else:  # grow at once and shrink slowly, so that the hold covers the longest recent step
            wanted = max(min(interval, 10 * profile.period) - profile.jitter, profile.period, 0.99 * dt)
        if abs(wanted - dt) > 1e-5:
            self.shield = Shield(profile, wanted)

    def remember(self, now: float, control: Vector) -> None:
        """Note the command that was given at `now`."""
        recent, times_given = self._recent, self._times
        recent.append(control)
        times_given.append(now)
        expired = now + self.shield.dt - self.shield.memory - 1e-6
        while len(recent) > 1 and (times_given[0] < expired or times_given[0] > now or len(recent) > _MOST_RECENT):
            recent.popleft()
            times_given.popleft()

    def pace(self) -> float | None:
        """For a robot with lag, the highest speed that its recent commands can still produce."""
        return None if self.shield.promise.kind == VELOCITY else self.shield.pace(FLOATS, self._recent)

    def assume_moving(self, now: float, state: Vector) -> None:
        """A robot with lag that is found moving, after a restart say, is treated as just commanded to."""
        moving = (state[2], 0.0) if self._profile.dynamics == "unicycle" else state[self._profile.motion.dimensions :]
        if self.shield.memory and moving and math.hypot(*moving) > _MOVING * self._profile.top_speed:
            self.remember(now, moving)

    def at_rest(self, velocity: Vector) -> bool:
        """Whether the robot stands, and will go on standing if told to stop."""
        pace = self.pace()
        return (math.hypot(*velocity) if pace is None else pace) < 1e-9

    def is_stopped(self, velocity: Vector, control: Vector) -> bool:
        """The same, once `control` has been given."""
        moving = control[0] if self._profile.motion.state_size == 4 else math.hypot(*control)
        return abs(moving) < 1e-7 and self.at_rest(velocity)

    def apply(self, now: float, observed: float, state: Vector, control: Vector) -> Guarded:
        """Shield `control` against every track and the geofence. `state` was true at the time `observed`."""
        shield = self.shield
        origin = shield.origin(FLOATS, state)
        error = self._profile.pose_error + self._profile.top_speed * max(now - observed, 0.0)
        names, obstacles = self._obstacles(now, origin, error)
        if self._profile.geofence:
            walls = [wall for wall in shield.walls(origin, error) if wall.gap < shield.influence]
            names, obstacles = names + [GEOFENCE] * len(walls), obstacles + walls
        elapsed = max(now - self._times[-1], 0.0)
        allowed, acted, hindered = shield.guard(FLOATS, state, control, self._recent, obstacles, elapsed)
        if not (hindered and acted):
            return Guarded(allowed, acted, None)
        wish = shield.squashed(shield.motion.wish(FLOATS, state, control, shield.dt))
        pressures = [shield.pressure(FLOATS, wish, obstacle) for obstacle in obstacles]
        return Guarded(allowed, True, names[pressures.index(max(pressures))])

    def _obstacles(self, now: float, origin: Vector, error: float) -> tuple[list[str], list[Obstacle]]:
        shield, profile = self.shield, self._profile
        names, obstacles = [], []
        for track in self._neighbors.tracks.values():
            promise = track.promise
            offset = minus(track.position, origin)
            distance = math.hypot(*shield.squashed(offset))
            clearance = (profile.radius + promise.radius) * max(1.0, promise.downwash / profile.downwash)
            unsure = error + promise.pose_error
            age = now - max(track.stamp, track.still_until) + profile.clock_error + promise.clock_error
            room = distance - clearance - unsure - shield.influence
            if room > max(promise.top_speed, track.pace) * (max(age, 0.0) + promise.lead) and not track.parked:
                continue  # out of reach even at top speed
            if track.parked or (age < 0 and track.still_until > track.stamp):
                # A robot that stands within our error of us is on the same spot, and no move can bring it closer.
                duration, radius = 0.0, 0.0 if distance <= 2 * unsure < clearance else unsure
            else:
                duration, radius = reach(FLOATS, promise, track.pace, min(max(age, 0.0), FAR))
                radius += unsure
            if room < radius + duration * track.pace:
                names.append(track.robot_id)
                obstacles.append(shield.obstacle(FLOATS, offset, times(track.velocity, duration), radius, clearance))
        return names, obstacles

    def take_turns(self, now: float, position: Vector) -> None:
        """Let robots on one spot part. Call it at rest.

        Each lies within the others' reach, so none may move. They take turns by id, and the rest promise to stand
        still, which shrinks their reach to a point.
        """
        crowd = [track.robot_id for track in self._neighbors.tracks.values() if self._engulfs(track, now, position)]
        if crowd:
            ours, turn = self._neighbors.robot_id, math.floor(now / TURN)
            turns_to_wait = (sorted([*crowd, ours]).index(ours) - turn) % (len(crowd) + 1)
            if turns_to_wait:
                self.still_until = max(self.still_until, (turn + turns_to_wait) * TURN)

    def _engulfs(self, track: Track, now: float, position: Vector) -> bool:
        distance = math.hypot(*self.shield.squashed(minus(track.position, position)))
        if track.parked or distance >= self._profile.radius + track.promise.radius:
            return False
        radius = reach(FLOATS, track.promise, 0.0, min(max(now - track.stamp, 0.0), TURN))[1]
        return bool(distance < 1.5 * (radius + self._profile.pose_error + track.promise.pose_error))
