"""The cells of the standard experiments, and what the paper reports for them."""

from __future__ import annotations

from dataclasses import dataclass

from dcbf_ros.core.profile import load_profile
from dcbf_ros.sim.channels import Channel
from dcbf_ros.sim.evaluate import Experiment

SI, DUBINS = "single_integrator", "dubins"


@dataclass(frozen=True)
class Cell:
    """A fleet, a channel and a layout."""

    profile: str
    robots: int
    delay: float = 0.0
    loss: float = 0.0
    layout: str = "random"
    latency: float = 0.0

    def experiment(self, mode: str, model: str | None = None, phi: float = 1.0) -> Experiment:
        channel = Channel(self.delay, self.loss, self.latency)
        return Experiment(load_profile(self.profile), self.robots, channel, mode, self.layout, model, phi)

    def __str__(self) -> str:
        radio = f"latency={self.latency:g}" if self.latency else f"c={self.delay:<3g}"
        return f"{self.profile:17} {self.layout:8} R={self.robots:<3} {radio} loss={self.loss:<3g}"


def _cells(profile: str, rates: dict[float, dict[int, float]]) -> dict[Cell, float]:
    return {Cell(profile, robots, delay): rate for delay, row in rates.items() for robots, rate in row.items()}


#: The published safety rates of the learned controller, by delay coefficient and fleet size.
PAPER = _cells(
    SI,
    {
        0.0: {10: 1.0, 12: 1.0, 15: 1.0, 18: 1.0, 20: 1.0},
        0.2: {10: 0.99, 15: 1.0, 18: 0.97, 20: 0.99},
        0.5: {10: 0.98, 13: 0.96, 15: 0.84, 18: 0.45},
        0.8: {10: 0.93, 12: 0.71, 15: 0.31},
    },
) | _cells(
    DUBINS,
    {
        0.0: {10: 1.0, 12: 0.95, 15: 0.92, 18: 1.0, 20: 0.82},
        0.5: {10: 0.89},
        0.8: {10: 0.84},
        1.0: {10: 0.83},
        1.2: {10: 0.68},
    },
)
STRESS = (
    Cell(SI, 20, 0.8),
    Cell(SI, 30, 0.5),
    Cell(SI, 15, 0.8, loss=0.3),
    Cell(SI, 2, 0.5, layout="circle"),
    Cell(SI, 10, 0.5, layout="circle"),
    Cell(DUBINS, 15, 1.2),
    Cell(DUBINS, 10, 0.8, loss=0.3),
    Cell(DUBINS, 10, 0.5, layout="circle"),
)
ROBOTS = (
    *(
        Cell(profile, 8, loss=0.1, layout=layout, latency=0.15)
        for profile in ("turtlebot3_burger", "turtlebot3_waffle", "turtlebot4", "crazyflie")
        for layout in ("random", "circle")
    ),
    Cell("crazyflie", 8, loss=0.1, layout="vertical", latency=0.15),
)
TABLES = {"paper": tuple(PAPER), "stress": STRESS, "robots": ROBOTS}
