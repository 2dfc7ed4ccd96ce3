import numpy as np
import pytest
from planners import BURGER, STAND

from dcbf_ros.sim.channels import Channel


@pytest.fixture
def behind_a_parked_robot(make_fleet):
    def make(**changes):
        return make_fleet(BURGER, [[0, 0], [0.9, 0]], [[1.8, 0], [0.9, 0]], Channel(latency=0.05), True, **changes)

    return make


@pytest.fixture
def on_a_detour(behind_a_parked_robot):
    """The first robot has been asked to drive straight on, and has just turned well aside."""

    def make(**changes):
        fleet = behind_a_parked_robot(**changes)
        for _ in range(160):
            fleet.step(np.array([(0.15, 0.0), STAND]))
            if fleet.state[0, 3] < -0.35:
                return fleet
        raise AssertionError("no detour to the right began")

    return make
