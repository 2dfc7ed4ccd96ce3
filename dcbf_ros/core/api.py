"""What `dcbf_ros` itself exports."""

from dcbf_ros.core.decision import Decision, Status
from dcbf_ros.core.filter import SafetyFilter
from dcbf_ros.core.messages import StateMessage
from dcbf_ros.core.world.room.scan import Scan
from dcbf_ros.core.world.scene import Scene

__all__ = ["Decision", "SafetyFilter", "Scan", "Scene", "StateMessage", "Status"]
