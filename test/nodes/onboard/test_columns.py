"""Drones keep out of the column of one that takes off or lands."""

import numpy as np
import pytest
from rotorpy_fleet import Squadron
from rotorpy_runs import PROFILE

from dcbf_ros.nodes.onboard.flight import COLUMN_PATIENCE, Phase

TOP = 3.5  # m; so high that only the column keeps a neighbour from the other end of it


class Exact:
    """An airframe that is wherever its firmware wants it."""

    def __init__(self, position):
        self.state = {"x": position, "v": np.zeros(3)}

    def advance(self, goal):
        if goal is not None:
            self.state = {"x": goal[0], "v": goal[1]}


def towards_the_first(_, places):
    """The second drone flies level at the vertical line through the first."""
    return np.array([[0, 0, 0], [-0.5 * np.sign(places[1, 0] - places[0, 0]), 0, 0]])


@pytest.mark.parametrize(("start", "request_name"), [(TOP, "land"), (0.0, "take_off")])
def test_a_neighbour_does_not_fly_in_under_a_landing_or_over_a_takeoff(start, request_name):
    parameters = {} if start else {"takeoff_height": TOP}
    squadron = Squadron([[0, 0, start], [1.0, 0, 0.5 if start else TOP]], airframe=Exact, **parameters)
    flight = squadron.drones[0].flight
    assert getattr(flight, request_name)(squadron.now) == ""
    log = squadron.fly(towards_the_first, 15, until=lambda _: flight.phase in (Phase.LANDED, Phase.FLYING))
    assert log.positions[-1, 0, 2] == pytest.approx(TOP - start, abs=0.05)
    assert log.least_gap(PROFILE) > 0 and not log.caveats
    assert log.positions[:, 1, 0].min() < 0.9  # It did try.


def test_a_drone_that_must_slow_down_to_land_does_not_blame_a_neighbour():
    squadron = Squadron([[0, 0, 0.5]], airframe=Exact)
    flight = squadron.drones[0].flight
    squadron.fly(lambda *_: np.array([[0.5, 0, 0]]), 4)
    assert flight.land(squadron.now) == ""
    reasons = set()
    squadron.fly(lambda *_: np.zeros((1, 3)), 2, until=lambda _: reasons.add(flight.unready()))
    assert "the drone is landing, once it is at rest" in reasons and not any("cf0" in each for each in reasons)


def test_a_landing_that_a_neighbour_does_not_hear_of_is_called_off():
    squadron = Squadron([[0, 0, 0.5], [1.0, 0, 0.5]], airframe=Exact)
    flight, send = squadron.drones[0].flight, squadron.radio.send
    squadron.radio.send = lambda now, sender, message: sender == 0 or send(now, sender, message)
    assert flight.land(squadron.now) == ""
    waiting = squadron.hover(COLUMN_PATIENCE - 0.1)
    assert flight.unready() == "the drone is landing, once cf1 is clear" and waiting.positions[:, 0, 2].min() > 0.48
    assert "the landing was called off: cf1 is too close, or has not heard of it" in squadron.hover(0.5).caveats
    assert flight.phase is Phase.FLYING
