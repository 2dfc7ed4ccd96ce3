"""What crazyswarm.launch.py starts. It needs no ROS."""

import os
from dataclasses import dataclass

from dcbf_ros.core.config import ConfigError, setting
from dcbf_ros.nodes.fleet.file import Fleet
from dcbf_ros.nodes.fleet.plans import overridden_fleet, recorder_node, robot_nodes
from dcbf_ros.nodes.launching.plan import NodeSpec, Plan, Process

LAST_DOMAIN = 232


@dataclass(frozen=True)
class ScriptSettings:
    """The parameters of the script_server node."""

    drones: tuple[str, ...] = setting(doc="The drones that scripts may fly.")
    script_domain: int = setting(doc="The ROS_DOMAIN_ID of the scripts.", low=0, high=LAST_DOMAIN)


@dataclass(frozen=True, kw_only=True)
class ScriptArguments:
    fleet: str = setting(doc="The path of a fleet file, or the name of a shipped example.")
    server_domain: int = setting(
        doc="The ROS_DOMAIN_ID of the Crazyswarm2 server. Scripts run in that of this launch.", low=0, high=LAST_DOMAIN
    )
    record: str = setting("", doc="Write a bag to this new folder.")
    use_sim_time: bool = setting(False, doc="Follow `/clock`, for Crazyswarm2's simulator.")
    profile: str = setting("", doc="A profile in place of the fleet file's, for robots that share one there.")


def script_plan(arguments: ScriptArguments) -> Plan:
    own = os.environ.get("ROS_DOMAIN_ID", "").strip() or "0"
    if not (own.isdecimal() and int(own) <= LAST_DOMAIN):
        raise ConfigError(f"ROS_DOMAIN_ID is '{own}': use a number from 0 to {LAST_DOMAIN}")
    if int(own) == arguments.server_domain:
        raise ConfigError(f"server_domain: scripts run in {own}, and would fly around the filters: use another")
    fleet = overridden_fleet(arguments.fleet, {"profile": arguments.profile})
    processes = [script_process(fleet, int(own), arguments.use_sim_time)]
    if arguments.record:
        processes.append(Process((recorder_node(arguments.record, fleet, list(fleet.robots), False),)))
    return Plan(tuple(processes), {"ROS_DOMAIN_ID": str(arguments.server_domain)})


def script_process(fleet: Fleet, script_domain: int, use_sim_time: bool = False) -> Process:
    """Every drone's filter, and the stand-in that hands them a script's commands."""
    for name, robot in fleet.robots.items():
        if robot.output_type != "full_state":
            raise ConfigError(f"robots.{name}: output_type: scripts need full_state, not {robot.output_type}")
        if name == "all" or "/" in name:
            raise ConfigError(f"robots.{name}: is no name for a Crazyswarm2 drone: use that of its crazyflies.yaml")
    filters = [node for name in fleet.robots for node in robot_nodes(fleet, name, False, use_sim_time)]
    server = NodeSpec("script_server", parameters={"drones": list(fleet.robots), "script_domain": script_domain})
    return Process((*filters, server))
