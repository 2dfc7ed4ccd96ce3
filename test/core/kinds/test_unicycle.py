import dataclasses

import numpy as np
import pytest

from dcbf_ros.core.ops import FLOATS
from dcbf_ros.core.profile import load_profile
from dcbf_ros.core.shield.claims import claim_of
from dcbf_ros.core.shield.rule import Proposal, Rule, Situation

BURGER = load_profile("turtlebot3_burger")
RULE = Rule(BURGER, BURGER.period)
REST, CRUISE = (0.0, 0.0), (0.2, 0.0)


def allowed(control, recent, *gaps, heading_doubt=0.0):
    """The verdict for a Burger that faces east, among points at these (bearing, gap)."""
    places = [((1 + gap) * np.cos(bearing), (1 + gap) * np.sin(bearing)) for bearing, gap in gaps]
    obstacles = [RULE.obstacle(FLOATS, place, (0.0, 0.0), 0.0, 1.0) for place in places]
    situation = Situation((0.0, 0.0, 0.0, 0.0), recent, obstacles, BURGER.period, heading_doubt)
    return claim_of(BURGER.kind).allowed(FLOATS, RULE, situation, Proposal(control, (0.0, 0.0)))


def alone(make_fleet, name, nominals, mode="shielded", **changes):
    """The controls (steps, 2) and the path (steps, 2) of a robot that starts at the origin, facing east."""
    fleet = make_fleet(name, [[0.0, 0.0]], [[0.0, 0.0]], roster=True, mode=mode, **changes)
    steps = [(fleet.step(np.array([nominal]))[0].control, fleet.positions[0].copy()) for nominal in nominals]
    return map(np.array, zip(*steps, strict=True))


@pytest.mark.parametrize("mode", ["shielded", "learned"])
@pytest.mark.parametrize(("name", "wheel_base"), [("turtlebot3_burger", 0.16), ("turtlebot3_waffle", 0.287)])
def test_no_wheel_is_asked_for_too_much_and_every_command_keeps_its_curve(make_fleet, name, wheel_base, mode):
    nominals = np.repeat(np.random.default_rng(0).uniform((-0.2, -3), (0.5, 3), (12, 2)), 25, axis=0)
    controls, _ = alone(make_fleet, name, nominals, mode)
    wheels = np.abs(controls) @ (1, wheel_base / 2)
    assert wheels.max() == pytest.approx(load_profile(name).top_speed)
    shares = controls / nominals
    np.testing.assert_allclose(shares[:, 0], shares[:, 1])
    assert shares.min() > 0


def test_without_a_wheel_base_speed_and_turn_have_separate_limits():
    kind = dataclasses.replace(BURGER, wheel_base=0.0).kind
    assert kind.limited(FLOATS, (0.21, 2.63)) == (0.21, 2.63)
    assert kind.limited(FLOATS, (0.42, -1.0)) == pytest.approx((0.21, -0.5))


def test_a_robot_that_gathers_speed_stays_on_its_arc(make_fleet):
    _, path = alone(make_fleet, "turtlebot4", [(0.2, 0.5)] * 126)
    assert np.abs(np.linalg.norm(path - (0, 0.4), axis=1) - 0.4).max() < 0.02
    assert path[:, 1].max() > 0.7


def test_the_speed_limit_keeps_the_curve():
    (speed, turn), hindered = allowed((0.1, 0.2), [(0.05, 0.1)], (0.0, 0.018))
    assert hindered
    assert 0.05 < speed < 0.06
    assert turn == pytest.approx(2 * speed)


def test_a_robot_that_cannot_drive_may_turn_on_the_spot_once_it_stands():
    wall = (0.0, -0.01)
    assert allowed((0.1, 1.0), [REST], wall).control == REST
    assert allowed((0.0, 2.5), [REST], wall) == ((0.0, 2.5), False)
    assert allowed((0.0, 2.5), [(0.05, 0.0), REST], wall) == (REST, True)


def test_turning_away_from_a_neighbour_costs_nothing_and_turning_towards_it_does():
    on_the_left = (np.pi / 2 + 0.1, 0.001)
    assert allowed((0.16, -0.5), [CRUISE], on_the_left) == ((0.16, -0.5), False)
    assert allowed((0.16, 0.5), [CRUISE], on_the_left) == (REST, True)


def test_doubt_about_the_heading_widens_the_fan():
    just_behind = (np.pi / 2 + 0.1, -0.01)
    assert allowed(CRUISE, [CRUISE], just_behind).control == CRUISE
    assert allowed(CRUISE, [CRUISE], just_behind, heading_doubt=0.1).control == REST


def test_a_moving_robot_sharpens_its_turn_gradually():
    assert allowed((0.1, 0.6), [CRUISE]).control == pytest.approx((0.1, 0.6))
    assert allowed((0.1, -1.2), [CRUISE]).control == pytest.approx((0.05, -0.6))
    assert allowed((0.1, -1.2), [(0.1, 1.1)]).control == pytest.approx((0.1, -1.2))


def test_each_gear_has_its_own_ramp():
    assert allowed((-0.2, 0.0), [CRUISE]).control == pytest.approx((-0.01, 0.0))
    assert allowed(CRUISE, [CRUISE, REST]).control == CRUISE
