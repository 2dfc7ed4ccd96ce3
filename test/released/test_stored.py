"""What users stored with version 0.1.0 opens whole. These tests stay for good."""

import dataclasses
import json
import math
import pickle
import re
import shutil

import numpy as np
import pytest
import yaml
from released import (
    STORED,
    assert_holds,
    card_of,
    decode_state,
    decode_step,
    launched,
    read_trace,
    replay_step,
    sequence_of,
    weights,
    written,
)

from dcbf_ros import SafetyFilter
from dcbf_ros.cli.main import main
from dcbf_ros.core.profile import load_profile
from dcbf_ros.core.resources import version

BAG, MODEL, ROVER, RECIPE = (str(STORED / name) for name in ("bag", "model", "rover.yaml", "recipe.yaml"))
PROMISE = (1.0, 0.105, 0.22, 0.08, 0.4, 0.02, 0.01, 0.5, 1.25, 1.0)


def test_a_profile_keeps_every_value():
    assert_holds(dataclasses.asdict(load_profile(ROVER)), written("rover.yaml"))


def test_a_profile_on_a_shipped_base_still_gets_a_shipped_model():
    profile = SafetyFilter.load(STORED / "tall_burger.yaml", robot_id="a").profile
    assert (profile.name, profile.dynamics, profile.radius, profile.lag) == ("tall_burger", "unicycle", 0.12, 0.3)
    assert profile.control_limits == load_profile("turtlebot3_burger").control_limits


def test_a_delay_trace_keeps_its_unit_order_and_losses():
    assert read_trace(STORED / "delays.csv") == pytest.approx([0.012, math.inf, 0.4505, math.inf, math.inf, 0.03])


def test_a_fleet_file_wires_each_robot_as_it_did():
    nodes = launched("fleet", {"fleet": str(STORED / "fleet.yaml")})
    shared = {"world_frame": "map", "input_type": "twist", "nominal_timeout": 0.4}
    burger = shared | {"profile": "turtlebot3_burger", "mode": "shielded", "roster": ["tb1", "tb2", "tb3"]}
    own = shared | {"profile": str((STORED / "rover.yaml").resolve()), "model": str((STORED / "model").resolve())}
    radio = {"cmd_vel_nominal": "cmd_vel_nav", "state": "/fleet_states", "neighbor_states": "/fleet_states"}
    expected = {
        "tb1": [
            burger | {"pose_source": "odom", "start_pose": [-1.0, 0.5, 1.57], "output_type": "twist"},
            radio | {"odom": "wheels/odom", "cmd_vel": "base/cmd_vel"},
        ],
        "tb2": [
            own | {"pose_source": "pose", "mode": "learned", "output_type": "twist_stamped"},
            radio | {"pose": "/mocap/tb2"},
        ],
        "tb3": [
            burger | {"pose_source": "tf", "base_frame": "base_footprint", "takeoff_height": 0.7},
            radio | {"/tf": "tf", "/tf_static": "tf_static"},
        ],
    }
    for name, wiring in expected.items():
        assert_holds(nodes[f"/{name}/safety_filter"], wiring, name)
    assert "roster" not in nodes["/tb2/safety_filter"][0]
    assert_holds(nodes["/tb1/watchdog"], [{"output_type": "twist"}, {"cmd_vel": "base/cmd_vel"}])


def assert_is_the_stored_message(message):
    assert (message.robot_id, message.stamp, message.still_until) == ("tb1", 1700000000.25, 1700000001.75)
    assert (*message.state, *message.last_control) == pytest.approx((1.5, -0.75, 0.125, 0.5, 0.1875, -0.25))
    assert (tuple(message.promise)[:10], message.pace) == (PROMISE, 0.2)
    assert tuple(message.extras())[:12] == (*PROMISE, 0.2, 1.5)
    robot = SafetyFilter.load("turtlebot3_burger", robot_id="tb2", roster=["tb1", "tb2"])
    robot.observe(1700000000.5, [0.0, 0.0, 0.0, 0.0])
    robot.receive(message)
    assert robot.step(1700000000.5, [0.1, 0.0]).neighbors == pytest.approx({"tb1": 0.25})
    assert not robot.dropped


def test_a_pickled_state_message_is_heard():
    assert_is_the_stored_message(pickle.loads((STORED / "state.pickle").read_bytes()))


def test_the_bytes_of_a_state_message_are_heard():
    typesys = pytest.importorskip("rosbags.typesys")
    trajectory = typesys.get_typestore(typesys.Stores.ROS2_JAZZY).deserialize_cdr(
        (STORED / "state.cdr").read_bytes(), "trajectory_msgs/msg/MultiDOFJointTrajectory"
    )
    dynamics, message = decode_state(trajectory)
    assert (dynamics, sequence_of(trajectory)) == ("unicycle", 41)
    assert_is_the_stored_message(message)


def test_a_bag_inspects(capsys):
    pytest.importorskip("rosbags")
    assert main(["inspect", BAG, "--json", "--topics", "/robot_*"]) == 0
    facts = json.loads(capsys.readouterr().out)
    poses = {"frame": "world", "count": 100, "rate": pytest.approx(20.0), "gaps": 0}
    expected = {
        "robots": ["robot_0", "robot_1"],
        "duration": pytest.approx(4.95),
        "closest": pytest.approx(0.698348),
        "closest_robots": ["robot_0", "robot_1"],
        "closest_time": pytest.approx(4.95),
        "collisions": 0,
        "delay": {"mean": pytest.approx(0.0963068), "median": pytest.approx(0.1), "max": pytest.approx(0.3)},
        "loss": pytest.approx(0.088, abs=0.01),
        "age": {"median": pytest.approx(0.1), "p95": pytest.approx(0.15)},
        "statuses": {"corrected": 142, "shielded": 27, "ok": 28, "waiting": 3},
        "poses": {"robot_0": poses, "robot_1": poses},
    }
    assert_holds(facts, expected)


@pytest.mark.parametrize("flag", ["-o", "--output"])
def test_a_bag_reports(tmp_path, flag):
    pytest.importorskip("rosbags")
    assert main(["report", BAG, "--topics", "/robot_*", "--shared-frame", flag, str(tmp_path / "run.html")]) == 0
    data = json.loads(re.search(r'application/json">(.*?)</script>', (tmp_path / "run.html").read_text())[1])
    assert [robot["name"] for robot in data["robots"]] == ["robot_0", "robot_1"]
    assert all(robot["goals"] and all(robot["decisions"]) for robot in data["robots"])
    assert min(data["closest"]) == 698
    assert {"ok", "shielded", "waiting"} <= set(data["texts"])


def test_the_steps_in_a_bag_replay_to_the_ages_that_were_recorded():
    pytest.importorskip("rosbags")
    from rosbags.highlevel import AnyReader

    with AnyReader([STORED / "bag"]) as bag:
        steps = [topic for topic in bag.connections if topic.topic == "/robot_0/filter_steps"]
        texts = [bag.deserialize(data, topic.msgtype).data for topic, _, data in bag.messages(steps)]
    assert len(texts) == 100
    robot = SafetyFilter.load("turtlebot3_burger", robot_id="robot_0", roster=["robot_0", "robot_1"])
    for text in texts:
        record, raw = decode_step(text), json.loads(text)
        del raw["version"]
        for (arrival, message), row in zip(record.received, raw.pop("received"), strict=True):
            basics = (arrival, message.robot_id, message.stamp, message.state, message.last_control)
            assert_holds((*basics, message.extras()[:12]), row)
        assert_holds({key: getattr(record, key) for key in raw}, raw)
        assert replay_step(robot, record).neighbors == pytest.approx(raw["ages"])
    assert raw["ages"]
    assert not robot.dropped


@pytest.mark.parametrize("mode", ["learned", "shielded", "heuristic", "delay_blind"])
def test_a_model_folder_runs_in_every_mode(mode):
    a, b = (SafetyFilter.load(ROVER, robot_id=name, mode=mode, model=MODEL) for name in "ab")
    for step in range(6):
        now = 0.05 * step
        a.observe(now, [0.0, 0.0, 0.0, 0.0])
        a.receive(b.observe(now, [1.0, 0.5, 0.0, 3.0]))
        b.halt(now, "parked")
        decision = a.step(now, [0.1, 0.0])
    assert decision.control[0] > 0
    assert decision.barrier == pytest.approx(-0.2925, abs=0.005)
    assert decision.predicted["b"] == pytest.approx((1.0, 0.5), abs=0.05)
    assert a.datasets(now)["b"].shape == (2, 9)


def test_a_model_folder_exports_to_the_same_networks(tmp_path):
    pytest.importorskip("torch")
    import onnxruntime

    assert main(["export", MODEL, "--output", str(tmp_path / "copy")]) == 0
    card = card_of(STORED / "model")
    for key in ("files", "format_version"):
        del card[key]
    assert_holds(card_of(tmp_path / "copy"), card)
    inputs = {
        "datasets": np.linspace(-0.4, 0.5, 18, dtype="f").reshape(2, 1, 1, 9),
        "context": np.array([[[1, 0, 1, 0.1, 0, 0.2, 0, 0.5, 0.5]]], "f"),
    }
    for policy, action in {"learned": (0.00031461, -0.00396018), "shielded": (0.00044065, -0.00433785)}.items():
        outputs = onnxruntime.InferenceSession(str(tmp_path / "copy" / f"{policy}.onnx")).run(None, inputs)
        expected = (*action, -0.29465616, 0.16921231, 0.24846266)
        assert np.concatenate(outputs, axis=None) == pytest.approx(expected, abs=1e-6)


def test_a_checkpoint_exports_its_weights_and_its_recipe(tmp_path):
    pytest.importorskip("torch")
    assert main(["export", str(STORED / "checkpoint.safetensors"), "-o", str(tmp_path / "model")]) == 0
    progress = {"stopped_at": {"stage": 2, "update": 2}}
    assert_holds(card_of(tmp_path / "model"), {"seed": 7, "recipe": written("recipe.yaml"), "conditions": progress})
    saved = weights(STORED / "checkpoint.safetensors")
    for policy in ("learned", "shielded"):
        own = {key.split(":")[1]: value for key, value in saved.items() if key.startswith(f"{policy}:")}
        np.testing.assert_equal(weights(tmp_path / "model" / f"{policy}.safetensors"), own)


@pytest.mark.parametrize("radius", [0.11, 0.112], ids=["same profile", "profile refined by a release"])
def test_a_checkpoint_resumes_with_its_recipe_for_just_the_update_that_it_lacks(tmp_path, radius):
    pytest.importorskip("torch")
    (tmp_path / "model.run").mkdir()
    shutil.copy(STORED / "checkpoint.safetensors", tmp_path / "model.run")
    profile = tmp_path / "rover.yaml"
    profile.write_text(yaml.safe_dump(written("rover.yaml") | {"radius": radius}))
    assert (
        main(["train", "--profile", str(profile), "--recipe", RECIPE, "--seed", "7", "-o", str(tmp_path / "model")])
        == 0
    )
    assert_holds(card_of(tmp_path / "model")["recipe"], written("recipe.yaml"))
    np.testing.assert_equal(*(weights(folder / "model" / "learned.safetensors") for folder in (tmp_path, STORED)))
    before, after = weights(STORED / "checkpoint.safetensors"), weights(tmp_path / "model" / "shielded.safetensors")
    # One step of Adam moves a weight by about the learning rate at most.
    assert 0 < max(np.abs(value - before[f"shielded:{key}"]).max() for key, value in after.items()) < 2e-3


def rewritten_checkpoint(folder, name, **changes):
    """The stored checkpoint, as a run of the recipe `name` would have left it in `folder`."""
    from safetensors import safe_open
    from safetensors.numpy import save_file

    with safe_open(STORED / "checkpoint.safetensors", "numpy") as file:
        facts = json.loads(file.metadata()["dcbf_ros"]) | changes
    facts["recipe"]["name"] = name
    folder.mkdir()
    tensors = weights(STORED / "checkpoint.safetensors")
    save_file(tensors, folder / "checkpoint.safetensors", {"dcbf_ros": json.dumps(facts)})


@pytest.mark.parametrize("flags", [[], ["--recipe", "drone"]], ids=["revised", "renamed"])
def test_a_checkpoint_finishes_on_its_own_recipe_after_the_shipped_one_has_changed(tmp_path, flags, caplog):
    pytest.importorskip("torch")
    rewritten_checkpoint(tmp_path / "model.run", "robot")
    assert main(["train", "--profile", ROVER, "--seed", "7", "-o", str(tmp_path / "model"), *flags]) == 0
    assert_holds(card_of(tmp_path / "model")["recipe"], written("recipe.yaml") | {"name": "robot"})
    assert "begun by dcbf_ros 0.1.0, and goes on with the recipe that it began with" in caplog.text


@pytest.mark.parametrize(
    ("name", "changes"),
    [("paper", {}), ("robot", {"stage": 2, "update": 0}), ("robot", {"release": version()})],
    ids=["another recipe", "finished", "this release"],
)
def test_no_other_checkpoint_takes_the_place_of_the_recipe_that_was_asked_for(tmp_path, name, changes, capsys):
    pytest.importorskip("torch")
    rewritten_checkpoint(tmp_path / "model.run", name, **changes)
    assert main(["train", "--profile", ROVER, "--seed", "7", "-o", str(tmp_path / "model")]) == 2
    assert re.search("another recipe.*dcbf export", capsys.readouterr().err)


def test_a_bag_fine_tunes_a_model_folder(tmp_path):
    pytest.importorskip("torch")
    reading = ["--bag", BAG, "--topics", "/robot_*", "--shared-frame"]
    training = ["--profile", ROVER, "--model", MODEL, "--recipe", RECIPE, "--updates", "1"]
    assert main(["train", *reading, *training, "--output", str(tmp_path / "tuned")]) == 0
    assert_holds(card_of(tmp_path / "tuned")["conditions"]["started_from"], {"profile": "rover", "seed": 7})
