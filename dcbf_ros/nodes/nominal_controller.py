"""The `nominal_controller` node: drives to a goal, round the walls of a map if it has one, blind to other robots."""

import time
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from rclpy.node import Node

from dcbf_ros.core.config import setting
from dcbf_ros.core.ops import Vector
from dcbf_ros.core.profile import load_profile
from dcbf_ros.nodes.onboard.settings import MAP_FROM_TOPIC
from dcbf_ros.nodes.plumbing import qos
from dcbf_ros.nodes.plumbing.messages import ROS_TYPES
from dcbf_ros.nodes.plumbing.middleware import DISCOVERY
from dcbf_ros.nodes.plumbing.parameters import declare
from dcbf_ros.nodes.plumbing.spin import run
from dcbf_ros.sim.planners import Seek
from dcbf_ros.sim.room.room import load_room
from dcbf_ros.sim.room.walls import Walls
from dcbf_ros.wire import topics
from dcbf_ros.wire.motion import control_to_twist, odometry_to_state, xyz
from dcbf_ros.wire.paths import pack_path
from dcbf_ros.wire.rooms import read_grid
from dcbf_ros.wire.stamps import to_seconds


@dataclass(frozen=True)
class NominalSettings:
    profile: str = setting("single_integrator", doc="The robot: a profile's name, or the path of a profile file.")
    map: str = setting(
        "", doc=f"Walls to plan round: a Nav2 map's YAML file, a shipped room, or `{MAP_FROM_TOPIC}`. Empty: none."
    )


class NominalControllerNode(Node):
    """Answers each odometry message with a command that carries its header. With a map it also sends its plans.

    Without a goal or a map that it can use it is silent, like an idle Nav2, and so the filter stops the robot.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__("nominal_controller", **options)
        settings = declare(self, NominalSettings)
        self._profile = load_profile(settings.profile)
        self._goal: PoseStamped | None = None
        self._planner: Seek | None = None
        self._walls: Walls | None = None
        self._map_frame, self._map_fault, self._planned = "", "", 0.0
        self._map_due: float | None = None  # By the steady clock, from when a map is first needed.
        if settings.map == MAP_FROM_TOPIC:
            maps = self.create_subscription(OccupancyGrid, topics.MAP, self._on_map, qos.LATCHED)
            self._map_fault = f"no latched map has come from {maps.topic_name}"
        elif settings.map:
            self._walls = load_room(settings.map).walls
        if settings.map:
            for module in ("scipy.ndimage", "scipy.sparse.csgraph"):  # now, and not between two commands
                import_module(module)
            self._plans = self.create_publisher(Path, topics.PLAN, qos.COMMAND)
        self._commands = self.create_publisher(TwistStamped, topics.CMD_VEL_NOMINAL, qos.COMMAND)
        # A goal that is sent once may reach only one listener, so a recorder listens here and not beside this node.
        self._current = self.create_publisher(PoseStamped, topics.CURRENT_GOAL, qos.LATCHED)
        self.create_subscription(PoseStamped, topics.GOAL_POSE, self._on_goal, qos.COMMAND)
        self.create_subscription(Odometry, topics.ODOM, self._on_odometry, qos.NEWEST)

    def _on_goal(self, goal: PoseStamped) -> None:
        self._goal = goal
        self._current.publish(goal)

    def _on_map(self, message: OccupancyGrid) -> None:
        try:
            grid, self._map_frame, self._map_fault = read_grid(message), message.header.frame_id, ""
        except ValueError as error:
            self._map_fault = f"the map cannot be used: {error}"
            self._map_due = 0.0
            return
        if not (self._walls and grid.same_as(self._walls.grid)):
            self._walls, self._planner = Walls(grid), None

    def _on_odometry(self, odometry: Odometry) -> None:
        if self._goal is None:
            return
        goal = xyz(self._goal.pose.position)[: self._profile.kind.dimensions]
        state, frame = odometry_to_state(self._profile.dynamics, odometry), odometry.header.frame_id
        if self._goal.header.frame_id not in ("", frame):
            self._refuse(f"the goal is in frame {self._goal.header.frame_id!r}; send it in {frame!r}")
        elif not np.isfinite([*goal, *state]).all():
            self._refuse(f"the goal {np.array(goal)} or the state {np.array(state)} is not finite")
        elif self._map_fault:
            if self._map_due is None:
                self._map_due = time.monotonic() + DISCOVERY
            if time.monotonic() >= self._map_due:
                self._refuse(self._map_fault)
        elif self._map_frame.lstrip("/") not in ("", frame.lstrip("/")):
            self._refuse(f"the map is in frame {self._map_frame[:40]!r}, and the odometry in {frame!r}")
        else:
            twist = control_to_twist(ROS_TYPES, self._profile.dynamics, self._control(odometry.header, state, goal))
            self._commands.publish(TwistStamped(header=odometry.header, twist=twist))

    def _control(self, header: Any, state: Vector, goal: Vector) -> Vector:
        now = to_seconds(header.stamp)
        if self._planner is None or self._planner.goal != goal or now < self._planned:
            self._planner = Seek(self._profile, np.array(goal), self._walls)
        planner = self._planner
        # Odometry that comes again is answered again, in full: the first answer may have found no listener yet.
        if self._walls and (planner.replan(now, state) or now == self._planned):
            self._planned = now
            self._plans.publish(pack_path(now, header.frame_id, planner.plan[: 0 if planner.is_cut_off else None]))
        if planner.is_cut_off:
            self._refuse(f"the map leaves this robot no way to ({goal[0]:.2f}, {goal[1]:.2f})", "Standing")
            return self._profile.kind.rest
        return planner.command(now, state)

    def _refuse(self, cause: str, result: str = "No command") -> None:
        self.get_logger().warning(f"{result}: {cause}.", throttle_duration_sec=5.0)


def main() -> int:
    return run([NominalControllerNode])
