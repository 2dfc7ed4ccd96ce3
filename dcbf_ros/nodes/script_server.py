"""The `script_server` node: it stands in for the Crazyswarm2 server, so that a script flies through the filters.

A script takes every `start_trajectory` service that it can find for a drone. So the real server runs in another ROS
domain, with this node and the filters, and scripts see only a second node that this one runs in theirs.
"""

from typing import Any

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from dcbf_ros.core.config import ConfigError
from dcbf_ros.nodes.onboard.bodies import DRONES
from dcbf_ros.nodes.onboard.crazyswarm import SERVER
from dcbf_ros.nodes.plumbing.executor import deadline_executor
from dcbf_ros.nodes.plumbing.parameters import declare
from dcbf_ros.nodes.scripts.commands import ALL, Commands
from dcbf_ros.nodes.scripts.forwarding import Forwarding
from dcbf_ros.nodes.scripts.plan import ScriptSettings

_POLL = 0.01  # s; one wait cannot span two domains
_UPKEEP = 0.5  # s


class ScriptServerNode(Node):
    """The drones' filters must have been made in this process already."""

    has_deadlines = True

    def __init__(self, **options: Any) -> None:
        super().__init__("script_server", **options)
        self._settings = settings = declare(self, ScriptSettings)
        if strangers := sorted(set(settings.drones) - set(DRONES)):
            raise ConfigError(f"drones: the filter of {strangers[0]} is not in this process: use crazyswarm.launch.py")
        self._drones = {name: DRONES[name] for name in settings.drones}
        self._forwarding = Forwarding(self, self._drones, self._complain)
        self._commands: Commands | None = None
        self._said: set[str] = set()
        context = rclpy.Context()
        rclpy.init(
            args=[], context=context, domain_id=settings.script_domain, signal_handler_options=SignalHandlerOptions.NO
        )
        self._front = Node(SERVER, context=context, start_parameter_services=False, enable_rosout=False)
        self._front_executor = deadline_executor(context)
        self._front_executor.add_node(self._front)
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(_POLL, lambda: self._front_executor.serve_ready(0.0), clock=steady)
        self.create_timer(_UPKEEP, self._keep_up, clock=steady)

    def destroy_node(self) -> None:
        super().destroy_node()
        self._front_executor.shutdown()
        self._front.destroy_node()
        self._front.context.try_shutdown()

    def _complain(self, sentence: str) -> None:
        self.get_logger().error(sentence)

    def _keep_up(self) -> None:
        self._forwarding.copy_topics(self._front)
        findings = set(self._findings())
        for sentence in findings:
            if _wording(sentence) not in self._said:
                self.get_logger().warning(sentence)
        self._said = set(map(_wording, findings))
        if self._commands is None and not any(self._obstacles()):
            self._forwarding.open(self._front)
            self._commands = Commands(self._front, self._drones, self._complain)
            self.get_logger().info(
                f"Scripts can fly {', '.join(self._drones)} in ROS_DOMAIN_ID={self._settings.script_domain}."
            )

    def _rival(self) -> str:
        if self._front.get_node_names_and_namespaces().count((SERVER, "/")) < 2:
            return ""
        return (
            f"another {SERVER} runs in the scripts' ROS_DOMAIN_ID={self._settings.script_domain}, so a script would "
            f"fly around the filters: start it with ROS_DOMAIN_ID={self.context.get_domain_id()}"
        )

    def _obstacles(self) -> list[str]:
        """Why scripts must wait. They send each command once, and never learn that it was refused."""
        missing = self._forwarding.missing()
        absent = missing and f"no server offers {missing} in ROS_DOMAIN_ID={self.context.get_domain_id()}"
        return [self._rival(), absent, *(drone.fault() for drone in self._drones.values())]

    def _findings(self) -> list[str]:
        if self._commands is None:
            return [f"Scripts wait: {text}." for text in self._obstacles() if text][:1]
        served = {
            name.removesuffix("/go_to")[1:] for name, _ in self.get_service_names_and_types() if name.endswith("/go_to")
        }
        unlisted = [
            f"{name} is not in the fleet file, so scripts and filters know nothing of it"
            for name in served - {ALL, *self._drones}
        ]
        return [text for text in (self._rival(), *unlisted) if text]


def _wording(sentence: str) -> str:
    """A number that ticks is no news."""
    return "".join(filter(str.isalpha, sentence))
