"""Other people's bags. In most of these, two robots pass 0.5 m apart at 5 s, and that must survive each oddity."""

import math

import pytest
from made_bags import EPOCH, TYPES, drive, eastward, odometry, passing, pose, text, transform, westward, write_bag

from dcbf_ros import SafetyFilter
from dcbf_ros.bags.recording.recording import read_recording, read_runs
from dcbf_ros.bags.recording.summary import summarise
from dcbf_ros.bags.storage.contents import BagError
from dcbf_ros.wire.states import encode_state

A = drive("/a/pose", eastward)


@pytest.fixture
def facts(tmp_path):
    def of(messages, **options):
        folder = write_bag(tmp_path / f"bag{len(list(tmp_path.iterdir()))}", messages)
        summary = summarise(read_recording([folder], **options))
        return {**summary, "notes": " ".join(summary["notes"])}

    return of


def assert_passing(summary, note=""):
    assert summary["robots"] == ["a", "b"]
    assert summary["closest"] == pytest.approx(0.5, abs=1e-4)
    assert summary["closest_time"] == pytest.approx(5, abs=0.02)
    assert summary["duration"] == pytest.approx(10, abs=0.02)
    assert note in summary["notes"]


def test_mixed_rates_late_starters_and_unrelated_topics_are_resampled(facts):
    summary = facts(A + drive("/b/pose", westward, start=3.3, end=9.3, rate=1) + [(EPOCH, "/chatter", text("hi"))])
    assert_passing(summary)
    assert (summary["poses"]["b"]["rate"], summary["poses"]["b"]["start"]) == pytest.approx((1, 3.3))


def test_a_farewell_is_no_pose(facts):
    robot = SafetyFilter.load("single_integrator", robot_id="a", mode="shield_only")
    said = [
        *(robot.observe(EPOCH + step / 10, eastward(step / 10)[:2]) for step in range(11)),
        robot.farewell(EPOCH + 1.4),
    ]
    summary = facts([(each.stamp, "/a/state", encode_state(TYPES, "single_integrator", each)) for each in said])
    assert summary["duration"] == pytest.approx(1.0, abs=1e-3)


def test_a_fast_pass_between_two_samples_is_found(facts):
    summary = facts(drive("/a/pose", lambda t: (4 * (t - 5.05), 1.0)) + drive("/b/pose", lambda t: (0.0, 1.1)))
    assert (summary["closest"], summary["closest_time"]) == pytest.approx((0.1, 5.05), abs=1e-4)


def test_nothing_is_measured_across_a_gap_or_before_a_robot_starts(facts):
    summary = facts(A + drive("/b/pose", westward, end=3) + drive("/b/pose", westward, start=8))
    assert summary["closest"] == pytest.approx(math.hypot(0.8, 0.5), abs=1e-4)
    assert (summary["poses"]["b"]["gaps"], summary["poses"]["b"]["rate"]) == (1, pytest.approx(10))
    assert facts(drive("/a/pose", eastward, end=4) + drive("/b/pose", westward, start=6))["closest"] is None


@pytest.mark.parametrize(
    ("stamp", "note"),
    [
        (lambda t: 0.0, "stamps are zero"),
        (lambda t: EPOCH, "hardly advance"),
        (lambda t: float(int(EPOCH + t)), "hardly advance"),
        (lambda t: 0.0 if t < 1 else EPOCH + t, "dropped 10 poses stamped zero"),
        (lambda t: EPOCH + t + 0.77, "0.77 s ahead of"),
        (lambda t: 100 + t, "s behind"),
        (lambda t: 100 + t / 3, "follow another clock"),
        (lambda t: EPOCH + t + (1e6 if t in (0, 4, 10) else 0), "3 poses with a wild stamp"),
        (lambda t: EPOCH + t - (4 if t > 4.5 else 0), "jump back"),
        (lambda t: t + (EPOCH if t > 6 else 100), "jump ahead"),
    ],
)
def test_one_robots_bad_stamps_are_mended_and_reported(facts, stamp, note):
    assert_passing(facts(A + drive("/b/pose", westward, stamp=stamp)), note)


def test_stamps_are_trusted_however_far_the_recorders_clock_is_from_them(facts):
    slow_replay = [(EPOCH + 5e6 + 3 * (logged - EPOCH), topic, message) for logged, topic, message in passing()]
    summary = facts(slow_replay)
    assert_passing(summary)
    assert "stamps" not in summary["notes"]


def test_zero_stamps_follow_the_other_robots_simulated_time(facts):
    assert_passing(
        facts(drive("/a/pose", eastward, stamp=lambda t: 7 + t) + drive("/b/pose", westward, stamp=lambda t: 0))
    )


@pytest.mark.parametrize("burst", [6.99, 7.05])
def test_a_burst_after_a_silence_keeps_its_stamps_even_if_overtaken(facts, burst):
    held_up = [(EPOCH + burst if 3 < t - EPOCH < 6.95 else t, *rest) for t, *rest in drive("/b/pose", westward)]
    summary = facts(A + held_up)
    assert_passing(summary)
    assert summary["poses"]["b"]["count"] == 101


@pytest.mark.parametrize(
    ("glitch", "note"),
    [
        (lambda t: (math.nan, 0.0) if 2 < t < 2.25 else None, "2 poses without a finite position"),
        (lambda t: (0.0, 0.0) if 2 < t < 2.35 or t == 0 else None, "4 poses exactly at the origin"),
        (lambda t: eastward(t) if t == 2 else None, "1 pose that jumped away"),
    ],
)
def test_a_trackers_glitches_are_no_close_approach(facts, glitch, note):
    assert_passing(facts(A + drive("/b/pose", lambda t: glitch(t) or westward(t))), note)


@pytest.mark.parametrize("frames", [("odom", "odom"), ("a/odom", "b/odom"), ("", ""), ("world", "map")])
def test_no_distance_is_measured_without_a_shared_frame_unless_vouched_for(facts, frames):
    messages = drive("/a/odom", eastward, make=odometry, frame=frames[0])
    messages += drive("/b/odom", westward, make=odometry, frame=frames[1])
    summary = facts(messages)
    assert (summary["robots"], summary["closest"]) == (["a", "b"], None)
    assert "--shared-frame" in summary["notes"]
    assert_passing(facts(messages, shared_frame=True))


def test_robots_that_all_start_at_the_origin_of_map_do_not_share_it(facts):
    paths = {"/a/pose": lambda t: (0.1 * t, 0.0), "/b/pose": lambda t: (0.0, 0.1 * t)}
    summary = facts([message for topic, path in paths.items() for message in drive(topic, path, frame="map")])
    assert (summary["closest"], summary["poses"]["a"]["count"]) == (None, 101)


@pytest.mark.parametrize(("tf", "frame"), [("/{}/tf", "odom"), ("/tf_static", "{}/odom")])
def test_recorded_tf_brings_odometry_into_the_shared_frame(facts, tf, frame):
    messages = []
    for name, start, yaw in (("a", eastward(0), 0.0), ("b", westward(0), math.pi)):
        messages += drive(f"/{name}/odom", lambda t: (0.2 * t, 0.0), make=odometry, frame=frame.format(name))
        messages.append((EPOCH, tf.format(name), transform("map", frame.format(name), start, yaw)))
    assert_passing(facts(messages), "by the recorded TF")


def test_one_tf_for_a_frame_name_that_two_robots_use_places_neither(facts):
    messages = drive("/a/odom", eastward, make=odometry) + drive("/b/odom", westward, make=odometry)
    assert facts([*messages, (EPOCH, "/tf", transform("map", "odom", (1, 1)))])["closest"] is None


def test_each_robot_counts_once_by_its_pose_in_the_shared_frame_and_goals_do_not_count(facts):
    messages = drive("/vrpn_mocap/a/pose", eastward) + drive("/vrpn_mocap/b/pose", westward)
    messages += drive("/a/odom", lambda t: (t, 0.0), rate=30, make=odometry) + drive("/b/goal_pose", eastward)
    assert_passing(facts(messages + drive("/lookahead_pose", eastward)), "and not /a/odom")


def test_two_estimates_of_one_robot_are_no_collision(facts):
    assert_passing(facts(passing() + drive("/smoothed", lambda t: (eastward(t)[0], 1.01))), "Left out /smoothed")


def test_robots_on_one_topic_are_told_apart_by_their_child_frame(facts):
    messages = drive("/odom", eastward, make=odometry, frame="world", body="a/base_link")
    assert_passing(facts(messages + drive("/odom", westward, make=odometry, frame="world", body="b/base_link")))


def test_topics_picks_the_poses_and_says_what_there_is_if_none_match(facts):
    messages = passing() + drive("/box/centre", lambda t: (0.0, 1.0))
    assert facts(messages)["robots"] == ["a", "b", "box"]
    assert_passing(facts(messages, topics=["*/pose"]))
    with pytest.raises(BagError, match=r"matches /odom\*.*/box/centre \(geometry_msgs/PoseStamped, 101\)"):
        facts(messages, topics=["/odom*"])


def test_height_counts_for_drones_but_not_for_markers_on_ground_robots(facts):
    def at_height(z):
        return facts(drive("/a/pose", lambda t: (*eastward(t), 0.1)) + drive("/b/pose", lambda t: (*westward(t), z)))

    assert_passing(at_height(0.25), "in the plane")
    assert at_height(1.3)["closest"] == pytest.approx(1.3)


def test_a_single_pose_is_a_robot_without_a_rate(facts):
    summary = facts([(EPOCH, "/a/pose", pose(EPOCH, (1.0, 2.0)))])
    assert (summary["robots"], summary["duration"], summary["poses"]["a"]["rate"]) == (["a"], 0.0, 0.0)


def test_a_bag_without_poses_lists_what_it_holds(facts):
    with pytest.raises(BagError, match=r"has no poses.*2 messages: /chatter \(std_msgs/String, 2\)"):
        facts([(EPOCH, "/chatter", text("hi"))] * 2)


def test_bags_of_one_run_merge_without_counting_shared_messages_twice(tmp_path):
    first = write_bag(tmp_path / "first", A + drive("/b/pose", westward, end=6))
    second = write_bag(tmp_path / "second", drive("/b/pose", westward, start=4), "sqlite3")
    recording = read_recording([first, second, first])
    assert_passing(summarise(recording) | {"notes": ""})
    assert [len(track.times) for track in recording.tracks] == [101, 101]


def test_robots_that_each_record_a_bare_pose_topic_are_named_after_their_bags(tmp_path):
    write_bag(tmp_path / "a", drive("/pose", eastward))
    write_bag(tmp_path / "b", drive("/pose", westward))
    assert_passing(summarise(read_recording([tmp_path])) | {"notes": ""})


@pytest.mark.parametrize("later", [0, 3600])
def test_two_runs_with_equal_stamps_are_never_mixed(tmp_path, later):
    write_bag(tmp_path / "first", passing())
    swapped = drive("/a/pose", westward) + drive("/b/pose", eastward)
    write_bag(tmp_path / "second", [(logged + later, *rest) for logged, *rest in swapped])
    assert [run.name for run in read_runs([tmp_path])] == ["first", "second"]
    with pytest.raises(BagError, match="from 2 runs"):
        read_recording([tmp_path])
