"""An addressed radio: each message goes only to those that need it."""

import math
import random

import pytest
from arena import BURGER, Arena, Robot

from dcbf_ros import SafetyFilter, Status


def lossy(seed=0):
    rng = random.Random(seed)
    return lambda *_: None if rng.random() < 0.1 else rng.uniform(0.05, 0.2)


def lanes(count, spacing=1.5):
    places = [(spacing * (i // 4), spacing * (i % 4)) for i in range(count)]
    return [Robot(f"r{i}", BURGER, (*at, 0), (at[0] + 9, at[1]), mode="shield_only") for i, at in enumerate(places)]


def test_traffic_follows_the_neighbours_and_the_fleet_keeps_moving():
    arena, waits = Arena(lanes(16), lossy(), addressed=True).run(4), []
    arena.packets = 0
    arena.run(8, lambda: waits.extend(robot.decision.control[0] < 0.15 for robot in arena.robots.values()))
    assert arena.packets / 16 / 8 < 30, "a broadcast takes 300"
    assert (any(waits), arena.caveats) == (False, set())


def test_robots_that_start_far_apart_hear_more_of_each_other_as_they_meet_and_pass():
    robots = [Robot("a", BURGER, (-2, 0, 0), (2, 0)), Robot("b", BURGER, (2, 0, math.pi), (-2, 0))]
    arena, ages = Arena(robots, addressed=True).run(1), []
    arena.run(26, lambda: ages.append((math.dist(*(r.position for r in robots)), robots[0].decision.neighbors["b"])))
    assert (arena.left < 0.1, arena.gap > 0) == (True, True)
    assert max(age for apart, age in ages if apart > 3) > 2 * max(age for apart, age in ages[:200] if apart < 0.8)


def test_a_dead_robot_is_shown_to_have_lapsed():
    arena = Arena(lanes(8, spacing=4.0), lossy(), addressed=True).run(3)
    arena.crash("r7")
    arena.run(9)
    assert all(arena[f"r{i}"].filter._world.tracks["r7"].parked for i in range(7))


def test_everyone_is_in_the_audience_of_a_first_message_and_of_a_farewell():
    robot = SafetyFilter.load(BURGER, robot_id="a", roster=["a", "b", "c"])
    robot.observe(1.0, (0, 0, 0, 0))
    assert robot.audience() == robot.audience() == ("b", "c")
    calls = 0
    for step in range(40):
        robot.step(1 + 0.05 * step, (0, 0))
        robot.observe(1.05 + 0.05 * step, (0, 0, 0, 0))
        calls += bool(robot.audience())
    assert 1 < calls < 5 and robot.audience() == ()
    robot.farewell(3.0)
    assert robot.audience() == ("b", "c")


def test_an_audience_of_nobody_only_stops_the_robots():
    robots = [Robot("a", BURGER, (-0.7, 0, 0), (2, 0)), Robot("b", BURGER, (0.7, 0, math.pi), (-2, 0))]
    arena = Arena(robots, addressed=True).run(1)
    robots[0].filter.audience = tuple
    assert arena.run(10).gap > 0 and robots[1].decision.status == Status.waiting


@pytest.mark.parametrize(("period", "most"), [(0.05, 257), (0.25, 169)])
def test_a_roster_that_could_never_move_is_refused(period, most):
    profile = Robot("r0", BURGER, (0, 0, 0), period=period).profile
    SafetyFilter.load(profile, robot_id="r0", roster=[f"r{i}" for i in range(most)], mode="shield_only")
    with pytest.raises(ValueError, match=f"at most {most}"):
        SafetyFilter.load(profile, robot_id="r0", roster=[f"r{i}" for i in range(most + 1)], mode="shield_only")


def test_a_fleet_starts_after_one_round_of_echoes():
    arena = Arena(lanes(25), lambda *_: 0.0, addressed=True).run(0.05 * (24 / 3 + 3))
    assert all(robot.decision.control[0] > 0 for robot in arena.robots.values())
