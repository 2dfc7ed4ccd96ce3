"""Three robots on three hosts."""

import json
import math
import time
from contextlib import ExitStack
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from network import Network, end, ip, lacks

from dcbf_ros.core.profile import load_profile
from dcbf_ros.nodes.fleet.plans import RobotArguments, robot_plan
from dcbf_ros.nodes.launching.plan import NodeSpec, Process

pytestmark = [pytest.mark.ros, pytest.mark.namespaces]

RING = 0.7  # m; each robot drives through the middle to the far side.
PARTITION = 40.0  # s
ANGLES = {"a": 0.0, "b": 2.1, "c": -2.1}
GOALS = {name: (-RING * math.cos(angle), -RING * math.sin(angle)) for name, angle in ANGLES.items()}


class Hosts(Network):
    def __init__(self, folder, cleanup):
        super().__init__(ANGLES, cleanup)
        self.folder, self.filters = folder, {}
        self.fleet = folder / "fleet.yaml"
        robots = {
            name: {"start_pose": [RING * math.cos(angle), RING * math.sin(angle), angle + math.pi]}
            for name, angle in ANGLES.items()
        }
        self.fleet.write_text(
            json.dumps({"format_version": 1, "defaults": {"profile": "turtlebot3_burger"}, "robots": robots})
        )

    def start_base(self, name):
        self.start(
            name, Path(__file__).with_name("base.py"), self.fleet, name, *map(str, GOALS[name]), self.folder / name
        )

    def start_filter(self, name):
        plan = robot_plan(RobotArguments(fleet=str(self.fleet), robot=name, nominal=True))
        self.filters[name] = self.start(name, "-m", "dcbf_ros.nodes.node_group", plan.processes[0].to_json())

    def lose(self, name, percent, deaf_to=()):
        """Drop this share of what reaches a host from the others, and all that comes from `deaf_to`."""
        rules = [
            f"ip saddr {address} {'' if other in deaf_to else f'numgen random mod 100 < {percent}'} drop;"
            for other, address in self.addresses.items()
            if other != name
        ]
        chain = f"chain arriving {{ type filter hook input priority 0; {' '.join(rules)} }}"
        table = f"flush ruleset\ntable ip radio {{\n{chain}\n}}\n"
        ip("netns", "exec", self.spaces[name], "nft", "-f", "-", input=table)

    def track(self, name):
        path = self.folder / name
        return [json.loads(line) for line in path.read_text().split("\n")[:-1]] if path.exists() else []

    def newest(self, name):
        path = self.folder / name
        lines = path.read_text().split("\n")[-2:-1] if path.exists() else []
        return {"speed": 0.0, "index": -1, "ages": {}} | (json.loads(lines[0]) if lines else {})

    def until(self, what, condition, patience=60.0):
        deadline = time.monotonic() + patience
        while not condition(newest := {name: self.newest(name) for name in ANGLES}):
            assert time.monotonic() < deadline, f"never saw {what}: {newest}"
            time.sleep(0.1)


@pytest.fixture
def hosts(tmp_path):
    pytest.importorskip("rclpy")
    if need := lacks():
        pytest.skip(need)
    with ExitStack() as cleanup:
        yield Hosts(tmp_path, cleanup)


def test_a_fleet_finishes_without_a_collision_despite_loss_a_crash_a_relaunch_and_a_long_partition(hosts):
    for name in ANGLES:
        hosts.lose(name, 10)
        hosts.start_base(name)
        hosts.start_filter(name)

    hosts.until("b under way", lambda now: now["b"]["speed"] > 0.05 and now["b"]["index"] > 5)
    hosts.filters["b"].kill()
    hosts.filters["b"].wait()
    hosts.until("the watchdog stop b", lambda now: abs(now["b"]["speed"]) < 1e-3)
    hosts.start_filter("b")
    hosts.until("b under way again", lambda now: now["b"]["speed"] > 0.03)

    # c says farewell and is launched again, but a does not hear of the second.
    end(hosts.filters["c"])
    hosts.until("c at rest", lambda now: abs(now["c"]["speed"]) < 1e-3)
    hosts.lose("a", 10, deaf_to="c")
    hosts.start_filter("c")
    hosts.until(
        "c wait for a", lambda now: now["c"].get("reason", "").startswith("waiting") and "b" in now["c"]["ages"]
    )
    relaunched = time.time()

    for name, others in {"a": "bc", "b": "a", "c": "a"}.items():
        hosts.lose(name, 10, deaf_to=others)
    hosts.until(
        "the partition", lambda now: min(now["a"]["ages"].get("b", 0), now["b"]["ages"].get("a", 0)) > PARTITION
    )
    assert max(abs(line["speed"]) for line in hosts.track("c") if line["time"] > relaunched) < 1e-3
    assert all(abs(hosts.newest(name)["speed"]) < 1e-3 for name in ANGLES)
    assert math.dist((hosts.newest("c")["x"], hosts.newest("c")["y"]), GOALS["c"]) > 0.2
    for name in ANGLES:
        hosts.lose(name, 10)

    hosts.until(
        "every robot arrive",
        lambda now: all(math.dist((now[name]["x"], now[name]["y"]), goal) < 0.08 for name, goal in GOALS.items()),
        patience=120.0,
    )
    tracks = [np.array([(line["time"], line["x"], line["y"]) for line in hosts.track(name)]) for name in ANGLES]
    times = np.concatenate([track[:, 0] for track in tracks])
    paths = [np.column_stack([np.interp(times, track[:, 0], track[:, axis]) for axis in (1, 2)]) for track in tracks]
    closest = min(np.linalg.norm(first - second, axis=1).min() for first, second in combinations(paths, 2))
    print(f"closest approach: {closest:.3f} m")
    assert closest > 2 * load_profile("turtlebot3_burger").radius


def test_the_filter_keeps_stepping_while_its_link_to_a_subscriber_is_clogged(hosts):
    hosts.start_base("a")
    hosts.start_filter("a")
    recorder = NodeSpec("recorder", parameters={"directory": str(hosts.folder / "bag"), "robots": ["a"]})
    hosts.start("b", "-m", "dcbf_ros.nodes.node_group", Process((recorder,)).to_json())
    hosts.until("a step", lambda now: now["a"]["index"] > 0)
    shape = ("netns", "exec", hosts.spaces["a"], "tc")

    def traffic(key):
        return json.loads(ip(*shape, "-json", "-s", "qdisc", "show", "dev", "wlan0"))[0][key]

    def throttle(rate):
        ip(*shape, "qdisc", "replace", "dev", "wlan0", "root", "tbf", "rate", rate, "burst", "2000", "limit", "10mb")

    throttle("100mbit")
    hosts.until("the recorder subscribe", lambda _: traffic("packets") > 300)
    # Packets that wait in this queue count against their socket, and a blocking one stalls within two seconds.
    throttle("8kbit")
    hosts.until("a backlog", lambda _: traffic("backlog") > 50_000)
    clogged = hosts.newest("a")["index"]
    hosts.until("60 more steps", lambda now: now["a"]["index"] > clogged + 60, patience=20.0)
    assert traffic("backlog") > 50_000
