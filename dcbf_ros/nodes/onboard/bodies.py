"""The two kinds of thing that a filter drives in real time: a base that takes a Twist, and a Crazyflie."""

import math
import time
from collections.abc import Callable
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from std_srvs.srv import Trigger

from dcbf_ros.nodes.onboard.crazyswarm import SETPOINT_TOPICS, Crazyswarm
from dcbf_ros.nodes.onboard.drives import TWIST_TYPES, TwistOutput
from dcbf_ros.nodes.onboard.flight import Flight, Phase
from dcbf_ros.nodes.onboard.loop import FilterLoop
from dcbf_ros.nodes.onboard.poses import Pose, turned
from dcbf_ros.wire.motion import ZERO, Floats

LANDING_PATIENCE = 3.0  # s that an exit waits for the server to accept a landing.
COLUMN_MARGIN = 0.1  # m


class Base:
    def __init__(self, node: Node, loop: FilterLoop) -> None:
        self._dynamics = loop.profile.dynamics
        self._output = TwistOutput(node, loop.settings.output_type)
        self.publisher, self.type_name = self._output.publisher, TWIST_TYPES[loop.settings.output_type]

    def unready(self) -> str:
        return ""

    def send(self, now: float, pose: Pose | None, control: Floats) -> None:
        if self._dynamics == "single_integrator" and pose is not None:
            control = turned(control, -pose.yaw)
        self._output.send(now, self._dynamics, control)

    def close(self, now: float) -> bool:
        """Returns whether the robot stays where it is."""
        self._output.stop(now)
        self._output.flush()
        return True


class Crazyflie:
    """`fault` says why the drone may not take off now, or returns ""."""

    def __init__(self, node: Node, loop: FilterLoop, fault: Callable[[], str]) -> None:
        settings = loop.settings
        self._node, self._loop, self._fault = node, loop, fault
        self._server = Crazyswarm(node, settings.output_type, settings.world_frame)
        self._flight = Flight(self._server, loop.profile, settings.takeoff_height)
        self._pose: Pose | None = None
        self.publisher, self.type_name = self._server.publisher, SETPOINT_TOPICS[settings.output_type][1]
        node.create_service(Trigger, "~/takeoff", self._on_takeoff)
        node.create_service(Trigger, "~/land", self._on_land)

    def unready(self) -> str:
        return "" if self._flight.phase is Phase.FLYING else f"the drone is {self._flight.phase.value}"

    def send(self, now: float, pose: Pose | None, control: Floats) -> None:
        self._pose = pose
        self._flight.update(time.monotonic(), pose.position if pose else None, control)

    def close(self, now: float) -> bool:
        flight = self._flight
        if flight.phase is Phase.LANDED:
            return True
        flight.land(time.monotonic())
        executor, deadline = SingleThreadedExecutor(context=self._node.context), time.monotonic() + LANDING_PATIENCE
        executor.add_node(self._node)
        while not flight.asked and time.monotonic() < deadline:
            executor.spin_once(timeout_sec=0.01)
            flight.update(time.monotonic(), None, ZERO)
        executor.remove_node(self._node)
        executor.shutdown()
        if not flight.asked:
            self._node.get_logger().error("The Crazyswarm2 server did not accept the landing.")
        return False

    def _on_takeoff(self, _: Any, response: Any) -> Any:
        if self._flight.phase is not Phase.LANDED:
            refusal = f"the drone is {self._flight.phase.value}"
        elif missing := self._server.missing_services():
            refusal = f"no Crazyswarm2 server offers {', '.join(missing)} in {self._node.get_namespace()}"
        else:
            refusal = self._fault() or self._column_fault(upwards=True)
        if not refusal:
            self._flight.take_off(time.monotonic())
        response.success, response.message = not refusal, refusal or "taking off"
        return response

    def _on_land(self, _: Any, response: Any) -> Any:
        refusal = "the drone is landed" if self._flight.phase is Phase.LANDED else self._column_fault(upwards=False)
        if not refusal:
            self._flight.land(time.monotonic())
        response.success, response.message = not refusal, refusal or "landing"
        return response

    def _column_fault(self, *, upwards: bool) -> str:
        """The firmware flies takeoffs and landings with no shield, so the way must be clear beforehand."""
        loop, profile = self._loop, self._loop.profile
        if self._pose is None:
            return "its pose is stale" if upwards else ""
        x, y, z = self._pose.position
        width = 2 * (profile.radius + profile.pose_error) + COLUMN_MARGIN
        top = loop.settings.takeoff_height + width * profile.downwash if upwards else z
        for name, (other_x, other_y, other_z) in loop.last_positions().items():
            if math.hypot(other_x - x, other_y - y) < width and other_z < top:
                return f"{name} is in the way: move one of them {width:.2f} m aside"
        return ""
