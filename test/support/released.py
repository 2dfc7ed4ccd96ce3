"""The only internal imports of test/released. When a module moves, change this file and not those tests."""

import json
from pathlib import Path

import pytest
import yaml

from dcbf_ros.core.config import build
from dcbf_ros.core.world.room.map_file import read_map
from dcbf_ros.nodes.fleet.plans import FleetArguments, RobotArguments, fleet_plan, robot_plan
from dcbf_ros.nodes.simulation.swarm import SwarmArguments, swarm_plan
from dcbf_ros.sim.traces import read_trace
from dcbf_ros.wire.rooms import read_grid, unpack_grid, unpack_scan
from dcbf_ros.wire.states import decode_state, sequence_of
from dcbf_ros.wire.steps import decode_step, replay_step

__all__ = [
    "decode_state",
    "decode_step",
    "read_grid",
    "read_map",
    "read_trace",
    "replay_step",
    "sequence_of",
    "unpack_grid",
    "unpack_scan",
]

STORED = Path(__file__).parents[1] / "released" / "stored"
STORED_0_2 = STORED / "0.2.0"


def assert_holds(actual, written, where=""):
    """Every written value is there. A later version may add keys."""
    if isinstance(written, dict):
        for key, value in written.items():
            assert_holds(actual[key], value, f"{where}.{key}")
    elif isinstance(written, list):
        for index, (ours, theirs) in enumerate(zip(actual, written, strict=True)):
            assert_holds(ours, theirs, f"{where}[{index}]")
    else:
        assert actual == written, where


def written(name, folder=STORED):
    content = yaml.safe_load((folder / name).read_text())
    del content["format_version"]
    return content


def card_of(folder):
    return json.loads((folder / "card.json").read_text())


def weights(path):
    return pytest.importorskip("safetensors.numpy").load_file(path)


def launched(launch_file, arguments):
    """The parameters and remappings of each node that a launch file starts, by the node's full name."""
    settings_type, make_plan = {
        "swarm_sim": (SwarmArguments, lambda settings: swarm_plan(settings, 0)),
        "fleet": (FleetArguments, fleet_plan),
        "robot": (RobotArguments, robot_plan),
    }[launch_file]
    plan = make_plan(build(settings_type, arguments, "launch arguments"))
    nodes = [node for process in plan.processes for node in process.nodes]
    return {node.full_name: (node.given_parameters, dict(node.remappings)) for node in nodes}


def drone_endpoints():
    """What a filter names on a Crazyswarm2 server, whose message types only a ROS workspace has."""
    from dcbf_ros.nodes.onboard.crazyswarm import SERVICES, SETPOINT_TOPICS

    return dict(SETPOINT_TOPICS.values()) | SERVICES
