import sys
from functools import partial

import pytest
from made_bags import EPOCH, text, write_bag
from made_drives import commands, poses, true_motion, up_and_down
from PIL import Image

from dcbf_ros import SafetyFilter
from dcbf_ros.cli.main import main
from dcbf_ros.core.profile import load_profile

MOTION = true_motion(seconds=10)
ONE_ROBOT = commands(MOTION) + poses(MOTION, "/odom")
TWO_ROBOTS = [m for name in "ab" for m in commands(MOTION, f"/{name}/cmd_vel") + poses(MOTION, f"/{name}/pose")]


@pytest.fixture
def calibrate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda messages, *words: main(["calibrate", str(write_bag(tmp_path / "bag", messages)), *words])


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)


def test_it_writes_a_profile_that_a_filter_runs_and_a_plot(calibrate, tmp_path, capsys):
    assert calibrate(ONE_ROBOT, "-o", "mine.yaml") == 0
    profile = SafetyFilter.load("mine.yaml", robot_id="a").profile
    assert (profile.name, profile.radius) == ("mine", load_profile("turtlebot3_burger").radius)
    assert profile.faults.dead_time + profile.faults.time_constant == pytest.approx(0.15, abs=0.01)
    assert len(Image.open("mine.png").convert("RGB").getcolors(10**6)) > 10
    for said in (capsys.readouterr().out, (tmp_path / "mine.yaml").read_text()):
        assert "taken for a turtlebot3_burger" in said
        assert "The bag could not tell" in said


def test_the_users_own_keys_are_kept_and_matplotlib_is_optional(calibrate, tmp_path, no_plots, capsys):
    (tmp_path / "old.yaml").write_text("base: turtlebot4\nradius: 0.2\nlag: 0.1\nfaults: {pose_noise: 0.03}\n")
    assert calibrate(ONE_ROBOT, "--profile", "old.yaml", "-o", "mine.yaml") == 0
    profile = load_profile("mine.yaml")
    assert (profile.radius, profile.top_speed, profile.faults.pose_noise) == (0.2, 0.306, 0.03)
    assert 0.15 < profile.lag < 0.3
    assert ".[plots]" in capsys.readouterr().out


def test_the_urdf_names_the_robot(calibrate, no_plots, capsys):
    urdf = (EPOCH, "/robot_description", text('<?xml version="1.0"?><robot xmlns="x" name="turtlebot3_waffle_pi"/>'))
    assert calibrate([*ONE_ROBOT, urdf], "-o", "mine.yaml") == 0
    assert load_profile("mine.yaml").top_speed == 0.26
    assert "taken for" not in capsys.readouterr().out


def test_the_last_link_of_a_chain_of_commands_is_used(calibrate, capsys):
    assert calibrate(ONE_ROBOT + commands(MOTION, "/cmd_vel_nav") + commands(MOTION, "/cmd_vel_nominal")) == 0
    assert "of /cmd_vel and /odom" in capsys.readouterr().out


def test_the_commands_pick_their_robots_poses(calibrate, capsys):
    assert calibrate(TWO_ROBOTS, "--commands", "b/cmd_vel") == 0
    assert "of /b/cmd_vel and /b/pose" in capsys.readouterr().out


def test_a_profile_is_replaced_only_by_force(calibrate, tmp_path, no_plots, capsys):
    (tmp_path / "mine.yaml").write_text("precious")
    assert calibrate(ONE_ROBOT, "-o", "mine.yaml") == 2
    assert "--force" in capsys.readouterr().err
    assert (tmp_path / "mine.yaml").read_text() == "precious"
    assert main(["calibrate", "bag", "-o", "mine.yaml", "--force"]) == 0
    assert load_profile("mine.yaml").dynamics == "unicycle"


@pytest.mark.parametrize(
    ("messages", "words", "cause"),
    [
        (poses(MOTION), "", "has no commands"),
        (commands(MOTION), "", "has no poses"),
        (commands(MOTION) + poses(MOTION[:5]), "", "only 5 usable poses"),
        (commands(MOTION[:30]) + poses(MOTION), "", "hardly asks the robot to move"),
        (commands(true_motion(partial(up_and_down, speed=1.5), seconds=4)) + poses(MOTION), "", "give --profile"),
        (TWO_ROBOTS, "", "/a/cmd_vel, /b/cmd_vel"),
        (ONE_ROBOT, "--commands /twist", "choose from /cmd_vel"),
        (ONE_ROBOT, "--truth /mocap", "it has them on /odom"),
        (ONE_ROBOT, "--profile roomba", "unknown profile"),
        (ONE_ROBOT, "--profile dubins", "dubins cannot be calibrated"),
        (ONE_ROBOT, "-o nowhere/mine.yaml", "no folder"),
        (ONE_ROBOT, "-o mine.png", "ends in .yaml"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mistake_gives_one_line_and_writes_nothing(calibrate, tmp_path, capsys, messages, words, cause):
    assert calibrate(messages, *(words if words.startswith("-o") else f"-o mine.yaml {words}").split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert [path.name for path in tmp_path.iterdir()] == ["bag"]
