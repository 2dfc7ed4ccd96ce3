import numpy as np
import pytest
from made_bags import EPOCH, drive, eastward, passing, pose, record_fleet, walled_run, write_bag

from dcbf_ros.bags.recording.recording import read_recording
from dcbf_ros.core.messages import Route
from dcbf_ros.core.ops import FLOATS
from dcbf_ros.core.shield.shield import Shield
from dcbf_ros.report import payload
from dcbf_ros.report.payload import build_payload
from dcbf_ros.wire.routes import withdrawal


def test_thinned_frames_hide_no_close_approach(tmp_path, monkeypatch):
    monkeypatch.setattr(payload, "_MOST_FRAMES", 7)
    built = build_payload(read_recording([write_bag(tmp_path / "bag", passing())]))
    assert len(built["times"]) == 7
    assert 5.0 not in built["times"]
    assert min(built["closest"]) == 500


def test_thinned_frames_hide_no_act_of_the_shield(tmp_path, monkeypatch):
    monkeypatch.setattr(payload, "_MOST_FRAMES", 7)
    record_fleet(tmp_path)
    recording = read_recording([tmp_path])
    steps = recording.filters["a"].steps
    steps[37] = steps[37]._replace(shield_acted=True)
    assert [decision[3] for decision in build_payload(recording)["robots"][0]["decisions"]] == [0, 0, 1] + [0] * 5


def test_a_day_between_two_recordings_costs_no_frames(tmp_path):
    bag = write_bag(tmp_path / "bag", passing() + drive("/a/pose", eastward, start=86400, end=86410))
    assert len(build_payload(read_recording([bag]))["times"]) == 202


def test_ages_are_binned_by_whole_steps(tmp_path):
    record_fleet(tmp_path, delay=lambda sender, *_: 4 if sender == "a" else 1)
    ages = build_payload(read_recording([tmp_path]))["ages"]
    assert ages["width"] == pytest.approx(30)
    assert np.array(ages["shares"]) == pytest.approx([0, 2 / 3, 0, 0, 1 / 3], abs=0.01)


def test_a_single_pose_gives_a_single_frame(tmp_path):
    built = build_payload(read_recording([write_bag(tmp_path / "bag", [(EPOCH, "/pose", pose(EPOCH, (1.0, 2.0)))])]))
    assert (built["times"], built["robots"][0]["positions"]) == ([0.0], [1000, 2000, 0])


def test_a_route_shows_for_its_own_robot_until_it_is_withdrawn_or_old(tmp_path):
    bent = Route.through(EPOCH + 1, 0.0, (0, 1, 2, 3), ((0, 0), (1, 0), (2, 0), (2, 1)))
    routes = {10: bent, 15: withdrawal(EPOCH + 1.5), 30: bent._replace(stamp=EPOCH + 2.95)}
    a, b = build_payload(read_recording([walled_run(tmp_path / "bag", routes=routes)]))["robots"]
    corners = [0, 0, 0, 2000, 0, 0, 2000, 1000, 0]
    frames, lines = zip(*a["routes"], strict=True)
    assert (lines, b["routes"]) == ((corners, [], corners, []), [])
    assert frames == pytest.approx((10, 15, 30, 50), abs=1)


@pytest.mark.parametrize("profile", ["single_integrator", "turtlebot3_burger", "crazyflie"])
def test_the_reach_shown_is_the_one_that_the_shield_had(tmp_path, monkeypatch, profile):
    had, check = {}, Shield.check

    def watched(shield, proposal, nearby):
        world = shield._world
        origin = np.array(world.profile.kind.origin(FLOATS, world.own.state, shield.rule.dt))
        for name, obstacle in zip(*nearby, strict=True):
            ends = origin + np.array([obstacle.tail, obstacle.head]) * (1, 1, world.profile.downwash)[: len(origin)]
            capsule = [*np.pad(ends, ((0, 0), (0, 3 - len(origin)))).ravel(), obstacle.radius + world.profile.radius]
            had[world.robot_id, round((world.timeline.now - 1) / world.profile.period), name] = capsule
        return check(shield, proposal, nearby)

    monkeypatch.setattr(Shield, "check", watched)
    record_fleet(tmp_path, profile, "shield_only", steps=170, delay=lambda *_: 12)
    built = build_payload(read_recording([tmp_path], replayable=True))
    shown = {
        (robot["name"], frame, built["texts"][robot["decisions"][frame][2]]): reach
        for robot in built["robots"]
        for frame, reach in robot["reaches"].items()
    }
    assert shown
    for key, reach in shown.items():
        assert reach == pytest.approx(1000 * np.array(had[key]), abs=1)


def test_without_the_robots_profile_the_page_says_why_it_has_no_reaches(tmp_path):
    record_fleet(tmp_path, steps=5)
    recording = read_recording([tmp_path], replayable=True)
    log = recording.filters["a"]
    log.profile, log.steps[4] = str(tmp_path / "gone.yaml"), log.steps[4]._replace(shield_acted=True, blocker="b")
    (note,) = build_payload(recording)["notes"]
    assert "reaches" in note
    assert "gone.yaml" in note
