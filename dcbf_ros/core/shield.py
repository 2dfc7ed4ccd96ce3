"""The worst-case shield: one control step's geometry, for one robot or a batch. docs/safety.md has the proof.

A command is allowed if, against every place a neighbour can be, the path that it commits the robot to either keeps
its distance or leads away. `_speed_limit` enforces that, and the functions after it keep the robot's own promise.
`_slide` only picks a direction that is likely to be allowed, and the proof does not depend on it.

Geometry is done with heights divided by `downwash`, which turns a drone's ellipsoid into a ball.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from dcbf_ros.core.dynamics import Unicycle
from dcbf_ros.core.ops import FLOATS, TINY, Ops, Scalar, Vector, along, capped, dot, minus, times, wrapped
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.promise import VELOCITY, deceleration, promise_of, reach

ROUNDING = 1e-5  # m; covers floating-point error
FAR = 1e3  # m
KEEP_RIGHT = 0.5  # sideways push per unit of push back; it breaks head-on ties
_USUAL_AGE = 0.25  # s
_EASE = 0.12  # s


class Obstacle(NamedTuple):
    """A capsule that holds a neighbour's path, relative to where our next move starts."""

    tail: Vector
    head: Vector
    radius: Scalar
    normal: Vector  # towards its nearest point
    gap: Scalar  # how far we may go along the normal; negative once we are too close
    lean: Scalar  # roughly the sine of the half-angle that it covers


class Verdict(NamedTuple):
    """`acted`: the command changed. `hindered`: an obstacle was the cause, and not only our own promise."""

    control: Vector
    acted: Scalar
    hindered: Scalar


class Shield:
    """The shield of a robot whose control steps are `dt` seconds apart."""

    def __init__(self, profile: Profile, dt: float) -> None:
        self.profile, self.motion, self.dt = profile, profile.motion, dt
        self.promise = promise_of(profile, dt)
        self._braking = deceleration(profile)
        self._reaction = self.promise.hold + profile.lag
        # Obstacles are approached at gap / ease, well under the hard limit. Sluggish robots give way sooner still.
        self._ease = max(_EASE, (4 if profile.lag else 2) * self.promise.lead)
        self._cushion = 0.2 * profile.radius
        #: Seconds for which an old command can still be moving the robot.
        self.memory = 0.0 if self.promise.kind == VELOCITY else self._reaction + profile.top_speed / self._braking
        #: An obstacle with a wider gap than this changes nothing.
        self.influence = self._cushion + self._ease * profile.top_speed
        #: Beyond the two radii, the room that it takes to pass a standing robot on a usual radio.
        self.berth: float = 2 * profile.pose_error + reach(FLOATS, self.promise, 0.0, _USUAL_AGE)[1] + self._cushion

    def squashed(self, vector: Vector) -> Vector:
        """A world vector in the space where clearances are round."""
        return vector if len(vector) == 2 else (vector[0], vector[1], vector[2] / self.profile.downwash)

    def origin(self, xp: Ops, state: Vector) -> Vector:
        """Where the next command starts to matter. A Dubins car is already committed to one more step."""
        if self.profile.dynamics == "dubins":
            return along(state[:2], self.motion.velocity(xp, state, ()), self.dt)
        return state[: self.motion.dimensions]

    def obstacle(self, xp: Ops, offset: Vector, travel: Vector, radius: Scalar, clearance: Scalar) -> Obstacle:
        """The capsule of `radius` from `offset` to `offset + travel`, from which centres must keep `clearance`."""
        tail, axis = self.squashed(offset), self.squashed(travel)
        nearest = along(tail, axis, xp.clip(-dot(tail, axis) / xp.maximum(dot(axis, axis), TINY**2), 0.0, 1.0))
        distance = xp.maximum(xp.norm(nearest), TINY)
        lean = xp.minimum((radius + 0.5 * xp.norm(axis)) / distance + 0.1, 1.0)
        gap = distance - radius - clearance - ROUNDING
        return Obstacle(tail, along(tail, axis, 1.0), radius, times(nearest, 1 / distance), gap, lean)

    def walls(self, origin: Vector, error: float, zero: Scalar = 0.0) -> list[Obstacle]:
        """The geofence's sides, for a robot located to within `error`. A batch passes its own kind of `zero`."""
        fence = self.profile.geofence
        if fence is None:
            return []
        walls = []
        for axis, squash in zip(range(len(origin)), (1.0, 1.0, self.profile.downwash), strict=False):
            for sign, bound in ((-1.0, fence.low[axis]), (1.0, fence.high[axis])):
                normal = tuple([zero + sign * (axis == other) for other in range(len(origin))])
                gap = (sign * (bound - origin[axis]) - self.profile.radius - error) / squash - ROUNDING
                walls.append(Obstacle(normal, normal, 0.0, normal, gap, 0.1))
        return walls

    def guard(
        self,
        xp: Ops,
        state: Vector,
        control: Vector,
        recent: Sequence[Vector],
        obstacles: Sequence[Obstacle],
        elapsed: float,
    ) -> Verdict:
        """An allowed command near `control`, which must be within the robot's limits.

        `recent` holds the commands of the last `memory` seconds, at least one, oldest first. `elapsed` is the time
        since the last of them.
        """
        elapsed = min(elapsed, self.promise.hold)
        if self.profile.dynamics == "dubins":
            return self._guard_dubins(xp, state, control, obstacles, elapsed)
        if self.profile.dynamics == "unicycle":
            return self._guard_unicycle(xp, state, control, recent, obstacles, elapsed)
        return self._guard_holonomic(xp, control, recent, obstacles, elapsed)

    def pace(self, xp: Ops, recent: Sequence[Vector]) -> Scalar:
        """The highest speed that the commands in `recent` can still be producing."""
        pace = 0.0
        for control in recent:
            pace = xp.maximum(abs(control[0]) if self.profile.dynamics == "unicycle" else xp.norm(control), pace)
        return pace

    def pressure(self, xp: Ops, wish: Vector, obstacle: Obstacle) -> Scalar:
        """By how much the squashed velocity `wish` approaches `obstacle` faster than is comfortable, in m/s."""
        easy = (obstacle.gap - self._cushion) / self._ease
        return dot(wish, obstacle.normal) - xp.where(obstacle.gap > 0, easy, -obstacle.lean * xp.norm(wish))

    def _slide(self, xp: Ops, wish: Vector, obstacles: Sequence[Obstacle]) -> Vector:
        """`wish`, bent along the obstacles and no faster."""
        if not obstacles:
            return wish
        slid = flat = self.squashed(wish)
        for obstacle in obstacles:
            push = xp.maximum(self.pressure(xp, flat, obstacle), 0.0)
            normal = obstacle.normal
            # Right of a vertical approach is undefined, so there the climber goes east and the other west.
            right = (normal[1], -normal[0]) if len(normal) == 2 else (normal[1] + normal[2], -normal[0], -normal[0])
            sideways = KEEP_RIGHT
            if self.profile.lag:  # it is pushed from further off, and that must not fight a detour to the left
                sideways *= xp.minimum(1 + dot(flat, right) / (xp.norm(flat) + TINY), 1.0)
            slid = minus(slid, tuple([xp.total(push * part) for part in along(normal, right, -sideways)]))
        if len(slid) == 3:
            slid = (slid[0], slid[1], slid[2] * self.profile.downwash)
        return capped(xp, slid, xp.norm(wish))

    def _speed_limit(self, xp: Ops, direction: Vector, spread: Scalar | None, obstacles: Sequence[Obstacle]) -> Scalar:
        """The highest speed allowed to a robot that moves within the angle `spread` of the unit vector `direction`."""
        if not obstacles:
            return FAR
        room = FAR
        fan = None if spread is None else (xp.cos(spread), xp.sin(spread))
        for tail, head, radius, normal, gap, _ in obstacles:
            leaving = xp.maximum(_toward(xp, direction, fan, tail), _toward(xp, direction, fan, head)) + radius <= 0
            free = xp.maximum(gap, 0.0) / xp.maximum(_toward(xp, direction, fan, normal), 1e-6)
            room = xp.minimum(xp.least(xp.where(leaving, FAR, free)), room)
        # Solve v * reaction + v² / (2 * braking) = room.
        return 2 * room / (self._reaction + xp.sqrt(self._reaction**2 + 2 * room / self._braking))

    def _allowance(self, speed: Scalar, elapsed: float) -> Scalar:
        return (self.promise.agility + self.promise.agility_gain * speed) * elapsed

    def _promised(self, xp: Ops, wish: Vector, before: Vector, elapsed: float) -> Vector:
        """The velocity nearest `wish` that the velocity promise allows after `before`. Any fraction of it is too."""
        braked = times(before, xp.clip(dot(wish, before) / xp.maximum(dot(before, before), TINY**2), 0.0, 1.0))
        return along(braked, capped(xp, minus(wish, braked), self._allowance(xp.norm(before), elapsed)), 1.0)

    def _guard_holonomic(
        self, xp: Ops, control: Vector, recent: Sequence[Vector], obstacles: Sequence[Obstacle], elapsed: float
    ) -> Verdict:
        slid = self._slide(xp, control, obstacles)
        wish = capped(xp, self.motion.limited(xp, slid) if obstacles else slid, self.profile.top_speed)
        pace = 0.0
        if self.promise.kind == VELOCITY:
            wish = self._promised(xp, wish, recent[-1], elapsed)
        else:
            pace = self.pace(xp, recent)
            wish = capped(xp, wish, pace + self._allowance(pace, elapsed))
        allowed, hindered = wish, False
        if obstacles:
            direction = _unit(xp, self.squashed(wish))
            limit = self._speed_limit(xp, direction, self._spread(xp, direction, recent), obstacles)
            allowed = capped(xp, wish, xp.where(pace > limit, 0.0, limit))
            hindered = _differ(xp, slid, control) | _differ(xp, allowed, wish)
        return Verdict(allowed, _differ(xp, allowed, control), hindered)

    def _spread(self, xp: Ops, direction: Vector, recent: Sequence[Vector]) -> Scalar | None:
        """The angle about `direction` that holds every mixture of the recent commands."""
        if self.promise.kind == VELOCITY:
            return None
        cos = 1.0
        for control in recent:
            flat = self.squashed(control)
            length = xp.norm(flat)
            cos = xp.minimum(xp.where(length > 1e-8, dot(flat, direction) / xp.maximum(length, 1e-8), 1.0), cos)
        # Beyond a right angle a fan is not convex, and mixtures can point anywhere.
        return xp.where(cos > 0, xp.atan2(xp.sqrt(xp.maximum(1 - cos * cos, 1e-8)), cos), math.pi)

    def _guard_dubins(
        self, xp: Ops, state: Vector, control: Vector, obstacles: Sequence[Obstacle], elapsed: float
    ) -> Verdict:
        dt, (hardest, sharpest) = self.dt, self.motion.limits
        asked = self.motion.wish(xp, state, control, dt)
        wish = capped(xp, asked, self.profile.top_speed)
        slid = self._slide(xp, wish, obstacles)
        promised = self._promised(xp, slid, self.motion.velocity(xp, state, ()), elapsed)
        allowed = capped(xp, promised, self._speed_limit(xp, _unit(xp, promised), None, obstacles))

        gear = xp.where(state[2] + dt * control[0] < 0, -1.0, 1.0)
        speed = xp.norm(allowed)
        acceleration = (gear * speed - state[2]) / dt
        turn = wrapped(xp.atan2(gear * promised[1], gear * promised[0]) - state[3]) / dt
        # A velocity that the actuators cannot reach in one step gives way to the stop. At rest, turning is free.
        possible = (abs(acceleration) <= hardest) & (abs(turn) <= sharpest) & (speed > 1e-8)
        idle_turn = xp.where(abs(state[2]) <= hardest * dt, control[1], 0.0)
        steered = (
            xp.where(possible, acceleration, self.motion.stop(xp, state, dt)[0]),
            xp.where(possible, turn, idle_turn),
        )
        acted = _differ(xp, allowed, asked)
        result = (xp.where(acted, steered[0], control[0]), xp.where(acted, steered[1], control[1]))
        return Verdict(result, acted, _differ(xp, slid, wish) | _differ(xp, allowed, promised))

    def _guard_unicycle(
        self,
        xp: Ops,
        state: Vector,
        control: Vector,
        recent: Sequence[Vector],
        obstacles: Sequence[Obstacle],
        elapsed: float,
    ) -> Verdict:
        gear = xp.where(control[0] < 0, -1.0, 1.0)
        pace = self.pace(xp, recent)
        promised = xp.minimum(
            abs(control[0]), xp.minimum(pace + self._allowance(pace, elapsed), self.profile.top_speed)
        )
        speed, turn = promised, control[1]
        if obstacles:
            wish = self.motion.wish(xp, state, control, self.dt)
            slid = self._slide(xp, wish, obstacles)
            bend = xp.atan2(wish[0] * slid[1] - wish[1] * slid[0], dot(wish, slid) + TINY)
            turn = xp.clip(turn + bend / Unicycle.LOOKAHEAD, -self.motion.limits[1], self.motion.limits[1])
            sharpest = abs(turn)
            for old in recent:  # a change of gear can send the robot either way
                sharpest = xp.maximum(xp.where(old[0] * gear < 0, FAR, abs(old[1])), sharpest)
            spread = xp.minimum(self.profile.heading_error + self.memory * sharpest, math.pi)
            limit = self._speed_limit(xp, (gear * xp.cos(state[3]), gear * xp.sin(state[3])), spread, obstacles)
            # Turning would bend the braking path, so a robot that must stop does not turn until it has.
            speed = xp.where(pace > limit + 1e-8, 0.0, xp.minimum(xp.minimum(speed, xp.norm(slid)), limit))
            turn = xp.where(pace > limit + 1e-8, 0.0, turn)
        result = (gear * speed, turn)
        return Verdict(result, _differ(xp, result, control), _differ(xp, (speed, turn), (promised, control[1])))


def _toward(xp: Ops, direction: Vector, fan: tuple[Scalar, Scalar] | None, point: Vector) -> Scalar:
    """The largest component of `point` along any unit vector in the fan (cos, sin of its half-angle)."""
    ahead = dot(direction, point)
    if fan is None:
        return ahead
    length = xp.norm(point)
    aside = xp.norm(along(point, direction, -ahead))
    return xp.where(ahead >= length * fan[0], length, ahead * fan[0] + aside * fan[1])


def _unit(xp: Ops, vector: Vector) -> Vector:
    return times(vector, 1 / xp.maximum(xp.norm(vector), TINY))


def _differ(xp: Ops, a: Vector, b: Vector) -> Scalar:
    difference = minus(a, b)
    return dot(difference, difference) > 1e-20
