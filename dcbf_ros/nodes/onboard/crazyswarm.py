"""One drone of a Crazyswarm2 server, whose topics and services share the filter's namespace."""

from contextlib import suppress
from typing import Any

from rclpy.duration import Duration
from rclpy.node import Node

from dcbf_ros.core.config import ConfigError
from dcbf_ros.nodes.onboard.drives import seconds_now
from dcbf_ros.nodes.plumbing.messages import ROS_TYPES
from dcbf_ros.nodes.plumbing.qos import COMMAND, NEWEST
from dcbf_ros.wire.motion import Floats, to_pose, to_twist, to_vector
from dcbf_ros.wire.stamps import to_header

SETPOINT_TOPICS = {
    "full_state": ("cmd_full_state", "crazyflie_interfaces/msg/FullState"),
    "velocity_world": ("cmd_velocity_world", "crazyflie_interfaces/msg/VelocityWorld"),
}
SERVICES = {
    "takeoff": "crazyflie_interfaces/srv/Takeoff",
    "land": "crazyflie_interfaces/srv/Land",
    "notify_setpoints_stop": "crazyflie_interfaces/srv/NotifySetpointsStop",
}
SERVER = "crazyflie_server"
PARAMETER_SERVICES = {
    "set_parameters": "SetParameters",
    "get_parameters": "GetParameters",
    "list_parameters": "ListParameters",
    "describe_parameters": "DescribeParameters",
}
GROUP_MASK = "params.hlCommander.groupmask"  # after a drone's name, or `all`
ARM, STATUS = "crazyflie_interfaces/srv/Arm", "crazyflie_interfaces/msg/Status"
LAST_SETPOINT_VALID = 100  # ms; only firmware before 2023.07 reads it.


class Crazyswarm:
    def __init__(self, node: Node, output_type: str, frame: str) -> None:
        topic, kind = SETPOINT_TOPICS[output_type]
        try:
            self._setpoint_type = ROS_TYPES[self.type_for(kind)]
            services = {name: ROS_TYPES[self.type_for(service)] for name, service in SERVICES.items()}
        except (ImportError, AttributeError) as error:
            raise ConfigError(
                f"output_type {output_type} needs {kind}: install Crazyswarm2 1.0.4 or later and source its workspace"
            ) from error
        self._node, self._frame, self._full_state = node, frame, output_type == "full_state"
        self.publisher = node.create_publisher(self._setpoint_type, topic, COMMAND)
        self._clients = {name: node.create_client(service, name) for name, service in services.items()}
        self._pending: dict[str, Any] = {}
        #: The yaw in rad, and its rate in rad/s, that go with each full state.
        self.yaw: Floats = (0.0, 0.0)
        self.status: int | None = None
        with suppress(ImportError):  # A rehearsal without Crazyswarm2 has neither.
            self._arming = node.create_client(ROS_TYPES[ARM], "arm")
            node.create_subscription(ROS_TYPES[STATUS], "status", self._on_status, NEWEST)

    @staticmethod
    def type_for(kind: str) -> str:
        """The type that is spoken where Crazyswarm2 has `kind`."""
        return kind

    def fault(self) -> str:
        """Names the services that no server offers, or returns ""."""
        missing = ", ".join(name for name, client in self._clients.items() if not client.service_is_ready())
        return missing and f"no Crazyswarm2 server offers {missing} in {self._node.get_namespace()}"

    def setpoint(self, position: Floats, velocity: Floats, acceleration: Floats) -> None:
        header = to_header(ROS_TYPES, seconds_now(self._node), self._frame)
        if self._full_state:
            body = {
                "pose": to_pose(ROS_TYPES, position, self.yaw[0]),
                "twist": to_twist(ROS_TYPES, (*velocity, 0.0, 0.0, self.yaw[1])),
                "acc": to_vector(ROS_TYPES, acceleration),
            }
        else:
            body = {"vel": to_vector(ROS_TYPES, velocity)}
        self.publisher.publish(self._setpoint_type(header=header, **body))

    def arm(self) -> None:
        """The next status is the answer."""
        self._arming.remove_pending_request(self._arming.call_async(self._arming.srv_type.Request(arm=True)))

    def notify_setpoints_stop(self) -> Any:
        return self._call("notify_setpoints_stop", remain_valid_millisecs=LAST_SETPOINT_VALID)

    def takeoff(self, height: float, duration: float) -> Any:
        return self._call("takeoff", height=height, duration=Duration(seconds=duration).to_msg())

    def land(self, height: float, duration: float) -> Any:
        return self._call("land", height=height, duration=Duration(seconds=duration).to_msg())

    def _on_status(self, status: Any) -> None:
        self.status = status.supervisor_info

    def _call(self, name: str, **request: Any) -> Any:
        client = self._clients[name]
        if name in self._pending:
            client.remove_pending_request(self._pending[name])  # Or retries to a dead server would pile up.
        self._pending[name] = client.call_async(client.srv_type.Request(**request))
        return self._pending[name]
