"""Clocks that disagree or jump, seen through the filter."""

import dataclasses

import numpy as np
import pytest

from dcbf_ros import SafetyFilter
from dcbf_ros.core.filter import internals_of
from dcbf_ros.core.profile import load_profile
from dcbf_ros.core.world.timeline import Timeline


def approach(their_time, our_time=lambda t: t, steps=300):
    """Drive at a goal where a robot stands. Returns the least distance, every decision, and our filter."""
    ours, theirs = (SafetyFilter.load("single_integrator", robot_id=name) for name in ("ours", "theirs"))
    position, goal, decisions, closest = np.zeros(2), np.array([0.6, 0.0]), [], np.inf
    for step in range(steps):
        time = 0.03 * step
        ours.observe(our_time(time), position)
        message = theirs.observe(time, goal)
        theirs.step(time, [0, 0])
        ours.receive(dataclasses.replace(message, stamp=their_time(time), still_until=None))
        decisions.append(ours.step(our_time(time), np.clip(goal - position, -0.4, 0.4)))
        position = position + 0.03 * decisions[-1].control
        closest = min(closest, np.linalg.norm(goal - position))
    return closest, decisions, ours


@pytest.mark.parametrize("offset", [0.77, 30.0, 1.8e9, -500.0, -1.8e9])
def test_a_clock_that_is_far_off_is_reported_and_its_robot_still_avoided(offset):
    closest, decisions, _ = approach(lambda t: t + offset)
    assert 0.1 <= closest < 0.3
    assert "clock of theirs" in decisions[-1].caveats[0]
    assert 0 <= decisions[-1].neighbors["theirs"] < 0.3


def test_a_clock_a_few_seconds_behind_is_taken_for_a_slow_radio_and_the_robot_waits():
    closest, decisions, _ = approach(lambda t: t - 5)
    assert closest == 0.6
    assert "clock is behind" in decisions[-1].caveats[0]
    assert decisions[-1].neighbors["theirs"] == pytest.approx(5)


@pytest.mark.parametrize("wild", [1e6, -1e6])
@pytest.mark.parametrize("when", [0.0, 0.99])
def test_one_wild_stamp_is_dropped_and_hides_nothing(wild, when):
    closest, decisions, ours = approach(lambda t: wild if abs(t - when) < 1e-6 else t)
    assert 0.1 <= closest < 0.3
    assert ours.dropped == {"wild_stamp": 1}
    assert (decisions[-1].neighbors, decisions[-1].caveats) == ({"theirs": 0.0}, ())


@pytest.mark.parametrize("jump", [1000.0, -1000.0])
@pytest.mark.parametrize("shared", [True, False])
def test_a_jump_of_our_own_clock_is_survived(jump, shared):
    def jumping(time):
        return time + jump * (time > 0.9)

    closest, decisions, _ = approach(jumping if shared else lambda t: t, jumping)
    assert 0.1 <= closest < 0.3
    assert not decisions[32].control.any()
    assert bool(decisions[-1].caveats) != shared


def test_a_clock_that_is_put_right_is_trusted_again():
    assert approach(lambda t: t + 0.77 * (t < 2))[1][-1].caveats == ()


def test_a_message_from_before_the_first_step_has_no_date_once_the_clock_is_set_back():
    timeline = Timeline(0.25)
    early = timeline.uptime_at(100.0)
    timeline.step(50.0, 0.05, 0.1)
    assert (timeline.time_of(early), timeline.time_of(timeline.uptime)) == (-np.inf, pytest.approx(50.0))
    assert timeline.uptime > early


def test_uptime_does_not_gain_when_the_clock_is_set_forwards_at_every_step():
    robot = SafetyFilter.load("turtlebot3_burger", robot_id="ours", mode="shield_only")
    uptimes = []
    for step in range(30):
        now = 0.05 * step + max(step - 20, 0)
        robot.observe(now, (0, 0, 0, 0))
        robot.step(now, (0, 0))
        uptimes.append(internals_of(robot).world.timeline.uptime)
    assert np.diff(uptimes).max() == pytest.approx(0.05)


def test_a_pose_from_before_the_clock_was_set_back_is_not_dated_however_late_the_profile_lets_it_be():
    profile = dataclasses.replace(load_profile("turtlebot3_burger"), state_timeout=4.0)
    robot = SafetyFilter.load(profile, robot_id="ours", roster=["ours"], mode="shield_only")
    timed = []
    for step in range(340):
        stamp, now = (100 + 0.05 * each - 3 * (each >= 200) for each in (step - 60, step))
        timed.append(robot.observe(stamp, (0, 0, 0, 0)).annex.uptime >= 0)
        robot.step(now, (0, 0))
    assert timed[199] and timed[-1] and not any(timed[201:259])
