"""Listens to a live fleet for `dcbf doctor`. It commands no robot, and changes no parameter."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rcl_interfaces.srv import GetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from dcbf_ros.core.config import ConfigError
from dcbf_ros.core.modes import SHIELDED_MODES
from dcbf_ros.nodes.fleet.discovery_findings import judge_discovery
from dcbf_ros.nodes.fleet.file import Fleet
from dcbf_ros.nodes.fleet.findings import Finding, judge_poses, judge_spacing
from dcbf_ros.nodes.fleet.nav2_survey import Nav2Survey
from dcbf_ros.nodes.fleet.radio_findings import judge_radios
from dcbf_ros.nodes.fleet.room_findings import RoomSurvey
from dcbf_ros.nodes.onboard.crazyswarm import SERVER, SERVICES, SETPOINT_TOPICS
from dcbf_ros.nodes.onboard.drives import TWIST_TYPES, seconds_now
from dcbf_ros.nodes.onboard.poses import Pose
from dcbf_ros.nodes.onboard.senses import listen_for_maps, listen_for_scans
from dcbf_ros.nodes.onboard.sources import POSE_TOPICS, listen_for_poses
from dcbf_ros.nodes.onboard.stand_in import STAND_IN_SETPOINT
from dcbf_ros.nodes.plumbing import graph
from dcbf_ros.nodes.plumbing.middleware import DISCOVERY, configure_middleware
from dcbf_ros.nodes.plumbing.teardown import destroy_nodes
from dcbf_ros.wire import topics
from dcbf_ros.wire.stamps import to_seconds

FILTER_CLOCK_SLACK = 0.25  # s: diagnostics are few, so their least latency is a rough one.


class _Probe(Node):
    """Stands where one robot's filter would, and hears what it would hear."""

    def __init__(self, fleet: Fleet, name: str, context: rclpy.Context, simulated_time: bool) -> None:
        rules = [word for usual, topic in fleet.remappings(name).items() for word in ("-r", f"{usual}:={topic}")]
        rules += ["-p", f"use_sim_time:={simulated_time}"]
        super().__init__("dcbf_doctor", namespace=name, context=context, cli_args=["--ros-args", *rules])
        self._fleet, self._name, self.settings = fleet, name, fleet.settings(name)
        self.heard: list[tuple[float, Pose]] = []
        self._health: DiagnosticStatus | None = None
        self._leads: list[float] = []
        self.source, self.deaf = "", ""
        try:
            self.source = listen_for_poses(self, self.settings, self._on_pose)
        except ConfigError as error:
            self.deaf = str(error)
        self.create_subscription(DiagnosticArray, topics.DIAGNOSTICS, self._on_diagnostics, 50)
        self.room = room = RoomSurvey(self.settings, fleet.profiles[name])
        room.scan_topic = listen_for_scans(
            self, self.settings, lambda scan: room.scans.append((seconds_now(self), scan))
        )
        room.map_topic = listen_for_maps(self, self.settings, room.maps.append)
        self.nav2 = Nav2Survey(self, fleet, name)
        #: A drone's radio address, once the server has told it.
        self.uri = ""
        self._server = self.create_client(GetParameters, f"/{SERVER}/get_parameters")

    def ask(self) -> None:
        self.nav2.ask()
        if self.settings.output_type in SETPOINT_TOPICS and self._server.service_is_ready():
            answer = self._server.call_async(GetParameters.Request(names=[f"robots.{self._name}.uri"]))
            answer.add_done_callback(self._on_uri)

    def _on_uri(self, answer: Future) -> None:
        self.uri = "".join(value.string_value for value in answer.result().values)

    def _on_pose(self, pose: Pose) -> None:
        if (now := seconds_now(self)) > 0:  # Zero until /clock is heard.
            self.heard.append((now, pose))

    def _on_diagnostics(self, array: DiagnosticArray) -> None:
        for status in array.status:
            if status.name == f"safety_filter: {self._name}" and seconds_now(self) > 0:
                self._health = status
                self._leads.append(to_seconds(array.header.stamp) - seconds_now(self))

    def findings(self) -> Iterator[Finding]:
        for level, check, text in (*self._wiring(), *self._unused_scans(), *self._filter()):
            yield Finding(level, self._name, check, text)
        yield from self.nav2.findings(self.room.scans[-1][1].header.frame_id if self.room.scans else "")

    def _wiring(self) -> Iterator[tuple[str, str, str]]:
        settings = self.settings
        drone = SETPOINT_TOPICS.get(settings.output_type)
        usual, kind = drone or (topics.CMD_VEL, TWIST_TYPES[settings.output_type])
        output, nominal = (self._fleet.topic(self._name, topic) for topic in (usual, topics.CMD_VEL_NOMINAL))
        readers = self.get_subscriptions_info_by_topic(output)
        if drone and any((end.node_name, end.topic_type) == ("simulator", STAND_IN_SETPOINT) for end in readers):
            kind = STAND_IN_SETPOINT
        faults = graph.output_faults(self, output, kind)
        # Our own nominal controller overrides input_type.
        faults += graph.input_faults(
            self, nominal, TWIST_TYPES[settings.input_type], "input_type", "nominal_controller"
        )
        if settings.pose_source in POSE_TOPICS:
            faults += graph.input_faults(self, self.source, POSE_TOPICS[settings.pose_source][1], "pose_source")
            if len(senders := self.get_publishers_info_by_topic(self.source)) > 1:
                faults.append(f"{len(senders)} nodes publish on {self.source}: give each robot its own namespace")
        if all(end.node_name == "recorder" for end in readers):
            faults.append(f"nothing listens on {output}: start the robot's driver, or name its topic in the fleet file")
        offered = {service for service, _ in self.get_service_names_and_types()}
        if drone and (missing := [name for name in SERVICES if f"/{self._name}/{name}" not in offered]):
            faults.append(f"{', '.join(missing)} not offered under /{self._name}: start the Crazyswarm2 server")
        yield from (("error", "topics", fault) for fault in faults)
        yield from (("warning", "topics", text) for text in graph.joysticks(self, output))
        if not faults:
            yield "ok", "topics", f"{output} is read as {kind}, with a QoS that suits"

    def _unused_scans(self) -> Iterator[tuple[str, str, str]]:
        """The filter comes after whatever else reads the lidar, so only it can check a move of its own."""
        if self.settings.output_type in SETPOINT_TOPICS:  # A drone's `scan` is the four beams of its range deck.
            return
        scan, blind = self._fleet.topic(self._name, topics.SCAN), "so it can steer into what the lidar sees"
        if self.settings.lidar:
            readers = {end.node_name for end in self.get_subscriptions_info_by_topic(scan)}
            if self._health is not None and not readers & {"safety_filter", graph.UNDISCOVERED}:
                yield "error", "lidar", f"its filter does not read {scan}, {blind}: restart it with this fleet file"
            return
        for topic, kinds in self.get_topic_names_and_types():
            is_own = topic == scan or topic.startswith(f"/{self._name}/")
            if is_own and "sensor_msgs/msg/LaserScan" in kinds and self.count_publishers(topic):
                fix = "give the fleet file `lidar: [x, y, yaw]`, the lidar's place on the body"
                fix += "" if topic == scan else f", and `topics: {{scan: {topic}}}` if that is the lidar's"
                yield "error", "lidar", f"the filter does not use {topic}, {blind}: {fix}"

    def _filter(self) -> Iterator[tuple[str, str, str]]:
        running = self.get_node_names_and_namespaces().count(("safety_filter", f"/{self._name}"))
        if running > 1:
            yield "error", "filter", f"{running} filters run for this robot: stop all but one"
        if self._health is None:
            yield "warning", "filter", "no filter reports, so it is not protected yet: start fleet.launch.py"
            return
        mode = next((pair.value for pair in self._health.values if pair.key == "mode"), "unknown")
        level = (
            "error" if self._health.level == DiagnosticStatus.ERROR else "ok" if mode in SHIELDED_MODES else "warning"
        )
        yield level, "filter", f"mode {mode}, {self._health.message}"
        if (
            not -FILTER_CLOCK_SLACK
            <= (ahead := max(self._leads))
            <= self._fleet.profiles[self._name].clock_error + 1e-3
        ):
            yield "error", "clocks", f"its filter's clock is {ahead:+.2f} s off: synchronise the clocks with chrony"


def _time_source(node: Node, simulated_time: bool) -> Iterator[Finding]:
    ticking = node.count_publishers("/clock") > 0
    if simulated_time and not ticking:
        yield Finding(
            "error", "fleet", "clocks", "nothing publishes /clock: start the simulator, or drop --use-sim-time"
        )
    elif ticking and not simulated_time:
        yield Finding("warning", "fleet", "clocks", "/clock is published: if the robots follow it, add --use-sim-time")


def survey(
    fleet: Fleet, seconds: float, progress: Callable[[float], object] = lambda share: None, simulated_time: bool = False
) -> list[Finding]:
    """Give discovery its time, then listen for `seconds` more."""
    with ExitStack() as cleanup:
        context = rclpy.Context()
        configure_middleware()
        rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
        cleanup.callback(context.try_shutdown)
        executor = SingleThreadedExecutor(context=context)
        probes: dict[str, _Probe] = {}
        cleanup.callback(lambda: destroy_nodes(list(probes.values())))
        for name in fleet.robots:
            probes[name] = _Probe(fleet, name, context, simulated_time)
            executor.add_node(probes[name])
        cleanup.callback(executor.shutdown)
        started, duration = time.monotonic(), DISCOVERY + seconds

        def listen(end: float) -> None:
            while (elapsed := time.monotonic() - started) < end:
                executor.spin_once(timeout_sec=0.05)
                progress(elapsed / duration)

        listen(DISCOVERY)
        for probe in probes.values():
            # Discovery can hold this process up for a third of a second, and that gap is no fault of the robot's.
            del probe.heard[:-1], probe.room.scans[:-1]
            probe.ask()
        listen(duration)
        until = seconds_now(next(iter(probes.values())))
        findings, places = list(_time_source(next(iter(probes.values())), simulated_time)), {}
        for name, probe in probes.items():
            if probe.deaf:
                findings.append(Finding("error", name, "frames", probe.deaf))
            else:
                found, place = judge_poses(probe.settings, fleet.profiles[name], probe.source, probe.heard, until)
                findings += found
                places.update({name: place} if place else {})
            findings += probe.room.findings(probe.heard, until)
            findings += probe.findings()
        unheard = [name for name, probe in probes.items() if not (probe.heard or probe.deaf)]
        findings += judge_discovery(os.environ.get("ROS_DISCOVERY_SERVER", ""), len(probes), unheard)
        findings += judge_radios({name: probe.uri for name, probe in probes.items()})
        return findings + judge_spacing(fleet.profiles, places)
