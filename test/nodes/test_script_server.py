"""A script's requests and streams, over DDS and across two domains. Only a ROS workspace has their types."""

import os
import signal
import subprocess
from pathlib import Path

import pytest

from dcbf_ros.nodes.plumbing.messages import ROS_TYPES
from dcbf_ros.nodes.simulation.swarm import SwarmSettings, swarm_plan
from dcbf_ros.wire.motion import xyz

pytestmark = [pytest.mark.ros, pytest.mark.optional]

FLEET = """
format_version: 1
defaults: {profile: crazyflie_fast, mode: shield_only, pose_source: pose, output_type: full_state}
robots:
  cf1: {rehearsal: {start: [0, 0, 0]}}
  cf2: {rehearsal: {start: [1, 0, 0]}}
"""
POSE, SERVICE = "geometry_msgs/msg/PoseStamped", "crazyflie_interfaces/srv/{}".format


def test_a_script_flies_a_rehearsal_through_the_filters(bench, tmp_path, monkeypatch):
    pytest.importorskip("crazyflie_interfaces")
    from rclpy.duration import Duration
    from rclpy.parameter import Parameter

    (tmp_path / "lab.yaml").write_text(FLEET)
    plan = swarm_plan(SwarmSettings(fleet=str(tmp_path / "lab.yaml"), scripts=True), int(os.environ["ROS_DOMAIN_ID"]))
    monkeypatch.setenv("ROS_DOMAIN_ID", plan.environment["ROS_DOMAIN_ID"])
    _, filters = (bench.spawn(*process.nodes) for process in plan.processes)
    first, second = (bench.listen(POSE, f"/{name}/pose", lambda m: xyz(m.pose.position)) for name in ("cf1", "cf2"))
    second_long = Duration(seconds=1).to_msg()

    uri = bench.call("rcl_interfaces/srv/GetParameters", "/crazyflie_server/get_parameters", names=["robots.cf2.uri"])
    assert uri.values[0].string_value.endswith("02")
    mask = Parameter("cf1.params.hlCommander.groupmask", value=2).to_parameter_msg()
    bench.call("rcl_interfaces/srv/SetParameters", "/crazyflie_server/set_parameters", parameters=[mask])
    bench.call(SERVICE("Takeoff"), "/all/takeoff", group_mask=2, height=0.6, duration=second_long)
    bench.until(lambda: first and first[-1][2] > 0.55)
    assert second[-1][2] < 0.05

    bench.call(SERVICE("Takeoff"), "/cf2/takeoff", height=0.6, duration=second_long)
    bench.until(lambda: second[-1][2] > 0.55)
    stream = bench.node.create_publisher(ROS_TYPES["crazyflie_interfaces/msg/Position"], "/cf1/cmd_position", 1)
    hover = bench.node.create_publisher(ROS_TYPES["crazyflie_interfaces/msg/Hover"], "/cf2/cmd_hover", 1)
    bench.node.create_timer(
        0.05, lambda: stream.publish(stream.msg_type(x=0.9, z=0.6)) or hover.publish(hover.msg_type())
    )
    bench.until(lambda: first[-1][0] > 0.3)
    bench.wait(1.5)
    assert max(place[0] for place in first) < 0.6

    bench.call("std_srvs/srv/Empty", "/all/emergency")
    bench.until(lambda: max(first[-1][2], second[-1][2]) < 0.05)
    bench.wait(1.0)
    assert first[-1][2] < 0.05
    filters.terminate()
    assert "/cf2/cmd_hover is refused" in filters.communicate()[1]
    bench.processes.remove(filters)


def test_the_launch_file_says_what_scripts_wait_for_and_ends_cleanly_at_ctrl_c(tmp_path):
    pytest.importorskip("crazyflie_interfaces")
    pytest.importorskip("ros2launch")
    (tmp_path / "lab.yaml").write_text(FLEET)
    launch_file, domain = Path(__file__).parents[2] / "launch" / "crazyswarm.launch.py", os.environ["ROS_DOMAIN_ID"]
    command = ["ros2", "launch", launch_file, "fleet:=lab.yaml", f"server_domain:={int(domain) + 5}"]
    run = subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True, start_new_session=True)
    try:
        assert any("Scripts wait" in line for line in run.stdout)
    finally:
        os.killpg(run.pid, signal.SIGINT)
    assert run.communicate(timeout=60)[0].count("process has finished cleanly") == 1
