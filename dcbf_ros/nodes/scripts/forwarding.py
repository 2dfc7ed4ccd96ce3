"""What passes unchanged between a script's domain and the server's: requests that fly nothing, and what is logged."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from rcl_interfaces.msg import ParameterType
from rclpy.node import Node, NodeNameNonExistentError
from rclpy.task import Future

from dcbf_ros.nodes.onboard.bodies import Crazyflie
from dcbf_ros.nodes.onboard.crazyswarm import ARM, GROUP_MASK, PARAMETER_SERVICES, SERVER
from dcbf_ros.nodes.plumbing import qos
from dcbf_ros.nodes.plumbing.messages import ROS_TYPES
from dcbf_ros.nodes.scripts.commands import ALL, addressed

_EMERGENCY = "std_srvs/srv/Empty"
_LOGGING = ("add_logging", "remove_logging")
_ALWAYS = ("/clock", "/tf", "/tf_static", "/poses")  # whoever publishes them
_NEVER = ("/rosout", "/parameter_events")
_LATCHED = ("tf_static", "robot_description")


class Forwarding:
    """`back` is a node in the server's domain. `report` takes a sentence for the operator."""

    def __init__(self, back: Node, drones: Mapping[str, Crazyflie], report: Callable[[str], None]) -> None:
        self._back, self._drones, self._report = back, drones, report
        self._copied = set(_NEVER)
        # In the order in which requests that come together are served.
        kinds = {f"/{name}/emergency": _EMERGENCY for name in (ALL, *drones)}
        kinds |= {f"/{name}/arm": ARM for name in (ALL, *drones)}
        kinds |= {f"/{SERVER}/{name}": f"rcl_interfaces/srv/{kind}" for name, kind in PARAMETER_SERVICES.items()}
        self._clients = {name: back.create_client(ROS_TYPES[kind], name) for name, kind in kinds.items()}

    def missing(self) -> str:
        """A service of the server that every script needs and that is not there yet, or ""."""
        needed = (name for name in self._clients if not name.endswith("/arm"))
        return next((name for name in needed if not self._clients[name].service_is_ready()), "")

    def open(self, front: Node) -> None:
        """Offer the services on `front`, whose executor must take a Future for an answer."""
        offered = dict(self._back.get_service_names_and_types())
        for name in (f"/{drone}/{service}" for drone in self._drones for service in _LOGGING):
            if name in offered:  # Only the cflib backend has these.
                self._clients[name] = self._back.create_client(ROS_TYPES[offered[name][0]], name)
        for name, client in self._clients.items():
            front.create_service(client.srv_type, name, partial(self._forward, name))
        reader = self._clients[f"/{SERVER}/get_parameters"]
        for name in self._drones:
            answer = reader.call_async(reader.srv_type.Request(names=[f"{name}.{GROUP_MASK}"]))
            answer.add_done_callback(partial(self._on_first_mask, name))

    def copy_topics(self, front: Node) -> None:
        """Begin to copy any that the server has begun to publish since the last call."""
        back, poses = self._back, [f"/{name}/pose" for name in self._drones]
        topics = [(name, kinds) for name, kinds in back.get_topic_names_and_types() if name in (*_ALWAYS, *poses)]
        with suppress(NodeNameNonExistentError):
            topics += back.get_publisher_names_and_types_by_node(SERVER, "/")
        for name, kinds in topics:
            if name not in self._copied and back.count_publishers(name):
                self._copied.add(name)
                try:
                    kind = ROS_TYPES[kinds[0]]
                except (ImportError, AttributeError):
                    self._report(f"{name} is not passed on to scripts: its type {kinds[0]} is not installed here")
                    continue
                latched = name.endswith(_LATCHED)
                copy = front.create_publisher(kind, name, qos.TF_STATIC if latched else 10)
                wanted = qos.TF_STATIC if latched else qos.TF if name == "/tf" else qos.NEWEST
                back.create_subscription(kind, name, copy.publish, wanted, raw=True)

    def _forward(self, name: str, request: Any, response: Any) -> Any:
        client, (_, owner, service) = self._clients[name], name.split("/")
        if not client.service_is_ready():
            self._report(f"{name} was not passed on: the server does not offer it")
            return response
        answer: Future = client.call_async(request)
        if service == "emergency" or (service == "arm" and not request.arm):
            for drone in addressed(self._drones, owner).values():
                drone.pilot.cut()
        for parameter in getattr(request, "parameters", ()):
            self._note(parameter.name, parameter.value)
        return answer

    def _on_first_mask(self, name: str, answer: Future) -> None:
        for value in answer.result().values:
            self._note(f"{name}.{GROUP_MASK}", value)

    def _note(self, parameter: str, value: Any) -> None:
        """The pilots apply group masks in the firmware's place."""
        owner, _, rest = parameter.partition(".")
        if rest == GROUP_MASK and value.type == ParameterType.PARAMETER_INTEGER:
            for drone in addressed(self._drones, owner).values():
                drone.pilot.group_mask = value.integer_value
