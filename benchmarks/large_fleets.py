"""What a robot's step costs and sends on an addressed radio, in fleets of several sizes at one density.

python benchmarks/large_fleets.py --robots 10 40 100

Burgers drive to one random goal after another on open floor. Messages are 0.15 s late on average, and 10% are lost.
"""

import argparse
import gc
import math
import random
import sys
import time
from pathlib import Path

from tqdm import trange

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test" / "support"))
from arena import BURGER, Arena, Robot

SPACING = 1.4  # m between starts, so each robot has 2 m² of floor
LONGEST_TRIP = 3.0  # m along each axis
WARM_UP = 10  # s in which the fleet is admitted, and which is not counted


class Timed:
    """A filter whose calls add to `seconds` of CPU time."""

    seconds = 0.0

    def __init__(self, robot: object) -> None:
        for name in ("observe", "audience", "receive", "intend", "step"):
            setattr(self, name, self._timed(getattr(robot, name)))

    def _timed(self, call):
        def timed(*arguments):
            began = time.thread_time()
            result = call(*arguments)
            self.seconds += time.thread_time() - began
            return result

        return timed


class Floor:
    def __init__(self, count: int, seed: int) -> None:
        self.rng = rng = random.Random(seed)
        columns = math.ceil(math.sqrt(count))
        self.size = (SPACING * columns, SPACING * count / columns)
        places = [
            (SPACING * (i % columns + 0.5), SPACING * (i // columns + 0.5), rng.uniform(-3, 3)) for i in range(count)
        ]
        robots = [Robot(f"tb{index}", BURGER, place, place[:2]) for index, place in enumerate(places)]
        for robot in robots:
            robot.rewrite = lambda message: message
        self.arena = Arena(robots, lambda *_: None if rng.random() < 0.1 else rng.uniform(0.05, 0.25), addressed=True)
        for robot in robots:
            robot.filter = Timed(robot.filter)

    def second(self) -> None:
        arena = self.arena
        for robot in arena.robots.values():
            if robot.left < 0.1:
                bounds = [
                    (p - LONGEST_TRIP, p + LONGEST_TRIP, size) for p, size in zip(robot.goal, self.size, strict=True)
                ]
                robot.goal = tuple(self.rng.uniform(max(low, 0), min(high, size)) for low, high, size in bounds)
                robot.filter.intend(robot.time(arena.time), [robot.goal])
        arena.run(1).sent.clear()

    def totals(self) -> tuple[float, int, float]:
        robots = self.arena.robots.values()
        return sum(robot.filter.seconds for robot in robots), self.arena.packets, sum(robot.driven for robot in robots)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--robots", type=int, nargs="+", default=[10, 40, 100])
    parser.add_argument("--seconds", type=int, default=30)
    arguments = parser.parse_args()
    # Small fleets are repeated, and all take turns, so that each has as many robots and the same machine.
    fleets = {n: [Floor(n, seed) for seed in range(max(max(arguments.robots) // n // 2, 1))] for n in arguments.robots}
    gc.disable()  # A full collection would walk every robot's memory, and be charged to one.
    for second in trange(WARM_UP + arguments.seconds, unit="s", leave=False):
        if second == WARM_UP:
            before = {floor: floor.totals() for floors in fleets.values() for floor in floors}
        for floors in fleets.values():
            for floor in floors:
                floor.second()
    print("robots  µs a step  packets/s from each  mean speed (m/s)  least gap (m)")
    for count, floors in fleets.items():
        changes = [[now - then for now, then in zip(each.totals(), before[each], strict=True)] for each in floors]
        cpu, packets, driven = (
            sum(column) / (count * len(floors) * arguments.seconds) for column in zip(*changes, strict=True)
        )
        gap, period = min(floor.arena.gap for floor in floors), floors[0].arena.period
        print(f"{count:6} {1e6 * cpu * period:10.0f} {packets:20.1f} {driven:17.3f} {gap:14.3f}")


if __name__ == "__main__":
    main()
