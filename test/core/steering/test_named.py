"""Steering by name, and with a deadline, as a filter node has it."""

import sys
import threading
import time

import pytest

from dcbf_ros.core.profile import load_profile
from dcbf_ros.core.steering.named import make_steering
from dcbf_ros.nodes.fleet.file import load_fleet
from dcbf_ros.nodes.onboard.loop import FilterLoop
from dcbf_ros.nodes.onboard.settings import FilterSettings

BURGER = load_profile("turtlebot3_burger")
MINE = """
import sys

def make(profile):
    return lambda scene, nominal: (profile.top_speed / 100, 0.0)

def quits(profile):
    return lambda scene, nominal: sys.exit("no solution")

def steer(scene, nominal):
    return nominal

def forgets(profile):
    pass
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    for name, text in {"named_mine": MINE, "named_broken": "import no_such_solver", "json": MINE}.items():
        (tmp_path / f"{name}.py").write_text(text)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    yield tmp_path
    sys.modules.pop("named_mine", None)


class Robot:
    def __init__(self, settings):
        self.loop, self.now = FilterLoop(settings, "a"), 1.0
        self.step()

    @classmethod
    def steered_by(cls, name, **options):
        return cls(FilterSettings(profile="turtlebot3_burger", roster=("a",), steering=name, **options))

    def step(self):
        self.now += BURGER.period
        self.loop.observe(self.now, (0.0, 0.0, 0.0, 0.0))
        return self.loop.step(self.now, (0.2, 0.0))

    def until(self, condition):
        """A busy machine may make any one answer late."""
        for _ in range(200):
            if condition(decision := self.step()):
                return decision
            time.sleep(0.01)
        pytest.fail(decision.reason)


def test_a_fleet_file_names_a_file_beside_it(folder, monkeypatch):
    robots = "{a: {profile: turtlebot3_burger, start_pose: [], steering: 'named_mine.py:make'}}"
    (folder / "fleet.yaml").write_text(f"format_version: 1\nrobots: {robots}")
    monkeypatch.chdir(folder.parent)
    robot = Robot(load_fleet(folder / "fleet.yaml").settings("a"))
    assert robot.until(lambda decision: decision.control.any()).control == pytest.approx((0.0021, 0))


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("named_mine", "is not a choice: use ours, orca, qp or module:function"),
        ("absent:make", "No module named 'absent'$"),
        ("absent.py:make", "there is no file"),
        ("named_mine:absent", r"named_mine\.py has no absent"),
        ("named_broken:make", r"No module named 'no_such_solver' \(named_broken\.py, line 1\)"),
        ("named_mine:steer", "called with the profile, it raised TypeError"),
        ("named_mine:forgets", "must return a function of"),
        ("json.py:make", "the name json is taken"),
    ],
)
def test_a_name_that_gives_no_steering_is_explained(name, cause):
    with pytest.raises(ValueError, match=cause):
        make_steering(name, BURGER)


def test_a_steering_that_exits_only_stops_the_robot():
    decision = Robot.steered_by("named_mine:quits").until(lambda decision: "SystemExit: no solution" in decision.reason)
    assert (decision.status, decision.control.any()) == ("stopped", False)


def test_a_steering_that_hangs_stops_the_robot_until_it_answers_in_time_again():
    freed, calls = threading.Event(), []

    def steer(scene, nominal):
        calls.append(scene.time)
        return (-0.2, 0.0) if len(calls) == 1 and freed.wait(60) else nominal

    robot = Robot.steered_by(lambda profile: steer)
    for decision in (robot.step(), robot.step()):
        assert (decision.status, decision.control.any()) == ("stopped", False)
        assert decision.reason == "steering is too slow: it gave no answer within 25 ms"
    assert len(calls) <= 1
    freed.set()
    assert robot.until(lambda decision: decision.control.any()).control[0] > 0  # and not the late answer


def test_in_lockstep_a_slow_steering_is_waited_for():
    robot = Robot.steered_by(lambda profile: lambda scene, nominal: time.sleep(0.04) or nominal, lockstep=True)
    assert robot.step().control[0] > 0
