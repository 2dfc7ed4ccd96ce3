"""Drones that are exactly where their references are, but for a fixed offset, and that are asked for full states."""

import dataclasses
import itertools
from typing import NamedTuple

import numpy as np

from dcbf_ros import SafetyFilter
from dcbf_ros.core.filter import internals_of
from dcbf_ros.core.profile import load_profile
from dcbf_ros.nodes.scripts.trajectory import Trajectory, at_rest

FAST = load_profile("crazyflie_fast")
START = 10.0  # s on the filters' clock
SETTLE = 0.5  # s in which the filters hear of each other, before any path begins


def move(start, goal, seconds, began=0.0):
    """A path: a function of time that gives position, velocity and acceleration (3, 3)."""
    trajectory = Trajectory.to(began, at_rest(np.array([*start, 0.0])), np.array([*goal, 0.0]), seconds)
    return lambda t: trajectory.at(t)[:, :3]


def hover(place):
    return move(place, place, 1.0)


def circle(middle, speed, radius=1.0):
    """Anticlockwise from the east of `middle`, reaching `speed` after 3 s."""

    def path(t):
        share = np.clip(t / 3, 0.0, 1.0)
        rate, change = speed / radius * share**2 * (3 - 2 * share), speed / radius * 2 * share * (1 - share)
        angle = speed / radius * (3 * share**3 * (1 - share / 2) + max(t - 3, 0.0))
        out, on = np.array([np.cos(angle), np.sin(angle), 0.0]), np.array([-np.sin(angle), np.cos(angle), 0.0])
        return np.array([middle + radius * out, radius * rate * on, radius * (change * on - rate**2 * out)])

    return path


class Flown(NamedTuple):
    positions: np.ndarray  # (steps, drones, 3)
    asked: np.ndarray
    decisions: list  # a list for each step

    @property
    def errors(self):
        return np.linalg.norm(self.positions - self.asked, axis=-1)

    @property
    def closest(self):
        """Between centres, with heights divided by the downwash."""
        pairs = itertools.combinations((self.positions / (1, 1, FAST.downwash)).swapaxes(0, 1), 2)
        return min(np.linalg.norm(a - b, axis=1).min() for a, b in pairs)


def load_drones(count, together=False, steering=None, **changes):
    """Filters that run `together` read each other's claims, as under ROS in one process."""
    names, profile = "abcdefgh"[:count], dataclasses.replace(FAST, **changes)
    options = {"roster": list(names), "mode": "shield_only", "steering": steering}
    drones = [SafetyFilter.load(profile, robot_id=name, **options) for name in names]
    keepers = {world.neighbors.boot: shield.paths for world, shield in map(internals_of, drones)}
    for keeper in keepers.values() if together else ():
        keeper.companions, keeper.notice = keepers, 0.0
    return drones


def reference_of(drone, seconds):
    """Where the drone's reference is this long after its last step."""
    world, shield = internals_of(drone)
    return shield.paths.reference.pending(world.timeline.uptime + seconds)[0]


def fly(paths, seconds, drones=None, plans=True, delay=0, **options):
    """Each drone tracks its path. With `plans` it is told the next second of it. Messages take `delay` steps."""
    drones = drones or load_drones(len(paths), **options)
    dt, places, air, rows = FAST.period, [path(0.0)[0] for path in paths], [], []
    for t in np.arange(-SETTLE - 2 * delay * dt, seconds, dt):
        states = np.hstack([places, np.subtract(places, rows[-1][0] if rows else places) / dt])
        air.append([drone.observe(START + t, state) for drone, state in zip(drones, states, strict=True)])
        decisions = []
        for drone, path in zip(drones, paths, strict=True):
            for message in air[-1 - delay] if len(air) > delay else ():
                drone.receive(message)
            if plans:
                drone.intend(START + t, [path(t + ahead)[0] for ahead in np.arange(0, 1.1, 0.2)])
            decisions.append(drone.track(START + t, *path(t)))
        rows.append((places, [path(t)[0] for path in paths], decisions))
        places = [reference_of(drone, dt) for drone in drones]
    positions, asked, decisions = zip(*rows, strict=True)
    return Flown(np.array(positions), np.array(asked), list(decisions))
