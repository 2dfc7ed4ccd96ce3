"""Where a filter's commands go."""

import time
from typing import Any

from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.utilities import get_rmw_implementation_identifier

from dcbf_ros.nodes.plumbing.messages import ROS_TYPES
from dcbf_ros.nodes.plumbing.qos import COMMAND
from dcbf_ros.wire import topics
from dcbf_ros.wire.motion import ZERO, Floats, control_to_values
from dcbf_ros.wire.packets import pack_twist

TWIST_TYPES = {"twist": "geometry_msgs/msg/Twist", "twist_stamped": "geometry_msgs/msg/TwistStamped"}
DELIVERY = Duration(seconds=0.5)
_ACKNOWLEDGING = ("rmw_fastrtps", "rmw_cyclonedds", "rmw_connext")
_SENDING = 0.2  # s for any other middleware, such as Zenoh, whose wait returns at once


def seconds_now(node: Node) -> float:
    whole, nanoseconds = node.get_clock().now().seconds_nanoseconds()
    return float(whole + nanoseconds / 1e9)


class TwistOutput:
    """`cmd_vel`, as a Twist or a TwistStamped."""

    def __init__(self, node: Node, output_type: str, frame: str = "base_link", qos: Any = COMMAND) -> None:
        self.publisher = node.create_publisher(ROS_TYPES[TWIST_TYPES[output_type]], topics.CMD_VEL, qos)
        self._frame = frame if output_type == "twist_stamped" else None

    def send(self, now: float, dynamics: str, control: Floats) -> None:
        self.publisher.publish(pack_twist(control_to_values(dynamics, control), now, self._frame))

    def stop(self, now: float) -> None:
        self.publisher.publish(pack_twist(ZERO + ZERO, now, self._frame))

    def flush(self) -> None:
        """Before an exit: a command that is still in this process would die with it."""
        self.publisher.wait_for_all_acked(DELIVERY)
        if not get_rmw_implementation_identifier().startswith(_ACKNOWLEDGING):
            time.sleep(_SENDING)
