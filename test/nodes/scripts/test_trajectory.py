import math

import numpy as np
import pytest

from dcbf_ros.nodes.scripts.trajectory import Trajectory, at_rest

# x = 1 + t² for a second, and then 2 + 2t for two. Yaw is 0.5 throughout.
COEFFICIENTS = np.zeros((2, 8, 4))
COEFFICIENTS[0, :3, 0], COEFFICIENTS[1, :2, 0], COEFFICIENTS[:, 0, 3] = (1, 0, 1), (2, 2), 0.5
UPLOADED = Trajectory(np.array([1.0, 2.0]), COEFFICIENTS)


def test_a_move_from_rest_has_the_firmwares_shape_and_then_holds():
    move = Trajectory.to(5.0, at_rest(np.array([1.0, 0, 1, 0])), np.array([3.0, 0, 1, 0]), 4.0)
    share = np.polynomial.Polynomial([0, 0, 0, 0, 35, -84, 70, -20])
    assert move.at(6.0)[:, 0] == pytest.approx([1 + 2 * share(0.25), share.deriv()(0.25) / 2, share.deriv(2)(0.25) / 8])
    assert move.at(20.0) == pytest.approx(at_rest(np.array([3.0, 0, 1, 0])))


def test_a_move_carries_on_from_the_motion_under_way():
    start = np.array([[0.0, 0, 1, 0], [1, 0, 0, 0.3], [0, -2, 0, 0]])
    assert Trajectory.to(2.0, start, np.array([1.0, 1, 1, 0]), 3.0).at(2.0) == pytest.approx(start)


def test_yaw_turns_the_shorter_way():
    move = Trajectory.to(0.0, at_rest(np.array([0, 0, 1, 3.0])), np.array([0, 0, 1, -3.0]), 2.0)
    assert move.at(1.0)[0, 3] == pytest.approx(math.pi)


def test_a_move_of_no_duration_is_at_its_goal_at_once():
    assert Trajectory.to(0.0, np.ones((3, 4)), np.zeros(4), 0.0).at(0.0) == pytest.approx(np.zeros((3, 4)))


@pytest.mark.parametrize(
    ("timescale", "reverse", "origin", "seconds", "expected"),
    [
        (1.0, False, None, 0.5, (1.25, 1, 2)),
        (1.0, False, None, 2.0, (4, 2, 0)),
        (2.0, False, None, 1.0, (1.25, 0.5, 0.5)),
        (1.0, True, None, 2.5, (1.25, -1, 2)),
        (1.0, True, None, 9.0, (1, 0, 0)),
        (1.0, False, (10, 0, 0), 9.0, (15, 0, 0)),
        (0.5, True, (10, 0, 0), 0.5, (8, -4, 0)),
    ],
)
def test_an_upload_is_scaled_reversed_and_moved_but_not_turned(timescale, reverse, origin, seconds, expected):
    state = UPLOADED.started(7.0, timescale, reverse, origin and np.array(origin)).at(7.0 + seconds)
    assert state[:, 0] == pytest.approx(expected) and state[0, 3] == 0.5
