"""The batched simulator's time and memory for one fleet of 100 and one of 1,000, at the same density.

python benchmarks/scaling.py
"""

from __future__ import annotations

import dataclasses
import time
import tracemalloc

from dcbf_ros.sim.evaluate import Episodes
from dcbf_ros.sim.tables import SI, Cell

DENSITY = 15 / 9  # robots per m², as in the paper's arena with 15
TIMED_STEPS = 200  # nearly every robot is still on its way


def main() -> None:
    for robots in (100, 1000):
        side = (robots / DENSITY) ** 0.5
        experiment = Cell(SI, robots, 0.5).experiment("shielded")
        experiment = dataclasses.replace(experiment, arena=side, steps=round(5 * side / experiment.profile.period))
        episodes, began = Episodes(experiment, [0]), time.process_time()
        for step in episodes.run():
            if step == TIMED_STEPS:
                print(f"{robots} robots: {1e3 * (time.process_time() - began) / step:.2f} ms a step")
        print(episodes.outcomes()[0])

        tracemalloc.start()  # it slows the run, so memory is measured apart
        for step in Episodes(dataclasses.replace(experiment, steps=500), [0]).run():
            if step == 60:
                break
        print(f"{tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB with room for 500 steps")
        tracemalloc.stop()


if __name__ == "__main__":
    main()
