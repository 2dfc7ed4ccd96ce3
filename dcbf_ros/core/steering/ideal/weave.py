"""Weaving through traffic: how a robot without lag picks its bearing behind the shield.

The promise makes a sharp turn slow, so a robot that reacts only to what is close has to stop, and those behind it
knot up. So it tries a fan of bearings against its dead-reckoned neighbours, and holds the cheapest for a moment. Each
neighbour gets the berth that the shield demands at the age of its message, which on a quick radio is next to none.

Horizontal vectors are complex numbers in the world frame. Costs are shares of the progress asked for.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dcbf_ros.core.ops import ARRAYS, FLOATS, TINY, Array, Ops, Scalar, Vector
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.shield.promise import Promise, reach
from dcbf_ros.core.steering.handling import handling_of
from dcbf_ros.core.steering.ideal.detour import STANDING
from dcbf_ros.core.world.knowledge import World
from dcbf_ros.core.world.presence import LATE

_FAN = (0.1, 0.22, 0.38, 0.6, 0.9, 1.3, 1.8, 2.4, 2.9)  # rad either way; fine near the wish
TURNS = np.array([0.0, *(side * turn for turn in _FAN for side in (-1, 1))])
_SPINS = np.exp(1j * TURNS)
_SIDES = np.sign(TURNS) * (np.abs(TURNS) < 2)  # backing out is neither side
_HOLD = 0.09  # s between two choices
SIGHT = 20.0  # radii; robots further off will have changed course before we meet
_CLOSING = 0.98  # share of the present distance; a neighbour that keeps more is holding station
_ELBOW_ROOM = 0.64  # radii added to a berth
_RECKONED = 0.7  # share of a message's age that is dead-reckoned, since the shield allows for a stop at any time
_RECIPROCAL = 0.3  # share of our change of velocity that a robot under way is taken to mirror

_KEEP_RIGHT = 0.03 * np.sin(TURNS)  # makes two robots agree on the side
_HOPELESS = 5.0  # worse conflicts count alike, so a robot with no way out comes to rest
_INERTIA = 0.15  # for a change of velocity as large as the top speed
# Per rad that we have lately turned the other way, and more once we get nowhere, or we would pace before a row.
_LOYALTY, _STUBBORNNESS = 0.25, 4.0
_IMPATIENCE = 8.0  # times more that a standing robot weighs once we get nowhere, so that we back out of a pocket
_TURNS_FADE, _SHORTFALL_FADE = 0.18, 0.05  # share of a `Mood` that each choice displaces

# These grow with the kind's `wariness`.
_INTRUSION = 1.25  # cost per radius into a berth
_FADE_MOVING, _FADE_STANDING = 0.42, 0.8  # s ahead at which a conflict counts half
_NEXT_MESSAGE = 0.025  # s by which a neighbour's message may be older when we pass it
_SLUGGISHNESS = 0.15  # share of the time that a change of velocity takes for which we drift on as before


class Mover(NamedTuple):
    """Our own velocity, the one that we wish for, and the seconds until that reaches the goal as far as we can tell."""

    velocity: Scalar
    wish: Scalar
    horizon: Scalar


class Passer(NamedTuple):
    """A neighbour's offset by dead reckoning, its velocity, and the distance between centres at which to pass it."""

    offset: Scalar
    velocity: Scalar
    berth: Scalar


class Mood(NamedTuple):
    """Averages over the recent choices: the turn, in rad to the left, and the share of progress that was lost."""

    leaning: Scalar = 0.0
    shortfall: Scalar = 0.0

    @property
    def impatience(self) -> Scalar:
        """Near zero through a usual detour, and one for a robot that gets nowhere."""
        return self.shortfall**3

    def after(self, xp: Ops, us: Mover, turn: Scalar, dodging: Scalar) -> Mood:
        """Progress lost while `dodging` does not count, since moving robots clear the way by themselves."""
        lost = xp.clip(1 - (us.velocity / us.wish).real, 0.0, 1.0) * (1 - dodging)
        return Mood(
            self.leaning + _TURNS_FADE * (turn - self.leaning),
            self.shortfall + _SHORTFALL_FADE * (lost - self.shortfall),
        )


def steps_between_choices(profile: Profile) -> int:
    return max(round(_HOLD / profile.period), 1)


def mover(xp: Ops, profile: Profile, state: Vector, velocity: Vector, nominal: Vector) -> Mover:
    """A robot in `state`, at `velocity`, that is asked for `nominal`."""
    bearing, length = handling_of(profile.kind).aim(xp, state, nominal)
    speed = xp.minimum(xp.norm(profile.kind.wish(xp, state, nominal, profile.period)), profile.top_speed) + TINY
    wish = speed * (xp.cos(bearing) + 1j * xp.sin(bearing))
    return Mover(velocity[0] + 1j * velocity[1], wish, length / speed)


def passer(
    xp: Ops, profile: Profile, promise: Promise, offset: Scalar, velocity: Scalar, age: Scalar, unsure: Scalar
) -> Passer:
    """The sender of a message from `offset`, which may have moved for `age` s, with `unsure` m of errors in all."""
    age = xp.clip(age, 0.0, LATE)  # one that is overdue is for the shield to wait for
    drift = reach(xp, promise, abs(velocity), age + _NEXT_MESSAGE * handling_of(profile.kind).wariness)[1]
    offset = offset + velocity * (_RECKONED * age)
    berth = (1 + _ELBOW_ROOM) * profile.radius + promise.radius + unsure + drift
    return Passer(offset, velocity, xp.minimum(berth, abs(offset)))


def in_the_way(xp: Ops, us: Mover, other: Passer) -> Scalar:
    """Whether our wish leads into the berth of `other`."""
    closest = _closest(xp, other.offset, us.wish - other.velocity, us.horizon)[0]
    return closest < xp.minimum(other.berth, _CLOSING * abs(other.offset))


def moving(xp: Ops, profile: Profile, velocity: Scalar) -> Scalar:
    """From zero for a robot that stands to one for a robot that is under way."""
    return xp.minimum(abs(velocity) / (STANDING * profile.top_speed), 1.0)


def options(profile: Profile, wish: Scalar) -> Array:
    """The velocities (..., turns) that `TURNS` make of `wish`."""
    turned = wish * _SPINS
    east, north = handling_of(profile.kind).attainable(ARRAYS, (turned.real, turned.imag))
    velocities: Array = east + 1j * north
    return velocities


def conflicts(profile: Profile, us: Mover, mood: Mood, velocities: Array, other: Passer) -> Array:
    """What each neighbour (neighbours, 1) costs each of our `velocities`: (neighbours, turns)."""
    wariness, under_way = handling_of(profile.kind).wariness, moving(ARRAYS, profile, other.velocity)
    change = velocities - us.velocity
    agility = profile.agility + profile.agility_gain * abs(us.velocity)
    delay = np.abs(change) * (_SLUGGISHNESS * wariness * moving(ARRAYS, profile, us.velocity) / agility)
    closing = velocities - other.velocity + change * (_RECIPROCAL * under_way)
    closest, time = _closest(ARRAYS, other.offset + change * delay, closing, us.horizon)
    time /= wariness * _FADE_STANDING + wariness * (_FADE_MOVING - _FADE_STANDING) * under_way
    weight = _INTRUSION * wariness / profile.radius * (1 + _IMPATIENCE * mood.impatience * (1 - under_way))
    costs: Array = np.maximum(other.berth - closest, 0.0) * weight / (1 + time * time)
    return costs


def best_turn(profile: Profile, us: Mover, mood: Mood, velocities: Array, conflict: Array) -> Array:
    """The cheapest of `TURNS`, in rad to the left, given their `velocities` and total `conflict` (..., turns)."""
    cost = np.minimum(conflict, _HOPELESS) + _KEEP_RIGHT - (velocities / us.wish).real
    cost += np.abs(velocities - us.velocity) * (_INERTIA / profile.top_speed)
    cost += np.maximum(_SIDES * (-mood.leaning * (_LOYALTY + _STUBBORNNESS * mood.impatience)), 0.0)
    turn: Array = TURNS[cost.argmin(axis=-1)]
    return turn


def _closest(xp: Ops, offset: Scalar, closing: Scalar, horizon: Scalar) -> tuple[Scalar, Scalar]:
    time = xp.clip((offset / (closing + TINY**2)).real, 0.0, horizon)
    return abs(offset - closing * time), time


class Weave:
    """One robot's weaving."""

    def __init__(self, world: World) -> None:
        self._world, self._profile = world, world.profile
        #: Whether a robot under way was in the way at the last choice. Only then are the networks heeded: among
        #: standing robots nothing changes, so one that refused the gap that we aim for would hold us there for good.
        self.dodging = False
        self._turn, self._mood, self._steps_left = 0.0, Mood(), 0
        self._bystander: str | None = None

    def forget(self) -> None:
        """The robot has been stopped, so it chooses afresh."""
        self._mood, self._steps_left = Mood(), 0

    def steer(self, state: Vector, nominal: Vector) -> tuple[Vector, str | None]:
        """`nominal`, turned out of the traffic's way, and the nearest robot in its way if it was."""
        if not self._steps_left:
            us = mover(FLOATS, self._profile, state, self._world.own.velocity, nominal)
            self._turn, self._steps_left = self._choose(us), steps_between_choices(self._profile)
            self._mood = self._mood.after(FLOATS, us, self._turn, self.dodging)
        self._steps_left -= 1
        if not self._turn:
            return nominal, None
        kind = self._profile.kind
        bearing = handling_of(kind).aim(FLOATS, state, nominal).bearing
        return handling_of(kind).turned(FLOATS, state, nominal, bearing, self._turn), self._bystander

    def _choose(self, us: Mover) -> float:
        profile, others = self._profile, self._passers()
        ahead = [(abs(other.offset), name) for name, other in others.items() if in_the_way(FLOATS, us, other)]
        self.dodging = any(moving(FLOATS, profile, others[name].velocity) == 1 for _, name in ahead)
        if not ahead:
            return 0.0
        self._bystander = min(ahead)[1]
        table, velocities = np.array(list(others.values())), options(profile, us.wish)
        costs = conflicts(profile, us, self._mood, velocities, Passer(table[:, :1], table[:, 1:2], table[:, 2:].real))
        return float(best_turn(profile, us, self._mood, velocities, costs.sum(axis=0)))

    def _passers(self) -> dict[str, Passer]:
        world, profile = self._world, self._profile
        here, now, sight, others = world.own.position, world.timeline.now, SIGHT * profile.radius, {}
        for name, track in world.tracks.items():
            if math.dist(track.position, here) < sight and not track.overhead:
                offset, promise = complex(*track.position) - complex(*here), track.promise
                velocity = 0j if track.parked else complex(*track.velocity)
                age = 0.0 if track.parked else now - track.stamp - track.report.still_for + 2 * promise.clock_error
                unsure = world.own.error + promise.pose_error + track.blur
                others[name] = passer(FLOATS, profile, promise, offset, velocity, age, unsure)
        return others
