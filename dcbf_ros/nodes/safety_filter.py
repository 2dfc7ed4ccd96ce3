"""The `safety_filter` node: one robot's SafetyFilter, between its nominal command and its motors."""

import sys
from typing import Any

from rclpy.node import Node

from dcbf_ros.core.config import ConfigError
from dcbf_ros.nodes.onboard.lockstep import Lockstep
from dcbf_ros.nodes.onboard.loop import FilterLoop
from dcbf_ros.nodes.onboard.realtime import RealTime
from dcbf_ros.nodes.onboard.settings import FilterSettings
from dcbf_ros.nodes.plumbing.parameters import declare
from dcbf_ros.nodes.plumbing.spin import run


class SafetyFilterNode(Node):
    def __init__(self, **options: Any) -> None:
        super().__init__("safety_filter", **options)
        settings = declare(self, FilterSettings)
        source = f"parameters of {self.get_fully_qualified_name()}"
        robot_id = settings.robot_id or self.get_namespace().strip("/")
        if not robot_id:
            raise ConfigError(f"{source}: robot_id: is missing: set it, or start the node in the robot's namespace")
        self.loop = FilterLoop(settings, robot_id)
        settings.check(self.loop.profile, settings.world_frame, source)
        self.has_deadlines = not settings.lockstep
        self.pacing = Lockstep(self, self.loop) if settings.lockstep else RealTime(self, self.loop)

    def wind_down(self) -> bool:
        return isinstance(self.pacing, Lockstep) or self.pacing.wind_down()

    def on_exit(self) -> None:
        self.pacing.on_exit()

    def destroy_node(self) -> None:
        if isinstance(self.pacing, RealTime):
            self.pacing.inbox.queues.close()
        super().destroy_node()


def main() -> int:
    return run([SafetyFilterNode])


if __name__ == "__main__":
    sys.exit(main())
