"""A fleet file's robots, simulated by the wall clock for the very nodes that would drive the real ones."""

import math
import os
import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from rclpy.node import Node
from std_msgs.msg import Empty
from std_srvs.srv import Trigger

from dcbf_ros.core.ops import Array, Vector
from dcbf_ros.nodes.fleet import places
from dcbf_ros.nodes.fleet.file import Fleet
from dcbf_ros.nodes.onboard.settings import DRONE_OUTPUTS, MAP_FROM_TOPIC
from dcbf_ros.nodes.plumbing import graph, qos
from dcbf_ros.nodes.simulation.goals import Goals
from dcbf_ros.nodes.simulation.progress import Progress
from dcbf_ros.nodes.simulation.robots import SimulatedBase, SimulatedDrone
from dcbf_ros.nodes.simulation.room_topics import ScanTopics, latch_map
from dcbf_ros.nodes.simulation.server import SimulatedServer
from dcbf_ros.nodes.simulation.swarm import SimulatorSettings
from dcbf_ros.sim.metrics import separations
from dcbf_ros.sim.room.room import Room
from dcbf_ros.sim.room.stage import Stage
from dcbf_ros.sim.room.trips import goal_fault
from dcbf_ros.sim.shift import Shift
from dcbf_ros.sim.trial import Summary
from dcbf_ros.wire import topics
from dcbf_ros.wire.motion import ZERO

_TICKS_PER_PERIOD = 4  # So that a pose goes out soon after it was true.
_UPKEEP = 0.5  # s
_NAME_THE_MISSING = 10.0  # s
_LANDING = 10.0  # s for the drones to come down before their filters are stopped.


class Rehearsal:
    """The run starts once every filter is up. It is scored on the true positions, which the filters never see."""

    def __init__(
        self, node: Node, fleet: Fleet, room: Room | None, settings: SimulatorSettings, rng: np.random.Generator
    ) -> None:
        self._node, self._fleet, self._settings = node, fleet, settings
        names, profiles = list(fleet.robots), list(fleet.profiles.values())
        starts, self._targets, seconds = places.journeys(fleet, room, rng)
        self._robots = [
            (SimulatedDrone if wiring.output_type in DRONE_OUTPUTS else SimulatedBase)(node, fleet, name, start, rng)
            for (name, wiring), start in zip(fleet.robots.items(), map(tuple, starts.tolist()), strict=True)
        ]
        self._drones = [robot for robot in self._robots if isinstance(robot, SimulatedDrone)]
        if settings.scripts:
            SimulatedServer(node, self._drones)
        self._room, self._starts = room, self._positions()
        # A second listener on goal_pose could take a goal that is sent once away from the planner.
        sent_on = [fleet.topic(name, topics.GOAL_POSE) for name in names]
        self._goals = Goals(
            node, names, self._targets, fleet.world_frame, topics.CURRENT_GOAL, sent_on, self._goal_fault
        )
        self._goal_listeners = [0] * len(names)

        mounts = [wiring.lidar for wiring in fleet.robots.values()]
        docks = [wiring.docks for wiring in fleet.robots.values()]
        self._stage = Stage(room.walls if room else None, profiles, rng, mounts, docks)
        lidars = {i: (fleet.topic(names[i], topics.SCAN), f"{names[i]}/base_scan") for i in self._stage.lidars}
        self._scans = ScanTopics(node, lidars)
        if room:
            read = [fleet.topic(name, topics.MAP) for name in names if fleet.robots[name].map == MAP_FROM_TOPIC]
            latch_map(node, room.walls.grid, fleet.world_frame, [topics.SHARED_MAP, *read])

        radii = np.array([profile.radius for profile in profiles])
        self._contact = radii[:, None] + radii
        self._tallest = max(profiles, key=lambda profile: profile.downwash)
        self._closest = separations(self._tallest, self._starts)
        self._tolerances = np.array([profile.arrival_distance for profile in profiles])
        self._period = min(profile.period for profile in profiles)
        self._progress = Progress(settings, round(seconds / self._period), self._period, self._final_summary)
        self._shift = Shift(profiles, self._states(), self._targets, room, settings.seed) if settings.shift else None

        self._launched = self._reminded = time.monotonic()
        self._began = self._ended = math.inf
        self._periods = [0] * len(names)
        self._steps = 0
        self._silent = set(names)
        for name in names:
            topic = f"/{name}/{topics.FILTER_HEARTBEAT}"
            node.create_subscription(Empty, topic, partial(self._on_heartbeat, name), qos.NEWEST)
        self._clients = {
            (drone.name, action): node.create_client(Trigger, f"/{drone.name}/safety_filter/{action}")
            for drone in self._drones
            for action in ("takeoff", "land")
        }
        self._requests: dict[tuple[str, str], Any] = {}
        node.create_timer(self._period / _TICKS_PER_PERIOD, self._tick)
        node.create_timer(_UPKEEP, self._keep_up)

    @property
    def finished(self) -> bool:
        since = time.monotonic() - self._ended
        return since > _LANDING or (since > 0 and not any(drone.position[2] for drone in self._drones))

    def close(self) -> None:
        self._progress.close()

    def _on_heartbeat(self, name: str, _: Empty) -> None:
        self._silent.discard(name)

    def _goal_fault(self, robot: int, goal: Vector) -> str:
        return goal_fault(self._room, self._robots[robot].profile, goal)

    def _positions(self) -> Array:
        return np.array([robot.position[: self._fleet.dimensions] for robot in self._robots])

    def _states(self) -> Array:
        """As if each stood still, which is near enough for a shift's times."""
        return np.array([robot.profile.kind.from_pose(robot.position, robot.yaw, ZERO) for robot in self._robots])

    def _final_summary(self) -> Summary:
        summary, now = self._summary(), self._steps * self._period
        return summary.with_work(self._shift.work(now, self._states())) if self._shift else summary

    def _summary(self) -> Summary:
        robots, left = len(self._robots), np.linalg.norm(self._targets - self._positions(), axis=1)
        collisions = int((self._closest < self._contact).sum()) // 2
        closest = float(self._closest.min()) if robots > 1 else None
        return Summary(
            robots, int((left <= self._tolerances).sum()), collisions, closest, self._steps, self._stage.contacts
        )

    def _tick(self) -> None:
        """Bring every robot up to the wall clock. After a hold-up they catch up, as real ones would have driven on."""
        now, wall = time.monotonic(), time.time()
        elapsed, before = now - self._launched, list(self._periods)
        while due := [
            i for i, robot in enumerate(self._robots) if (self._periods[i] + 1) * robot.profile.period <= elapsed
        ]:
            for index in due:
                self._robots[index].advance()
                self._periods[index] += 1
            np.minimum(self._closest, separations(self._tallest, self._positions()), out=self._closest)
            self._stage.note_contacts(self._positions())
        stamps = []
        for robot, periods, earlier in zip(self._robots, self._periods, before, strict=True):
            if periods > earlier:
                stamps.append(wall - elapsed + periods * robot.profile.period)
                robot.report(stamps[-1])
        if stamps and self._stage.lidars:
            positions, yaws = zip(*((robot.position, robot.yaw) for robot in self._robots), strict=True)
            self._scans.send(self._stage.scans_from(max(stamps), np.array(positions), yaws))
        while now - self._began >= (self._steps + 1) * self._period and now < self._ended:
            self._steps += 1
            for index in self._shift.update(self._steps * self._period, self._states()) if self._shift else ():
                self._goals.send(index, wall)
            summary = self._summary()
            self._progress.show(summary, self._shift)
            if self._progress.is_over(summary):
                self._ended = now
                self._progress.conclude()

    def _keep_up(self) -> None:
        now = time.monotonic()
        if stranger := next(self._real_drivers(), None):
            raise SystemExit(f"error: {stranger}, so real robots may be listening: rehearse in another ROS_DOMAIN_ID")
        if now < self._began:
            self._begin_when_ready(now)
        if now >= self._ended:
            self._ask_drones("land")
        elif now >= self._began:
            self._hand_out_goals()
            if not self._settings.keep_open:
                self._ask_drones("takeoff")

    def _real_drivers(self) -> Iterator[str]:
        """The rehearsal stays on this computer, but so may a Crazyswarm2 server or a robot's own driver."""
        node, fleet = self._node, self._fleet
        for name in fleet.robots:
            for topic in (fleet.topic(name, topics.ODOM), fleet.topic(name, topics.POSE)):
                for end in node.get_publishers_info_by_topic(topic):
                    if end.node_name not in (node.get_name(), graph.UNDISCOVERED):
                        yield f"{graph.name_of(end)} publishes {topic}"
            # Every Crazyswarm2 server reads this topic, whether or not it logs poses.
            for end in node.get_subscriptions_info_by_topic(f"/{name}/cmd_vel_legacy"):
                yield f"{graph.name_of(end)} serves {name}"

    def _begin_when_ready(self, now: float) -> None:
        missing = sorted(self._silent)
        records = (f"/{name}/{topics.FILTER_STEPS}" for name in self._fleet.robots)
        if self._settings.wait_for_recorder and not all(map(self._node.count_subscribers, records)):
            missing.append("the recorder")
        if not missing:
            self._began = now
            if self._settings.keep_open and not self._settings.scripts:  # Their stand-in names their domain.
                self._progress.say(
                    f"The fleet is up, in ROS_DOMAIN_ID={os.environ.get('ROS_DOMAIN_ID', 0)}. Ctrl-C ends the run."
                )
        elif now - self._reminded > _NAME_THE_MISSING:
            self._reminded = now
            self._progress.wait_for(missing)

    def _hand_out_goals(self) -> None:
        """A planner may start late, so each new listener gets the goal, until its robot has set off."""
        moved = np.linalg.norm((self._positions() - self._starts)[:, :2], axis=1) > self._tolerances
        for robot, publisher in enumerate(self._goals.publishers):
            listeners = publisher.get_subscription_count()
            if listeners > self._goal_listeners[robot] and not moved[robot]:
                self._goals.send(robot, time.time())
            self._goal_listeners[robot] = listeners

    def _ask_drones(self, action: str) -> None:
        """A filter refuses while a neighbour is in the way, so it is asked until its drone has gone."""
        for drone in self._drones:
            key, airborne = (drone.name, action), drone.position[2] > 0
            if airborne == (action == "land") and self._clients[key].service_is_ready():
                if earlier := self._requests.get(key):
                    self._clients[key].remove_pending_request(earlier)
                self._requests[key] = self._clients[key].call_async(Trigger.Request())
