"""A robot whose commands produce no measured motion."""

import random

import pytest
from arena import BURGER, POINT, Arena, Robot, Unsteered

from dcbf_ros import Status

KINDS = [(BURGER, {}), (BURGER, {"turning_radius": 0.35}), (POINT, {}), ("crazyflie", {})]


def towards_a_neighbour(profile, changes, apart=2.5):
    up = (1.0,) * (profile == "crazyflie")
    a = Robot("a", profile, (-apart, 0, *up, 0), (-0.6, 0, *up), mode="shield_only", **changes)
    return Arena([a, Robot("b", profile, (0, 0, *up, 0), mode="shield_only", **changes)]).run(1.5)


@pytest.mark.parametrize(("profile", "changes"), KINDS)
def test_a_robot_whose_pose_freezes_stops_says_so_and_goes_on_when_it_thaws(profile, changes):
    arena, statuses = towards_a_neighbour(profile, changes), []
    a = arena["a"]
    a.frozen, a.driven = True, 0.0
    arena.run(3).run(9, lambda: statuses.append(a.decision.status))
    assert a.driven < 0.6 and statuses.count(Status.stopped) > 0.8 * len(statuses)
    assert "frozen" in a.decision.reason and a.decision.caveats
    assert arena.sent[-2].promise.pose_error >= a.driven
    a.frozen = False
    assert arena.run(14).left < 0.1


def test_a_pose_that_freezes_next_to_a_neighbour_causes_no_collision():
    arena = towards_a_neighbour(BURGER, {}, apart=0.7)
    arena["a"].frozen, arena["a"].planner = True, lambda *_: (0.21, 0.0)
    arena["a"].filter._steering = arena["a"].filter._make_steering(None, lambda scene, nominal: nominal)
    assert arena.run(20).gap > 0


@pytest.mark.parametrize("noise", [0.0, 0.004])
@pytest.mark.parametrize(("profile", "changes"), [KINDS[0], KINDS[3]])
def test_a_base_that_was_held_goes_on_by_itself(profile, changes, noise):
    arena, rng = towards_a_neighbour(profile, changes), random.Random(0)
    a = arena["a"]

    def jitter():
        a.bias = tuple(rng.uniform(-noise, noise) for _ in a.bias)

    a.held = True
    assert "held" in arena.run(5, jitter)["a"].decision.reason
    a.held = False
    assert arena.run(20, jitter).left < 0.1


def test_a_pose_that_comes_at_a_quarter_of_the_rate_is_no_fault():
    arena = towards_a_neighbour(BURGER, {})
    arena.run(14, lambda: setattr(arena["a"], "frozen", arena.steps % 4 > 0))
    assert (arena.left < 0.1, arena.caveats) == (True, set())


def test_a_stop_is_a_stop_for_a_robot_that_is_trying_to_move():
    arena, controls = towards_a_neighbour(BURGER, {}), []
    arena["a"].frozen = True
    arena.run(3)["a"].goal = None
    arena.run(10, lambda: controls.append(arena["a"].decision.control.any()))
    assert not any(controls)


def test_dead_encoders_beside_a_live_gyro_cause_no_collision():
    class Gyro(Unsteered):
        def sense(self, true_time):
            stamp, seen = super().sense(true_time)
            self.place = seen[:2] if true_time < 2 else self.place
            return stamp, (*self.place, *seen[2:])

    rammer = Gyro("a", BURGER, (-1.5, 0, 0), planner=lambda _, seen: (0.2, -2 * seen[3]))
    assert Arena([rammer, Unsteered("b", BURGER, (0, 0, 0))]).run(25).gap > 0


def test_a_frozen_pose_declares_all_that_was_driven_though_the_clock_is_slow():
    a = Robot("a", BURGER, (0, 0, 0, 0), planner=lambda *_: (0.21, 0.0), mode="shield_only")
    a.rate = 0.996
    arena = Arena([a]).run(3)
    a.frozen, a.driven = True, 0.0
    arena.run(0.8)
    assert arena.sent[-1].promise.pose_error - a.profile.pose_error >= a.driven > 0.15
