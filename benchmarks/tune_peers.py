"""Tune ORCA and the barrier QP on single integrators, on seeds that docs/results.md does not use.

python benchmarks/tune_peers.py
"""

from __future__ import annotations

import itertools
from dataclasses import replace
from functools import partial

from dcbf_ros.core.steering.peers.barrier_qp import BarrierQp
from dcbf_ros.core.steering.peers.orca import Orca
from dcbf_ros.sim.evaluate import evaluate
from dcbf_ros.sim.tables import SI, Cell

GRIDS = {
    Orca: {"radius": (0.07, 0.08, 0.09), "horizon": (0.5, 1.0)},
    BarrierQp: {"distance": (0.11, 0.12, 0.14), "rate": (5.0, 10.0)},
}


def main() -> None:
    for peer, grid in GRIDS.items():
        for values in itertools.product(*grid.values()):
            settings = dict(zip(grid, values, strict=True))
            experiment = replace(Cell(SI, 20, 0.8).experiment("unshielded"), steering=partial(peer, **settings))
            print(peer.__name__, settings, evaluate(experiment, 30, 70_000), flush=True)


if __name__ == "__main__":
    main()
