"""The packets that each robot of a moving fleet puts on the network, beside the messages that its filter addresses.

sudo python benchmarks/radio_packets.py --robots 10 --radio addressed shared

Each Burger has a host of its own: a network namespace, on a bridge with no route out. They swap across a circle.
"""

import argparse
import json
import math
import sys
import tempfile
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
from tqdm import trange

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test" / "support"))
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test" / "nodes" / "hosts"))
from network import Network, lacks

RING = 2.5  # m
PATIENCE = 120.0  # s for the fleet to set off


def run_robot(path: str, name: str) -> int:
    """All of one robot. Its log gets a line each period: the messages addressed so far, and the distance driven."""
    from base import Base

    from dcbf_ros.nodes.fleet.file import load_fleet
    from dcbf_ros.nodes.fleet.plans import robot_nodes
    from dcbf_ros.nodes.node_group import create_node
    from dcbf_ros.nodes.onboard.outbox import Outbox
    from dcbf_ros.nodes.plumbing.spin import run

    fleet, send, addressed = load_fleet(path), Outbox.send, [0]
    x, y, _ = fleet.robots[name].start_pose

    def counting(outbox: Outbox, message: object) -> bytes:
        addressed[0] += len(outbox._loop.filter.audience()) if fleet.radio == "addressed" else len(fleet.robots) - 1
        return send(outbox, message)

    class Counted(Base):
        def record(self) -> None:
            print(addressed[0], math.hypot(*self.plant.state[0, :2]), file=self.log, flush=True)

    Outbox.send = counting
    with Path(path).with_name(name).open("w") as log:
        nodes = [partial(create_node, spec) for spec in robot_nodes(fleet, name, nominal=True)]
        return run([partial(Counted, fleet, name, (-x, -y), log, reads_steps=False), *nodes], args=[])


def measure(count: int, radio: str, seconds: int) -> str:
    angles = {f"tb{index}": math.tau * index / count for index in range(count)}
    robots = {name: {"start_pose": [RING * math.cos(a), RING * math.sin(a), a - math.pi]} for name, a in angles.items()}
    with ExitStack() as cleanup:
        path = Path(cleanup.enter_context(tempfile.TemporaryDirectory()), "fleet.yaml")
        content = {"format_version": 1, "radio": radio, "defaults": {"profile": "turtlebot3_burger"}, "robots": robots}
        path.write_text(json.dumps(content))
        network = Network(robots, cleanup)
        for name in robots:
            network.start(name, __file__, "--robot", str(path), name)

        def logged(name: str) -> list[float]:
            lines = path.with_name(name).read_text().split("\n")[-2:-1] if path.with_name(name).exists() else []
            return [float(word) for word in lines[0].split()] if lines else [0.0, 0.0]

        def totals() -> np.ndarray:
            return np.mean([[*network.sent(name), *logged(name), time.monotonic()] for name in robots], axis=0)

        deadline = time.monotonic() + PATIENCE
        while min(logged(name)[1] for name in robots) < 0.1:
            if time.monotonic() > deadline:
                sys.exit("The fleet did not set off: is the machine busy?")
            time.sleep(0.5)
        before = totals()
        for _ in trange(seconds, desc=radio, unit="s", leave=False):
            time.sleep(1)
        packets, size, messages, moved, elapsed = totals() - before
    rates = f"{messages / elapsed:.1f} | {packets / elapsed:.1f} | {8e-3 * size / elapsed:.0f}"
    return f"| {count} | `{radio}` | {rates} | {moved:.1f} |"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--robots", type=int, default=10)
    parser.add_argument("--radio", nargs="+", choices=("addressed", "shared"), default=["addressed", "shared"])
    parser.add_argument("--seconds", type=int, default=30)
    parser.add_argument("--robot", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.robot:
        return run_robot(*arguments.robot)
    if need := lacks():
        sys.exit(f"This benchmark {need}.")
    print("| Robots | Radio | Messages a second | Packets a second | kbit/s | Moved (m) |")
    for radio in arguments.radio:
        print(measure(arguments.robots, radio, arguments.seconds), flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())
