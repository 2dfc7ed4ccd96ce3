"""The filter node with a lidar and a map, over DDS."""

import time

import numpy as np
import pytest
from made_rooms import Room, scan_message

from dcbf_ros import SafetyFilter
from dcbf_ros.core.world.room.grid import Grid
from dcbf_ros.core.world.room.map_file import read_map
from dcbf_ros.nodes.onboard.room_inputs import grid_of
from dcbf_ros.nodes.plumbing.messages import ROS_TYPES
from dcbf_ros.wire.rooms import repeats_grid, unpack_grid, write_grid
from dcbf_ros.wire.steps import decode_step, replay_step

pytestmark = pytest.mark.ros

WALL = Room([(0.3, -3, 0.4, 3)])


def serve_map(bench, path, frame):
    from dcbf_ros.nodes.plumbing.qos import LATCHED

    grid, message = read_map(path), ROS_TYPES["nav_msgs/msg/OccupancyGrid"]()
    message.header.frame_id, message.data, info = frame, grid.occupancy.ravel().tolist(), message.info
    (info.height, info.width), info.resolution = grid.occupancy.shape, grid.resolution
    info.origin.position.x, info.origin.position.y = grid.origin[:2]
    bench.node.create_publisher(type(message), "/tb1/map", LATCHED).publish(message)


def test_the_robot_waits_for_its_map_and_scans_stops_short_of_the_wall_and_replays_exactly(bench, tmp_path):
    from dcbf_ros.nodes.plumbing.qos import NEWEST

    robot = bench.robot(nominal=(0.2, 0.0))
    bench.filter(mode="shield_only", roster=["tb1"], map="topic", lidar=[-0.03, 0.0, 1.5])
    robot.reports("no latched map has come from /tb1/map")
    serve_map(bench, WALL.write(tmp_path), "floor")
    robot.reports("it is in frame 'floor' and not 'world'")
    serve_map(bench, WALL.write(tmp_path), "world")
    robot.reports("no scan has come from /tb1/scan")
    assert not np.any(robot.commands)

    scans = robot.node.create_publisher(ROS_TYPES["sensor_msgs/msg/LaserScan"], "scan", NEWEST)

    def sweep():
        state = robot.plant.state[0]
        scans.publish(scan_message(WALL.scan(time.time(), state, state[3], mount=(-0.03, 0.0, 1.5)), ROS_TYPES))

    timer = robot.node.create_timer(0.2, sweep)
    robot.drives()
    bench.until(lambda: any(step.blocker == "wall" for step in robot.steps))
    timer.cancel()
    bench.until(lambda: "the scan is stale" in robot.steps[-1].reason)
    assert 0 < robot.plant.state[0, 0] < 0.3 - robot.profile.radius

    assert [step.index for step in robot.steps] == list(range(len(robot.steps)))
    twin = SafetyFilter.load("turtlebot3_burger", robot_id="tb1", mode="shield_only", roster=["tb1"])
    replayed = [(tuple((decision := replay_step(twin, step)).control), decision.reason) for step in robot.steps]
    assert replayed == [(step.control, step.reason) for step in robot.steps]


@pytest.mark.parametrize(("ahead", "side"), [(30.0, "ahead of"), (-30.0, "behind")])
def test_a_robot_drives_on_scans_from_another_clock_and_says_so(bench, ahead, side):
    from dcbf_ros.nodes.plumbing.qos import NEWEST

    robot = bench.robot(nominal=(0.2, 0.0))
    bench.filter(mode="shield_only", roster=["tb1"], lidar=[0.0, 0.0, 0.0])
    scans = robot.node.create_publisher(ROS_TYPES["sensor_msgs/msg/LaserScan"], "scan", NEWEST)
    far = Room([(3, -3, 3.1, 3)])
    robot.node.create_timer(
        0.1, lambda: scans.publish(scan_message(far.scan(time.time() + ahead, (0, 0), 0), ROS_TYPES))
    )
    robot.drives()
    robot.reports(f"s {side} this computer's clock")


def test_a_map_is_read_again_only_when_it_changes_and_its_doubts_are_reported(bench, monkeypatch):
    from dcbf_ros.nodes.onboard import senses
    from dcbf_ros.nodes.plumbing.qos import LATCHED

    compared, read = [], []
    monkeypatch.setattr(senses, "repeats_grid", lambda *packets: compared.append(0) or repeats_grid(*packets))
    monkeypatch.setattr(senses, "grid_of", lambda *given: read.append(0) or grid_of(*given))
    robot = bench.robot(nominal=(0.0, 0.0))
    bench.filter(mode="shield_only", roster=["tb1"], map="topic")
    maps = bench.node.create_publisher(ROS_TYPES["nav_msgs/msg/OccupancyGrid"], "/tb1/map", LATCHED)
    cells = np.zeros((40, 40), np.int8)
    for count, corner in enumerate((0, 0, 100), 1):
        cells[-1, -1] = corner
        message = write_grid(ROS_TYPES, Grid(cells, 0.05, (-1.0, -1.0, 0.0)), "world")
        message.header.stamp.sec = message.info.map_load_time.sec = count
        maps.publish(message)
        bench.until(lambda count=count: len(compared) == count)
        robot.reports("unexplored floor may count as free")
    bench.until(lambda: any(step.map and unpack_grid(step.map).occupancy[-1, -1] == 100 for step in robot.steps))
    assert len(read) == 2


def test_a_robot_in_a_dock_drives_up_to_the_wall_and_its_steps_say_why(bench, tmp_path):
    robot = bench.robot(nominal=(0.2, 0.0))
    bench.filter(
        mode="shield_only", roster=["tb1"], map=str(WALL.write(tmp_path)), docks=[5.0, 5.0, 0.3, 0.2, 0.0, 0.4]
    )
    bench.until(lambda: robot.plant.state[0, 0] > 0.3 - robot.profile.radius)
    steps = list(robot.steps)
    assert steps[0].docks == ((5.0, 5.0, 0.3), (0.2, 0.0, 0.4))


def test_a_reader_that_comes_late_gets_the_map_of_a_file_once(bench, tmp_path):
    node = bench.filter(mode="shield_only", map=str(WALL.write(tmp_path)))
    bench.until(lambda: node.loop.decision)
    steps = bench.listen("std_msgs/msg/String", "/tb1/filter_steps", lambda text: decode_step(text.data))
    bench.until(lambda: len(steps) > 2)
    assert steps[0].index > 0
    assert [step.map is not None for step in steps[:3]] == [True, False, False]
