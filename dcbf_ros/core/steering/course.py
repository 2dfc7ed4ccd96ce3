"""A route in time, as the search makes it and the follower drives it.

The search's unit of length is a step, and its unit of time a tick. A place is a complex offset from the robot, and a
route is one place for each tick, starting at zero.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dcbf_ros.core.ops import Array
from dcbf_ros.core.steering import tuning
from dcbf_ros.core.world.scene import Scene


class Pace(NamedTuple):
    """A `step` in m and a `tick` in s."""

    step: float
    tick: float

    @classmethod
    def of(cls, longest_step: float, speed: float, top_speed: float) -> Pace:
        """A robot that has not been given a `speed` yet is expected to get its top speed."""
        speed = max(speed or top_speed, tuning.CRAWL * top_speed)
        tick = longest_step / max(speed, tuning.SLOWEST * top_speed)
        return cls(speed * tick, tick)


class Course(NamedTuple):
    """A route in the world frame: `places` (n,) and a drone's `heights` (n,), a tick apart from the uptime `start`."""

    start: float
    pace: Pace
    places: Array
    heights: Array
    arrives: bool

    @classmethod
    def of(cls, scene: Scene, now: float, pace: Pace, route: Array, climbs: Array, arrives: bool) -> Course:
        """`climbs` are the heights in m that a drone has gained by each half tick."""
        heights = scene.position[2:].sum() + at_ticks(climbs, 2 * np.arange(len(route)))
        return cls(now, pace, complex(*scene.position[:2]) + route * pace.step, heights, arrives)

    def onwards(self, scene: Scene, now: float, pace: Pace, horizon: int) -> Array | None:
        """The route from where the robot has got to, which may be late. None if it has strayed."""
        route, elapsed = (self.places - complex(*scene.position[:2])) / pace.step, (now - self.start) / self.pace.tick
        waits = abs(at_tick(route, tuning.LOOKAHEAD)) < tuning.THERE  # and so is not late
        lates = elapsed * np.arange(1 if waits else 6) / 5
        done = elapsed - lates[(np.abs(at_ticks(route, elapsed - lates)) + lates / 20).argmin()]
        rate = pace.step / self.pace.step
        count = min(math.ceil((len(route) - 1 - done) / rate), horizon) if self.arrives else horizon
        route = route if self.arrives else np.append(route, route[-1] + (route[-1] - route[-2]) * np.arange(1, horizon))
        route = at_ticks(route, done + rate * np.arange(max(count, 1) + 1))
        return np.append(0j, route[1:]) if abs(route[0]) < 1 else None


def at_tick(route: Array, tick: float) -> complex:
    """`at_ticks` for one, which is several times quicker."""
    whole = min(max(int(tick), 0), len(route) - 1)
    pair = route[whole : whole + 2].tolist()
    return complex(pair[0] + (pair[-1] - pair[0]) * max(tick - whole, 0.0))


def at_ticks(route: Array, ticks: Array) -> Array:
    """The places of a `route` at any `ticks`. It stays at its end."""
    return np.asarray(np.interp(ticks, np.arange(len(route)), route))


def halves(route: Array) -> Array:
    """The places (2 * ticks,) of a `route` at each half tick after its start."""
    places = route[1:].repeat(2)
    places[::2] = (route[:-1] + route[1:]) / 2
    return places
