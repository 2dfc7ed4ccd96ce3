"""A user's steering in a filter node, over DDS."""

import signal

import pytest

pytestmark = pytest.mark.ros

MINE = """
import time

def make(profile):
    def steer(scene, nominal):
        if nominal[1] > 0:
            raise RuntimeError("no solution")
        if nominal[1] < 0:
            time.sleep(600)
        return nominal / 2
    return steer
"""


def test_it_steers_and_the_robot_stops_and_says_so_when_it_raises_or_hangs(bench, tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    robot = bench.robot(nominal=(0.1, 0.0))
    process = bench.spawn(bench.filter_spec(mode="shield_only", roster=["tb1"], steering=f"{tmp_path}/mine.py:make"))
    bench.until(lambda: (0.05, 0.0) in robot.commands)
    for turn, reason in ((0.1, "steering raised RuntimeError: no solution (mine.py, line 7)"), (-0.1, "too slow")):
        robot.nominal = (0.1, turn)
        robot.reports(reason)
        robot.stands()
    process.send_signal(signal.SIGINT)
    bench.until(lambda: process.poll() is not None)
    assert process.returncode == 0
