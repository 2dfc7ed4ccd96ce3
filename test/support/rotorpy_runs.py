"""What the tests and the benchmark ask of RotorPy's Crazyflies. Each run returns its Log; options are a Squadron's."""

import math

import numpy as np
from rotorpy_fleet import Squadron

from dcbf_ros.core.kinds.reference import Setpoint
from dcbf_ros.core.nominal import nominal_control
from dcbf_ros.core.profile import load_profile

PROFILE, FAST = load_profile("crazyflie"), load_profile("crazyflie_fast")
HEIGHT = 0.5  # m; the default takeoff height
RUN_UP = 2.0  # s in which the promise lets a drone reach top speed
ARRIVED = 0.1  # m


def step(direction=(1.0, 0.0, 0.0), **options):
    """Top speed for 3 s, then a stop."""
    velocity = PROFILE.top_speed * np.array([direction])
    return Squadron([[0, 0, HEIGHT]], **options).fly(lambda t, _: velocity * (t < 3), 5)


def jerk(seconds=8.0, seed=0, **options):
    """After a run-up, the planner stops, reverses or picks a new bearing every 0.1 to 0.8 s, always at top speed."""
    rng, east = np.random.default_rng(seed), np.array([[PROFILE.top_speed, 0.0, 0.0]])
    changes, velocities = RUN_UP + np.cumsum(rng.uniform(0.1, 0.8, round(10 * seconds))), [east]
    for bearing in rng.uniform(0, math.tau, len(changes)):
        turned = PROFILE.top_speed * np.array([[math.cos(bearing), math.sin(bearing), 0.0]])
        velocities.append((0 * east, east, east, -east, turned)[rng.integers(5)])
    squadron = Squadron([[0, 0, HEIGHT]], seed, **options)
    return squadron.fly(lambda t, _: velocities[np.searchsorted(changes, t)], seconds)


def ring(count, radius, seed):
    angles = np.arange(count) * math.tau / count + np.random.default_rng(seed).normal(0, 0.05, count)
    return np.c_[radius * np.cos(angles), radius * np.sin(angles), np.full(count, HEIGHT)]


def fly_to(starts, goals, seconds=60.0, **options):
    """Returns the Log, and whether all arrived."""

    def seek(_, places):
        return np.array([nominal_control(PROFILE, *trip) for trip in zip(places, goals, strict=True)])

    def arrived(places):
        return np.linalg.norm(places - goals, axis=1).max() < ARRIVED

    log = Squadron(starts, **options).fly(seek, seconds, until=arrived)
    return log, arrived(log.positions[-1])


def swap(count, radius=1.5, seed=0, **options):
    """Each crosses a circle at the takeoff height."""
    starts = ring(count, radius, seed)
    return fly_to(starts, starts * (-1, -1, 1), seed=seed, **options)


def ram(count, radius=1.0, seconds=15.0, seed=0, **options):
    """Each flies at top speed at the one opposite, wherever that goes."""

    def chase(_, places):
        offsets = np.roll(places, count // 2, axis=0) - places
        return PROFILE.top_speed * offsets / np.linalg.norm(offsets, axis=1, keepdims=True)

    return Squadron(ring(count, radius, seed), seed, **options).fly(chase, seconds)


def follow(path, seconds, **options):
    """A fast drone tracks `path(t)`, a state (3, 3). Returns the Log, and its RMS distance from the path in m."""
    squadron = Squadron([path(0.0)[0]], profile=FAST.name, **options)
    log = squadron.fly(lambda t, _: [Setpoint(*path(t))], seconds)
    asked = np.array([path(t)[0] for t in log.times - log.times[0]])
    return log, math.sqrt(np.square(log.positions[:, 0] - asked).sum(axis=1).mean())


def charge(count, radius=4.0, seconds=6.0, seed=0, **options):
    """Fast drones are asked to be where the one opposite is, at top speed. They start far enough apart to reach it."""

    def chase(_, places):
        victims = np.roll(places, count // 2, axis=0)
        ways = (victims - places) / np.linalg.norm(victims - places, axis=1, keepdims=True)
        return [Setpoint(victim, FAST.top_speed * way, 0 * way) for victim, way in zip(victims, ways, strict=True)]

    return Squadron(ring(count, radius, seed), seed, profile=FAST.name, **options).fly(chase, seconds)
