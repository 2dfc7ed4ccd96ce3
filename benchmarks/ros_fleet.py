"""What a step of a simulated fleet costs under ROS. Every argument goes to `dcbf swarm`.

python benchmarks/ros_fleet.py --robots 50 --processes 2
"""

import os
import re
import subprocess
import sys
import time
from dataclasses import dataclass

import psutil


@dataclass(frozen=True)
class Sample:
    step: int
    wall: float
    cpu: float  # s, of every node process together
    machine: float  # s, of everything on the machine
    memory: float  # MB, with shared pages counted once


def sample(swarm: psutil.Process, step: int) -> Sample:
    nodes, machine = swarm.children(), psutil.cpu_times()
    wall, cpu = time.monotonic(), sum(sum(node.cpu_times()[:2]) for node in nodes)
    memory = sum(node.memory_full_info().pss for node in nodes) / 1e6 if step == 1 else 0.0
    return Sample(step, wall, cpu, sum(machine) - machine.idle - machine.iowait, memory)


def main() -> int:
    began, samples = time.monotonic(), []
    command = [sys.executable, "-m", "dcbf_ros.cli.main", "swarm", *sys.argv[1:]]
    with psutil.Popen(command, stderr=subprocess.PIPE, text=True) as swarm:
        for line in swarm.stderr:
            print(line, end="", file=sys.stderr)
            if progress := re.match(r"step (\d+):", line):
                samples.append(sample(swarm, int(progress[1])))
    if swarm.returncode or len(samples) < 2:
        print("The run failed, or was too short to measure.", file=sys.stderr)
        return 1
    first, last = samples[0], samples[-1]
    steps, wall, cpu = last.step - first.step, last.wall - first.wall, last.cpu - first.cpu
    others = max(0.0, last.machine - first.machine - cpu) / wall
    print(
        f"ready after {first.wall - began:.1f} s, {first.memory:.0f} MB; per step over {steps} steps: "
        f"wall {1e3 * wall / steps:.1f} ms, CPU {1e3 * cpu / steps:.1f} ms; "
        f"other programs used {others:.2f} of {os.cpu_count()} cores"
    )
    return 0


if __name__ == "__main__":
    sys.exit(main())
