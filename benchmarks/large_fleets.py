"""What a robot's step costs and sends on an addressed radio, in fleets of several sizes at one density.

python benchmarks/large_fleets.py --robots 10 40 100

Burgers drive to one random goal after another on open floor. Messages are 0.15 s late on average, and 10% are lost.
A robot has a processor's cache to itself, so each one's calls are also replayed alone, on a copy of its filter.
"""

import argparse
import copy
import gc
import math
import random
import sys
import time
from functools import partial
from itertools import chain
from pathlib import Path
from statistics import fmean

from tqdm import tqdm, trange

from dcbf_ros import SafetyFilter

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test" / "support"))
from arena import BURGER, Arena, Robot

SPACING = 1.4  # m between starts, so each robot has 2 m² of floor
LONGEST_TRIP = 3.0  # m along each axis
WARM_UP = 10  # s in which the fleet is admitted, and which is not counted
SAMPLE = 40  # robots of each size that are replayed


class Recorded:
    """A filter that notes its calls, and their CPU time in `seconds`."""

    def __init__(self, robot: SafetyFilter) -> None:
        self._robot, self._copy, self._calls, self.seconds = robot, copy.copy(robot), [], 0.0

    def __getattr__(self, name: str) -> object:
        return partial(self._call, name)

    def _call(self, name: str, *arguments: object) -> object:
        self._calls.append((name, arguments))
        began = time.thread_time()
        result = getattr(self._robot, name)(*arguments)
        self.seconds += time.thread_time() - began
        return result

    def replay(self) -> float:
        began = time.thread_time()
        for name, arguments in self._calls:
            getattr(self._copy, name)(*arguments)
        return time.thread_time() - began


class Floor:
    def __init__(self, count: int, seed: int) -> None:
        self.rng = rng = random.Random(seed)
        columns = math.ceil(math.sqrt(count))
        self.size, self.robots = (SPACING * columns, SPACING * count / columns), []
        for index in range(count):
            place = (SPACING * (index % columns + 0.5), SPACING * (index // columns + 0.5))
            self.robots.append(Robot(f"tb{index}", BURGER, (*place, rng.uniform(-3, 3)), place))
            self.robots[-1].rewrite = lambda message: message
        self.arena = Arena(self.robots, self.delay, addressed=True)

    def delay(self, *_: object) -> float | None:
        return None if self.rng.random() < 0.1 else self.rng.uniform(0.05, 0.25)

    def begin_counting(self) -> None:
        self.arena.packets = 0
        for robot in self.robots:
            robot.filter, robot.driven = Recorded(robot.filter), 0.0

    def run_a_second(self) -> None:
        for robot in self.robots:
            if robot.left < 0.1:
                robot.goal = tuple(
                    self.rng.uniform(max(place - LONGEST_TRIP, 0), min(place + LONGEST_TRIP, size))
                    for place, size in zip(robot.goal, self.size, strict=True)
                )
                robot.filter.intend(robot.time(self.arena.time), [robot.goal])
        self.arena.run(1).sent.clear()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--robots", type=int, nargs="+", default=[10, 40, 100])
    parser.add_argument("--seconds", type=int, default=30)
    sizes, seconds = vars(parser.parse_args()).values()
    fleets = {count: [Floor(count, seed) for seed in range(math.ceil(SAMPLE / count))] for count in sizes}
    gc.disable()  # A full collection would walk every robot's memory, and be charged to one.
    # The sizes take turns, so that all meet the same machine.
    for second in trange(WARM_UP + seconds, unit="s", leave=False):
        for floor in chain(*fleets.values()):
            if second == WARM_UP:
                floor.begin_counting()
            floor.run_a_second()
    robots = {count: [robot for floor in floors for robot in floor.robots] for count, floors in fleets.items()}
    turns = zip(*(random.Random(0).sample(robots[count], SAMPLE) for count in sizes), strict=True)
    replays = [[robot.filter.replay() for robot in turn] for turn in tqdm(turns, total=SAMPLE, leave=False)]
    print("| Robots | Step alone (µs) | In one process (µs) | Packets a second from each | Mean speed (m/s) |")
    for count, alone in zip(sizes, zip(*replays, strict=True), strict=True):
        members, per_step = robots[count], 1e6 * robots[count][0].profile.period / seconds
        together, speed = fmean(r.filter.seconds for r in members), fmean(r.driven for r in members) / seconds
        packets = sum(floor.arena.packets for floor in fleets[count]) / len(members) / seconds
        print(f"| {count} | {fmean(alone) * per_step:.0f} | {together * per_step:.0f} | {packets:.0f} | {speed:.3f} |")
        assert min(floor.arena.gap for floor in fleets[count]) > 0, "collision"


if __name__ == "__main__":
    main()
