"""The fleet file: which robots there are, and how each is wired. Reading one needs no ROS."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from itertools import chain
from pathlib import Path
from typing import Any

from dcbf_ros.core.config import ConfigError, build, read_yaml, setting
from dcbf_ros.core.profile import Profile, load_profile
from dcbf_ros.core.resources import find_config, shipped_configs
from dcbf_ros.core.steering import named
from dcbf_ros.core.world.lease import check_roster_size
from dcbf_ros.core.world.room.docks import Docks, read_docks
from dcbf_ros.nodes.onboard.settings import MAP_FROM_TOPIC, FilterSettings, Wiring
from dcbf_ros.wire import topics

VERSION = 1
_TOKEN = "[A-Za-z_][A-Za-z0-9_]*"
_NAME = re.compile(f"{_TOKEN}(/{_TOKEN})*")


@dataclass(frozen=True)
class Topics:
    """Where a robot's topics are, if not under the usual names in its namespace."""

    odom: str = setting(topics.ODOM)
    pose: str = setting(topics.POSE)
    cmd_vel_nominal: str = setting(topics.CMD_VEL_NOMINAL)
    cmd_vel: str = setting(topics.CMD_VEL)
    plan: str = setting(topics.PLAN)
    goal_pose: str = setting(topics.GOAL_POSE)
    scan: str = setting(topics.SCAN)
    map: str = setting(topics.MAP)
    tf: str = setting("/tf")
    tf_static: str = setting("/tf_static")

    def __post_init__(self) -> None:
        for key, topic in vars(self).items():
            if not _NAME.fullmatch(topic.removeprefix("/")):
                raise ValueError(f"{key}: '{topic}' is not a topic name: use letters, digits, _ and /")

    def remappings(self) -> dict[str, str]:
        usual = {str(field.default): getattr(self, field.name) for field in fields(self)}
        return {name: topic for name, topic in usual.items() if name != topic}


@dataclass(frozen=True)
class Places:
    """Where a robot starts and goes in a rehearsal. A real robot ignores them."""

    start: tuple[float, ...] = setting((), "x, y (m) and yaw (rad) in the world frame.", -1e6, 1e6)
    goal: tuple[float, ...] = setting((), "x, y and, for a drone, z (m) in the world frame.", -1e6, 1e6)

    def __post_init__(self) -> None:
        if len(self.start) not in (0, 3):
            raise ValueError(f"start: has {len(self.start)} numbers: give [x, y, yaw]")
        if self.start and abs(self.start[2]) > 7:
            raise ValueError(f"start: a yaw of {self.start[2]:g} is over a turn: give radians")


@dataclass(frozen=True)
class Robot(Wiring):
    topics: Topics = setting(Topics(), doc="Other names for " + ", ".join(f"`{f.name}`" for f in fields(Topics)) + ".")
    rehearsal: Places = setting(Places(), doc="Its `start` and `goal` when the fleet is simulated.")
    docks: Docks = setting((), doc="Its own docks, in place of the fleet's.")

    def __post_init__(self) -> None:
        read_docks(self.docks)


@dataclass(frozen=True)
class FleetFile:
    format_version: int = setting(doc=f"The version of this format: {VERSION}.", low=VERSION, high=VERSION)
    robots: dict[str, Any] = setting(doc="Each robot's name, which is its namespace and id, and its keys.")
    defaults: dict[str, Any] | None = setting(None, doc="Keys for every robot that does not give its own.")
    world_frame: str = setting(topics.WORLD_FRAME, doc="The frame that all robots share.")
    radio: str = setting(
        "shared",
        doc="`shared`: all states go on one topic. `addressed`: each goes to the robots that need it. "
        "`relayed`: something else carries them, such as the simulator.",
        choices=("shared", "addressed", "relayed"),
    )
    docks: Docks = setting((), doc="A list of [x, y, radius] in m, in the world frame. Robots may touch walls there.")

    def __post_init__(self) -> None:
        if read_docks(self.docks) and "docks" in (self.defaults or {}):
            raise ValueError("docks: is also under defaults: keep one")


@dataclass(frozen=True)
class Fleet:
    robots: dict[str, Robot]
    profiles: dict[str, Profile]
    world_frame: str
    radio: str

    @property
    def map_files(self) -> list[str]:
        """Those that its robots use, each once."""
        return list(dict.fromkeys(each.map for each in self.robots.values() if each.map not in ("", MAP_FROM_TOPIC)))

    @property
    def dimensions(self) -> int:
        """3 if any of its robots flies, and otherwise 2."""
        return max(profile.kind.dimensions for profile in self.profiles.values())

    def settings(self, name: str) -> FilterSettings:
        """The parameters of one robot's filter. A robot that should hear all the others waits until it has."""
        wiring = {field.name: getattr(self.robots[name], field.name) for field in fields(Wiring)}
        roster = tuple(self.robots) if self.profiles[name].radio_range is None else ()
        docks = tuple(chain(*self.robots[name].docks))
        wiring |= {"world_frame": self.world_frame, "addressed": self.radio == "addressed"}
        return FilterSettings(**wiring, robot_id=name, roster=roster, docks=docks)

    def remappings(self, name: str) -> dict[str, str]:
        radio = (topics.STATE, topics.NEIGHBOR_STATES) if self.radio == "shared" else ()
        return self.robots[name].topics.remappings() | dict.fromkeys(radio, topics.FLEET_STATES)

    def topic(self, name: str, usual: str) -> str:
        """The absolute name of one of a robot's topics."""
        topic = self.remappings(name).get(usual, usual)
        return topic if topic.startswith("/") else f"/{name}/{topic}"


def load_fleet(name_or_path: str | os.PathLike[str], overrides: Mapping[str, str] | None = None) -> Fleet:
    """A user's fleet file, or a shipped example by name. Raises ConfigError with the file, the key and the fix.

    `overrides` replace every robot's keys. Their paths are relative to the working directory.
    """
    path = find_config("fleet", name_or_path)
    content = build(FleetFile, read_yaml(path), str(path))
    defaults = {"docks": content.docks, **(content.defaults or {})}
    build(Robot, _named(defaults, "robot"), f"{path}: defaults")
    given = _located(Path(), overrides or {})
    if defaults.get("start_pose"):
        raise ConfigError(f"{path}: defaults: start_pose: each robot's odometry has its own origin: give one per robot")
    if not content.robots:
        raise ConfigError(f"{path}: robots: is empty: list each robot under it")
    fleet = Fleet({}, {}, content.world_frame, content.radio)
    for name, keys in content.robots.items():
        source = f"{path}: robots.{name}"
        if not _NAME.fullmatch(name):
            raise ConfigError(f"{source}: is not a ROS namespace: use letters, digits and _, and start with a letter")
        fleet.robots[name], fleet.profiles[name] = _read_robot(
            _named(_merged(defaults, keys, source), name), given, path.parent, source
        )
        fleet.robots[name].check(fleet.profiles[name], fleet.world_frame, source)
    _check_together(fleet, str(path))
    return fleet


def _merged(defaults: dict[str, Any], own: Any, source: str) -> dict[str, Any]:
    own = {} if own is None else own
    if not isinstance(own, dict):
        raise ConfigError(f"{source}: must hold `key: value` pairs, not {own!r}")
    keys = defaults | own
    if isinstance(defaults.get("topics"), dict) and isinstance(own.get("topics"), dict):
        keys["topics"] = defaults["topics"] | own["topics"]
    return keys


def _named(value: Any, name: str) -> Any:
    """`value`, with the robot's name wherever it says {robot}."""
    if isinstance(value, dict):
        return {key: _named(item, name) for key, item in value.items()}
    return value.replace("{robot}", name) if isinstance(value, str) else value


def _read_robot(keys: dict[str, Any], overrides: Mapping[str, str], folder: Path, source: str) -> tuple[Robot, Profile]:
    keys = keys | dict(overrides)
    robot = build(Robot, keys, source)
    if "profile" not in keys:
        raise ConfigError(f"{source}: profile: is missing: use one of {', '.join(shipped_configs('profile'))}")
    if robot.pose_source == "odom" and "start_pose" not in keys:
        raise ConfigError(
            f"{source}: start_pose: is missing: give [x, y, yaw], or [] if its odometry is in the world frame already"
        )
    robot = replace(robot, **_located(folder, {"profile": robot.profile, "model": robot.model, "map": robot.map}))
    robot = replace(robot, steering=named.located(robot.steering, folder))
    try:
        profile = load_profile(robot.profile)
    except ValueError as error:
        raise ConfigError(f"{source}: profile: {error}") from None
    if profile.kind.takes_acceleration:
        instead = "unicycle" if profile.kind.has_heading else "single_integrator"
        raise ConfigError(f"{source}: profile: a base would take its acceleration for a speed: use a {instead}")
    if profile.dynamics == "quadrotor" and "output_type" not in keys:
        raise ConfigError(f"{source}: output_type: is missing: for Crazyswarm2 use full_state or velocity_world")
    if robot.rehearsal.start and robot.start_pose:
        raise ConfigError(f"{source}: rehearsal.start: this robot starts at its start_pose: remove one of the two")
    if len(robot.rehearsal.goal) not in (0, 2, profile.kind.dimensions):
        raise ConfigError(f"{source}: rehearsal.goal: give [x, y], or [x, y, z] for a drone")
    return robot, profile


def _located(folder: Path, keys: Mapping[str, str]) -> dict[str, Any]:
    """`keys`, with the paths among them made absolute."""
    if room := shipped_configs("room").get(keys.get("map", "").lower()):
        keys = {**keys, "map": str(room)}
    located = dict(keys)
    for key in {"profile", "model", "map"} & {key for key, value in keys.items() if value}:
        is_word = keys[key].lower() in {"profile": shipped_configs("profile"), "map": [MAP_FROM_TOPIC]}.get(key, ())
        located[key] = keys[key].lower() if is_word else str((folder / Path(keys[key]).expanduser()).resolve())
    return located


def _check_roster(fleet: Fleet, profile: Profile, source: str) -> None:
    if profile.radio_range is None:
        try:
            check_roster_size(len(fleet.robots), profile.period)
        except ValueError as error:
            raise ConfigError(f"{source}: {error}: split the fleet") from None
    elif fleet.radio == "addressed":
        raise ConfigError(f"{source}: profile: has a radio_range, so no roster for `radio: addressed`: set it to null")


def _check_together(fleet: Fleet, source: str) -> None:
    users: dict[str, str] = {}
    for name, robot in fleet.robots.items():
        _check_roster(fleet, fleet.profiles[name], f"{source}: robots.{name}")
        own = [topics.CMD_VEL, topics.CMD_VEL_NOMINAL, topics.PLAN, topics.GOAL_POSE]
        own += [] if robot.pose_source == "tf" else [robot.pose_source]
        own += [topics.SCAN] if robot.lidar else []
        for usual in own:
            topic, user = fleet.topic(name, usual), f"{name}'s {usual}"
            if users.setdefault(topic, user) != user:
                raise ConfigError(f"{source}: robots.{name}: topics.{usual}: {topic} is {users[topic]}: name another")
        if robot.pose_source == "tf":
            frame = f"{robot.base_frame} on {fleet.topic(name, '/tf')}"
            if users.setdefault(frame, name) != name:
                raise ConfigError(
                    f"{source}: robots.{name}: base_frame: {frame} is {users[frame]}'s: "
                    f"name another, such as '{{robot}}/{robot.base_frame}'"
                )
