"""Robots that start close together."""

import math

import numpy as np
import pytest
from arena import BURGER, POINT, Arena, Robot, Unsteered

from dcbf_ros import SafetyFilter, Scan, Status
from dcbf_ros.core.filter import internals_of
from dcbf_ros.core.world.reboots import old_place_of


@pytest.mark.parametrize(
    ("angle", "heading", "speed"), [(-2.16, 1.216, 0.18), (2.25, -1.284, 0.07), (2.35, -1.28, 0.07)]
)
def test_robots_5_mm_apart_whose_poses_are_off_within_their_bound_are_not_on_one_spot(angle, heading, speed):
    def hold_the_heading(_, seen):
        return speed, float(np.clip(8 * math.remainder(heading - seen[3], math.tau), -1.8, 1.8))

    a = Robot("a", BURGER, (0, 0, heading), planner=hold_the_heading, pose_error=0.05)
    b = Robot("b", BURGER, (2 * a.profile.radius + 0.005, 0, 0), pose_error=0.05)
    b.bias = (0.0495 * math.cos(angle), 0.0495 * math.sin(angle))
    a.bias = (-b.bias[0], -b.bias[1])
    assert Arena([a, b], lambda *_: 0.1).run(8).gap >= 0.005 - 1e-9


@pytest.mark.parametrize("offset", [0.0, 1.5, -40.7])
def test_robots_inside_each_others_reach_take_turns_whatever_their_clocks_say(offset):
    robots = [
        Robot("a", POINT, (0, 0), (-1, 0), pose_error=0.04),
        Robot("b", POINT, (0.11, 0), (1, 0), pose_error=0.04),
    ]
    robots[1].clock += offset
    arena = Arena(robots, lambda *_: 0.2).run(14)
    assert (arena.left < 0.1, arena.gap >= 0.01 - 1e-9) == (True, True)


@pytest.mark.parametrize(
    ("error", "pose", "goal"),
    [(0.05, (0, 0.3, 0), (2, 0.6)), (0.1, (0, 0.4, 0), (2, 0.8)), (0.1, (-0.25, 0, math.pi), (-2, 0))],
)
def test_burgers_that_start_inside_each_others_margins_on_a_slow_radio_get_going(error, pose, goal):
    keys = {"pose_error": error, "period": 0.1}
    robots = [Robot("a", BURGER, (0, 0, 0), (2, 0), **keys), Robot("b", BURGER, pose, goal, **keys)]
    assert Arena(robots, lambda *_: 0.3).run(45).gap >= 0
    assert min(robot.driven for robot in robots) > 1


def test_a_point_robot_sets_off_at_full_speed_after_listening_and_only_then():
    def stop_at_one_second(robot, _):
        return (0.0, 0.0) if 1.0 < arena.time < 1.1 else (0.4, 0.0)

    robot, speeds = Robot("a", POINT, (0, 0), planner=stop_at_one_second), []
    arena = Arena([robot], roster=False)
    arena.run(1.2, lambda: speeds.append(robot.decision.control[0]))
    assert speeds[:12] == [0.0] * 10 + [0.4] * 2
    assert 0 < speeds[-1] < 0.1


@pytest.mark.parametrize("latency", [0, 3])
def test_every_message_from_before_the_leap_declares_it_however_late_the_pose(latency):
    robot = Robot("a", POINT, (0, 0), (2, 0))
    robot.latency = latency
    sent = Arena([robot], roster=False).run(1).sent
    declared = [message.promise.agility > robot.profile.agility for message in sent]
    assert declared == [message.state[0] == 0 for message in sent]
    assert not declared[-1]


@pytest.mark.parametrize("name", [POINT, "dubins", BURGER])
@pytest.mark.parametrize("blind_steps", [0, 1, 40])
@pytest.mark.parametrize("lateness", [0.0, 0.18])
def test_listening_counts_from_the_first_message_sent_however_late_its_pose(name, blind_steps, lateness):
    robot, listened = SafetyFilter.load(name, robot_id="a", mode="shield_only"), 0.0
    profile = robot.profile
    for step in range(blind_steps + 40):
        now = 100 + step * profile.period
        if step >= blind_steps:
            robot.observe(now - lateness, np.zeros(profile.kind.state_size))
        if robot.step(now, (0.2, 0.0)).status not in (Status.listening, Status.stopped):
            break
        listened += profile.period * (step >= blind_steps)
    assert profile.listen - 1e-6 <= listened < profile.listen + profile.period


@pytest.mark.parametrize(("gap", "sets_off"), [(0.065, False), (0.3, True)])
def test_a_leap_allows_for_its_own_speed_before_something_that_moves(gap, sets_off):
    robot, angles = SafetyFilter.load(POINT, robot_id="a", mode="shield_only"), np.radians(np.arange(-180, 180))
    for step in range(11):  # a disc of radius 0.1 m comes at 1 m/s, and is `gap` from the body as listening ends
        now, centre = 100 + 0.03 * step, 0.15 + gap + 0.03 * (10 - step)
        along = centre * np.cos(angles)
        inside = along**2 - centre**2 + 0.01
        ranges = np.where((inside > 0) & (along > 0), along - np.sqrt(abs(inside)), 3.0)
        robot.observe(now, (0, 0))
        robot.sense(Scan(now, -math.pi, math.pi / 180, ranges, 0.01, 5.0))
        control = robot.step(now, (0.4, 0)).control
    assert control.any() == sets_off


def reboot_far_off(arena, robot):
    arena.leave(robot.name)
    arena.run(0.7)
    robot.bias = (30.0, 0.0, 0.0)[: len(robot.position)]
    robot.start()
    arena.run(0.5)


def test_a_ground_robot_is_not_on_one_spot_with_the_old_place_of_a_drone_whose_downwash_covers_it():
    cart = Robot("cart", BURGER, (0, 0, 0), dead_reckoned=True)
    drone = Robot("drone", "crazyflie", (0.45, 0, 0.3), dead_reckoned=True, pose_error=0.25)
    reboot_far_off(Arena([cart, drone]).run(2), drone)
    old_place = dict(zip(*internals_of(cart.filter).shield.nearby(1.0), strict=True))[old_place_of("drone")]
    assert old_place.radius >= drone.profile.pose_error


def test_a_drone_keeps_off_the_whole_height_of_a_rebooted_ground_robots_old_place():
    cart = Robot("cart", BURGER, (0, 0, 0), dead_reckoned=True)
    drone = Unsteered("drone", "crazyflie", (1, 0, 0.1), planner=lambda *_: (0, 0, 0), downwash=1.0)
    arena = Arena([cart, drone, Robot("far", BURGER, (5, 5, 0))]).run(2)
    reboot_far_off(arena, cart)
    drone.planner = lambda *_: (-0.1, 0, 0)
    arena.run(12)
    assert drone.position[0] < 0.5 and arena.gap > 0


def test_a_ground_robot_avoids_a_rebooted_drones_old_place_however_high_it_flew():
    cart = Robot("cart", BURGER, (0, 0, 0), dead_reckoned=True)
    drone = Robot("drone", "crazyflie", (0.6, 0, 2.5), dead_reckoned=True)
    reboot_far_off(Arena([cart, drone]).run(2), drone)
    assert old_place_of("drone") in internals_of(cart.filter).shield.nearby(1.0)[0]
