"""Routes between real nodes. They are made by hand, so that these tests do not depend on steering."""

import time
from collections import defaultdict
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from dcbf_ros import SafetyFilter
from dcbf_ros.bags.storage.contents import Scan
from dcbf_ros.bags.storage.reader import find_bags, read_bag
from dcbf_ros.core.messages import Route
from dcbf_ros.core.profile import load_profile
from dcbf_ros.nodes.fleet.plans import FleetArguments, fleet_plan
from dcbf_ros.nodes.launching.plan import NodeSpec
from dcbf_ros.nodes.plumbing import qos
from dcbf_ros.nodes.plumbing.messages import ROS_TYPES
from dcbf_ros.nodes.simulation.swarm import SwarmSettings, swarm_plan
from dcbf_ros.sim.channels import Channel
from dcbf_ros.sim.relay import Radio
from dcbf_ros.wire.motion import xyz
from dcbf_ros.wire.routes import ROUTE_TYPE, pack_route, unpack_route, withdrawal

pytestmark = pytest.mark.ros

MARKERS, STATE = "visualization_msgs/msg/MarkerArray", "trajectory_msgs/msg/MultiDOFJointTrajectory"


@pytest.fixture
def heard(monkeypatch):
    """Each filter renews a route at every third state. By filter: (its own states so far, message) for each heard."""
    observe, receive = SafetyFilter.observe, SafetyFilter.receive
    counts, routes, heard = defaultdict(int), {}, defaultdict(list)

    def announcing(robot, now, state):
        if counts[robot] % 3 == 0:
            routes[robot] = Route.through(now, float(counts[robot]), (0.0, 2.0), (tuple(state[:2]), (7.0, 8.0)))
        counts[robot] += 1
        return replace(observe(robot, now, state), route=routes[robot])

    def listening(robot, message):
        if message.robot_id != robot.robot_id:
            heard[robot.robot_id].append((counts[robot], message))
        receive(robot, message)

    monkeypatch.setattr(SafetyFilter, "observe", announcing)
    monkeypatch.setattr(SafetyFilter, "receive", listening)
    return heard


def drawn_routes(markers):
    return [[xyz(point)[:2] for point in marker.points] for marker in markers.markers if marker.ns == "routes"]


@pytest.mark.parametrize("radio", ["shared", "neighbor_topics", "relayed"])
def test_routes_go_wherever_states_do(bench, heard, radio):
    for name, other in (("tb1", "tb2"), ("tb2", "tb1")):
        bench.robot(name)
        moved = dict.fromkeys(("state", "neighbor_states"), "/air") if radio == "shared" else {}
        bench.filter(name, moved, **({"neighbor_topics": [f"/{other}/state"]} if radio == "neighbor_topics" else {}))
    if radio == "relayed":
        channel = {"channel_only": True, "names": ["tb1", "tb2"], "profile": "turtlebot3_burger", "loss": 0.2}
        bench.start(NodeSpec("simulator", parameters=channel))
    bench.until(lambda: len({message.route for _, message in heard["tb1"]} - {None}) > 2)
    assert heard["tb1"][-1][1].route.points[-1] == (7.0, 8.0)


def test_a_route_is_sent_once_and_recorded(bench, heard, tmp_path):
    recorder = bench.start(NodeSpec("recorder", parameters={"directory": str(tmp_path / "bag"), "robots": ["tb1"]}))
    robot = bench.robot()
    bench.filter()
    shown = bench.listen(ROUTE_TYPE, "/tb1/state/routes", lambda array: array.data[1], qos.RADIO)
    bench.until(lambda: bench.node.count_subscribers("/tb1/state/routes") == 2)
    seen = len(shown)
    bench.until(lambda: len(shown) > seen + 5)
    recorder.on_exit()
    packets = read_bag(find_bags([tmp_path / "bag"])[0], Scan(lambda topic: topic.name == "/tb1/state/routes"))
    ranks = [unpack_route(bytes(packet.data), "world", 2)[1].rank for packet in packets]
    assert len(shown) == len(set(shown))
    assert set(ranks) & set(shown) & {route.rank for step in robot.steps for _, route in step.routes}


def test_a_bad_route_is_counted_and_stops_nothing(bench):
    robot = bench.robot()
    bench.filter()
    radio = bench.node.create_publisher(ROS_TYPES[ROUTE_TYPE], "/tb1/neighbor_states/routes", 9)
    bench.node.create_timer(0.05, lambda: radio.publish(radio.msg_type(data=[1.0, 2.0])))
    robot.reports(check=lambda values: "dropped: route" in values)
    robot.drives()


def as_the_channel_draws(steps):
    """(step, sender, rank) of each message that robot 0 of three gets. A rank is the step that renewed the route."""
    radio = Radio.seeded(load_profile("turtlebot3_burger"), Channel(delay=0.5, loss=0.3), 0)
    ranks, messages = {}, []
    for step in range(steps):
        for relay in radio if step % 3 == 0 else [radio.states]:
            relay.send(step, np.eye(3, 2), {robot: (f"robot_{robot}", step) for robot in range(3)})
        for sender, rank in (route for to, route in radio.routes.arrivals(step) if to == 0):
            ranks[sender] = max(rank, ranks.get(sender, 0))
        messages += [(step, sender, ranks.get(sender)) for to, (sender, _) in radio.states.arrivals(step) if to == 0]
    return messages


def test_in_lockstep_only_the_channel_makes_a_route_late(bench, heard, ros_domain, tmp_path, monkeypatch):
    from dcbf_ros.nodes.onboard.lockstep import Lockstep
    from dcbf_ros.nodes.simulation.lockstep_routes import LockstepRoutes

    held = []  # Each route waits here at both ends, while the states go on.
    for owner, name in ((Lockstep, "_on_route"), (LockstepRoutes, "_take")):
        method = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given, method=method: held.append(partial(method, *given)))
    bench.node.create_timer(0.02, lambda: held and held.pop(0)())
    drawn = bench.listen(MARKERS, "/markers", drawn_routes)
    radio = {"profile": "turtlebot3_burger", "robots": 3, "delay": 0.5, "loss": 0.3, "steps": 24}
    settings = SwarmSettings(mode="nominal", real_time=False, processes="one", **radio)
    for spec in swarm_plan(settings, ros_domain, str(tmp_path / "summary.json")).processes[0].nodes:
        bench.start(spec)
    bench.until((tmp_path / "summary.json").exists)
    messages = [(count - 1, each.robot_id, each.route and each.route.rank) for count, each in heard["robot_0"]]
    assert messages == as_the_channel_draws(24)
    assert [line[-1] for line in drawn[-1]] == [(7.0, 8.0)] * 3


def test_a_fleets_view_draws_a_route_until_it_is_withdrawn(bench):
    bench.start(fleet_plan(FleetArguments(fleet="turtlebots", rviz=True)).processes[-1].nodes[0])
    drawn = bench.listen(MARKERS, "/markers", drawn_routes)
    states = bench.node.create_publisher(ROS_TYPES[STATE], "/fleet_states", 9)
    routes = bench.node.create_publisher(ROS_TYPES[ROUTE_TYPE], "/fleet_states/routes", 9)
    bench.neighbor("tb1", (0, 0, 0, 0), to="nobody").publisher = states

    def shown_after(route):
        routes.publish(pack_route("tb1", "world", 2, route))
        bench.wait(0.05)
        return drawn[-1:]

    corners = [(0.0, 0.0), (1.0, 2.0)]
    bench.until(lambda: shown_after(Route.through(time.time(), None, (0.0, 9.0), tuple(corners))) == [[corners]])
    bench.until(lambda: shown_after(withdrawal(time.time())) == [[[]]])
