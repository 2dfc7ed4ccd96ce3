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
STEPS = 500


def main() -> None:
    for robots in (100, 1000):
        side = (robots / DENSITY) ** 0.5
        experiment = dataclasses.replace(Cell(SI, robots, 0.5).experiment("shielded"), arena=side, steps=STEPS)
        episodes, began = Episodes(experiment, [0]), time.process_time()
        steps = sum(1 for _ in episodes.run())
        seconds = time.process_time() - began

        tracemalloc.start()  # it slows the run, so memory is measured apart
        for step in Episodes(experiment, [0]).run():
            if step == 60:
                break
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()

        whole = Episodes(dataclasses.replace(experiment, steps=round(5 * side / 0.03)), [0])
        for _ in whole.run():
            pass
        print(
            f"{robots} robots: {1e3 * seconds / steps:.2f} ms a step, {peak / 1e6:.1f} MB; to the end: {whole.outcomes()[0]}"
        )


if __name__ == "__main__":
    main()
