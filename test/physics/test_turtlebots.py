"""The node's code on MuJoCo's TurtleBots, over a radio that is 0.1 s late on average and loses one message in ten."""

import numpy as np
import pytest
from calibration_trials import stop_and_go
from mujoco_turtlebots import CHASSIS
from turtlebot_runs import Fleet, ram, swap

from dcbf_ros.core.profile import load_profile

BURGER, WAFFLE, TURTLEBOT4 = CHASSIS


def assert_healthy(run):
    assert (run.touched, run.caveats, run.faults, run.beyond_wheel_limit) == (set(), {}, set(), 0)


@pytest.mark.parametrize("name", CHASSIS)
def test_the_profile_holds_the_makers_body_to_a_millimetre(name):
    assert load_profile(name).radius == pytest.approx(CHASSIS[name].radius, abs=0.001)


@pytest.mark.parametrize("name", CHASSIS)
def test_unfiltered_robots_touch_and_it_is_seen(name):
    fleet = Fleet([name] * 2, [(-0.4, 0.0, 3.14), (0.4, 0.0, 0.0)], mode="nominal")
    run = fleet.drive(lambda *_: (-0.2, 0.0), seconds=2.5)
    assert run.touched == {(0, 1)}
    assert run.gap < 0.001


def test_a_mixed_swap_of_four_arrives_untouched():
    run = swap([BURGER, WAFFLE, TURTLEBOT4, BURGER], seconds=60)
    assert run.arrived
    assert_healthy(run)


@pytest.mark.parametrize(("name", "backwards"), [(BURGER, False), (BURGER, True), (WAFFLE, True), (TURTLEBOT4, False)])
def test_ramming_makes_no_contact(name, backwards):
    run = ram([name] * 4, backwards, seconds=8)
    moved = np.linalg.norm(run.poses[:, -1, :2] - run.poses[:, 0, :2], axis=-1)
    assert (moved > 0.1).sum() >= 3, "they did not set off"  # one may be letting the others pass
    assert_healthy(run)


@pytest.mark.parametrize("name", CHASSIS)
def test_the_running_filter_notices_thrice_the_lag(name):
    run = Fleet([name], [(0.0, 0.0, 2.0)], slowness=3).drive(stop_and_go, seconds=12)
    assert any("`lag`" in caveat for caveat in run.caveats)
