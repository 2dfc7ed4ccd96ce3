import math

import pytest

from dcbf_ros.core.profile import load_profile
from dcbf_ros.nodes.onboard.poses import Pose, PoseTracker
from dcbf_ros.nodes.onboard.settings import FilterSettings


class Feed:
    """Offers poses to a tracker at 20 Hz."""

    def __init__(self, profile="turtlebot3_burger", **settings):
        self.tracker, self.now = PoseTracker(load_profile(profile), FilterSettings(**settings)), 100.0

    def offer(self, x=0.0, y=0.0, z=0.0, yaw=0.0, speed=math.nan, frame="world", times=1):
        believed = []
        for _ in range(times):
            self.now += 0.05
            believed.append(self.tracker.offer(Pose(self.now, frame, (x, y, z), yaw, speed), self.now))
        return believed


def test_speed_is_estimated_along_the_heading_with_its_sign():
    feed = Feed(pose_source="pose")
    for step in range(10):
        feed.offer(y=-0.005 * step, yaw=math.pi / 2)
    assert feed.tracker.state() == pytest.approx((0.0, -0.045, -0.1, math.pi / 2))


def test_a_drone_needs_no_orientation_and_never_trusts_an_odometry_twist():
    feed = Feed("crazyflie", pose_source="pose")
    for step in range(10):
        assert feed.offer(z=0.01 * step, yaw=math.nan, speed=0.4) == [True]
    assert feed.tracker.state() == pytest.approx((0, 0, 0.09, 0, 0, 0.2))


def test_a_speed_spike_is_cut_to_the_top_speed():
    feed = Feed()
    feed.offer(speed=143.6)
    assert feed.tracker.state()[2] == 0.21


def test_a_heading_that_wraps_is_no_flip():
    feed = Feed()
    assert feed.offer(yaw=3.1) + feed.offer(yaw=-3.1) == [True, True]


def test_a_flipped_heading_stays_refused_until_it_flips_back():
    feed = Feed(pose_source="pose")
    feed.offer(yaw=0.2)
    assert not any(feed.offer(yaw=0.2 + math.pi, times=200))
    assert "flipped" in feed.tracker.complaint
    assert feed.offer(yaw=0.2) == [True]


def test_a_tracked_robot_is_believed_in_a_new_place_after_resting_there():
    feed = Feed(pose_source="pose")
    feed.offer()
    believed = feed.offer(x=2.0, times=30)
    assert not any(believed[:19])
    assert all(believed[22:])
    assert feed.tracker.state() == (2.0, 0.0, 0.0, 0.0)


def test_swapping_markers_never_move_the_robot():
    feed = Feed(pose_source="pose")
    for _ in range(50):
        assert feed.offer() + feed.offer(x=1.0) == [True, False]


def test_odometry_that_jumps_stays_refused_until_the_operator_accepts_it():
    feed = Feed(start_pose=(0.0, 0.0, 0.0))
    feed.offer(x=1.0)
    assert not any(feed.offer(x=0.5, times=200))
    feed.tracker.reset()
    assert feed.offer(x=0.5) == [True]


def test_a_base_that_reboots_is_not_believed_to_be_back_at_its_start():
    feed = Feed(start_pose=(5.0, 5.0, 1.0))
    feed.offer(x=1.0, frame="odom")
    feed.now += 60
    assert not any(feed.offer(frame="odom", times=100))


def test_a_robot_that_drove_on_through_a_silence_is_believed():
    feed = Feed(start_pose=(5.0, 5.0, 1.0))
    feed.offer(x=1.0, frame="odom")
    feed.now += 5
    assert feed.offer(x=2.0, yaw=3.0, frame="odom") == [True]


@pytest.mark.parametrize("jump", [3600.0, -50.0])
def test_poses_are_believed_at_once_after_the_shared_clock_is_set(jump):
    feed = Feed()
    feed.offer(times=3)
    feed.now += jump
    feed.tracker.shift_clock(jump)
    assert feed.offer() == [True]


def test_a_zero_stamp_under_simulated_time_is_dropped_and_counted():
    tracker = PoseTracker(load_profile("turtlebot3_burger"), FilterSettings(), simulated_time=True)
    assert not tracker.offer(Pose(0.0, "world", (0.0, 0.0, 0.0), 0.0), 5.0)
    assert tracker.dropped == {"pose before /clock": 1}


@pytest.mark.parametrize("source", ["odom", "pose", "tf"])
@pytest.mark.parametrize("turn_rate", [0.0, -2.6])
def test_a_quarter_turn_flip_stays_refused_even_while_the_robot_turns_against_it(source, turn_rate):
    feed = Feed(pose_source=source)
    feed.offer(times=3)
    headings = [turn_rate * 0.05 * min(step, 5) for step in range(60)]
    assert not any(feed.offer(yaw=heading + math.pi / 2)[0] for heading in headings)
    assert "flipped" in feed.tracker.complaint
    assert feed.offer(yaw=headings[-1]) == [True]


def hidden_for(steps, turn_rate=0.0, source="pose"):
    """A feed whose markers were hidden for `steps`. The filter commanded `turn_rate` until the pose went stale."""
    feed = Feed(pose_source=source)
    feed.offer(times=3)
    for step in range(steps):
        feed.now += 0.05
        feed.tracker.note_command((0.0, turn_rate if step < 5 else 0.0))
    return feed


@pytest.mark.parametrize("source", ["pose", "tf"])
@pytest.mark.parametrize("steps", [2, 6, 200])
def test_a_quarter_turn_flip_stays_refused_after_the_markers_were_hidden(steps, source):
    feed = hidden_for(steps, 0.3, source)
    assert not any(feed.offer(yaw=math.pi / 2, times=60))
    assert "flipped" in feed.tracker.complaint
    assert feed.offer(yaw=0.07) == [True]


@pytest.mark.parametrize(
    ("turn_rate", "source", "x"),
    [(2.6, "pose", 0.0), (0.0, "odom", 0.0), (0.0, "pose", 1.0)],
    ids=["commanded", "counted by the wheels", "carried elsewhere"],
)
def test_a_turn_that_nobody_saw_is_believed_if_something_explains_it(turn_rate, source, x):
    assert hidden_for(200, turn_rate, source).offer(x=x, yaw=math.pi / 2) == [True]


def test_a_turn_that_the_poses_have_shown_explains_no_later_flip():
    feed = hidden_for(6, 2.6)
    for _ in range(10):
        assert feed.offer(yaw=0.65) == [True]
        feed.tracker.note_command((0.0, 0.0))
    feed.now += 0.5
    assert feed.offer(yaw=0.65 + math.pi / 2) == [False]


def test_a_small_jump_of_odometry_does_not_become_believable_with_time():
    feed = Feed()
    feed.offer(times=3)
    assert not any(feed.offer(x=0.15, times=60))
    assert feed.offer(x=0.01) == [True]


def test_a_bunch_of_late_unstamped_poses_is_no_lasting_jump():
    tracker = PoseTracker(load_profile("turtlebot3_burger"), FilterSettings())
    arrivals = [(100.0, 0.0), (100.6, 0.01), (100.601, 0.12), (100.65, 0.13), (100.7, 0.14), (100.75, 0.14)]
    believed = [tracker.offer(Pose(0.0, "world", (x, 0.0, 0.0), 0.0), now) for now, x in arrivals]
    assert (believed[2], believed[-1]) == (False, True)


def test_a_localisers_corrections_within_the_pose_error_are_believed_at_once():
    feed = Feed("turtlebot3_burger_amcl", pose_source="tf")
    for error in (0.0, 0.09, -0.09, 0.0):
        assert all(feed.offer(x=error, yaw=error, speed=0.0, times=3))
    assert not feed.tracker.dropped


def test_a_localiser_that_is_given_a_new_heading_is_believed_after_a_rest():
    feed = Feed(pose_source="tf")
    feed.offer(speed=0.0)
    believed = feed.offer(yaw=2.5, speed=0.0, times=30)
    assert not any(believed[:19])
    assert all(believed[22:])
