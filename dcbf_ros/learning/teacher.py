"""A planner that knows the true state of every neighbour, and the goal. The controller can learn by imitating it.

It tries a fan of velocities on each robot, and takes the one that loses least time and passes least close. Lengths are
in diameters, with heights divided by the downwash, and times in what top speed takes to cover one.
"""

from __future__ import annotations

import numpy as np

from dcbf_ros.core.ops import ARRAYS, TINY, Array, columns, wrapped
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.steering.handling import TURN_GAIN

_TURNS = np.radians([6, 13, 21, 30, 41, 54, 70, 88, 110, 135])
_SIDES = np.radians([-90, 90])
_CLIMBING_SIDES = np.radians([-135, -45, 0, 45, 135, 180])  # a drone that climbs can lean any way
_HORIZON = 4.0
_REACTION = 0.25  # s for which the present velocity goes on
_SOON = 0.8  # a robot that is too close should have left by then
_STANDING = 0.3  # share of top speed below which a neighbour begins to count as standing
# Costs, against 1 for a stop.
_TURN = 0.4  # per rad² aside, at first
_LEFT = 0.1  # per rad; it breaks ties in the same way for both robots
_FICKLE = 0.3  # per unit change of direction, or a robot would dither before a gap
_CONFLICT = 6.0  # of a graze, one unit of time from now
_CROWDING = 3.0
_BLUR = 0.04  # options within about this of the best, and like it, are averaged: a smooth lesson is easier to learn
_ALIKE = 0.5  # top speeds
_PIVOT = 1.0  # rad off its way at which a wheeled robot in company stands to turn
_COMPANY = 3.0


def _options(flies: bool) -> Array:
    """(3, options): a turn from the way to the goal, the side that it is to, both in rad, and the share of speed."""
    options = [(0.0, 0.0, pace) for pace in (1.0, 0.75, 0.5, 0.25, 0.0)]
    options += [(turn, side, 1.0) for turn in _TURNS for side in _SIDES]
    options += [(turn, side, 0.5) for turn in _TURNS[2::2] for side in _SIDES]
    options += [(turn, side, 1.0) for turn in _TURNS[1:8:2] for side in _CLIMBING_SIDES if flies]
    return np.array(options, np.float32).T


class Teacher:
    """Passes other robots at `berth` diameters between centres."""

    def __init__(self, profile: Profile, berth: float) -> None:
        self._profile, self._kind, self._berth = profile, profile.kind, berth
        self._turn, self._side, self._pace = _options(profile.kind.flies)
        self._squash = np.array([1, 1, 1 / profile.downwash], np.float32)[: profile.kind.dimensions]

    def control(
        self, state: Array, velocity: Array, goals: Array, nominal: Array, neighbors: Array, pupils: Array
    ) -> Array:
        """What the robots with the indices `pupils` should do (pupils, controls) in place of `nominal`, and no faster.

        The other arguments have a row for every robot. `velocity` and `goals` are in the world frame. `neighbors`
        holds the indices of those to mind, and -1 in spare slots.
        """
        direction, pace, nearest = self.way(state, velocity, goals, neighbors, pupils)
        state, nominal = state[pupils], nominal[pupils]
        if self._kind.has_heading:
            return self._driven(state, nominal, direction, pace, np.clip(_COMPANY - nearest, 0.0, 1.0))
        wish = direction * pace * np.linalg.norm(nominal, axis=1)[:, None]
        return np.hstack(self._kind.limited(ARRAYS, columns(wish)))

    def way(
        self, state: Array, velocity: Array, goals: Array, neighbors: Array, pupils: Array
    ) -> tuple[Array, Array, Array]:
        """Each pupil's direction (pupils, d), its share of speed, and how near its nearest neighbour is (pupils, 1)."""
        kind, top, size = self._kind, self._profile.top_speed, self._kind.dimensions
        neighbors, diameter = neighbors[pupils], 2 * self._profile.radius
        places, velocities = state[neighbors, :size], velocity[neighbors]
        state, velocity, goals = state[pupils], velocity[pupils], goals[pupils]
        position = state[:, :size]
        way = (goals - position).astype(np.float32)
        distance = np.linalg.norm(way, axis=1, keepdims=True) + TINY
        speed = np.minimum(distance / top, 1.0)  # as `seek` slows, near enough
        directions = self._directions(way / distance)
        present = velocity.T[..., None].astype(np.float32) / top
        facing = np.array([np.cos(state[:, 3:]), np.sin(state[:, 3:])]) if kind.has_heading else present

        offsets = (places - position[:, None]) / diameter
        offsets += (velocities - velocity[:, None]) * (_REACTION / diameter)
        offsets[neighbors < 0] = 1e3
        offsets, theirs = (
            (vectors * self._squash).astype(np.float32).transpose(2, 1, 0)[..., None]
            for vectors in (offsets, velocities / top)
        )
        horizon = np.minimum(distance / (diameter * speed), _HORIZON)
        costs = self._conflicts(offsets, theirs, directions * self._squash[:, None, None] * speed, horizon)
        costs += 1 - self._pace + _LEFT * self._turn * (self._side > 0)
        costs += _TURN * self._turn**2 / np.sqrt(1 + self._turn**2)
        threatened = np.minimum(costs[:, :1], 1.0)  # else habit would bend a way that is free
        costs += _FICKLE * threatened * np.sqrt(np.square(directions - facing).sum(axis=0))
        return *self._best(costs, directions), np.sqrt(np.square(offsets).sum(axis=0).min(axis=0))

    def _directions(self, way: Array) -> Array:
        """Unit vectors (d, robots, options), given the one to the goal (robots, d)."""
        sides = np.arctan2(way[:, 1:2], way[:, :1]) + self._side
        directions: Array = way.T[..., None] * np.cos(self._turn)
        directions[:2] += np.sin(self._turn) * np.array([np.cos(sides), np.sin(sides)])
        directions /= np.sqrt(np.square(directions).sum(axis=0)) + TINY
        rise = way.T[2:, :, None]  # a drone may climb no more than it is asked to
        directions[2:] = np.clip(directions[2:], np.minimum(rise, 0.0), np.maximum(rise, 0.0))
        return directions

    def _conflicts(self, offsets: Array, theirs: Array, ours: Array, horizon: Array) -> Array:
        """Costs (robots, options) among neighbours (d, slots, robots, 1), for full velocities (d, robots, options)."""
        berth, apart = self._berth, np.square(offsets).sum(axis=0)
        # Slowing does not make a standing robot go away, so it must not seem to.
        standing = np.clip(2 - 2 * np.sqrt(np.square(theirs).sum(axis=0)) / _STANDING, 0.0, 1.0)
        drift = theirs - ours[:, None] * np.maximum(self._pace, standing)
        closing, rate = -(offsets * drift).sum(axis=0), np.square(drift).sum(axis=0) + 1e-6

        def distance_at(time: Array) -> Array:
            return np.asarray(np.sqrt(np.abs(apart + time * (time * rate - 2 * closing))))

        when = np.clip(closing / rate, 0.0, horizon)
        depth = np.maximum(np.minimum(np.sqrt(apart), berth) - distance_at(when), 0.0) / (berth - 1)
        inside = np.maximum(berth - distance_at(np.minimum(horizon, _SOON)), 0.0) / (berth - 1)
        costs: Array = (_CONFLICT * depth * np.minimum(depth, 1.0) / (when + 0.5) + _CROWDING * inside**2).sum(axis=0)
        return costs

    def _best(self, costs: Array, directions: Array) -> tuple[Array, Array]:
        """The chosen direction (robots, d) and pace (robots, 1)."""
        best = costs.argmin(axis=1)[:, None]
        alike = np.square(directions - np.take_along_axis(directions, best[None], axis=2)).sum(axis=0) < _ALIKE**2
        weights = np.exp((costs.min(axis=1, keepdims=True) - costs) / _BLUR) * alike
        weights[best[:, 0] == 0, 1:] = 0.0
        weights /= weights.sum(axis=1, keepdims=True)
        direction = (directions * weights).sum(axis=2).T
        return direction, (weights @ self._pace)[:, None]

    def _driven(self, state: Array, nominal: Array, direction: Array, pace: Array, company: Array) -> Array:
        """The speed and turn rate (robots, 2) that take up `direction`."""
        error = wrapped(np.arctan2(direction[:, 1:], direction[:, :1]) - state[:, 3:])
        if not self._profile.turning_radius:
            pace = pace * (1 - company * np.clip(2 * np.abs(error) / _PIVOT - 1, 0.0, 1.0))
        turn = TURN_GAIN * error * nominal.any(axis=1, keepdims=True)
        wish = self._kind.obeyed(ARRAYS, (pace * nominal[:, :1], turn))
        return np.hstack(self._kind.limited(ARRAYS, wish))
