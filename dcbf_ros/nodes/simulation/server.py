"""The rest of a Crazyswarm2 server, as far as a script needs it to start: parameters, arming and emergency stops."""

import re
from collections.abc import Sequence
from functools import partial
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, ParameterValue, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from dcbf_ros.nodes.onboard.crazyswarm import ARM, GROUP_MASK, PARAMETER_SERVICES, SERVER
from dcbf_ros.nodes.plumbing.messages import ROS_TYPES
from dcbf_ros.nodes.simulation.robots import SimulatedDrone


class SimulatedServer:
    """Of the firmware's parameters it has only the group mask. The number in a drone's name ends its address."""

    def __init__(self, node: Node, drones: Sequence[SimulatedDrone]) -> None:
        given: dict[str, Any] = {f"all.{GROUP_MASK}": 0}
        for index, drone in enumerate(drones):
            number = int(digits[-1]) if (digits := re.findall(r"\d+", drone.name)) else index
            given[f"robots.{drone.name}.uri"] = f"simulated://E7E7E7E7{number % 256:02X}"
            given[f"robots.{drone.name}.initial_position"] = list(drone.position)
            given[f"{drone.name}.{GROUP_MASK}"] = 0
        self._values = {name: Parameter(name, value=value).get_parameter_value() for name, value in given.items()}
        for name, kind in PARAMETER_SERVICES.items():
            node.create_service(
                ROS_TYPES[f"rcl_interfaces/srv/{kind}"], f"/{SERVER}/{name}", partial(self._answer, name)
            )
        for name, group in {"all": drones, **{drone.name: [drone] for drone in drones}}.items():
            node.create_service(ROS_TYPES["std_srvs/srv/Empty"], f"/{name}/emergency", partial(_stop_motors, group))
            node.create_service(ROS_TYPES[ARM], f"/{name}/arm", partial(_stop_motors, group))

    def _answer(self, service: str, request: Any, response: Any) -> Any:
        values = {name: self._values.get(name, ParameterValue()) for name in getattr(request, "names", ())}
        if service == "list_parameters":
            response.result.names = list(self._values)
        elif service == "get_parameters":
            response.values = list(values.values())
        elif service == "describe_parameters":
            response.descriptors = [ParameterDescriptor(name=name, type=value.type) for name, value in values.items()]
        else:
            self._values |= {parameter.name: parameter.value for parameter in request.parameters}
            response.results = [SetParametersResult(successful=True) for _ in request.parameters]
        return response


def _stop_motors(drones: Sequence[SimulatedDrone], request: Any, response: Any) -> Any:
    """A request to arm changes nothing."""
    if not getattr(request, "arm", False):
        for drone in drones:
            drone.firmware.stop_motors()
    return response
