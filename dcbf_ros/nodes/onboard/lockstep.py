"""Stepping in simulation, where time is the odometry's stamp and load cannot change the outcome.

The step at time t runs once the odometry, the nominal command and the simulator's end-of-step mark for t are all
in, with the routes that the mark counts, and in a room whatever else is due. Odometry that comes again is answered
again, so the simulator can repeat itself until discovery is complete.
"""

import math
from typing import Any

from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import MultiDOFJointTrajectory

from dcbf_ros.nodes.onboard.drives import TwistOutput
from dcbf_ros.nodes.onboard.intentions import Intentions
from dcbf_ros.nodes.onboard.lockstep_room import LockstepRoom
from dcbf_ros.nodes.onboard.loop import FilterLoop
from dcbf_ros.nodes.onboard.outbox import Outbox
from dcbf_ros.nodes.onboard.reporter import HEALTH_PERIOD, Health, Reporter
from dcbf_ros.nodes.plumbing.qos import AWAITED, LOSSLESS
from dcbf_ros.wire import topics
from dcbf_ros.wire.motion import Floats, odometry_to_state, twist_to_control
from dcbf_ros.wire.stamps import to_seconds
from dcbf_ros.wire.states import goal_in, is_end_of_step, routes_in


class Lockstep:
    def __init__(self, node: Node, loop: FilterLoop) -> None:
        self._loop, self._dynamics = loop, loop.profile.dynamics
        self._reporter, self._outbox = Reporter(node, loop), Outbox(node, loop, LOSSLESS, AWAITED)
        self._output = TwistOutput(node, "twist_stamped", qos=LOSSLESS)
        self._room = LockstepRoom(node, loop, self._step_if_ready)
        self._intentions = Intentions(node, loop, self._room.on_plan)
        self._now = self._commanded = self._delivered = self._stepped = 0.0
        self._reported = -math.inf
        self._nominal: Floats = ()
        self._control: Floats = ()
        self._state: Any = None
        self._has_new_route = False
        self._routes_due = self._routes_in = 0
        node.create_subscription(Odometry, topics.ODOM, self._on_odometry, LOSSLESS)
        node.create_subscription(TwistStamped, topics.CMD_VEL_NOMINAL, self._on_nominal, LOSSLESS)
        node.create_subscription(MultiDOFJointTrajectory, topics.NEIGHBOR_STATES, self._on_neighbor, LOSSLESS)
        routes = topics.routes_of(node.resolve_topic_name(topics.NEIGHBOR_STATES))
        node.create_subscription(Float64MultiArray, routes, self._on_route, AWAITED, raw=True)

    def on_exit(self) -> None:
        """A simulated robot stands still by itself while the simulator waits."""

    def _on_odometry(self, odometry: Odometry) -> None:
        stamp = to_seconds(odometry.header.stamp)
        if stamp <= 0:
            self._loop.dropped["time zero"] += 1
        elif stamp > self._now:
            self._now = stamp
            message = self._loop.observe(stamp, odometry_to_state(self._dynamics, odometry))
            self._has_new_route = self._outbox.announce_route(message)
            self._mention_route()
            self._state = self._outbox.send(message)
            self._step_if_ready()
        elif stamp == self._now:
            self._mention_route()
            self._outbox.states.publish(self._state)
            if self._stepped == stamp:
                self._output.send(stamp, self._dynamics, self._control)

    def _mention_route(self) -> None:
        """An empty message before a state tells the simulator to wait for a route."""
        if self._has_new_route:
            self._outbox.states.publish(MultiDOFJointTrajectory())

    def _on_route(self, packet: bytes) -> None:
        self._loop.receive_route(packet)
        self._routes_in += 1
        self._step_if_ready()

    def _on_nominal(self, command: TwistStamped) -> None:
        self._commanded, self._nominal = to_seconds(command.header.stamp), twist_to_control(self._dynamics, command)
        self._step_if_ready()

    def _on_neighbor(self, trajectory: MultiDOFJointTrajectory) -> None:
        if is_end_of_step(trajectory):
            self._delivered, self._routes_due = to_seconds(trajectory.header.stamp), routes_in(trajectory)
            if goal := goal_in(trajectory):
                self._intentions.dictate(goal)
            self._step_if_ready()
        else:
            self._loop.receive(trajectory, self._now)

    def _step_if_ready(self) -> None:
        now = self._now
        has_heard = now == self._delivered and self._routes_in >= self._routes_due
        if not (self._stepped < now == self._commanded and has_heard and self._room.is_ready(now)):
            return
        self._stepped, self._routes_in = now, 0
        self._intentions.catch_up()  # A plan that was sent before the command belongs to this step.
        self._intentions.feed(now)
        self._room.feed()
        self._control = tuple(self._loop.step(now, self._nominal).control.tolist())
        # The record goes first, because the last command ends the run.
        self._reporter.record_step()
        self._output.send(now, self._dynamics, self._control)
        if now - self._reported >= HEALTH_PERIOD:
            self._reported = now
            self._reporter.report(now, Health(warnings=self._intentions.warnings))
