import math

import numpy as np
import pytest

from dcbf_ros.core.networks.encoding import HolonomicEncoding
from dcbf_ros.sim.channels import Channel

SI = "single_integrator"


def among(make_fleet, standing, channel=None, mode="shield_only", steps=167):
    """The last x and the widest y of a robot that goes from (-0.8, 0) towards (1.2, 0)."""
    fleet, widest = make_fleet(SI, [[-0.8, 0], *standing], [[1.2, 0], *standing], channel, mode=mode), 0.0
    for _ in range(steps):
        fleet.step()
        widest = max(widest, abs(fleet.positions[0, 1]))
    return fleet.positions[0, 0], widest


def test_a_gap_is_taken_on_a_quick_radio_and_gone_round_on_a_slow_one(make_fleet):
    pair = [[0, -0.125], [0, 0.125]]
    quick, slow = among(make_fleet, pair), among(make_fleet, pair, Channel(latency=0.4))
    assert min(quick[0], slow[0]) > 0.4
    assert quick[1] < 0.02 < 0.25 < slow[1]


def test_a_robot_keeps_to_one_side_until_it_is_round_a_row(make_fleet):
    assert among(make_fleet, [[0, 0.17 * place] for place in range(-2, 3)], steps=220)[0] > 0.3


def test_a_robot_backs_out_of_a_pocket(make_fleet):
    assert among(make_fleet, [[-0.12 * abs(place), 0.15 * place] for place in range(-2, 3)], steps=330)[0] > 0.3


def test_no_network_can_hold_a_robot_among_standing_ones(make_fleet, monkeypatch):
    monkeypatch.setattr(HolonomicEncoding, "corrected", lambda *_: (0.0, 0.0))
    assert among(make_fleet, [[0, -0.1], [0.05, 0.2]], mode="shielded")[0] > 0.8


def test_the_networks_are_heeded_while_a_moving_robot_is_in_the_way(make_fleet, monkeypatch):
    monkeypatch.setattr(HolonomicEncoding, "corrected", lambda *_: (0.0, 0.0))
    fleet = make_fleet(SI, [[-0.6, 0], [0.6, 0]], [[1, 0], [-1, 0]])
    speeds = [math.hypot(*fleet.step()[0].control) for _ in range(30)][10:]
    assert (speeds[0], min(speeds)) == (0.4, 0.0)


@pytest.mark.parametrize("other", [[1, 0], [0, 1]], ids=["head-on", "crossing"])
def test_two_robots_pass_without_stopping(make_fleet, other):
    starts = np.array([[-1.0, 0], other])
    fleet = make_fleet(SI, starts, -2 * starts, Channel(1.0), mode="shield_only")
    speeds = [math.hypot(*decision.control) for _ in range(130) for decision in fleet.step()][22:]
    assert min(speeds) > 0.2
    assert fleet.positions[0, 0] > 0.3


def test_a_car_goes_round_a_robot_that_stands_just_before_its_goal(make_fleet):
    fleet = make_fleet("dubins", [[-0.16, 0], [0, 0]], [[0.21, 0], [0, 0]], Channel(1.0), mode="shield_only")
    assert fleet.run(300).arrived
