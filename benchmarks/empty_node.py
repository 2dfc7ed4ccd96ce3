"""The baseline of filter_node.py: an rclpy node that moves a filter's messages and computes nothing.

Like the filter it wakes for each pose and nominal command, and fetches the states once a step, as bytes. In the
namespace `stock` it runs on rclpy's own executor, and elsewhere on the filter's.
"""

import signal

import rclpy
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Empty
from trajectory_msgs.msg import MultiDOFJointTrajectory

from dcbf_ros import StateMessage
from dcbf_ros.nodes.onboard.inbox import Inbox
from dcbf_ros.nodes.plumbing import qos
from dcbf_ros.nodes.plumbing.rclpy_private import LeanExecutor
from dcbf_ros.wire import topics
from dcbf_ros.wire.states import pack_state


class EmptyNode(Node):
    def __init__(self) -> None:
        super().__init__("empty")
        self.state = pack_state("unicycle", StateMessage("empty", 1.0, (0, 0, 0, 0), (0, 0)))
        self.nominal = TwistStamped()
        self.inbox = Inbox(self, [topics.NEIGHBOR_STATES])
        self.commands = self.create_publisher(TwistStamped, topics.CMD_VEL, qos.COMMAND)
        self.heartbeat = self.create_publisher(Empty, topics.FILTER_HEARTBEAT, qos.NEWEST)
        self.states = self.create_publisher(MultiDOFJointTrajectory, topics.STATE, qos.RADIO)
        self.create_subscription(TwistStamped, topics.CMD_VEL_NOMINAL, self.on_nominal, qos.NEWEST)
        self.create_subscription(Odometry, topics.ODOM, self.on_pose, qos.NEWEST)

    def on_nominal(self, command: TwistStamped) -> None:
        self.nominal = command

    def on_pose(self, _: Odometry) -> None:
        self.inbox.fetch()
        self.commands.publish(self.nominal)
        self.heartbeat.publish(Empty())
        self.states.publish(self.state)


def main() -> None:
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node, signals = EmptyNode(), []
    signal.signal(signal.SIGTERM, lambda number, _: signals.append(number))
    executor = SingleThreadedExecutor() if node.get_namespace() == "/stock" else LeanExecutor()
    executor.add_node(node)
    while not signals:
        executor.spin_once(timeout_sec=0.1)
    node.inbox.queues.node.destroy_node()
    node.destroy_node()
    rclpy.shutdown()


if __name__ == "__main__":
    main()
