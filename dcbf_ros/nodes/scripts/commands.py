"""The server's flight commands, offered to a script and handed to each drone's `Pilot`. None reaches the server."""

import math
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from rclpy.node import Node

from dcbf_ros.core.ops import Array
from dcbf_ros.nodes.onboard.bodies import Crazyflie
from dcbf_ros.nodes.plumbing.messages import ROS_TYPES
from dcbf_ros.nodes.plumbing.qos import NEWEST
from dcbf_ros.nodes.scripts.pilot import Pilot, RefusedError
from dcbf_ros.wire.motion import xyz
from dcbf_ros.wire.quaternions import yaw_of
from dcbf_ros.wire.stamps import to_seconds

ALL = "all"
_REFUSED = {
    "cmd_vel_legacy": ("geometry_msgs/msg/Twist", "an attitude and a thrust say nothing of where the drone goes"),
    "cmd_hover": ("crazyflie_interfaces/msg/Hover", "use cmd_position or cmd_full_state"),
    "cmd_velocity_world": ("crazyflie_interfaces/msg/VelocityWorld", "use cmd_position or cmd_full_state"),
}
_REMINDER = 2.0  # s between two reports of one refusal

Command = Callable[[Pilot, float, Any], None]


def _upload(pilot: Pilot, _: float, request: Any) -> None:
    pieces = [(piece.poly_x, piece.poly_y, piece.poly_z, piece.poly_yaw) for piece in request.pieces]
    pilot.upload(request.trajectory_id, [to_seconds(piece.duration) for piece in request.pieces], pieces)


def _full_state(message: Any) -> Array:
    yaw = yaw_of(message.pose.orientation)
    place = (*xyz(message.pose.position), 0.0 if math.isnan(yaw) else yaw)
    return np.array([place, (*xyz(message.twist.linear), message.twist.angular.z), (*xyz(message.acc), 0.0)])


def _position(message: Any) -> Array:
    """The server passes this yaw on as it is, and the firmware reads degrees."""
    return np.array([(message.x, message.y, message.z, math.radians(message.yaw)), (0.0,) * 4, (0.0,) * 4])


# Requests that come together are served in this order, which is that of a flight.
_SERVICES: dict[str, tuple[str, Command]] = {
    "upload_trajectory": ("UploadTrajectory", _upload),
    "notify_setpoints_stop": ("NotifySetpointsStop", lambda pilot, now, _: pilot.notify_setpoints_stop(now)),
    "takeoff": ("Takeoff", lambda pilot, now, asked: pilot.takeoff(now, asked.height, to_seconds(asked.duration))),
    "go_to": (
        "GoTo",
        lambda pilot, now, asked: pilot.go_to(
            now, (*xyz(asked.goal), asked.yaw), to_seconds(asked.duration), asked.relative
        ),
    ),
    "start_trajectory": (
        "StartTrajectory",
        lambda pilot, now, asked: pilot.start(
            now, asked.trajectory_id, asked.timescale, asked.reversed, asked.relative
        ),
    ),
    "land": ("Land", lambda pilot, now, asked: pilot.land(now, asked.height, to_seconds(asked.duration))),
}
_STREAMS: dict[str, tuple[str, Command]] = {
    "cmd_position": ("Position", lambda pilot, now, message: pilot.stream(now, _position(message))),
    "cmd_full_state": ("FullState", lambda pilot, now, message: pilot.stream(now, _full_state(message))),
}


class Commands:
    """`front` is the node that scripts see. `report` takes a sentence for the operator."""

    def __init__(self, front: Node, drones: Mapping[str, Crazyflie], report: Callable[[str], None]) -> None:
        self._drones, self._report = drones, report
        self._reported: dict[str, float] = {}
        # A script waits for `all`, and then takes the drones that it finds for the whole fleet.
        for name in (*drones, ALL):
            for topic, (kind, command) in _STREAMS.items():
                heard = partial(self._obey, name, topic, command)
                front.create_subscription(
                    ROS_TYPES[f"crazyflie_interfaces/msg/{kind}"], f"/{name}/{topic}", heard, NEWEST
                )
            for topic, (kind, advice) in _REFUSED.items():
                front.create_subscription(
                    ROS_TYPES[kind], f"/{name}/{topic}", partial(self._refuse, name, topic, advice), NEWEST, raw=True
                )
            for service, (kind, command) in _SERVICES.items():
                asked = partial(self._answer, name, service, command)
                front.create_service(ROS_TYPES[f"crazyflie_interfaces/srv/{kind}"], f"/{name}/{service}", asked)

    def _answer(self, name: str, service: str, command: Command, request: Any, response: Any) -> Any:
        self._obey(name, service, command, request)
        return response

    def _obey(self, name: str, what: str, command: Command, request: Any) -> None:
        drones = addressed(self._drones, name)
        now = next(iter(drones.values())).clock()  # one time for all, which keeps a formation in step
        for each, drone in drones.items():
            if drone.pilot.is_in(getattr(request, "group_mask", 0)):
                try:
                    command(drone.pilot, now, request)
                except RefusedError as error:
                    self._refuse(each, what, str(error))

    def _refuse(self, name: str, what: str, reason: str, _: Any = None) -> None:
        """The server's answers are empty, so only the log can say it."""
        key, now = f"/{name}/{what}", time.monotonic()
        if now - self._reported.get(key, -math.inf) > _REMINDER:
            self._reported[key] = now
            self._report(f"{key} is refused: {reason}")


def addressed(drones: Mapping[str, Crazyflie], name: str) -> Mapping[str, Crazyflie]:
    """Those that a name in a topic, a service or a parameter means."""
    return {each: drone for each, drone in drones.items() if name in (each, ALL)}
