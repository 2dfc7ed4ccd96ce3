import dataclasses

import numpy as np
import pytest

from dcbf_ros.core.profile import load_profile
from dcbf_ros.core.steering.handling import handling_of
from dcbf_ros.core.steering.intent import Intent
from dcbf_ros.core.steering.lookout import Mover
from dcbf_ros.core.steering.routes import fan_out
from dcbf_ros.core.steering.traffic import Routes, Traffic

BURGER = load_profile("turtlebot3_burger")


def between_two_standing_robots(apart):
    """The costs of a route between them, far ahead, and of one round both."""
    movers = [Mover(np.hypot(3, y), str(y), (3.0, y), (0.0, 0.0), 0.3, True, False) for y in (-apart / 2, apart / 2)]
    straight, bent = [[0, 0, 0, 1, 4], [0, 0, 0, 0, 0]], [[0, 0, 0, 3, 4], [0, 0, 0, 1.5, 0]]
    routes = Routes(np.stack([straight, bent], axis=1), np.array([[0.0, 0, 0, 5, 20], [0, 0, 0, 17, 26]]))
    return Traffic(BURGER, movers, 0.1).conflicts(routes, 2.0, 0.2)


def test_a_gap_that_is_too_narrow_costs_much_however_far_off_it_is():
    through, round_both = between_two_standing_robots(0.6)
    assert through > 2 and round_both == 0
    assert between_two_standing_robots(0.7)[0] < 0.1


def test_a_car_that_slows_is_not_expected_to_turn_tighter():
    car = dataclasses.replace(BURGER, turning_radius=0.35)
    intent = Intent(car)
    intent.speed = 0.2
    fan = fan_out(intent, handling_of(car.kind).swerve(0.2), np.array([0.0, 2.0]), 2.0)
    quarter_turns = fan.routes.points[:, (fan.options.aside == 0) & (fan.options.pace > 0), 2]
    assert quarter_turns == pytest.approx(np.full_like(quarter_turns, 0.35))
