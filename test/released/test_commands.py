"""The commands, flags and launch arguments of versions 0.1.0 and 0.2.0. test_stored*.py run those that read files."""

import json
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from released import STORED, STORED_0_2, launched

from dcbf_ros.cli.main import main

SCENARIO = "--profile --robots --delay --loss --layout --seed --mode --model --json --latency --map"
FLAGS = {
    "swarm": f"{SCENARIO} --steps --real-time --processes --record --fleet --keep-open --nominal",
    "eval": f"{SCENARIO} --episodes --table --outage --trace --phi --plot --planner --plan --no-plan --roster "
    "--engine --jobs",
    "train": "--profile --recipe --seed --model --bag --topics --shared-frame --updates -o --output --only",
    "export": "-o --output",
    "inspect": "--topics --shared-frame --json",
    "report": "--topics --shared-frame -o --output",
    "doctor": "--seconds --json --use-sim-time",
    "calibrate": "-o --output --profile --commands --poses --truth --force",
}
ROVER = {"profile": str(STORED / "rover.yaml"), "model": str(STORED / "model"), "mode": "learned"}
WORLD = {"robots": 2, "delay": 0.25, "loss": 0.1, "layout": "circle", "latency": 0.05}
RUN = WORLD | {"seed": 3, "steps": 4, "real_time": False}
LAUNCH_ARGUMENTS = {
    "swarm_sim": "profile robots delay loss layout seed mode model latency steps real_time processes record rviz "
    "map fleet keep_open nominal",
    "fleet": "fleet nominal record use_sim_time profile model map rviz processes",
    "robot": "fleet nominal record use_sim_time robot profile model map",
}
LAUNCH = Path(__file__).parents[2] / "launch"


def flags(values):
    return [word for name, value in values.items() for word in (f"--{name.replace('_', '-')}", str(value))]


def texts(values):
    return {name: str(value) for name, value in values.items()}


@pytest.mark.parametrize("command", FLAGS)
def test_a_command_keeps_its_flags(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main(argv=[command, "--help"])
    assert set(FLAGS[command].split()) <= set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", capsys.readouterr().out))


def test_eval_takes_every_flag_and_prints_every_key(tmp_path, capsys):
    pytest.importorskip("matplotlib")
    more = {"seed": 3, "episodes": 1, "outage": "1:2", "trace": STORED / "delays.csv", "phi": 0.5}
    assert main(["eval", "--json", *flags(ROVER | WORLD | more), "--plot", str(tmp_path / "scores.png")]) == 0
    score = json.loads(capsys.readouterr().out)
    assert score.items() >= (WORLD | {"mode": "learned", "episodes": 1}).items()
    keys = "profile safe safe_interval success success_interval steps steps_interval distance closest paper_safe"
    assert set(keys.split()) <= set(score)
    assert (tmp_path / "scores.png").read_bytes().startswith(b"\x89PNG")


def test_eval_takes_the_flags_of_a_room_and_prints_their_keys(capsys):
    asked = {"map": str(STORED_0_2 / "lab.yaml"), "robots": 1, "planner": "pursuit", "engine": "fleet"}
    words = flags(asked | {"profile": "turtlebot3_burger", "mode": "shield_only", "episodes": 1, "jobs": 1})
    assert main(["eval", "--json", "--plan", "--roster", *words]) == 0
    score = json.loads(capsys.readouterr().out)
    assert score.items() >= (asked | {"plan": True, "roster": True, "wall_contacts": 0}).items()
    assert {"changed", "change", "failed"} <= set(score)


@pytest.mark.parametrize(
    ("command", "choices"),
    [
        ("eval", "seek pursuit turn_then_go formation auto batch fleet shield_only"),
        ("train", "learned shielded delay_blind guide"),
    ],
)
def test_a_flag_keeps_its_choices(command, choices, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert set(choices.split()) <= set(re.findall(r"(?<=[{,|])\w+", capsys.readouterr().out))


@pytest.mark.parametrize("table", ["paper", "stress", "robots"])
def test_eval_knows_its_tables(table, capsys):
    assert main(["eval", "--table", table, "--profile", ROVER["profile"]]) == 2
    assert f"table {table} has no cell" in capsys.readouterr().err


@pytest.mark.ros
def test_swarm_takes_every_flag_and_prints_every_key(tmp_path):
    pytest.importorskip("rclpy")
    words = flags(ROVER | RUN | {"processes": "one", "record": tmp_path / "bag"})
    command = [sys.executable, "-m", "dcbf_ros.cli.main", "swarm", "--json", *words]
    run = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert run.returncode == 0, run.stderr
    summary = json.loads(run.stdout)
    assert summary.items() >= {"robots": 2, "arrived": 0, "collisions": 0, "steps": 4}.items()
    assert summary["closest"] > 0.22
    assert (tmp_path / "bag" / "metadata.yaml").exists()


@pytest.mark.ros
def test_doctor_fails_a_fleet_that_is_switched_off():
    pytest.importorskip("rclpy")
    command = [sys.executable, "-m", "dcbf_ros.cli.main", "doctor", "turtlebots", "--seconds", "1", "--json"]
    run = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert run.returncode == 1, run.stderr
    report = json.loads(run.stdout)
    assert {"errors", "warnings", "findings"} <= set(report)
    assert all({"level", "robot", "check", "text"} <= set(finding) for finding in report["findings"])
    assert {"tb1", "tb4"} <= {finding["robot"] for finding in report["findings"] if finding["level"] == "error"}


@pytest.mark.parametrize("processes", ["robot", "node", "one", "2"])
def test_the_swarms_launch_arguments_reach_its_nodes(processes, tmp_path):
    nodes = launched("swarm_sim", texts(ROVER | RUN | {"processes": processes, "record": tmp_path, "rviz": False}))
    assert nodes["/simulator"][0].items() >= RUN.items()
    assert nodes["/robot_1/safety_filter"][0].items() >= ROVER.items()
    assert nodes["/robot_1/nominal_controller"][0]["profile"] == ROVER["profile"]
    assert nodes["/recorder"][0]["directory"] == str(tmp_path)


@pytest.mark.parametrize(
    ("fleet", "robot"),
    [("turtlebots", "tb1"), ("turtlebots_mocap", "tb1"), ("turtlebots_nav2", "tb1"), ("crazyflies", "cf1")],
)
@pytest.mark.parametrize("launch_file", ["fleet", "robot"])
def test_a_fleets_launch_arguments_reach_its_nodes(launch_file, fleet, robot, tmp_path):
    arguments = {"fleet": fleet, "nominal": "true", "record": str(tmp_path), "use_sim_time": "true"}
    nodes = launched(launch_file, arguments | ({"robot": robot} if launch_file == "robot" else {}))
    assert nodes[f"/{robot}/safety_filter"][0]["use_sim_time"] is True
    assert f"/{robot}/nominal_controller" in nodes
    assert nodes["/recorder"][0]["directory"] == str(tmp_path)
    assert (sum(name.endswith("/safety_filter") for name in nodes) == 1) == (launch_file == "robot")


@pytest.mark.parametrize("room", ["doorway", "corridor", "crossing", "warehouse"])
@pytest.mark.parametrize(
    ("launch_file", "own"), [("fleet", {"rviz": True, "processes": 1}), ("robot", {"robot": "tb1"})]
)
def test_launch_arguments_replace_a_fleet_files_keys(launch_file, own, room):
    keys = {"profile": str((STORED_0_2 / "cart.yaml").resolve()), "model": str((STORED_0_2 / "model").resolve())}
    nodes = launched(launch_file, texts({"fleet": "turtlebots_mocap", "map": room} | keys | own))
    assert nodes["/tb1/safety_filter"][0].items() >= keys.items()
    assert Path(nodes["/tb1/safety_filter"][0]["map"]).name == f"{room}.yaml"
    assert ("/fleet_view" in nodes) == ("rviz" in own)


def test_a_rehearsals_launch_arguments_reach_its_nodes():
    asked = {"fleet": str(STORED_0_2 / "fleet.yaml"), "keep_open": True}
    nodes = launched("swarm_sim", texts(asked | {"map": "doorway", "nominal": False}))
    assert nodes["/simulator"][0].items() >= asked.items()
    assert Path(nodes["/tb1/safety_filter"][0]["map"]).name == "doorway.yaml"
    assert "/tb1/nominal_controller" not in nodes


def test_the_fleet_for_crazyswarms_simulator_keeps_its_name():
    assert launched("fleet", {"fleet": "crazyflies_sim"})["/cf1/safety_filter"][0]["pose_source"] == "tf"


def test_the_launch_files_keep_their_names():
    assert {f"{name}.launch.py" for name in LAUNCH_ARGUMENTS} <= {path.name for path in LAUNCH.iterdir()}


@pytest.mark.optional
@pytest.mark.parametrize("name", LAUNCH_ARGUMENTS)
def test_ros2_launch_finds_every_argument(name):
    if find_spec("ros2launch") is None:
        pytest.skip("ros2 launch is not installed")
    from launch.launch_description_sources import get_launch_description_from_python_launch_file

    description = get_launch_description_from_python_launch_file(str(LAUNCH / f"{name}.launch.py"))
    assert set(LAUNCH_ARGUMENTS[name].split()) <= {argument.name for argument in description.get_launch_arguments()}
