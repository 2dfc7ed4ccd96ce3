"""The least distance at which two `crazyflie_fast` fly in step, each within 0.05 m of where it would be alone.

The drones are exactly at their references. Abreast they fly straight. Turning, they fly half a circle at 1 m/s², so
that each is ahead of the other, beside it and behind it in turn.

python benchmarks/formations.py
"""

import argparse
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test" / "support"))
from tracked_fleet import circle, fly

KNOWLEDGE = {
    "One process": {"together": True, "plans": False},
    "Path promise": {},
    "No path promise": {"path_notice": 0.0, "plans": False},
    "Messages 0.1 s late, `path_notice: 0.5`": {"delay": 2, "path_notice": 0.5},
    "Messages 0.1 s late, no path promise": {"delay": 2, "path_notice": 0.0, "plans": False},
}
STRAIGHT = 1e3  # m of radius
TOLERANCE, GRAIN = 0.05, 0.05  # m


def closest(speed: float, radius: float, options: dict) -> float:
    seconds = 4.0 if radius == STRAIGHT else 3 + np.pi * speed
    alone = fly([circle(np.array([0, 0, 1]), speed, radius)], seconds, **options).errors
    tight, loose = round(0.3 / GRAIN), round(6.7 / GRAIN)
    while loose - tight > 1:
        middle = (tight + loose) // 2
        paths = [circle(np.array([x, 0, 1]), speed, radius) for x in (0, middle * GRAIN)]
        hindered = (fly(paths, seconds, **options).errors - alone).max() > TOLERANCE
        tight, loose = (middle, loose) if hindered else (tight, middle)
    return loose * GRAIN


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--speeds", nargs="+", type=float, default=[0.5, 1.0, 2.0], help="in m/s")
    speeds = parser.parse_args().speeds
    print(f"| Abreast / turning (m) | {' | '.join(f'{v:g} m/s' for v in speeds)} |\n{'|---' * (len(speeds) + 1)}|")
    for name, options in KNOWLEDGE.items():
        cells = [f"{closest(v, STRAIGHT, options):.2f} / {closest(v, v * v, options):.2f}" for v in speeds]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
