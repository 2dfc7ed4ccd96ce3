"""Stepping on a real robot: by the clock, so that a stop goes out whatever falls silent."""

import math
import time
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_msgs.msg import Empty, String
from std_srvs.srv import SetBool

from dcbf_ros.core.modes import SHIELDED_MODES
from dcbf_ros.nodes.onboard.bodies import Base, Crazyflie
from dcbf_ros.nodes.onboard.drives import TWIST_TYPES, seconds_now
from dcbf_ros.nodes.onboard.inbox import Inbox
from dcbf_ros.nodes.onboard.intentions import Intentions
from dcbf_ros.nodes.onboard.loop import FilterLoop
from dcbf_ros.nodes.onboard.outbox import Outbox
from dcbf_ros.nodes.onboard.pose_clock import describe_offset
from dcbf_ros.nodes.onboard.poses import Pose, PoseTracker, turned
from dcbf_ros.nodes.onboard.reporter import HEALTH_PERIOD, Health, Reporter
from dcbf_ros.nodes.onboard.senses import Senses
from dcbf_ros.nodes.onboard.settings import DRONE_OUTPUTS
from dcbf_ros.nodes.onboard.sources import POSE_TOPICS, listen_for_poses
from dcbf_ros.nodes.plumbing import graph, qos
from dcbf_ros.nodes.plumbing.messages import ROS_TYPES
from dcbf_ros.wire import topics
from dcbf_ros.wire.motion import Floats, state_to_odometry
from dcbf_ros.wire.packets import unpack_twist
from dcbf_ros.wire.parking import read_parking
from dcbf_ros.wire.stamps import on_the_wire

EARLIEST = 0.7  # of a period: from then on a new pose starts the step, so that commands follow poses closely.
GRACE = 0.25  # of a period: how long a step waits for a pose that is due.
CLOCK_JUMP = 0.1  # s
FAREWELLS = 3  # The radio loses some.
EXITED = "the filter has exited"
_BEAT = Empty()


class RealTime:
    def __init__(self, node: Node, loop: FilterLoop) -> None:
        self._node, self._loop = node, loop
        self._settings, self._profile = settings, profile = loop.settings, loop.profile
        self._simulated_time = bool(node.get_parameter("use_sim_time").value)
        self._tracker = PoseTracker(profile, settings, simulated_time=self._simulated_time)
        heard_on = settings.neighbor_topics or (topics.NEIGHBOR_STATES,)
        self.inbox = Inbox(node, heard_on, loop.robot_id if settings.addressed else "")
        self._senses = Senses(node, loop, self._tracker, self.inbox.queues)
        self._reporter, self._outbox = Reporter(node, loop), Outbox(node, loop, qos.RADIO, qos.RADIO)
        drone = settings.output_type in DRONE_OUTPUTS
        self._body = Crazyflie(node, loop, lambda: self._fault(seconds_now(node))) if drone else Base(node, loop)
        self._observed: Pose | None = None
        self._nominal: Floats = ()
        self._commanded = self._stepped = self._reported = -math.inf
        self._wall_offset: float | None = None
        self._emergency = self._closing = self._was_stopped = False

        self._world_odometry = node.create_publisher(Odometry, topics.WORLD_ODOM, qos.COMMAND)
        self._heartbeat = node.create_publisher(Empty, topics.FILTER_HEARTBEAT, qos.NEWEST)
        self._intentions = Intentions(node, loop)
        self._source = listen_for_poses(node, settings, self._on_pose)
        nominal_type = ROS_TYPES[TWIST_TYPES[settings.input_type]]
        self._input = node.create_subscription(
            nominal_type, topics.CMD_VEL_NOMINAL, self._on_nominal, qos.NEWEST, raw=True
        )
        node.create_subscription(String, topics.RELEASE_ROBOT, self._on_release, 10)
        node.create_subscription(String, topics.PARK_ROBOT, self._on_park, 10)
        node.create_service(SetBool, topics.EMERGENCY_STOP, self._on_emergency_stop)
        # A steady clock, because a system clock that is set back would hold up every stop.
        longest = profile.period + min(GRACE * profile.period, profile.jitter / 2)
        self._timer = node.create_timer(longest, self.step, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def wind_down(self) -> bool:
        """Stop the robot, or begin to land it. Returns whether it can do without further steps."""
        self._closing = True
        return self._body.wind_down(seconds_now(self._node))

    def on_exit(self) -> None:
        self._closing = True
        now = seconds_now(self._node)
        stays = self._body.close(now)
        now = seconds_now(self._node)
        self._loop.step(now, None, EXITED)
        self._reporter.record_step()
        self._reporter.report(now, Health())
        if stays and (farewell := self._loop.filter.farewell(now)):
            for _ in range(FAREWELLS):
                self._outbox.send(farewell)
                time.sleep(0.02)

    def _on_pose(self, pose: Pose) -> None:
        self._intentions.pose_frame = pose.frame
        believed = self._tracker.offer(pose, self._now())
        if believed and time.monotonic() - self._stepped >= EARLIEST * self._profile.period:
            self._timer.reset()
            self.step()

    def _on_nominal(self, packet: bytes) -> None:
        if not (command := unpack_twist(packet, self._settings.input_type == "twist_stamped")):
            return
        frame, values = command
        # Age counts from arrival: teleop tools leave the stamp at zero, and planners stamp with other clocks.
        self._commanded = seconds_now(self._node)
        self._nominal = tuple(values[slot] for slot in self._profile.kind.twist_slots)
        in_world = frame == self._settings.world_frame
        if self._profile.dynamics == "single_integrator" and not in_world and self._tracker.pose:
            self._nominal = turned(self._nominal, self._tracker.pose.yaw)

    def _on_release(self, robot_id: String) -> None:
        self._node.get_logger().warning(f"The operator says that {robot_id.data[:80]!r} is out of the way.")
        self._loop.release(robot_id.data.strip().strip("/"))

    def _on_park(self, word: String) -> None:
        try:
            robot_id, position = read_parking(word.data)
        except ValueError as error:
            self._node.get_logger().error(f"{topics.PARK_ROBOT} is ignored: {error}")
            return
        where = f"stands at {position}" if position else "has stopped"
        self._node.get_logger().warning(f"The operator says that {robot_id[:80]!r} {where}.")
        self._loop.park(robot_id, position)

    def _on_emergency_stop(self, request: Any, response: Any) -> Any:
        if self._emergency and not request.data:
            self._tracker.reset()
            self._senses.reset_clock()
            self._commanded = -math.inf
        self._emergency = request.data
        self.step()
        response.success, response.message = True, "stopped" if request.data else "released"
        return response

    def _now(self) -> float:
        now = seconds_now(self._node)
        if not self._simulated_time:
            offset = now - time.monotonic()
            # A second reading tells a clock that was set from a process that was paused between the two above.
            if self._wall_offset is not None and abs(offset - self._wall_offset) > CLOCK_JUMP:
                offset = seconds_now(self._node) - time.monotonic()
                if abs(offset - self._wall_offset) > CLOCK_JUMP:
                    self._tracker.shift_clock(offset - self._wall_offset)
                    self._senses.reset_clock()
            self._wall_offset = offset
        return now

    def step(self) -> None:
        heard, routes, bulletins = self.inbox.fetch()
        for packet in routes:
            self._loop.receive_route(packet)
        for text in bulletins:
            self._loop.receive_bulletin(text)
        now, self._stepped = self._now(), time.monotonic()
        for trajectory, waited in heard:
            self._loop.receive(trajectory, now if self._simulated_time else now - waited)
        pose, message = self._fresh_pose(now), None
        if pose is not None and pose is not self._observed:
            self._observed, message = pose, self._loop.observe(on_the_wire(pose.time), self._tracker.state())
            self._outbox.announce_route(message)  # before the step, whose record must hold it
        self._intentions.feed(now)
        self._senses.feed()
        fault = self._fault(now)
        target = self._body.target()
        pause = self._body.unready() or ("" if target else self._nominal_silence(now))
        decision = self._loop.step(now, None if fault or pause else target or self._nominal, fault or pause)
        control = tuple(decision.control.tolist())
        self._body.send(now, pose, control)
        self._tracker.note_command(control)
        self._heartbeat.publish(_BEAT)
        if message is not None:
            self._outbox.send(message)
            if self._world_odometry.get_subscription_count():
                dynamics, frame = self._profile.dynamics, self._settings.world_frame
                self._world_odometry.publish(
                    state_to_odometry(ROS_TYPES, dynamics, message.state, message.stamp, frame)
                )
        self._reporter.record_step()
        stopped = decision.status == "stopped"
        if self._stepped - self._reported >= HEALTH_PERIOD or stopped != self._was_stopped:
            self._reported, self._was_stopped = self._stepped, stopped
            self._reporter.report(now, self._health(idle=bool(pause and not fault)))
        self._senses.fetch_map()

    def _fresh_pose(self, now: float) -> Pose | None:
        pose = self._tracker.pose
        return pose if pose is not None and 0 <= now - pose.time <= self._profile.state_timeout else None

    def _fault(self, now: float) -> str:
        if self._closing:
            return EXITED
        if self._emergency:
            return "the emergency stop is set"
        if now <= 0:
            return "use_sim_time is set, and /clock has not started"
        if self._fresh_pose(now) is None:
            if self._tracker.complaint:
                return f"no usable pose from {self._source}: {self._tracker.complaint}"
            if self._tracker.pose is None:
                return f"no pose has come from {self._source}"
            return f"the newest pose from {self._source} is {now - self._tracker.pose.time:.1f} s old"
        # A shielded filter itself waits for a robot that it cannot understand, and an operator can release that.
        if self._settings.mode not in SHIELDED_MODES and not self._settings.roster:
            return next(iter(self._loop.recent_strangers(now)), self._senses.fault)
        return self._senses.fault

    def _nominal_silence(self, now: float) -> str:
        if 0 <= now - self._commanded <= self._settings.nominal_timeout:
            return ""
        return f"no command on {self._input.topic_name} in the last {self._settings.nominal_timeout:g} s"

    def _health(self, *, idle: bool) -> Health:
        node, settings, tracker, output = self._node, self._settings, self._tracker, self._body.publisher
        errors = graph.input_faults(node, self._input.topic_name, TWIST_TYPES[settings.input_type], "input_type")
        ours = (*graph.OUR_COMMANDERS, node.get_name())
        errors += graph.output_faults(node, output.topic_name, self._body.type_name, ours)
        if settings.pose_source in POSE_TOPICS:
            errors += graph.input_faults(node, self._source, POSE_TOPICS[settings.pose_source][1], "pose_source")
        warnings = [] if output.get_subscription_count() else [f"nothing listens on {output.topic_name}"]
        warnings += self._body.warnings() + self._intentions.warnings + self._senses.warnings
        ahead = -(tracker.clock.offset or 0.0)
        if ahead:
            warnings.append(f"{self._source}: {describe_offset(ahead)}")
        if tracker.unstamped:
            warnings.append(f"{self._source} has zero stamps, so each pose counts as true on arrival")
        if self.inbox.overflowed:
            self.inbox.overflowed = False
            warnings.append(f"over {qos.RADIO.depth} state messages came in one step, and the oldest were lost")
        values = {"pose clock offset (s)": f"{ahead or 0.0:.3f}"}
        return Health(errors, warnings, values, tracker.dropped, idle)
