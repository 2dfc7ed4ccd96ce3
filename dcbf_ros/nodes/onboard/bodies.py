"""The two kinds of thing that a filter drives in real time: a base that takes a Twist, and a Crazyflie."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any
from weakref import WeakValueDictionary

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from std_srvs.srv import Trigger

from dcbf_ros.core.kinds.reference import Setpoint
from dcbf_ros.nodes.onboard import companions
from dcbf_ros.nodes.onboard.crazyswarm import SETPOINT_TOPICS, Crazyswarm
from dcbf_ros.nodes.onboard.drives import TWIST_TYPES, TwistOutput, seconds_now
from dcbf_ros.nodes.onboard.flight import Flight, Phase
from dcbf_ros.nodes.onboard.loop import FilterLoop
from dcbf_ros.nodes.onboard.poses import Pose, turned
from dcbf_ros.nodes.onboard.stand_in import StandInCrazyswarm
from dcbf_ros.nodes.scripts.pilot import Pilot
from dcbf_ros.wire import topics
from dcbf_ros.wire.motion import Floats

LANDING_PATIENCE = 4.0  # s that an exit waits for the drone to stop, and for the server to accept a landing.
#: Those of this process, by their ids.
DRONES: "WeakValueDictionary[str, Crazyflie]" = WeakValueDictionary()


class Base:
    def __init__(self, node: Node, loop: FilterLoop) -> None:
        self._dynamics = loop.profile.dynamics
        self._output = TwistOutput(node, loop.settings.output_type)
        self.publisher, self.type_name = self._output.publisher, TWIST_TYPES[loop.settings.output_type]

    def unready(self) -> str:
        return ""

    def target(self) -> Setpoint | None:
        return None

    def warnings(self) -> list[str]:
        return []

    def send(self, now: float, pose: Pose | None, control: Floats) -> None:
        if self._dynamics == "single_integrator" and pose is not None:
            control = turned(control, -pose.yaw)
        self._output.send(now, self._dynamics, control)

    def wind_down(self, now: float) -> bool:
        self._output.stop(now)
        return True

    def close(self, now: float) -> bool:
        """Returns whether the robot stays where it is, or in the column that it has reserved."""
        self._output.stop(now)
        self._output.flush()
        return True


class Crazyflie:
    """`fault` says why the drone may not take off now, or returns ""."""

    def __init__(self, node: Node, loop: FilterLoop, fault: Callable[[], str]) -> None:
        settings = loop.settings
        self._node = node
        # A simulator may run slower than the wall clock, and a real drone's flight must not feel a clock being set.
        simulated = node.get_parameter("use_sim_time").value
        self.clock: Callable[[], float] = partial(seconds_now, node) if simulated else time.monotonic
        self._server = (StandInCrazyswarm if settings.stand_in else Crazyswarm)(
            node, settings.output_type, settings.world_frame
        )
        self.fault: Callable[[], str] = lambda: self._server.fault() or fault()
        self._flight = Flight(self._server, loop, self.fault)
        self.pilot = Pilot(self._flight, loop)
        DRONES[loop.robot_id] = self
        # Any other radio is there to delay the messages, or to keep some from us.
        heard = {node.resolve_topic_name(name) for name in settings.neighbor_topics or (topics.NEIGHBOR_STATES,)}
        if settings.output_type == "full_state" and node.resolve_topic_name(topics.STATE) in heard:
            companions.join(loop)
        self._exit_deadline: float | None = None
        self.publisher = self._server.publisher
        self.type_name = self._server.type_for(SETPOINT_TOPICS[settings.output_type][1])
        node.create_service(Trigger, "~/takeoff", partial(self._on_request, self._flight.take_off, "taking off"))
        node.create_service(Trigger, "~/land", partial(self._on_request, self._flight.land, "landing"))

    def unready(self) -> str:
        return self._flight.unready()

    def target(self) -> Setpoint | None:
        """The full state that a script asks for."""
        target, self._server.yaw = self.pilot.target(self.clock()) or (None, (0.0, 0.0))
        return target

    def warnings(self) -> list[str]:
        return [*self._flight.warnings(self.clock()), *filter(None, [self.pilot.complaint])]

    def send(self, now: float, pose: Pose | None, control: Floats) -> None:
        if pose is None:
            self._flight.update(self.clock(), None)
        else:
            self._flight.update(self.clock(), pose.position, now - pose.time)
        self.pilot.update(self.clock())

    def wind_down(self, now: float) -> bool:
        """Begin to land. Returns whether the firmware has the drone, or there is no more time to wait for that."""
        flight = self._flight
        if self._exit_deadline is None:
            self._exit_deadline = time.monotonic() + LANDING_PATIENCE
            flight.land(self.clock(), urgent=True)
        return flight.phase is Phase.LANDED or flight.handed_over or time.monotonic() >= self._exit_deadline

    def close(self, now: float) -> bool:
        """Keep the node stepping until the drone has stopped and its firmware is landing it."""
        flight = self._flight
        self.wind_down(now)
        if flight.phase is Phase.LANDED:
            return True
        executor = SingleThreadedExecutor(context=self._node.context)
        executor.add_node(self._node)
        while not self.wind_down(now):
            executor.spin_once(timeout_sec=0.01)
        executor.remove_node(self._node)
        executor.shutdown()
        if not flight.handed_over:
            self._node.get_logger().error("The Crazyswarm2 server did not accept the landing.")
        return flight.handed_over

    def _on_request(self, start: Callable[[float], str], doing: str, _: Any, response: Any) -> Any:
        refusal = start(self.clock())
        response.success, response.message = not refusal, refusal or doing
        return response
