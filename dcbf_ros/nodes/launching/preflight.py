"""Meet a user's mistake before any process starts, and once."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dcbf_ros import SafetyFilter
from dcbf_ros.core.config import ConfigError, build
from dcbf_ros.core.profile import load_profile
from dcbf_ros.core.steering.named import OURS, make_steering
from dcbf_ros.core.world.room.map_file import read_map
from dcbf_ros.nodes.fleet.places import journeys
from dcbf_ros.nodes.launching.plan import Plan
from dcbf_ros.nodes.onboard.settings import DRONE_OUTPUTS, MAP_FROM_TOPIC
from dcbf_ros.nodes.simulation.swarm import SimulatorSettings, needs_stand_ins, rehearsed_fleet, simulated_room
from dcbf_ros.sim.trial import Trial


def check_plan(plan: Plan) -> None:
    """Raises ValueError or OSError for what would stop one of the plan's nodes from starting."""
    if plan.rviz:
        _check_rviz()
    nodes = [node for process in plan.processes for node in process.nodes]
    for executable, check in _CHECKS.items():
        checked = []
        for node in nodes:
            parameters = {key: value for key, value in node.given_parameters.items() if key != "robot_id"}
            if node.executable == executable and parameters not in checked:
                checked.append(parameters)
                check(node.namespace, parameters)


def _check_rviz() -> None:
    from ament_index_python.packages import PackageNotFoundError, get_package_prefix

    try:
        get_package_prefix("rviz2")
    except PackageNotFoundError:
        raise ConfigError("rviz: RViz is not installed: install ros-$ROS_DISTRO-rviz2, or drop rviz:=true") from None


def _check_simulator(_: str, parameters: Mapping[str, Any]) -> None:
    settings = build(SimulatorSettings, parameters, "simulator")
    fleet = rehearsed_fleet(settings) if settings.fleet else None
    room, rng = simulated_room(settings, fleet), np.random.default_rng(settings.seed)
    if fleet:
        journeys(fleet, room, rng)
    else:
        Trial(load_profile(settings.profile_or_default), settings.robots, settings.layout, rng, room)


def _check_filter(name: str, parameters: Mapping[str, Any]) -> None:
    try:
        profile = load_profile(parameters["profile"])
        steering = make_steering(parameters.get("steering", OURS), profile)
        SafetyFilter.load(
            profile, robot_id=name, mode=parameters["mode"], model=parameters.get("model"), steering=steering
        )
        if parameters.get("map", "") not in ("", MAP_FROM_TOPIC):
            read_map(parameters["map"])
    except ValueError as error:
        raise ConfigError(f"{name}: {error}") from None
    if parameters.get("pose_source") == "tf":
        from dcbf_ros.nodes.onboard.sources import require_tf

        require_tf()
    if parameters.get("output_type") in DRONE_OUTPUTS and not parameters.get("stand_in") and needs_stand_ins():
        raise ConfigError(f"{name}: a drone needs crazyflie_interfaces: install Crazyswarm2 and source its workspace")


def _check_recorder(_: str, parameters: Mapping[str, Any]) -> None:
    from dcbf_ros.bags.storage.writer import require_unused

    directory = Path(parameters["directory"]).expanduser()
    require_unused(directory)
    directory.mkdir(parents=True, exist_ok=True)


# The recorder comes last, so that a mistake elsewhere leaves no folder.
_CHECKS: dict[str, Callable[[str, Mapping[str, Any]], None]] = {
    "simulator": _check_simulator,
    "safety_filter": _check_filter,
    "recorder": _check_recorder,
}
