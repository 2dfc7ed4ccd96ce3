"""What travels on topics and into bags, with no ROS import.

Decoders read any object with a ROS message's fields. Encoders take `types`, a table from names such as
"geometry_msgs/msg/Twist" to message classes, so rclpy and rosbags share one definition of each format.
"""

from collections.abc import Mapping
from typing import Any

MessageTypes = Mapping[str, Any]
