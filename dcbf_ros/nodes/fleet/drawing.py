"""A real fleet as RViz markers, drawn from what its robots broadcast."""

import math
from typing import Any

from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from dcbf_ros import StateMessage
from dcbf_ros.core.messages import Route
from dcbf_ros.core.ops import FLOATS, along
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.shield.promise import promise_of, reach
from dcbf_ros.nodes.plumbing.messages import ROS_TYPES
from dcbf_ros.wire.motion import ZERO, Floats, split_state, to_pose, to_vector
from dcbf_ros.wire.route_book import is_current

_LATE = 1.0  # s of silence from which a robot's label says so.
_OLDEST = 30.0  # s: a reach stops growing here, or it would cover the whole view.
_FLAT = 0.01  # m: the height of a disc on the floor.
_LETTERS = 0.12  # m
_FAINT = 0.2


def reach_ball(profile: Profile, message: StateMessage, now: float) -> tuple[Floats, float]:
    """The centre (3,) and radius, in m, of a ball that holds the robot's body and all its way to a stop."""
    promise = message.promise or promise_of(profile, profile.period, shielded=False)
    position = split_state(profile.dynamics, message.state)[0]
    body = promise.radius + promise.pose_error
    age = now - max(message.stamp, message.still_until or 0.0)
    if age < 0 and message.still_until:
        return position, body
    velocity = (*profile.kind.velocity(FLOATS, tuple(message.state), tuple(message.last_control)), 0.0)[:3]
    speed = math.hypot(*velocity)
    duration, radius = reach(FLOATS, promise, max(speed, message.pace or 0.0), min(max(age, 0.0), _OLDEST))
    return along(position, velocity, duration / 2), body + radius + speed * duration / 2


def draw_robot(
    header: Any, number: int, color: ColorRGBA, profile: Profile, message: StateMessage, goal: Floats | None, now: float
) -> list[Marker]:
    """Its body, its reach and its name, and its goal if it has one."""
    position, yaw, _ = split_state(profile.dynamics, message.state)
    flies = profile.kind.dimensions == len(position)
    radius = message.promise.radius if message.promise else profile.radius

    def marker(space: str, kind: int, place: Floats, size: Floats, **more: Any) -> Marker:
        pose, scale = to_pose(ROS_TYPES, place, yaw), to_vector(ROS_TYPES, size)
        return Marker(header=header, ns=space, id=number, type=kind, pose=pose, scale=scale, **{"color": color, **more})

    def round_marker(space: str, place: Floats, radius: float, height: float, **more: Any) -> Marker:
        if flies:
            return marker(space, Marker.SPHERE, place, (2 * radius, 2 * radius, 2 * height), **more)
        return marker(space, Marker.CYLINDER, place, (2 * radius, 2 * radius, height), **more)

    centre, extent = reach_ball(profile, message, now)
    reach_height = extent + radius * (profile.downwash - 1) if flies else _FLAT
    faint = ColorRGBA(r=color.r, g=color.g, b=color.b, a=_FAINT)
    silence = now - message.stamp
    label = message.robot_id + (f" (silent for {silence:.0f} s)" if silence >= _LATE else "")
    above = along(position, (*ZERO[:2], 1.0), radius + _LETTERS)
    markers = [
        round_marker("robots", position, radius, radius),
        round_marker("reach", centre, extent, reach_height, color=faint),
        marker("names", Marker.TEXT_VIEW_FACING, above, (0.0, 0.0, _LETTERS), text=label),
    ]
    if goal is not None:
        markers.append(marker("goals", Marker.CUBE, goal, (radius / 2,) * 3))
    return markers


def draw_route(header: Any, number: int, color: ColorRGBA, radius: float, route: Route | None, now: float) -> Marker:
    """A line along a robot's route. One that is absent or too old at `now`, on its clock, takes the last away."""
    if route is None or len(route.points) < 2 or not is_current(route, now):
        return Marker(header=header, ns="routes", id=number, action=Marker.DELETE)
    points = [to_vector(ROS_TYPES, (*point, _FLAT), "Point") for point in route.points]
    looks = {"type": Marker.LINE_STRIP, "scale": to_vector(ROS_TYPES, (radius / 5, 0.0, 0.0)), "color": color}
    return Marker(header=header, ns="routes", id=number, points=points, **looks)


def draw_status(header: Any, number: int, color: ColorRGBA, position: Floats, radius: float, status: str) -> Marker:
    """`status` above a robot and its name. An empty one takes the last away."""
    if not status:
        return Marker(header=header, ns="statuses", id=number, action=Marker.DELETE)
    pose = to_pose(ROS_TYPES, along(position, (*ZERO[:2], 1.0), radius + 3 * _LETTERS), 0.0)
    looks = {"type": Marker.TEXT_VIEW_FACING, "scale": to_vector(ROS_TYPES, (0.0, 0.0, _LETTERS)), "color": color}
    return Marker(header=header, ns="statuses", id=number, pose=pose, text=status, **looks)
