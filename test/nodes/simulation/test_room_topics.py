"""A simulated room over DDS, in lockstep and in a rehearsal, and its bag."""

import json

import numpy as np
import pytest
from made_rooms import at_the_door

from dcbf_ros import SafetyFilter
from dcbf_ros.bags.recording.recording import read_runs
from dcbf_ros.nodes.plumbing import qos
from dcbf_ros.nodes.simulation.swarm import SwarmSettings, swarm_plan
from dcbf_ros.wire.steps import decode_step, replay_step

pytestmark = pytest.mark.ros


def start(bench, domain, folder, **settings):
    plan = swarm_plan(SwarmSettings(processes="one", **settings), domain, str(folder / "summary.json"))
    return [bench.start(spec) for process in plan.processes for spec in process.nodes]


def test_a_run_at_a_door_has_each_scan_and_plan_on_time_and_replays_exactly_from_its_bag(bench, ros_domain, tmp_path):
    run = {"robots": 2, "steps": 45, "real_time": False, "record": str(tmp_path / "bag")}
    simulator, *_, recorder = start(
        bench, ros_domain, tmp_path, profile="turtlebot3_burger", map=at_the_door(tmp_path), **run
    )
    bench.until(lambda: simulator.finished)
    recorder.on_exit()
    assert json.loads((tmp_path / "summary.json").read_text())["wall_contacts"] == 0

    (recording,) = read_runs([tmp_path / "bag"], replayable=True)
    assert recording.wall_contacts == {"robot_0": None, "robot_1": None}
    reasons = set()
    for name, log in recording.filters.items():
        records = [record for _, record in log.records()]
        assert [record.index for record in records if record.map] == [0]
        assert [record.index for record in records if record.plan] == [0, 20, 40]
        assert [record.index for record in records if record.scan] == [0, *range(5, 45, 4)]
        robot = SafetyFilter.load(log.profile, robot_id=name, mode=log.mode, roster=log.roster)
        for record in records:
            decision = replay_step(robot, record)
            assert (tuple(decision.control), decision.status) == (record.control, record.status)
            reasons.add(record.reason)
    assert any(reason.startswith(("giving way to robot", "going round robot")) for reason in reasons)


def test_a_rehearsed_robot_gets_its_map_and_scans_where_its_file_says_and_a_plan_round_the_wall(
    bench, ros_domain, tmp_path
):
    (tmp_path / "lab.yaml").write_text("""
format_version: 1
world_frame: map
robots:
  tb1: {profile: turtlebot3_burger, start_pose: [1, 1, 0], rehearsal: {goal: [2.5, 1]}, map: topic,
        lidar: [-0.1, 0, 1.5708], topics: {map: /lab/map, scan: laser}}
""")
    steps = bench.listen("std_msgs/msg/String", "/tb1/filter_steps", lambda text: decode_step(text.data))
    scans = bench.listen("sensor_msgs/msg/LaserScan", "/tb1/laser")
    maps = bench.listen("nav_msgs/msg/OccupancyGrid", "/lab/map", qos=qos.LATCHED)
    plans = bench.listen("nav_msgs/msg/Path", "/tb1/plan")
    start(bench, ros_domain, tmp_path, fleet=str(tmp_path / "lab.yaml"), map="doorway", keep_open=True)
    bench.until(lambda: scans and maps and plans and steps and any(steps[-1].control), lambda: steps[-1:])
    assert np.array(scans[0].ranges)[[0, 270]] == pytest.approx([1.0, 0.6], abs=0.03)
    assert (maps[0].header.frame_id, maps[0].info.width, plans[0].header.frame_id) == ("map", 128, "map")
    assert min(pose.pose.position.y for pose in plans[0].poses) < 0.1
