"""What the planner means to do, from `plan` or `goal_pose`. It is a hint, so a bad one stops nothing."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.node import Node

from dcbf_ros.core.ops import Array
from dcbf_ros.nodes.onboard.loop import FilterLoop
from dcbf_ros.nodes.onboard.poses import turned
from dcbf_ros.nodes.plumbing import qos
from dcbf_ros.nodes.plumbing.executor import serve_waiting
from dcbf_ros.wire import topics
from dcbf_ros.wire.motion import Floats, xyz
from dcbf_ros.wire.paths import read_path

MOST_POINTS = 1000  # 50 m of a usual costmap's cells; it bounds a step's work and its record
_DECIMALS = 4  # of a metre, which keeps the record short
_SAME_GOAL = 0.5  # m; a plan that ends this near a goal leads to it. It is the tolerance of Nav2's planners.


class Intentions:
    """Keeps the newest plan and goal, and tells the filter of them at its next step.

    `on_new_plan` is for lockstep, where a plan may be sent twice: it hears of each, and the copy is ignored.
    """

    def __init__(self, node: Node, loop: FilterLoop, on_new_plan: Callable[[bytes], None] | None = None) -> None:
        self._loop, self._on_new_plan, self._newest = loop, on_new_plan, b""
        #: The frame of the robot's own poses, which `start_pose` places in the world.
        self.pose_frame = ""
        #: Why the last plan or goal was refused, for the operator.
        self.warnings: list[str] = []
        self._packet: bytes | None = None
        self._goal: tuple[str, Floats] | None = None
        self._dictated: Floats | None = None
        self._plan_end: Floats | None = None
        self._plans = node.create_subscription(Path, topics.PLAN, self._on_plan, qos.COMMAND, raw=True)
        self._goals = node.create_subscription(PoseStamped, topics.GOAL_POSE, self._on_goal, qos.COMMAND)

    def dictate(self, goal: Floats) -> None:
        """The simulator's goal (3,) for this step, in the world frame. From now on `goal_pose` is left to it."""
        if goal != self._dictated:
            self._dictated, self._goal = goal, ("", goal)

    def catch_up(self) -> None:
        """Take what has arrived and the executor has not served yet."""
        for queue in (self._goals, self._plans):
            serve_waiting(queue)

    def feed(self, now: float) -> None:
        """Call it just before each step. A plan says more than a goal that came with it, so it goes last."""
        goal, packet, self._goal, self._packet = self._goal, self._packet, None, None
        if goal is not None:
            self._feed_goal(now, *goal)
        if packet is not None:
            self._feed_plan(now, packet)

    def _on_plan(self, packet: bytes) -> None:
        if self._on_new_plan is None:
            self._packet = packet
        elif packet != self._newest:
            self._packet = self._newest = packet
            self._on_new_plan(packet)

    def _on_goal(self, goal: Any) -> None:
        if self._dictated is None:
            self._goal = (goal.header.frame_id, xyz(goal.pose.position))

    def _feed_goal(self, now: float, frame: str, position: Floats) -> None:
        try:
            path = self._in_world(frame, np.array([position]))
            if self._plan_end is None or not math.dist(path[0], self._plan_end) <= _SAME_GOAL:
                self._loop.intend(now, path)
                self._plan_end, self.warnings = None, []
        except ValueError as error:
            self._refuse(now, self._goals.topic_name, error)

    def _feed_plan(self, now: float, packet: bytes) -> None:
        try:
            path = self._in_world(*read_path(packet, MOST_POINTS))
            self._loop.intend(now, path)
            self._plan_end, self.warnings = path[-1] if path else None, []
        except ValueError as error:
            self._refuse(now, self._plans.topic_name, error)

    def _refuse(self, now: float, topic: str, cause: ValueError) -> None:
        """The planner has moved on, so the plan before is wrong too."""
        self._loop.intend(now, ())
        self._loop.dropped["plan"] += 1
        self._plan_end, self.warnings = None, [f"{topic} is ignored: {cause}"]

    def _in_world(self, frame: str, positions: Array) -> tuple[Floats, ...]:
        """`positions` (points, 3) as the filter takes them. No frame means the world's."""
        settings, frame = self._loop.settings, frame.lstrip("/")
        if not np.isfinite(positions).all():
            raise ValueError("it holds a position that is not finite")
        if len(positions) and frame not in ("", settings.world_frame.lstrip("/")):
            if not settings.start_pose or frame != self.pose_frame.lstrip("/"):
                raise ValueError(f"it is in frame {frame[:40]!r}: send it in {settings.world_frame!r}")
            x, y, yaw = settings.start_pose
            positions = np.column_stack(turned(tuple(positions.T), yaw)) + np.array([x, y, 0.0])
        return tuple(map(tuple, positions[:, : self._loop.profile.kind.dimensions].round(_DECIMALS).tolist()))
