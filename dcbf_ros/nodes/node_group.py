"""The `node_group` executable: several nodes in one process. Its argument is `Process.to_json()`."""

import sys
from functools import partial
from importlib import import_module

from rclpy.node import Node

from dcbf_ros.nodes.launching.plan import NodeSpec, Process
from dcbf_ros.nodes.plumbing.parameters import overrides
from dcbf_ros.nodes.plumbing.spin import run

_CLASSES = {
    "fleet_view": "FleetViewNode",
    "nominal_controller": "NominalControllerNode",
    "recorder": "RecorderNode",
    "safety_filter": "SafetyFilterNode",
    "script_server": "ScriptServerNode",
    "simulator": "SimulatorNode",
    "watchdog": "WatchdogNode",
}


def create_node(spec: NodeSpec) -> Node:
    node_class = getattr(import_module(f"dcbf_ros.nodes.{spec.executable}"), _CLASSES[spec.executable])
    rules = [word for topic, target in spec.remappings.items() for word in ("-r", f"{topic}:={target}")]
    return node_class(
        namespace=spec.namespace, parameter_overrides=overrides(spec.given_parameters), cli_args=["--ros-args", *rules]
    )


def main() -> int:
    try:
        process = Process.from_json(sys.argv[1])
    except (IndexError, TypeError, ValueError):
        print("error: node_group is started by the launch files and by `dcbf swarm`, not by hand", file=sys.stderr)
        return 2
    return run([partial(create_node, spec) for spec in process.nodes])


if __name__ == "__main__":
    sys.exit(main())
