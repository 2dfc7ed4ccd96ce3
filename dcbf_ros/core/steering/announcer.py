"""The route that a robot tells the others.

It goes on past the goal: a rest, and then the way out to open floor. So others can wait outside a dead end.
"""

from __future__ import annotations

import numpy as np

from dcbf_ros.core.messages import MOST_WAYPOINTS, Route
from dcbf_ros.core.ops import Array
from dcbf_ros.core.steering import tuning
from dcbf_ros.core.steering.course import Course
from dcbf_ros.core.steering.surveyor import Surveyor
from dcbf_ros.core.world.scene import Scene


def under_way(scene: Scene, surveyor: Surveyor, course: Course, rank: float, guessed: bool) -> Route:
    """Of a `guessed` course only the start is told, or others would flee from places that it never reaches."""
    times = np.arange(len(course.places)) * course.pace.tick
    table = np.array([times, course.places.real, course.places.imag, course.heights])
    table = table[:, : tuning.GUESS_TOLD + 1] if guessed and not course.arrives else table
    return _route(scene, surveyor, rank, table, tuning.DWELL * course.arrives)


def standing(scene: Scene, surveyor: Surveyor, seconds: float) -> Route:
    """For a robot that has stood for so many `seconds` with no command. It is expected to stand as long again."""
    rest = max(tuning.DWELL - seconds, min(seconds, 1e3)) + tuning.LONGEST_REVIEW
    return _route(scene, surveyor, None, np.array([0.0, *scene.position, 0.0])[:4, None], rest)


def _route(scene: Scene, surveyor: Surveyor, rank: float | None, table: Array, rest: float) -> Route:
    """`table` (4, n) holds the time, x, y and height of each waypoint."""
    if rest:
        time, x, y, height = table[:, -1]
        way = np.append(complex(x, y), surveyor.way_out(scene, complex(x, y))[::-2][::-1])
        times = time + rest + np.abs(np.diff(way, prepend=way[0])).cumsum() / scene.profile.top_speed
        table = np.hstack([table, [times, way.real, way.imag, np.full(len(way), height)]])
    size = len(scene.position)
    return Route(scene.time, rank, size, table[: 1 + size, :MOST_WAYPOINTS].T.astype("<f8").tobytes())
