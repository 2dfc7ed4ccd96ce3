"""Planners that are functions of a state, and a way to run a simulated fleet under them."""

import math

import numpy as np

from dcbf_ros.core.ops import wrapped
from dcbf_ros.sim.channels import Channel

BURGER, DRONE = "turtlebot3_burger", "crazyflie"
STAND, SPIN = (0.0, 0.0), (0.0, 1.0)
WIFI = Channel(latency=0.15, loss=0.1)


def off_the_nose(state, point):
    return wrapped(math.atan2(point[1] - state[1], point[0] - state[0]) - state[3])


def turn_then_go(goal):
    def command(state):
        far, turn = math.dist(state[:2], goal), off_the_nose(state, goal)
        if far < 0.04:
            return STAND
        return (0.0, math.copysign(1.0, turn)) if abs(turn) > 0.3 else (min(0.2, far), 1.5 * turn)

    return command


def smoothed(planner):
    """Nav2's velocity smoother, with the TurtleBot3's limits on acceleration."""
    last = np.zeros(2)

    def command(state):
        last[:] += np.clip(planner(state) - last, (-0.125, -0.16), (0.125, 0.16))
        return last.copy()

    return command


def constant(*control):
    return lambda state: control


def drive(fleet, planners, seconds):
    """Each step's nominals, decisions, and the states after it."""
    log = []
    for _ in range(round(seconds / fleet.profile.period)):
        nominals = np.array([planner(state) for planner, state in zip(planners, fleet.state, strict=True)], float)
        log.append((nominals, fleet.step(nominals), fleet.state.copy()))
        assert all(decision.status == "ok" or decision.reason for decision in log[-1][1]), log[-1][1]
    return log


def left(fleet):
    return np.linalg.norm(fleet.goals - fleet.positions, axis=1).max()
