"""Whether this computer can filter a fleet of Crazyflies in real time.

The filters run as `fleet.launch.py processes:=N` starts them. This process stands in for the Crazyswarm2 server and
the planners, on the same cores: the drones take off from a grid, and then each circles at a pace of its own.

python benchmarks/ground_station.py --drones 12 --processes 2
"""

import argparse
import math
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from filter_node import cpu_seconds, note_time
from geometry_msgs.msg import TwistStamped
from rclpy.node import Node
from std_msgs.msg import Empty
from std_srvs.srv import Trigger
from tqdm import tqdm

from dcbf_ros.nodes.fleet.file import Fleet, load_fleet
from dcbf_ros.nodes.fleet.plans import FleetArguments, fleet_plan
from dcbf_ros.nodes.launching.plan import Process
from dcbf_ros.nodes.plumbing import qos
from dcbf_ros.nodes.plumbing.executor import make_executor
from dcbf_ros.nodes.simulation.robots import SimulatedDrone
from dcbf_ros.nodes.simulation.swarm import SwarmSettings, needs_stand_ins, swarm_plan
from dcbf_ros.wire import topics

SPACING = 1.2  # m between the circles' centres
SPEED, TURN_RATES = 0.25, (1.0, 1.5)  # m/s and rad/s
START_PATIENCE = 60.0  # s
SETTLING = 3.0  # s after the last takeoff, in which the caveats of the start die away
ASK_EVERY = 1.0  # s


class Flock(Node):
    """The drones, their planners, and an operator who reads their health."""

    def __init__(self, fleet: Fleet) -> None:
        super().__init__("flock")
        names, rng = list(fleet.robots), np.random.default_rng(0)
        side = math.ceil(math.sqrt(len(names)))
        starts = [(*(SPACING * cell for cell in divmod(index, side)), 0.0) for index in range(len(names))]
        self.drones = [SimulatedDrone(self, fleet, *drone, rng) for drone in zip(names, starts, strict=True)]
        self.rates, self.nominal = rng.uniform(*TURN_RATES, len(names)).tolist(), TwistStamped()
        self.planners = [
            self.create_publisher(TwistStamped, fleet.topic(name, topics.CMD_VEL_NOMINAL), qos.NEWEST) for name in names
        ]
        self.takeoffs = [self.create_client(Trigger, f"/{name}/safety_filter/takeoff") for name in names]
        self.beats: dict[str, list[float]] = {name: [] for name in names}
        for name, beats in self.beats.items():
            topic = f"/{name}/{topics.FILTER_HEARTBEAT}"
            self.create_subscription(Empty, topic, partial(note_time, beats), qos.RADIO, raw=True)
        self.reports: list[str] = []
        self.create_subscription(DiagnosticArray, topics.DIAGNOSTICS, self.on_health, 100)
        self.create_timer(self.drones[0].profile.period, self.tick)
        self.create_timer(ASK_EVERY, self.ask_to_take_off)

    @property
    def flying(self) -> bool:
        return all(drone.firmware.streaming for drone in self.drones)

    def tick(self) -> None:
        velocity = self.nominal.twist.linear
        for drone, planner, rate in zip(self.drones, self.planners, self.rates, strict=True):
            drone.advance()
            drone.report(now := time.time())
            velocity.x, velocity.y = SPEED * math.cos(rate * now), SPEED * math.sin(rate * now)
            planner.publish(self.nominal)

    def ask_to_take_off(self) -> None:
        for drone, client in zip(self.drones, self.takeoffs, strict=True):
            if all(self.beats.values()) and not drone.position[2]:
                client.call_async(Trigger.Request())

    def on_health(self, health: DiagnosticArray) -> None:
        self.reports += [status.message for status in health.status]


def start(cleanup: ExitStack, process: Process) -> psutil.Popen:
    nodes = [replace(node, parameters={**node.parameters, "stand_in": needs_stand_ins()}) for node in process.nodes]
    command = [sys.executable, "-m", "dcbf_ros.nodes.node_group", Process(tuple(nodes)).to_json()]
    child = psutil.Popen(command, stderr=subprocess.DEVNULL)  # They say the same in their health reports.
    cleanup.callback(child.wait)
    cleanup.callback(child.kill)  # Asked politely, they would wait for a landing that nobody simulates any more.
    return child


def measure(cleanup: ExitStack, file: Path, processes: int, seconds: int) -> None:
    launched = time.time()
    plan = fleet_plan(FleetArguments(fleet=str(file), processes=processes))
    children = [start(cleanup, process) for process in plan.processes]
    flock, executor = Flock(load_fleet(file)), make_executor()
    cleanup.callback(flock.destroy_node)
    cleanup.callback(executor.shutdown)
    executor.add_node(flock)

    def run_for(span: float) -> None:
        end = time.time() + span
        while time.time() < end:
            executor.spin_once(timeout_sec=0.1)

    while not flock.flying:
        if time.time() > launched + START_PATIENCE or any(child.poll() is not None for child in children):
            raise SystemExit(f"not every drone took off; the last reports were {flock.reports[-3:]}")
        run_for(0.1)
    print(f"all flying after {time.time() - launched:.0f} s", flush=True)
    run_for(SETTLING)
    flock.reports, everyone = [], [*children, psutil.Process()]
    began, before = time.time(), np.array([*map(cpu_seconds, everyone)])
    for _ in tqdm(range(seconds), unit="s", disable=None):
        run_for(1.0)
    elapsed = time.time() - began
    *filters, own = 100 * ([*map(cpu_seconds, everyone)] - before) / elapsed
    steps = sum(when > began for beats in flock.beats.values() for when in beats) / elapsed / len(flock.drones)
    late = sum("a step came late" in report for report in flock.reports)
    held = sum(report.startswith(("waiting", "stopped")) for report in flock.reports)
    print(f"CPU (% of a core): filters {sum(filters):.0f}, simulated drones and planners {own:.0f}")
    print(f"steps of each filter: {steps:.1f} a second")
    print(f"health reports: {len(flock.reports)}, of which {late} name a late step and {held} a wait or stop")
    print(f"memory of the filters: {sum(child.memory_info().rss for child in children) / 1e6:.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--drones", type=int, default=12)
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--seconds", type=int, default=15)
    parser.add_argument("--domain", default="37", help="a ROS_DOMAIN_ID that nothing else on this computer uses")
    args = parser.parse_args()
    os.environ.update(swarm_plan(SwarmSettings(), int(args.domain)).environment)  # Stay on localhost.
    defaults = {"profile": "crazyflie", "pose_source": "pose", "output_type": "full_state"}
    robots = {f"cf{index}": None for index in range(args.drones)}
    with ExitStack() as cleanup:
        file = Path(cleanup.enter_context(tempfile.TemporaryDirectory())) / "fleet.yaml"
        file.write_text(yaml.safe_dump({"format_version": 1, "defaults": defaults, "robots": robots}))
        rclpy.init(args=[])
        cleanup.callback(rclpy.try_shutdown)
        measure(cleanup, file, args.processes, args.seconds)


if __name__ == "__main__":
    main()
