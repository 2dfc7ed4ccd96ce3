"""The settings of a simulated swarm, each declared once, and the plan that runs it. No ROS is needed here."""

import errno
import os
import socket
import sys
from dataclasses import dataclass, fields, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from dcbf_ros.core.config import setting
from dcbf_ros.core.modes import MODES
from dcbf_ros.core.profile import load_profile
from dcbf_ros.nodes.fleet.file import Fleet
from dcbf_ros.nodes.fleet.plans import overridden_fleet, recorder_node, robot_nodes
from dcbf_ros.nodes.launching.confinement import confined
from dcbf_ros.nodes.launching.plan import NodeSpec, Plan, Process, rviz_arguments
from dcbf_ros.nodes.onboard.settings import DRONE_OUTPUTS, MAP_FROM_TOPIC
from dcbf_ros.nodes.scripts.plan import script_process
from dcbf_ros.sim.room.lidar import CENTRED, has_lidar
from dcbf_ros.sim.room.room import Room, load_room, room_file
from dcbf_ros.sim.scenarios import LAYOUTS
from dcbf_ros.wire import topics

# Discovery on localhost finds 32 processes. This leaves room for the simulator, the recorder, RViz and `ros2 topic`.
MOST_PROCESSES = 24
MOST_ROBOTS = 200
_DOMAINS = range(102)
_SERVER_OFFSET = 5  # from the domain of scripts to that of their rehearsal; a real server is likelier in the next
_claims: list[socket.socket] = []


@dataclass(frozen=True)
class World:
    profile: str = setting("single_integrator", "The robot: a profile's name, or the path of a profile file.")
    robots: int = setting(10, f"Number of robots. A swarm under ROS takes at most {MOST_ROBOTS}.", 1, 100_000)
    delay: float = setting(0.5, "c: a message is Poisson(c × robots in range) steps late.", 0, 100)
    loss: float = setting(0.0, "Chance that a message is lost on a link.", 0, 1)
    layout: str = setting("random", "Where starts and goals lie. vertical is for drones.", choices=LAYOUTS)
    seed: int = setting(0, "Seed of the layout, the channel and the noise.", 0, 2**32 - 1)
    map: str = setting(
        "", "A room to simulate in: a Nav2 map's YAML file, or doorway, corridor, crossing, warehouse, dead_ends."
    )
    shift: float | None = setting(
        None, "Minutes for which each robot gets a new goal whenever it has served one.", 0.01, 1440
    )


@dataclass(frozen=True)
class Scenario(World):
    """What `dcbf swarm`, `dcbf eval` and the launch file have in common."""

    mode: str = setting("shielded", "What the filters run.", choices=MODES)
    model: str = setting("", "A model folder. By default the one shipped for the profile.")


@dataclass(frozen=True)
class Run(World):
    profile: str = setting(
        "", "The robot: a profile's name or file. By default the fleet file's, or single_integrator."
    )
    latency: float = setting(0.0, "Mean delay added to the Poisson delay, in s.", 0, 60)
    steps: int | None = setting(
        None,
        "Step at which to give up. By default 500 in the paper's arena, and more in a larger one or a room.",
        1,
        10**9,
    )
    real_time: bool = setting(True, "Never run faster than real time.")
    fleet: str = setting("", "A fleet file to rehearse: its real nodes, against simulated robots.")
    keep_open: bool = setting(False, "Run on after the robots have arrived, until Ctrl-C or `steps`.")
    scripts: bool = setting(False, "Leave a rehearsal's drones to Crazyswarm2 scripts, and keep the run open.")

    @property
    def profile_or_default(self) -> str:
        """The robot of a run that has no fleet file."""
        return self.profile or World.profile


@dataclass(frozen=True)
class SimulatorSettings(Run):
    names: tuple[str, ...] = setting((), "The robots' namespaces, in place of robot_0, robot_1 and so on.")
    channel_only: bool = setting(False, "Move nothing, and only carry state messages between real robots.")
    wait_for_recorder: bool = setting(False, "Take no step until the recorder listens.")
    summary_file: str = setting("", "Write the summary there as JSON, and do not print it.")

    def __post_init__(self) -> None:
        if len({name.strip("/") for name in self.names}) < len(self.names):
            raise ValueError(f"names: {list(self.names)} holds a name twice: give each robot its own")


@dataclass(frozen=True)
class SwarmSettings(Run, Scenario):
    mode: str = setting("", "What the filters run. By default the fleet file's, or shielded.", choices=MODES)
    processes: str = setting(
        "robot", "robot: a process for each robot. node: for each node. one: for all. N: the robots share N."
    )
    record: str = setting("", "A new folder to record a rosbag in.")
    nominal: bool = setting(True, "False leaves a rehearsal's robots to your own planner, and keeps the run open.")

    def __post_init__(self) -> None:
        if self.robots > MOST_ROBOTS:
            raise ValueError(f"robots: ROS runs at most {MOST_ROBOTS} on one machine: use `dcbf eval` for more")
        shared = self.processes.isdecimal() and int(self.processes) > 0
        if not shared and self.processes.lower() not in ("robot", "node", "one"):
            raise ValueError(f"processes: '{self.processes}' is not a choice: use robot, node, one or a number")


@dataclass(frozen=True)
class SwarmArguments(SwarmSettings):
    rviz: bool = setting(False, "Show the fleet in RViz.")


def _given(settings: Run, *names: str) -> dict[str, Any]:
    """Those of the named settings that differ from their defaults."""
    defaults = {field.name: field.default for field in fields(settings) if field.name in names}
    return {name: getattr(settings, name) for name, default in defaults.items() if getattr(settings, name) != default}


def rehearsed_fleet(settings: Run) -> Fleet:
    """The fleet file, with its state messages routed through the simulator.

    Each robot gets the settings' map, unless the file has it take one from the topic or rely on its lidar alone.
    """
    fleet = overridden_fleet(settings.fleet, _given(settings, "profile", "mode", "model"))
    if settings.shift and len({profile.dynamics for profile in fleet.profiles.values()}) > 1:
        raise ValueError(f"shift: it needs robots of one kind, and those of {settings.fleet} differ")
    given, robots = settings.map and room_file(settings.map), dict(fleet.robots)
    for name, robot in fleet.robots.items():
        if given and robot.map != MAP_FROM_TOPIC and (robot.map or not robot.lidar):
            robots[name] = replace(robot, map=given)
    return replace(fleet, robots=robots, radio=fleet.radio if settings.scripts else "relayed")


def simulated_map(settings: Run, fleet: Fleet | None) -> str:
    """The map file that has the simulation's true walls, or "" for an open floor."""
    if settings.map or fleet is None:
        return settings.map and room_file(settings.map)
    if len(fleet.map_files) > 1:
        raise ValueError(f"map: the robots of {settings.fleet} have different maps: give the one to simulate")
    if not fleet.map_files and any(robot.map for robot in fleet.robots.values()):
        raise ValueError(f"map: the robots of {settings.fleet} take theirs from a topic: give the one to simulate")
    return next(iter(fleet.map_files), "")


def simulated_room(settings: Run, fleet: Fleet | None) -> Room | None:
    path = simulated_map(settings, fleet)
    return load_room(path) if path else None


def robot_names(robots: int) -> tuple[str, ...]:
    return tuple(f"robot_{index}" for index in range(robots))


def swarm_plan(settings: SwarmSettings, domain: int, summary_file: str = "", rviz: bool = False) -> Plan:
    """The simulator, each robot's nodes, and the recorder if there is to be a bag."""
    if settings.fleet and (fixed := _given(settings, "robots", "layout", "real_time")):
        raise ValueError(f"{min(fixed)}: a rehearsal runs the fleet file's robots in real time: leave it out")
    if settings.shift and (ends := _given(settings, "steps", "keep_open")):
        raise ValueError(f"{min(ends)}: a shift ends when its minutes are over: leave it out")
    if not settings.fleet and not settings.nominal:
        raise ValueError("nominal: your own planner needs a rehearsal: give a fleet file too")
    if settings.scripts and not settings.fleet:
        raise ValueError("scripts: they need a rehearsal: give a fleet file too")
    run = {field.name: getattr(settings, field.name) for field in fields(Run)}
    run |= {"wait_for_recorder": bool(settings.record), "summary_file": summary_file}
    run["keep_open"] |= settings.scripts or not settings.nominal
    stage = [NodeSpec("simulator", parameters=run)]
    directory = str(Path(settings.record).expanduser())
    if settings.fleet:
        fleet = rehearsed_fleet(settings)
        names, robots, frame = tuple(fleet.robots), _real_nodes(fleet, settings), fleet.world_frame
        stage.append(NodeSpec("fleet_view", parameters={"fleet": settings.fleet}))
        recorder = recorder_node(directory, fleet, names, settings.nominal and not settings.scripts)
    else:
        names, robots, frame = robot_names(settings.robots), _lockstep_nodes(settings), topics.WORLD_FRAME
        recorder = NodeSpec("recorder", parameters={"directory": directory, "robots": names})
    processes = _group(tuple(stage), robots, settings.processes.lower())
    if settings.scripts:  # They get the domain that was claimed, and see no more than they would in flight.
        processes[:], domain = (
            [Process(tuple(stage)), script_process(fleet, domain)],
            (domain + _SERVER_OFFSET) % len(_DOMAINS),
        )
    if settings.record:
        processes.append(Process((recorder,)))
    view = rviz_arguments(frame, names[0]) if rviz else ()
    return Plan(tuple(processes), confined(domain) | {"OMP_NUM_THREADS": "1"}, leader="simulator", rviz=view)


def needs_stand_ins() -> bool:
    """Whether simulated drones must do without Crazyswarm2's message types, which only a ROS workspace has."""
    return find_spec("crazyflie_interfaces") is None


def _real_nodes(fleet: Fleet, settings: SwarmSettings) -> list[tuple[NodeSpec, ...]]:
    robots, walls = [], simulated_map(settings, fleet)
    for name, robot in fleet.robots.items():
        # The controller stands in for a planner, which knows the room even if the filter does not.
        changes: dict[str, dict[str, Any]] = {"nominal_controller": {"map": robot.map or walls}}
        if robot.output_type in DRONE_OUTPUTS and needs_stand_ins():
            changes["safety_filter"] = {"stand_in": True}
        nodes = robot_nodes(fleet, name, settings.nominal)
        robots.append(
            tuple(replace(node, parameters={**node.parameters, **changes.get(node.executable, {})}) for node in nodes)
        )
    return robots


def _lockstep_nodes(settings: SwarmSettings) -> list[tuple[NodeSpec, ...]]:
    names, profile = robot_names(settings.robots), load_profile(settings.profile_or_default)
    shared = {"profile": settings.profile_or_default, "map": MAP_FROM_TOPIC if settings.map else ""}
    moved = {topics.MAP: topics.SHARED_MAP} if settings.map else {}
    on_board = {
        **shared,
        "lidar": CENTRED if settings.map and has_lidar(profile) else (),
        "mode": settings.mode or Scenario.mode,
        "model": settings.model,
        "lockstep": True,
        # With a limited range a silent robot is normal, and a roster would have everyone wait for it.
        "roster": names if profile.radio_range is None else (),
    }
    return [
        (NodeSpec("nominal_controller", name, shared, moved), NodeSpec("safety_filter", name, on_board, moved))
        for name in names
    ]


def _group(stage: tuple[NodeSpec, ...], robots: list[tuple[NodeSpec, ...]], grouping: str) -> list[Process]:
    if grouping == "one":
        return [Process((*stage, *(node for robot in robots for node in robot)))]
    units = [(node,) for robot in robots for node in robot] if grouping == "node" else robots
    count = min(len(units), MOST_PROCESSES, int(grouping) if grouping.isdecimal() else MOST_PROCESSES)
    shares = [tuple(node for unit in units[first::count] for node in unit) for first in range(count)]
    return [Process(nodes) for nodes in [stage, *shares]]


def claim_domain() -> int:
    """A ROS domain with no other swarm in it, held until this process ends: two would drive each other's robots.

    That is ROS_DOMAIN_ID if it is set, and otherwise the first free one.
    """
    wanted = os.environ.get("ROS_DOMAIN_ID", "").strip()
    if wanted and not (wanted.isdecimal() and int(wanted) <= 232):
        raise ValueError(f"ROS_DOMAIN_ID is '{wanted}': use a number from 0 to 232")
    for domain in [int(wanted)] if wanted else _DOMAINS:
        if _claim(domain):
            if domain and not wanted:
                print(f"Another swarm is running, so this one has ROS_DOMAIN_ID={domain}.", file=sys.stderr)
            return domain
    raise ValueError(f"another swarm is running in ROS domain {domain}: wait for it, or set another ROS_DOMAIN_ID")


def _claim(domain: int) -> bool:
    if sys.platform != "linux":
        return True
    # An abstract socket name is a lock that leaves no file, however its holder dies.
    claim = socket.socket(socket.AF_UNIX)
    try:
        claim.bind(f"\0dcbf_ros/swarm/{domain}")
    except OSError as error:
        claim.close()
        if error.errno != errno.EADDRINUSE:
            raise
        return False
    _claims.append(claim)
    return True
