import math

import numpy as np
import pytest

from dcbf_ros import Status
from dcbf_ros.sim.channels import Channel


@pytest.mark.parametrize(("name", "steps"), [("single_integrator", 500), ("dubins", 700)])
def test_a_robot_whose_goal_is_taken_comes_to_rest_and_says_so(make_fleet, name, steps):
    fleet = make_fleet(name, [[-0.5, 0], [0, 0]], [[0, 0], [0, 0]], Channel(0.5), True)
    fleet.run(steps)
    resting = fleet.positions[0].copy()
    assert {fleet.step()[0].status for _ in range(60)} == {Status.stuck}
    assert math.dist(resting, fleet.positions[0]) < 1e-6
    assert math.hypot(*resting) < 0.3


@pytest.mark.parametrize("other", [[0.3, 0], [0, 0.25]], ids=["ahead", "abreast"])
def test_the_networks_leave_a_formation_alone(make_fleet, other):
    fleet = make_fleet("single_integrator", [[0, 0], other], np.zeros((2, 2)), Channel(0.5), True)
    decisions = [fleet.step(np.array([[0.15, 0.0]] * 2))[0] for _ in range(100)][40:]
    assert {(*decision.control, decision.status) for decision in decisions} == {(0.15, 0.0, Status.ok)}
    assert all("r1" in decision.predicted for decision in decisions)
