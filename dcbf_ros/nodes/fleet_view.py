"""The `fleet_view` node: a fleet file's map, and markers and a TF frame for each robot. It only listens to them."""

import math
import sys
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import MultiDOFJointTrajectory
from visualization_msgs.msg import MarkerArray

from dcbf_ros import StateMessage
from dcbf_ros.core.config import setting
from dcbf_ros.core.world.room.map_file import read_map
from dcbf_ros.nodes.fleet.drawing import draw_robot, draw_route, draw_status
from dcbf_ros.nodes.fleet.file import load_fleet
from dcbf_ros.nodes.fleet.statuses import Statuses
from dcbf_ros.nodes.onboard.drives import seconds_now
from dcbf_ros.nodes.plumbing import qos
from dcbf_ros.nodes.plumbing.frames import Frame, Frames
from dcbf_ros.nodes.plumbing.messages import ROS_TYPES
from dcbf_ros.nodes.plumbing.parameters import declare
from dcbf_ros.nodes.plumbing.spin import run
from dcbf_ros.nodes.simulation.markers import color_at
from dcbf_ros.nodes.simulation.room_topics import latch_map
from dcbf_ros.sim.room.room import room_file
from dcbf_ros.wire import topics
from dcbf_ros.wire.motion import Floats, split_state, xyz
from dcbf_ros.wire.route_book import RouteBook
from dcbf_ros.wire.routes import unpack_route
from dcbf_ros.wire.stamps import to_header
from dcbf_ros.wire.states import decode_state

REDRAW = 0.1  # s


@dataclass(frozen=True)
class ViewSettings:
    fleet: str = setting(doc="The path of a fleet file, or the name of a shipped example.")
    map: str = setting("", doc="A room to show, in place of the first map file that the fleet file names.")


class FleetViewNode(Node):
    def __init__(self, **options: Any) -> None:
        super().__init__("fleet_view", **options)
        settings = declare(self, ViewSettings)
        self._fleet = fleet = load_fleet(settings.fleet)
        if shown := settings.map or next(iter(fleet.map_files), ""):  # Not on /map, which may be a map server's.
            latch_map(self, read_map(room_file(shown)), fleet.world_frame, [topics.VIEWED_MAP])
        self._statuses = Statuses(self, fleet.robots)
        self._newest: dict[str, StateMessage] = {}
        self._unsent: set[str] = set()
        self._goals: dict[str, Floats] = {}
        self._routes = RouteBook()
        self._dimensions = {profile.kind.dimensions for profile in fleet.profiles.values()}
        self._watched = False
        self._markers = self.create_publisher(MarkerArray, "/markers", qos.COMMAND)
        self._frames = Frames(self, fleet.world_frame)
        # A relayed radio, such as a rehearsal's, leaves each robot's states on its own topic.
        for topic in (topics.FLEET_STATES, *(f"/{name}/{topics.STATE}" for name in fleet.robots)):
            self.create_subscription(MultiDOFJointTrajectory, topic, self._on_state, qos.RADIO, raw=True)
            self.create_subscription(Float64MultiArray, topics.routes_of(topic), self._on_route, qos.RADIO, raw=True)
        for name in fleet.robots:
            topic = f"/{name}/{topics.CURRENT_GOAL}"
            self.create_subscription(PoseStamped, topic, partial(self._on_goal, name), qos.LATCHED)
        self.create_timer(REDRAW, self._redraw)

    def _on_state(self, packet: bytes) -> None:
        if not self._watched:
            return
        trajectory = deserialize_message(packet, MultiDOFJointTrajectory)
        with suppress(ValueError):  # The filters count malformed messages.
            dynamics, message = decode_state(trajectory)
            profile = self._fleet.profiles.get(message.robot_id)
            sound = message.promise is None or message.promise.is_sound()
            if sound and profile and profile.dynamics == dynamics and self._in_world(trajectory.header):
                self._newest[message.robot_id] = message
                self._unsent.add(message.robot_id)

    def _on_route(self, packet: bytes) -> None:
        for dimensions in self._dimensions if self._watched else ():
            if heard := unpack_route(packet, self._fleet.world_frame, dimensions):
                self._routes.keep(*heard)

    def _on_goal(self, name: str, goal: PoseStamped) -> None:
        position = xyz(goal.pose.position)
        if (not goal.header.frame_id or self._in_world(goal.header)) and all(map(math.isfinite, position)):
            self._goals[name] = position

    def _in_world(self, header: Any) -> bool:
        return bool(header.frame_id.lstrip("/") == self._fleet.world_frame.lstrip("/"))

    def _redraw(self) -> None:
        drawn = self._markers.get_subscription_count() > 0
        self._watched = drawn or self._frames.wanted
        self._frames.send(map(self._frame, self._unsent))
        self._unsent.clear()
        if not (drawn and self._newest):
            return
        # A zero stamp shows the markers whatever RViz's clock says.
        now, header, markers = seconds_now(self), to_header(ROS_TYPES, 0.0, self._fleet.world_frame), []
        for number, (name, profile) in enumerate(self._fleet.profiles.items()):
            if name in self._newest:
                color, message = color_at(number / len(self._fleet.robots)), self._routes.attach(self._newest[name])
                markers += draw_robot(header, number, color, profile, message, self._goals.get(name), now)
                markers.append(draw_route(header, number, color, profile.radius, message.route, message.stamp))
                position = split_state(profile.dynamics, message.state)[0]
                markers.append(
                    draw_status(header, number, color, position, profile.radius, self._statuses.labels[name])
                )
        self._markers.publish(MarkerArray(markers=markers))

    def _frame(self, name: str) -> Frame:
        """Not the robot's own base frame, which its driver may publish under another parent."""
        message = self._newest[name]
        position, yaw, _ = split_state(self._fleet.profiles[name].dynamics, message.state)
        return Frame(f"{name}/safety_filter", message.stamp, position, yaw)


def main() -> int:
    return run([FleetViewNode])


if __name__ == "__main__":
    sys.exit(main())
