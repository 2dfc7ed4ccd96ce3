"""Learned steering for a crowd on open floor, where every robot says where it is going.

The network was trained on the time of a whole fleet, so it does what no robot would for its own sake: it lets a robot
with a longer trip go first, and stays off its own goal until that one has passed. Whatever it was not trained for is
left to the navigator.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dcbf_ros.core.networks.corrector import InferenceError
from dcbf_ros.core.ops import FLOATS, TINY, Array, Vector, along, dot, minus, separation, times
from dcbf_ros.core.shield.shield import Nearby
from dcbf_ros.core.steering.intent import Intent
from dcbf_ros.core.steering.navigator import Way
from dcbf_ros.core.steering.patience import GETTING_GOING
from dcbf_ros.core.steering.spacing import Spacing
from dcbf_ros.core.steering.trip import Trip
from dcbf_ros.core.world.knowledge import World
from dcbf_ros.core.world.track import Track

#: `learning.guide.network.GuideNetwork.forward`, for one robot.
Network = Callable[[Array, Array, Array], list[Array]]

# Lengths are in spacings, and times in what top speed takes to cover one.
NEAREST = 6  # neighbours that the network sees
SIGHT = 7.0
FORESIGHT = 6.0  # how far ahead straight trips are compared
_CLOSING = 0.9  # share of the present distance; robots that come no nearer than that travel together
_LINGER = 1.5  # a detour ends once nobody would come within this many times the room that started it
_FURTHEST = 30.0  # no filter announces a goal this far off
_COMPANY = 3.0  # within this, every neighbour must be of the kind that it was trained among
_STANDING = 0.2  # share of top speed
_OVERDUE = 0.7  # s of age
_UNLIKE = 0.2  # share by which a neighbour's radius or top speed may differ from ours
_TAKEN = 0.75  # of the standing spacing; a robot that stays this near the goal is on it
_TOWARDS = 0.4  # cosine
_HEADWAY, _STALL = 0.5, 4.5  # it has stalled if it comes no nearer its goal by the first, within the second
_RELIEF, _HANDOVER = 4.0, 0.4  # how long the navigator steers after a stall, and after any other handover
_AS_ASKED = 0.995  # cosine
_FULL_PACE = 0.95


class _Traveller(NamedTuple):
    """A neighbour, by dead reckoning. `trip` is the offset from it to its goal."""

    distance: float
    name: str
    offset: Vector
    velocity: Vector
    trip: Vector


class Guide:
    """One robot's use of the `network`."""

    def __init__(self, world: World, intent: Intent, network: Network) -> None:
        self._world, self._profile, self._intent, self._network = world, world.profile, intent, network
        self._spacing = Spacing.of(world.profile)
        self._unit = self._spacing.moving
        self._tempo = self._unit / world.profile.top_speed
        self.trip = Trip(world, intent, self._unit)
        self._resumes = self._gained = -math.inf  # uptimes
        self._least, self._engaged = math.inf, False

    def forget(self) -> None:
        self.trip.forget()
        self._resumes, self._least, self._engaged = -math.inf, math.inf, False

    def hand_over(self, duration: float = _HANDOVER) -> None:
        """Choose no way for a while, so that two ways of steering do not take turns at every choice."""
        self._resumes = max(self._resumes, self._world.timeline.uptime + duration * self._tempo)
        self._least = math.inf

    def choose(self, now: float, nearby: Nearby, detouring: bool) -> Way | None:
        """The way to take from `now`, or None to leave the choice to the navigator. Raises InferenceError."""
        world, goal = self._world, self.trip.goal
        engaged, self._engaged = self._engaged, False
        if goal is None or world.timeline.uptime < self._resumes:
            return None
        way = minus(goal, world.own.position)
        if math.hypot(*way[2:]) > math.hypot(*way[:2]):  # the action is a turn from a bearing, and this has hardly any
            return None
        following = self._intent.path(world.own.position, self._unit, detouring) is not None
        company = self._company(now, goal) if following else None
        if not company:
            return None
        # The network minds neighbours from further off than the shield does. Only a real conflict may start a detour.
        threatened = any(self._meets(now, way, other, engaged) for other in company[:NEAREST])
        action, blocker = self._ask(way, company) if threatened else ([], None)
        if blocker is None:
            self._least = math.inf
            return None
        turn, pace, *climb = action
        bearing = math.atan2(way[1], way[0]) + turn
        rise = [way[2] / (math.hypot(*way) + TINY) * share for share in climb]
        level = math.sqrt(max(1 - math.hypot(*rise) ** 2, 0.0))
        direction = (level * math.cos(bearing), level * math.sin(bearing), *rise)
        if self._has_stalled(math.hypot(*way)):
            self.hand_over(_RELIEF)
            return None
        if self._is_barred(direction, nearby):
            self.hand_over()
            return None
        self._engaged = True
        as_asked = self._intent.driving and direction @ self._intent.direction() > _AS_ASKED
        return Way(None if as_asked else direction, 1.0 if pace > _FULL_PACE else pace, blocker)

    def _company(self, now: float, goal: Vector) -> list[_Traveller] | None:
        """The neighbours, nearest first. None if one is not as in training, or stays on the goal."""
        here, company = self._world.own.position, []
        for name, track in self._world.tracks.items():
            velocity = times(track.velocity, not track.parked)
            place = along(track.position, velocity, FLOATS.clip(now - track.stamp, 0.0, _OVERDUE))
            said = track.report.annex.goal if track.report.annex and not track.parked else None
            end = (
                said if said and len(said) == len(place) and math.dist(said, place) < _FURTHEST * self._unit else place
            )
            distance = separation(place, here, self._profile.downwash)
            strange = end is place and math.hypot(*velocity) > _STANDING * self._profile.top_speed
            if distance < _COMPANY * self._unit and (strange or not self._is_usual(now, track)):
                self.hand_over()
                return None
            if not strange and separation(end, goal, self._profile.downwash) < _TAKEN * self._spacing.standing:
                return None
            company.append(_Traveller(distance, name, minus(place, here), velocity, minus(end, place)))
        return sorted(company)

    def _is_usual(self, now: float, track: Track) -> bool:
        ours, theirs, annex = self._profile, track.promise, track.report.annex
        alike = max(abs(theirs.radius / ours.radius - 1), abs(theirs.top_speed / ours.top_speed - 1)) < _UNLIKE
        return alike and (track.parked or now - track.since < _OVERDUE) and not (annex and annex.column)

    def _meets(self, now: float, way: Vector, other: _Traveller, engaged: bool) -> bool:
        """Whether the shield would hinder us, if we drove straight along `way` and `other` to its goal."""
        lengths = math.hypot(*way) + TINY, math.hypot(*other.trip) + TINY
        stays = lengths[1] < self._profile.radius
        if stays and now - self._intent.set_off < GETTING_GOING:
            return False
        room = (self._spacing.standing if stays else self._spacing.moving) * (_LINGER if engaged else 1.0)
        before = self._squashed(other.offset)
        for length in sorted(lengths):  # the offset changes evenly until one has arrived, and then until the other has
            ours, theirs = (min(length, FORESIGHT * self._unit, whole) / whole for whole in lengths)
            after = self._squashed(along(along(other.offset, other.trip, theirs), way, -ours))
            change = minus(after, before)
            share = FLOATS.clip(-dot(before, change) / (dot(change, change) + TINY), 0.0, 1.0)
            if math.hypot(*along(before, change, share)) < min(room, _CLOSING * other.distance):
                return True
            before = after
        return False

    def _ask(self, way: Vector, company: list[_Traveller]) -> tuple[list[float], str | None]:
        """The network's action, and the neighbour that most concerns it, if any does."""
        profile, own, seen = self._profile, self._world.own, company[:NEAREST]
        if seen[0].distance > SIGHT * self._unit:
            return [], None
        yaw = profile.kind.to_pose(own.state)[1] + (math.pi if self._intent.gear < 0 else 0.0)
        facing = times((math.cos(yaw), math.sin(yaw), 0.0)[: len(way)], profile.kind.has_heading)
        units = np.array([[self._unit], [profile.top_speed], [self._unit]], np.float32)
        ours = np.array([[way, own.velocity, times(facing, self._unit)]], np.float32) / units
        others = np.array([[(other.offset, other.velocity, other.trip) for other in seen]], np.float32) / units
        trips = [math.hypot(*other.trip) for other in company if other.distance < 2 * SIGHT * self._unit]
        longest = np.array([[max(math.hypot(*way), *trips) / self._unit]], np.float32)
        try:
            actions, concerns = self._network(ours, others, longest)
        except Exception as error:  # onnxruntime's errors share no base class
            raise InferenceError(f"inference failed: {error}") from error
        action: list[float] = actions[0].tolist()
        if not math.isfinite(sum(action)):
            raise InferenceError("inference gave a value that is not finite")
        return action, seen[int(concerns.argmax())].name if concerns.any() else None

    def _has_stalled(self, left: float) -> bool:
        uptime = self._world.timeline.uptime
        if left < self._least - _HEADWAY * self._unit:
            self._least, self._gained = left, uptime
        return uptime - self._gained > _STALL * self._tempo

    def _is_barred(self, direction: Vector, nearby: Nearby) -> bool:
        """Whether `direction` leads at what the network cannot see, or deeper into a standing robot's margin."""
        for name, obstacle in zip(*nearby, strict=True):
            track, towards = self._world.tracks.get(name), dot(direction, obstacle.normal)
            if track is None and towards > _TOWARDS:
                return True
            if track and obstacle.gap <= 0 and not any(track.velocity) and towards > -obstacle.lean:
                return True
        return False

    def _squashed(self, vector: Vector) -> Vector:
        return vector if len(vector) == 2 else (*vector[:2], vector[2] / self._profile.downwash)
