"""Drones keep their height, and pass each other sideways."""

import itertools
import math

import numpy as np
import pytest

from dcbf_ros import SafetyFilter
from dcbf_ros.core.profile import Geofence
from dcbf_ros.core.steering.ideal.reflex import Reflex
from dcbf_ros.core.steering.routed import RoutedSteering
from dcbf_ros.sim.channels import Channel

ROOM = Geofence((-3.0, -3.0, 0.0), (3.0, 3.0, 2.0))


def heights_on_the_way(make_fleet, starts, goals, seconds=45, **changes):
    """Fly until all have arrived. Returns the heights (steps, drones)."""
    fleet, heights = make_fleet("crazyflie", starts, goals, Channel(0.0, latency=0.1), True, **changes), []
    while np.linalg.norm(fleet.positions - goals, axis=1).max() > 0.1:
        assert fleet.steps * fleet.profile.period < seconds, f"they are still at {fleet.positions.round(2)}"
        fleet.step()
        heights.append(fleet.positions[:, 2].copy())
    return np.array(heights)


@pytest.mark.parametrize(("count", "fence"), [(2, None), (4, None), (4, ROOM), (8, ROOM)])
def test_a_swap_at_the_takeoff_height_stays_level(make_fleet, count, fence):
    angles = np.arange(count) * math.tau / count + np.random.default_rng(count).normal(0, 0.05, count)
    starts = np.c_[1.5 * np.cos(angles), 1.5 * np.sin(angles), np.full(count, 0.5)]
    assert heights_on_the_way(make_fleet, starts, starts * (-1, -1, 1), geofence=fence) == pytest.approx(0.5, abs=0.05)


def test_the_last_drone_of_a_swap_is_not_held_for_good_beside_one_that_has_arrived():
    """Its short way grazes the other's margin, and the long one leaves the ground that the fleet has covered."""
    angles = np.arange(8) * math.tau / 8 + np.random.default_rng(8).normal(0, 0.05, 8)
    states = np.c_[1.5 * np.cos(angles), 1.5 * np.sin(angles), np.full(8, 0.5), np.zeros((8, 3))]
    goals, names, in_flight = states[:, :3] * (-1, -1, 1), [f"cf{index}" for index in range(8)], [[], [], []]
    drones = [SafetyFilter.load("crazyflie", robot_id=name, roster=names) for name in names]
    for tick in range(900):
        now, to_go = 1 + 0.05 * tick, goals - states[:, :3]
        in_flight.append([drone.observe(now, state) for drone, state in zip(drones, states, strict=True)])
        for drone, message in itertools.product(drones, in_flight.pop(0)):
            drone.receive(message)
        asked = to_go / np.maximum(1, 2 * np.linalg.norm(to_go, axis=1, keepdims=True))
        controls = np.array([drone.step(now, wish).control for drone, wish in zip(drones, asked, strict=True)])
        states[:, 3:] += (1 - math.exp(-0.05 / 0.12)) * (controls - states[:, 3:])
        states[:, :3] += 0.05 * states[:, 3:]
    assert np.linalg.norm(goals - states[:, :3], axis=1).max() < 0.1


@pytest.mark.parametrize(("low", "high", "fence"), [(0.5, 2.5, None), (0.3, 1.7, ROOM)])
def test_drones_above_each_other_swap_heights(make_fleet, low, high, fence):
    starts = np.array([[0, 0, low], [0, 0, high]])
    heights = heights_on_the_way(make_fleet, starts, starts[::-1], geofence=fence)
    assert heights.min() > low - 0.05 and heights.max() < high + 0.05


@pytest.mark.parametrize("mode", ["shielded", "learned"])
@pytest.mark.parametrize(("asked", "proposed", "sent"), [(0.0, -0.3, 0.0), (0.1, 0.3, 0.1), (-0.2, 0.3, 0.0)])
def test_no_steering_can_add_a_climb_or_a_dive(monkeypatch, mode, asked, proposed, sent):
    wild = (0.2, 0.0, proposed)
    monkeypatch.setattr(RoutedSteering, "_steer", lambda *_: wild)
    monkeypatch.setattr(Reflex, "_steer", lambda *_: (wild, False))
    drone = SafetyFilter.load("crazyflie", robot_id="a", roster=["a"], mode=mode)
    for now in np.arange(1.0, 3.0, 0.05):
        drone.observe(now, [0.02 * now**2, 0, 0.5, 0, 0, 0])
        control = drone.step(now, (0.2, 0.0, asked)).control
    assert control == pytest.approx((0.2, 0.0, sent))


def test_a_drone_too_close_above_another_dodges_up_and_leaves(make_fleet):
    heights = heights_on_the_way(make_fleet, [[0, 0, 0.5], [0, 0, 1.45]], np.array([[0, 0, 0.5], [2, 0, 1.45]]), 20)
    assert 1.5 < heights[:, 1].max() < 2.45


@pytest.mark.parametrize(
    ("start", "above", "lowest", "highest"),
    [(0.6, 0.9, 0.25, 0.4), (0.2, 0.9, 0.19, 0.21), (3.0, 0.9, 2.0, 2.2), (1.0, -0.9, 1.8, 2.0)],
)
def test_a_drone_that_is_chased_dodges_no_further_than_the_floor_and_the_band(start, above, lowest, highest):
    ours, theirs = (SafetyFilter.load("crazyflie", robot_id=name, roster=["a", "b"]) for name in "ab")
    position, heights = np.array([0, 0, start]), []
    for now in np.arange(1.0, 21.0, 0.05):
        theirs.receive(ours.observe(now, [*position, 0, 0, 0]))
        ours.receive(theirs.observe(now, [*position[:2], position[2] + above, 0, 0, 0]))
        theirs.halt(now, "carried")
        position += 0.05 * ours.step(now, (0.3, 0.0, 0.0)).control + (0, 1e-12, 0)  # a live pose never repeats
        heights.append(position[2])
    assert lowest <= max(heights, key=lambda z: abs(z - start)) <= highest
