"""Where the robots of a fleet file start and go in a rehearsal."""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from dcbf_ros.core.config import ConfigError
from dcbf_ros.core.ops import Array
from dcbf_ros.nodes.fleet.file import Fleet
from dcbf_ros.sim.room.room import Room
from dcbf_ros.sim.room.trips import Journeys, Traveller, plan_journeys
from dcbf_ros.sim.scenarios import deadline

_LEAST_RING = 1.0  # m
_RING_SPACING = 3.0  # diameters of the ring's length for each robot
_SLOWEST = 3.0  # How many times a straight run at top speed a robot may take.


def journeys(fleet: Fleet, room: Room | None, rng: np.random.Generator) -> Journeys:
    """Its goals are (robots, dimensions). In a `room`, the file's places are checked, and the room gives the rest."""
    profiles = list(fleet.profiles.values())
    if room is None:
        begin, ends = starts(fleet), goals(fleet)
        speeds = [profile.top_speed for profile in profiles]
        longest = max(np.linalg.norm(ends - np.pad(begin[:, :2], ((0, 0), (0, ends.shape[1] - 2))), axis=1) / speeds)
        return Journeys(begin, ends, deadline(profiles[0], len(profiles)) * profiles[0].period + _SLOWEST * longest)
    travellers = {
        name: Traveller(fleet.profiles[name], robot.start_pose or robot.rehearsal.start, robot.rehearsal.goal)
        for name, robot in fleet.robots.items()
    }
    planned = plan_journeys(room, travellers, rng)
    _check_apart(fleet, planned.starts.tolist())
    return planned._replace(goals=_with_heights(fleet, planned.goals))


def starts(fleet: Fleet) -> Array:
    """Each robot's x, y (m) and yaw (rad), as (robots, 3). Those that the file does not place face in from a ring."""
    names = list(fleet.robots)
    diameter = max(2 * (profile.radius + profile.pose_error) for profile in fleet.profiles.values())
    ring = max(_LEAST_RING, _RING_SPACING * diameter * len(names) / math.tau)
    places = []
    for index, (name, robot) in enumerate(fleet.robots.items()):
        centre, radius, angle = np.zeros(2), ring, math.tau * index / len(names)
        if fence := fleet.profiles[name].geofence:
            low, high = np.array(fence.low[:2]), np.array(fence.high[:2])
            centre, radius = (low + high) / 2, min(ring, (high - low).min() / 2 - diameter)
        on_ring = (centre[0] - radius * math.cos(angle), centre[1] - radius * math.sin(angle), angle)
        places.append(robot.start_pose or robot.rehearsal.start or on_ring)
    _check_apart(fleet, places)
    return np.array(places, float)


def _check_apart(fleet: Fleet, places: Sequence[Sequence[float]]) -> None:
    for (first, here), (second, there) in combinations(zip(fleet.robots, places, strict=True), 2):
        if math.dist(here[:2], there[:2]) < fleet.profiles[first].radius + fleet.profiles[second].radius:
            raise ConfigError(f"fleet: {first} would start on top of {second}: move its start_pose or rehearsal.start")


def goals(fleet: Fleet) -> Array:
    """Each robot's goal (robots, dimensions), in m. By default it crosses the middle of the fleet."""
    begin = starts(fleet)
    if len(begin) == 1:  # A lone robot goes a metre ahead.
        across = begin[:, :2] + (math.cos(begin[0, 2]), math.sin(begin[0, 2]))
    else:
        across = 2 * begin[:, :2].mean(axis=0) - begin[:, :2]
    return _with_heights(fleet, across)


def _with_heights(fleet: Fleet, defaults: Array) -> Array:
    """The file's goals, or else `defaults` (robots, 2). A drone's is at its takeoff height, unless the file says."""
    places = [
        (*(robot.rehearsal.goal or default), robot.takeoff_height * fleet.profiles[name].kind.flies)[: fleet.dimensions]
        for (name, robot), default in zip(fleet.robots.items(), defaults.tolist(), strict=True)
    ]
    return np.array(places, float)
