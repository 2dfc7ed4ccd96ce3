"""What `dcbf doctor` makes of the Nav2 in a robot's namespace. Each finding ends with its fix."""

from collections.abc import Iterator
from typing import Any

from rclpy.node import Node

from dcbf_ros.nodes.fleet.file import Fleet
from dcbf_ros.nodes.fleet.findings import Finding
from dcbf_ros.nodes.onboard.drives import TWIST_TYPES
from dcbf_ros.nodes.plumbing.graph import name_of
from dcbf_ros.nodes.plumbing.messages import ROS_TYPES
from dcbf_ros.nodes.plumbing.qos import NEWEST
from dcbf_ros.wire import topics

# Nav2's nodes below the robot's namespace, with the parameters of each that name a frame of the robot's.
SERVERS = {
    "amcl": ("base_frame_id", "odom_frame_id"),
    "behavior_server": ("robot_base_frame", "local_frame"),
    "bt_navigator": ("robot_base_frame",),
    "collision_monitor": ("base_frame_id", "odom_frame_id"),
    "controller_server": (),
    "global_costmap/global_costmap": ("robot_base_frame",),
    "local_costmap/local_costmap": ("robot_base_frame", "global_frame"),
    "velocity_smoother": (),
}
_SCAN, _FOOTPRINT = "sensor_msgs/msg/LaserScan", "geometry_msgs/msg/PolygonStamped"
_SOURCE_KEYS = (".data_type", ".topic")  # of a costmap's observation source
_NO_DRIVERS = ("amcl", "slam_toolbox", "safety_filter")  # They publish TF, but not the base's frames.


def _prefix(frame: str) -> str:
    return frame[: frame.rfind("/") + 1].lstrip("/")


class Nav2Survey:
    """Call `ask` once discovery is over, and spin `node` for a while before `findings`."""

    def __init__(self, node: Node, fleet: Fleet, name: str) -> None:
        self._node, self._fleet, self._name = node, fleet, name
        self._servers: list[str] = []
        self._parameters: dict[str, dict[str, str]] = {}
        self._unread: set[str] = set()
        self._base_frame = ""

    def ask(self) -> None:
        """Find the servers, and start to read their frames and the robot's."""
        running = {f"{space}/{name}" for name, space in self._node.get_node_names_and_namespaces()}
        # Other software has a controller_server or a smoother too, but a costmap comes with each Nav2.
        if f"/{self._name}/local_costmap/local_costmap" not in running:
            return
        for server, keys in SERVERS.items():
            if (path := f"/{self._name}/{server}") in running:
                self._servers.append(path)
                if keys:  # The controller server cannot answer while it waits for a frame.
                    self._unread.add(path)
                    self._read(path)
        self._node.create_subscription(ROS_TYPES["nav_msgs/msg/Odometry"], topics.ODOM, self._on_odometry, NEWEST)

    def _read(self, server: str) -> None:
        lister = self._node.create_client(ROS_TYPES["rcl_interfaces/srv/ListParameters"], f"{server}/list_parameters")
        getter = self._node.create_client(ROS_TYPES["rcl_interfaces/srv/GetParameters"], f"{server}/get_parameters")

        def list_names() -> None:
            if lister.service_is_ready() and getter.service_is_ready():  # A request that leaves earlier is lost.
                timer.cancel()
                lister.call_async(lister.srv_type.Request()).add_done_callback(get_values)

        def get_values(listed: Any) -> None:
            # Only those in use: one that has no value empties the whole answer.
            wanted = SERVERS[server.removeprefix(f"/{self._name}/")]
            names = [name for name in listed.result().result.names if name in wanted or name.endswith(_SOURCE_KEYS)]

            def keep(got: Any) -> None:
                values = (value.string_value for value in got.result().values)
                self._parameters[server] = dict(zip(names, values, strict=False))
                self._unread.remove(server)

            getter.call_async(getter.srv_type.Request(names=names)).add_done_callback(keep)

        timer = self._node.create_timer(0.2, list_names)

    def _on_odometry(self, odometry: Any) -> None:
        self._base_frame = odometry.child_frame_id

    def findings(self, scan_frame: str) -> Iterator[Finding]:
        """`scan_frame` is that of the robot's scans, or "" if none came."""
        if not self._servers:
            return
        faults = [*self._inputs(), *self._commands(), *self._tf(), *self._frames(scan_frame), *self._room()]
        yield from (Finding("error", self._name, "nav2", fault) for fault in faults)
        if self._unread:
            text = f"{', '.join(sorted(self._unread))} did not answer, so some frames are unchecked: try more --seconds"
            yield Finding("warning", self._name, "nav2", text)
        elif not self._base_frame:
            text = f"no odometry came from {self._topic(topics.ODOM)}, so Nav2's frames are unchecked: name its topic"
            yield Finding("warning", self._name, "nav2", text)
        elif not faults:
            yield Finding("ok", self._name, "nav2", "its topics and frames are the robot's, and the filter comes last")

    def _topic(self, usual: str) -> str:
        return self._fleet.topic(self._name, usual)

    def _is_inside(self, path: str) -> bool:
        return path.startswith(f"/{self._name}/")

    def _readers(self) -> Iterator[tuple[str, Any]]:
        """Each topic of scans, footprints or commands that a server reads, with the server's end of it."""
        for topic, kinds in self._node.get_topic_names_and_types():
            if {_SCAN, _FOOTPRINT, *TWIST_TYPES.values()} & set(kinds):
                ends = self._node.get_subscriptions_info_by_topic(topic)
                yield from ((topic, end) for end in ends if name_of(end) in self._servers)

    def _inputs(self) -> Iterator[str]:
        """Parameters that were written for one robot name these topics absolutely."""
        wanted = {
            _SCAN: ("scan topic", self._topic(topics.SCAN)),
            _FOOTPRINT: ("footprint_topic", f"/{self._name}/local_costmap/published_footprint"),
        }
        inputs = {(name_of(end), end.topic_type, topic) for topic, end in self._readers()}
        # A costmap subscribes only once it has found its frames, and both faults usually come together.
        for server, values in self._parameters.items():
            for key, kind in values.items():
                topic = values.get(key.removesuffix(".data_type") + ".topic", "")
                if kind == "LaserScan" and topic.startswith("/"):
                    inputs.add((server, _SCAN, topic))
        for server, kind, topic in sorted(inputs):
            setting, usual = wanted.get(kind, ("", topic))
            if topic != usual and not (self._is_inside(topic) and self._node.count_publishers(topic)):
                yield f"{server} reads {topic}, which is not this robot's: set its {setting} to {usual}"

    def _commands(self) -> Iterator[str]:
        nominal = self._topic(topics.CMD_VEL_NOMINAL)
        if not self._node.count_publishers(nominal):
            yield f"no command of Nav2's reaches the filter: set the collision monitor's cmd_vel_out_topic to {nominal}"
        faults = []
        for topic, reader in self._readers():
            for sender in self._node.get_publishers_info_by_topic(topic):
                if reader.topic_type in TWIST_TYPES.values() and sender.topic_type != reader.topic_type:
                    faults.append(
                        f"{name_of(sender)} publishes {sender.topic_type} on {topic}, but {name_of(reader)} reads "
                        f"{reader.topic_type}: give both the same enable_stamped_cmd_vel"
                    )
        yield from dict.fromkeys(faults)  # Each behaviour has a publisher of its own.

    def _tf(self) -> Iterator[str]:
        sent, read = [], []
        for topic in ("/tf", f"/{self._name}/tf"):
            senders = self._node.get_publishers_info_by_topic(topic)
            if any(self._is_inside(name_of(end)) and end.node_name not in _NO_DRIVERS for end in senders):
                sent.append(topic)
            # Some releases read TF through nameless nodes. AMCL's own link then shows which topic Nav2 uses.
            if any(
                name_of(end) in self._servers for end in (*senders, *self._node.get_subscriptions_info_by_topic(topic))
            ):
                read.append(topic)
        if sent and read and not set(sent) & set(read):
            fix = "start it with our nav2.launch.py" if sent == ["/tf"] else "remap its /tf and /tf_static to match"
            yield f"Nav2 reads {read[0]}, but the robot's frames are on {sent[0]}: {fix}"

    def _frames(self, scan_frame: str) -> Iterator[str]:
        if not self._base_frame:
            return
        prefix = _prefix(self._base_frame)

        def mended(frame: str) -> str:
            return prefix + frame.rpartition("/")[2]

        for server, values in sorted(self._parameters.items()):
            for key, frame in values.items():
                if not key.endswith(_SOURCE_KEYS) and frame != self._fleet.world_frame and _prefix(frame) != prefix:
                    yield f"{server} has {key} {frame}, but the robot is {self._base_frame}: set it to {mended(frame)}"
        if scan_frame and _prefix(scan_frame) != prefix:
            yield (
                f"scans are in frame {scan_frame}, but the robot is {self._base_frame}, so Nav2 cannot place them: "
                f"set the lidar driver's frame_id to {mended(scan_frame)}"
            )

    def _room(self) -> Iterator[str]:
        if not self._fleet.robots[self._name].map:
            yield "the filter has no map, so its detours ignore walls that the lidar misses: add `map: topic`"
