"""Where the robot stood and faced at its last steps, so that a late scan can be put in its place."""

from __future__ import annotations

from bisect import bisect_right
from itertools import pairwise
from typing import NamedTuple

from dcbf_ros.core.ops import Vector
from dcbf_ros.core.world.room.transform import Transform


class Footstep(NamedTuple):
    """The robot at one step. Its poses take the body's frame to another, and their angles do not wrap."""

    time: float
    uptime: float
    state: Vector
    pose: Transform  # in the world frame, by the localiser
    reckoned: Transform  # by its own speed and turns
    error: float  # m; of `pose`
    doubt: float  # rad; of `pose`


class Trail:
    """Keeps the steps of the last `span` seconds."""

    def __init__(self, span: float) -> None:
        self._span = span
        self.steps: list[Footstep] = []

    def add(self, step: Footstep) -> None:
        steps = self.steps
        while steps and step.time <= steps[-1].time:
            steps.pop()
        steps.append(step)
        while len(steps) > 2 and steps[1].time < step.time - self._span:
            del steps[0]

    def during(self, start: float, end: float) -> list[Footstep]:
        """The steps from the last before `start` to the first after `end`, as far as there are any."""
        times = [step.time for step in self.steps]
        first = max(bisect_right(times, start) - 1, 0)
        last = next((index for index in range(first, len(times)) if times[index] >= end), len(times))
        return self.steps[first : last + 1]


def poses_at(steps: list[Footstep], time: float) -> tuple[Transform, Transform]:
    """`pose` and `reckoned` at `time`: interpolated between `steps`, or else the nearest end's."""
    for before, after in pairwise(steps):
        if time <= after.time:
            share = max(time - before.time, 0.0) / (after.time - before.time)
            return _between(before.pose, after.pose, share), _between(before.reckoned, after.reckoned, share)
    return steps[-1].pose, steps[-1].reckoned


def _between(first: Transform, last: Transform, share: float) -> Transform:
    return Transform(first.shift + share * (last.shift - first.shift), first.angle + share * (last.angle - first.angle))
