"""What users stored with version 0.2.0 opens whole. These tests stay for good, so none pins how a robot steers."""

import dataclasses
import json
import pickle
import re
import shutil

import numpy as np
import pytest
from released import STORED_0_2 as STORED
from released import (
    assert_holds,
    card_of,
    decode_state,
    decode_step,
    launched,
    read_grid,
    read_map,
    replay_step,
    sequence_of,
    unpack_grid,
    unpack_scan,
    weights,
    written,
)

from dcbf_ros import SafetyFilter
from dcbf_ros.cli.main import main
from dcbf_ros.core.profile import load_profile

BAG, MODEL, CART, RECIPE = (str(STORED / name) for name in ("bag", "model", "cart.yaml", "recipe.yaml"))
PROMISE = (1.0, 0.105, 0.22, 0.08, 0.4, 0.02, 0.01, 0.5, 1.25, 1.0)


def recorded(topic):
    highlevel = pytest.importorskip("rosbags.highlevel")
    with highlevel.AnyReader([STORED / "bag"]) as bag:
        wanted = [each for each in bag.connections if each.topic == topic]
        return [bag.deserialize(data, each.msgtype) for each, _, data in bag.messages(wanted)]


def assert_is_the_lab(grid):
    cells = np.zeros((40, 64))
    cells[[0, -1]] = cells[:, [0, 31, 32, -1]] = 100
    cells[14:26, 31:33], cells[35:39, 1:5] = 0, -1
    np.testing.assert_equal(grid.occupancy, cells)
    assert (grid.resolution, *grid.origin) == pytest.approx((0.05, -1.6, -1.0, 0.0))


def test_a_map_keeps_every_cell():
    assert_is_the_lab(read_map(STORED / "lab.yaml"))


def test_a_profile_keeps_every_new_value():
    keys = written("cart.yaml", STORED)
    del keys["base"]
    assert_holds(dataclasses.asdict(load_profile(CART)), keys)


def test_a_fleet_file_wires_each_robots_map_and_lidar_as_it_did():
    nodes = launched("fleet", {"fleet": str(STORED / "fleet.yaml"), "nominal": "true"})
    shared = {"world_frame": "map", "profile": "turtlebot3_burger", "lidar": [-0.032, 0.0, 0.0]}
    lab = {"map": str((STORED / "lab.yaml").resolve())}
    expected = {
        "/tb1/safety_filter": [
            shared | lab | {"start_pose": [-0.7, 0.1, 0.0]},
            {"scan": "lidar/scan", "plan": "route"},
        ],
        "/tb1/nominal_controller": [lab, {"goal_pose": "goal", "plan": "route"}],
        "/tb2/safety_filter": [
            shared | {"map": "topic", "mode": "shield_only", "base_frame": "tb2/base_footprint"},
            {"map": "/map"},
        ],
    }
    assert_holds(nodes, expected)


def assert_is_the_stored_message(message, carries):
    assert (message.robot_id, message.stamp, message.still_until) == ("tb1", 1700000000.25, 1700000001.75)
    assert (*message.state, *message.last_control) == pytest.approx((1.5, -0.75, 0.125, 0.5, 0.1875, -0.25))
    assert tuple(message.extras())[:12] == (*PROMISE, 0.2, 1.5)
    annex = message.annex
    assert (annex.boot, annex.uptime, annex.lease, annex.roster, annex.column) == (305419896, 12.5, 1.0, 0, ())
    assert annex.course == (0.5, 0.125, 0.25, 3.0, 0.375)
    assert [tuple(echo) for echo in annex.echoes] == [(7, 3.25, pytest.approx(0.05, abs=0.003), 1.0, True)]
    if carries == "ticket":
        assert (*annex.ticket[:4], *annex.ticket.route) == pytest.approx(
            (17, 1, 0.4, 1.2, 1.5, -0.75, 2.5, -0.75, 2.5, 0.25)
        )
        assert annex.goal is None
    else:
        assert (annex.ticket, annex.goal) == (None, (3.0, 1.25))
    robot = SafetyFilter.load("turtlebot3_burger", robot_id="tb2")
    robot.observe(1700000000.5, [0.0, 0.0, 0.0, 0.0])
    robot.receive(message)
    assert robot.step(1700000000.5, [0.1, 0.0]).neighbors == pytest.approx({"tb1": 0.25})
    assert not robot.dropped


@pytest.mark.parametrize("carries", ["ticket", "goal"])
def test_a_pickled_state_message_is_heard(carries):
    assert_is_the_stored_message(pickle.loads((STORED / f"{carries}.pickle").read_bytes()), carries)


@pytest.mark.parametrize("carries", ["ticket", "goal"])
def test_the_bytes_of_a_state_message_are_heard(carries):
    typesys = pytest.importorskip("rosbags.typesys")
    trajectory = typesys.get_typestore(typesys.Stores.ROS2_JAZZY).deserialize_cdr(
        (STORED / f"{carries}.cdr").read_bytes(), "trajectory_msgs/msg/MultiDOFJointTrajectory"
    )
    dynamics, message = decode_state(trajectory)
    assert (dynamics, sequence_of(trajectory)) == ("unicycle", 41)
    assert_is_the_stored_message(message, carries)


def test_a_bag_in_a_room_inspects(capsys):
    pytest.importorskip("rosbags")
    assert main(["inspect", BAG, "--json"]) == 0
    expected = {
        "robots": ["robot_0", "robot_1"],
        "duration": pytest.approx(1.95),
        "closest": pytest.approx(0.5186897),
        "collisions": 0,
        "wall_contacts": 0,
        "wall_contact_times": {},
        "delay": {"mean": pytest.approx(0.03766234), "max": pytest.approx(0.2)},
        "loss": 0.0,
        "statuses": {"corrected": 45, "shielded": 28, "waiting": 5, "yielding": 2},
        "notes": [],
    }
    assert_holds(json.loads(capsys.readouterr().out), expected)


def test_a_bag_in_a_room_reports_with_its_walls(tmp_path):
    pytest.importorskip("rosbags")
    assert main(["report", BAG, "-o", str(tmp_path / "run.html")]) == 0
    data = json.loads(re.search(r'application/json">(.*?)</script>', (tmp_path / "run.html").read_text())[1])
    assert [floor["corner"] for floor in data["floors"]] == [[-1600, -1000]]
    assert all(all(robot["decisions"]) for robot in data["robots"])
    assert "yielding" in data["texts"]


def test_the_steps_in_a_bag_hold_the_map_and_the_scans_that_were_published():
    records = [decode_step(message.data) for message in recorded("/robot_0/filter_steps")]
    assert_is_the_lab(unpack_grid(records[0].map))
    assert_is_the_lab(read_grid(*recorded("/map")))
    scans = [unpack_scan(record.scan) for record in records if record.scan]
    assert len(scans) == 10
    for scan, message in zip(scans[1:], recorded("/robot_0/scan"), strict=True):  # The recorder missed the first.
        np.testing.assert_equal(scan.ranges, message.ranges)
        assert scan.stamp == pytest.approx(message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec)
        assert (scan.angle_increment, scan.range_max) == (message.angle_increment, message.range_max)


def test_the_steps_in_a_bag_replay_to_the_ages_that_were_recorded():
    texts = [message.data for message in recorded("/robot_0/filter_steps")]
    assert len(texts) == 40
    robot = SafetyFilter.load("turtlebot3_burger", robot_id="robot_0", roster=["robot_0", "robot_1"])
    for text in texts:
        record, raw = decode_step(text), json.loads(text)
        del raw["version"]
        for (arrival, message), row in zip(record.received, raw.pop("received"), strict=True):
            basics = (arrival, message.robot_id, message.stamp, message.state, message.last_control)
            assert_holds((*basics, message.extras()[:12], message.annex[:9]), row)
        assert_holds({key: getattr(record, key) for key in raw}, raw)
        decision = replay_step(robot, record)
        assert decision.neighbors == pytest.approx(raw["ages"])
        assert decision.status != "stopped", decision.reason
    assert raw["ages"]
    assert not robot.dropped


@pytest.mark.parametrize("mode", ["learned", "shielded", "heuristic", "delay_blind"])
def test_a_model_with_a_guide_runs_in_every_mode(mode):
    a, b = (SafetyFilter.load(CART, robot_id=name, mode=mode, model=MODEL, roster=["a", "b"]) for name in "ab")
    a.intend(0.0, [(0.0, 0.0), (3.0, 0.0)])
    for step in range(8):
        now = 0.05 * step
        b.receive(a.observe(now, [0.0, 0.0, 0.0, 0.0]))
        a.receive(b.observe(now, [1.2, 0.9, 0.0, 3.0]))
        b.halt(now, "parked")
        decision = a.step(now, [0.1, 0.0])
    assert decision.control[0] > 0
    assert decision.predicted["b"] == pytest.approx((1.2, 0.9), abs=0.05)
    assert a.datasets(now)["b"].shape == (2, 9)


def test_a_model_exports_to_the_same_guide(tmp_path):
    pytest.importorskip("torch")
    from onnxruntime import InferenceSession

    assert main(["export", MODEL, "-o", str(tmp_path / "model")]) == 0
    card = card_of(STORED / "model")
    del card["files"], card["format_version"]
    assert_holds(card_of(tmp_path / "model"), card)
    folders = (tmp_path / "model", STORED / "model")
    np.testing.assert_equal(*(weights(folder / "learned.safetensors") for folder in folders))
    inputs = {
        "own": np.linspace(-0.4, 0.9, 6, dtype="f").reshape(1, 3, 2),
        "others": np.linspace(1.0, -0.7, 12, dtype="f").reshape(1, 2, 3, 2),
        "longest": np.array([[2.0]], "f"),
    }
    ours, stored = (InferenceSession(str(folder / "guide.onnx")).run(["action"], inputs)[0] for folder in folders)
    assert stored.any()
    assert ours == pytest.approx(stored, abs=1e-6)


def test_a_checkpoint_keeps_its_guide_and_trains_the_routed_networks_in_its_stages(tmp_path):
    pytest.importorskip("torch")
    (tmp_path / "model.run").mkdir()
    shutil.copy(STORED / "checkpoint.safetensors", tmp_path / "model.run")
    assert main(["train", "--profile", CART, "--recipe", RECIPE, "--seed", "7", "-o", str(tmp_path / "model")]) == 0
    assert_holds(card_of(tmp_path / "model")["recipe"], written("recipe.yaml", STORED))
    np.testing.assert_equal(*(weights(folder / "model" / "learned.safetensors") for folder in (tmp_path, STORED)))
    before, after = weights(STORED / "checkpoint.safetensors"), weights(tmp_path / "model" / "guide.safetensors")
    np.testing.assert_equal(
        {f"guide:{key}": value for key, value in after.items()},
        {key: before[key] for key in before if key.startswith("guide:")},
    )
    assert "routed.onnx" in card_of(tmp_path / "model")["files"]
