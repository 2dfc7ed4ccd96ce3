"""The simulator's side of a step, which waits for every robot so that load cannot change the outcome.

1. Publish each robot's odometry, stamped t, and any scan that is due. Its filter answers with its state.
2. With every state and route of t in, deliver those that are due, then `end_of_step`. Each filter sends its command.
3. With every command of t in, move the robots.

A robot that is slow to answer is asked again. Answers to another step are ignored. In a shift, a robot with a new goal
gets its odometry only once its controller has repeated that goal on `current_goal`.
"""

import struct
import time
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from trajectory_msgs.msg import MultiDOFJointTrajectory
from visualization_msgs.msg import MarkerArray

from dcbf_ros.nodes.fleet.statuses import Statuses
from dcbf_ros.nodes.plumbing import qos
from dcbf_ros.nodes.plumbing.frames import Frame, Frames
from dcbf_ros.nodes.plumbing.messages import ROS_TYPES
from dcbf_ros.nodes.simulation.goals import Goals
from dcbf_ros.nodes.simulation.lockstep_routes import LockstepRoutes
from dcbf_ros.nodes.simulation.markers import draw_fleet
from dcbf_ros.nodes.simulation.progress import Progress
from dcbf_ros.nodes.simulation.room_topics import ScanTopics, latch_map
from dcbf_ros.nodes.simulation.swarm import SimulatorSettings
from dcbf_ros.sim.relay import Radio
from dcbf_ros.sim.room.trips import goal_fault
from dcbf_ros.sim.trial import Trial
from dcbf_ros.wire import topics
from dcbf_ros.wire.motion import Floats, split_state, state_to_odometry, twist_to_control
from dcbf_ros.wire.stamps import to_stamp
from dcbf_ros.wire.states import end_of_step

_CHECK = 0.1  # s between looks at who is missing.
_ASK_AGAIN = 0.5  # s
_NAME_THE_MISSING = 10.0  # s


class Lockstep:
    def __init__(
        self, node: Node, names: Sequence[str], settings: SimulatorSettings, trial: Trial, radio: Radio
    ) -> None:
        self.finished = False
        self._node, self._names, self._settings, self._trial, self._relay = node, names, settings, trial, radio.states
        self._progress = Progress(settings, trial.deadline, trial.profile.period, trial.final_summary)
        self._stamp: Any = None  # Of the step under way.
        self._measured = np.empty(0)
        self._states: dict[int, bytes] = {}
        self._controls: dict[int, tuple[float, ...]] = {}
        self._with_route: set[int] = set()  # Robots whose next state has one.
        self._period_over = self._delivered = False
        self._asked = self._reported = time.monotonic()

        self._odom = self._publishers(Odometry, topics.ODOM)
        self._goals = Goals(node, names, trial.goals, topics.WORLD_FRAME, fault_of=self._goal_fault)
        lidars = trial.stage.lidars if trial.stage else ()
        self._scans = ScanTopics(node, {i: (f"/{names[i]}/{topics.SCAN}", f"{names[i]}/base_link") for i in lidars})
        if trial.room:
            latch_map(node, trial.room.walls.grid, topics.WORLD_FRAME, [topics.SHARED_MAP])
        self._statuses = Statuses(node, names)
        self._inboxes = self._publishers(MultiDOFJointTrajectory, topics.NEIGHBOR_STATES)
        self._routes = LockstepRoutes(node, names, radio.routes, self._deliver_when_due)
        self._clock = node.create_publisher(Clock, "/clock", qos.COMMAND)
        self._markers = node.create_publisher(MarkerArray, "/markers", qos.COMMAND)
        self._frames = Frames(node, topics.WORLD_FRAME)
        self._subscribe(MultiDOFJointTrajectory, topics.STATE, self._on_state, raw=True)
        self._subscribe(TwistStamped, topics.CMD_VEL, self._on_command)
        self._unbriefed: set[int] = set()  # Robots whose controller has yet to repeat a new goal.
        for robot, name in enumerate(names) if trial.shift else ():
            topic = f"/{name}/{topics.CURRENT_GOAL}"
            node.create_subscription(PoseStamped, topic, partial(self._on_current_goal, robot), qos.LATCHED)
        node.create_timer(_CHECK, self._check)
        if settings.real_time:
            node.create_timer(trial.profile.period, self._on_period)

    def close(self) -> None:
        self._progress.close()

    def _goal_fault(self, _: int, goal: Floats) -> str:
        return goal_fault(self._trial.room, self._trial.profile, goal)

    def _publishers(self, kind: type, topic: str) -> list[Any]:
        return [self._node.create_publisher(kind, f"/{name}/{topic}", qos.LOSSLESS) for name in self._names]

    def _subscribe(self, kind: type, topic: str, callback: Any, raw: bool = False) -> None:
        for index, name in enumerate(self._names):
            self._node.create_subscription(kind, f"/{name}/{topic}", partial(callback, index), qos.LOSSLESS, raw=raw)

    def _begin_step(self) -> None:
        trial = self._trial
        self._stamp = to_stamp(ROS_TYPES, trial.time)
        self._states, self._controls, self._period_over, self._delivered = {}, {}, False, False
        self._measured = trial.plant.measure()
        self._reported = time.monotonic()
        self._clock.publish(Clock(clock=self._stamp))
        if trial.stage:
            self._scans.send(trial.stage.scans(trial.time, trial.plant.state))
        self._unbriefed = set(trial.sent_on)
        self._ask(range(len(self._names)))
        if self._markers.get_subscription_count():
            self._markers.publish(draw_fleet(trial, self._statuses.labels.values(), self._routes.newest))
        if self._frames.wanted:
            poses = (split_state(trial.profile.dynamics, state) for state in trial.plant.state)
            self._frames.send(
                Frame(f"{name}/base_link", trial.time, *pose[:2]) for name, pose in zip(self._names, poses, strict=True)
            )

    def _ask(self, robots: Sequence[int]) -> None:
        trial, self._asked = self._trial, time.monotonic()
        for robot in robots:
            if trial.steps == 0 or robot in self._goals.misled or robot in self._unbriefed:
                self._goals.send(robot, trial.time)
            if robot in self._unbriefed and self._node.count_publishers(f"/{self._names[robot]}/{topics.CURRENT_GOAL}"):
                continue
            odometry = state_to_odometry(ROS_TYPES, trial.profile.dynamics, self._measured[robot].tolist(), trial.time)
            self._odom[robot].publish(odometry)

    def _on_current_goal(self, robot: int, goal: PoseStamped) -> None:
        if robot in self._unbriefed and goal.header.stamp == self._stamp:
            self._unbriefed.remove(robot)
            self._ask([robot])

    def _on_state(self, robot: int, packet: bytes) -> None:
        stamp, has_route = _stamp_of(packet), robot in self._with_route
        self._with_route.discard(robot)
        if not any(stamp):
            self._with_route.add(robot)
        elif self._stamp is not None and robot not in self._states and stamp == (self._stamp.sec, self._stamp.nanosec):
            self._states[robot] = packet
            if has_route:
                self._routes.expect(robot)
            self._deliver_when_due()

    def _deliver_when_due(self) -> None:
        if self.finished or self._delivered or len(self._states) < len(self._names) or self._routes.missing:
            return
        trial, self._delivered = self._trial, True
        routes = self._routes.deliver(trial.steps, trial.positions)
        self._relay.send(trial.steps, trial.positions, self._states)
        for receiver, arrival in self._relay.arrivals(trial.steps):
            self._inboxes[receiver].publish(arrival)
        for robot, inbox in enumerate(self._inboxes):
            inbox.publish(end_of_step(ROS_TYPES, trial.time, trial.goals[robot], routes[robot]))

    def _on_command(self, robot: int, command: TwistStamped) -> None:
        control = twist_to_control(self._trial.profile.dynamics, command)
        if command.header.stamp == self._stamp and np.isfinite(control).all():
            self._controls.setdefault(robot, control)
            self._end_step_when_due()

    def _on_period(self) -> None:
        self._period_over = True
        self._end_step_when_due()

    def _end_step_when_due(self) -> None:
        robots = len(self._names)
        if self.finished or len(self._controls) < robots or (self._settings.real_time and not self._period_over):
            return
        self._trial.advance(np.array([self._controls[robot] for robot in range(robots)]))
        summary = self._trial.summary()
        self._progress.show(summary, self._trial.shift)
        self._begin_step()  # Also after the last step, so that a bag ends where the robots did.
        if self._progress.is_over(summary):
            self.finished = True
            self._progress.conclude()

    def _check(self) -> None:
        now = time.monotonic()
        if self._stamp is None:
            missing = self._not_up()
            if not missing:
                self._begin_step()
        else:
            everyone = range(len(self._names))
            late = [robot for robot in everyone if robot not in self._states] or sorted(self._routes.missing)
            late = late or [robot for robot in everyone if robot not in self._controls]
            missing = [self._names[robot] for robot in late]
            if now - self._asked > _ASK_AGAIN:
                self._ask(late)
                self._scans.repeat(late)
        if missing and now - self._reported > _NAME_THE_MISSING:
            self._reported = now
            self._progress.wait_for(missing)

    def _not_up(self) -> list[str]:
        """Who would miss a message that was sent now. Odometry can be sent again, but a delivery cannot."""
        missing = [
            name
            for name, inbox in zip(self._names, self._inboxes, strict=True)
            if not inbox.get_subscription_count()
            or not any(reader.node_namespace == f"/{name}" for reader in self._readers(name, topics.NEIGHBOR_STATES))
        ]
        if self._settings.wait_for_recorder and not all(
            any(reader.node_name == "recorder" for reader in self._readers(name, topic))
            for name in self._names
            for topic in (topics.ODOM, topics.GOAL_POSE, topics.STATE, topics.FILTER_STEPS)
        ):
            missing.append("the recorder")
        return missing

    def _readers(self, name: str, topic: str) -> list[Any]:
        return list(self._node.get_subscriptions_info_by_topic(f"/{name}/{topic}"))


def _stamp_of(packet: bytes) -> tuple[int, ...]:
    """(sec, nanosec) of a serialised message that begins with a header. Unpacking it all costs twice as much."""
    return struct.unpack_from("<iI" if packet[1] & 1 else ">iI", packet, 4)
