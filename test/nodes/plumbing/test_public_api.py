"""The nodes on an rclpy whose private API is not the one that we know."""

import re
from pathlib import Path

import pytest

import dcbf_ros
from dcbf_ros.nodes.plumbing.messages import ROS_TYPES

TRIGGER = "std_srvs/srv/Trigger"


def test_one_file_uses_the_private_api():
    private = re.compile(r"rclpy\.impl|\.handle\b|_parameter_overrides")
    sources = Path(dcbf_ros.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if private.search(path.read_text())] == ["rclpy_private.py"]


@pytest.fixture
def public(bench, monkeypatch):
    from dcbf_ros.core.notices import say_once
    from dcbf_ros.nodes.plumbing import parameters, rclpy_private
    from dcbf_ros.nodes.plumbing.executor import deadline_executor

    monkeypatch.setitem(rclpy_private._NEEDED, "Timer", "a_method_that_has_gone")
    monkeypatch.setattr(parameters, "given_parameters", lambda _: None)
    say_once.cache_clear()
    rclpy_private.is_available.cache_clear()
    bench.executor.remove_node(bench.node)
    bench.executor.shutdown()
    bench.executor = deadline_executor()
    bench.executor.add_node(bench.node)
    yield bench
    rclpy_private.is_available.cache_clear()


@pytest.mark.ros
def test_a_filter_says_so_and_still_hears_its_neighbours_and_drives(public, caplog):
    robot = public.robot()
    public.neighbor("tb2", (0.0, 3.0, 0.0, 0.0))
    public.filter(mode="shield_only", roster=["tb1", "tb2"])
    robot.drives()
    assert "tb2" in public.until(lambda: robot.steps and robot.steps[-1].ages)
    assert "a_method_that_has_gone" in caplog.get_records("setup")[0].message
    assert "misspelt" in caplog.text


@pytest.mark.ros
def test_a_service_may_still_answer_later(public):
    from rclpy.task import Future

    later, kind = Future(), ROS_TYPES[TRIGGER]
    public.node.create_service(kind, "slow", lambda *_: later)
    public.executor.serve_ready(0.0)
    public.node.create_timer(0.3, lambda: later.done() or later.set_result(kind.Response(message="at last")))
    assert public.call(TRIGGER, "slow").message == "at last"


@pytest.mark.ros
def test_the_last_stop_is_given_time_on_a_middleware_that_cannot_wait_for_it(bench, monkeypatch):
    from dcbf_ros.nodes.onboard import drives

    output, slept = drives.TwistOutput(bench.node, "twist"), []
    monkeypatch.setattr(drives.time, "sleep", slept.append)
    output.flush()
    monkeypatch.setattr(drives, "_ACKNOWLEDGING", ())
    output.flush()
    assert slept == [drives._SENDING]
