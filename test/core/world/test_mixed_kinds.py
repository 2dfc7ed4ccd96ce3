"""Drones and ground robots in one fleet."""

import math

import pytest
from arena import BURGER, Arena, Robot, Unsteered


def crossing(height, goal=None, **options):
    drone = Robot("b", "crazyflie", (1.2, 0, height, math.pi), goal or (-1.2, 0, height), **options)
    return Arena([Robot("a", BURGER, (-1.2, 0, 0), (1.2, 0), **options), drone])


@pytest.mark.parametrize("mode", ["shielded", "shield_only"])
def test_a_drone_flies_over_a_ground_robot_and_neither_turns_aside(mode):
    arena, aside = crossing(2.0, mode=mode), []
    arena.run(16, lambda: aside.extend(abs(robot.position[1]) for robot in arena.robots.values()))
    assert (arena.left < 0.1, max(aside) < 0.02, arena.caveats) == (True, True, set())


def test_a_drone_that_flies_low_and_a_ground_robot_go_round_each_other():
    arena = crossing(0.4).run(25)
    assert (arena.left < 0.1, arena.gap > 0, arena.caveats) == (True, True, set())


def test_a_drone_does_not_descend_onto_a_ground_robot():
    drone = Robot("b", "crazyflie", (0, 0, 2, 0), planner=lambda *_: (0.0, 0.0, -0.4), detours=False)
    arena = Arena([Robot("a", BURGER, (0, 0, 0)), drone]).run(8)
    assert arena.gap > 0 and drone.decision.blocker == "a"
    drone.planner = lambda *_: None
    arena.run(1)
    assert drone.filter.reserve_column((0.0, drone.position[2])) == "a"


def test_a_ground_robot_keeps_out_of_a_column_that_a_drone_has_reserved():
    arena = Arena([Robot("a", BURGER, (-1.2, 0, 0), (1.2, 0)), Robot("b", "crazyflie", (0, 0, 2, 0))]).run(0.5)
    arena["b"].filter.reserve_column((0.0, 2.0))
    apart = []
    arena.run(22, lambda: apart.append(math.hypot(*arena["a"].position)))
    assert min(apart) > arena["a"].profile.radius + arena["b"].profile.radius and arena["a"].left < 0.1


def test_a_drone_that_was_last_heard_overhead_and_is_parked_may_have_come_down_anywhere():
    ground, drone = Unsteered("g", BURGER, (0, 0, 0)), Unsteered("d", "crazyflie", (0.01, 0, 1.5, 0))
    arena = Arena([ground, drone]).run(2)
    arena.crash("d")
    arena.run(5)["g"].filter.park("d")
    ground.planner = lambda *_: (-0.2, 0.0)
    assert arena.run(3)["g"].driven == 0
