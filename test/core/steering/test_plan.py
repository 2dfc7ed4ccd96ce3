import numpy as np
import pytest

from dcbf_ros import SafetyFilter
from dcbf_ros.core.steering.plan import Plan


def test_points_ahead_start_beside_the_robot_turn_the_corner_and_stop_at_the_goal():
    ahead = Plan.of([[0, 0], [2, 0], [2, 1]], 2).ahead((1.0, 0.2), np.array([0.0, 1.5, 9.0]))
    np.testing.assert_allclose(ahead.T, [[0, -0.2], [1, 0.3], [1, 0.8]], atol=1e-9)


@pytest.mark.parametrize(
    ("path", "points", "left"),
    [
        ([[4, 5]], [[0.6, 0.8], [3, 4], [3, 4]], 5),
        ([[4, 5], [6, 5]], [[0.6, 0.8], [3, 4], [4, 4]], 7),
        ([[6, 5], [4, 5]], [[0.6, 0.8], [3, 4], [3, 4]], 5),
    ],
    ids=["a goal alone", "before its start", "past its end"],
)
def test_a_robot_beyond_an_end_of_its_plan_goes_straight_there_first(path, points, left):
    plan = Plan.of(path, 2)
    np.testing.assert_allclose(plan.ahead((1.0, 1.0), np.array([1.0, 5.0, 6.0])).T, points)
    assert plan.left((1.0, 1.0)) == pytest.approx(left)


def test_a_path_that_comes_back_past_the_robot_is_not_cut_short():
    plan = Plan.of([[0, 0], [10, 0], [10, 0.1], [0, 0.1]], 2)
    plan.ahead((0.0, 0.0), np.zeros(1))
    assert plan.ahead((0.5, 0.09), np.ones(1))[0, 0] == pytest.approx(1.0)


@pytest.mark.parametrize("path", [[1, 2], [[1, 2, 3]], [[0, np.nan]], [[0, 0], [1]], "north"])
def test_what_is_no_path_is_refused(path):
    with pytest.raises(ValueError, match="path must"):
        SafetyFilter.load("turtlebot3_burger", robot_id="a", mode="shield_only").intend(0.0, path)


def test_an_empty_path_is_no_plan():
    assert Plan.of([], 2) is None
