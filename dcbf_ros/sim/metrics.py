"""Distances between robots, and the scores of many episodes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass, field

import numpy as np
from scipy.special import stdtrit

from dcbf_ros.core.ops import ARRAYS, Array, columns
from dcbf_ros.core.profile import Profile

#: A robot is labelled unsafe within one diameter of another, and safe beyond this many. Between, it has no label.
SAFE_DIAMETERS = 2.0
#: A command counts as changed when a control moves by more than this share of its limit.
NOTICEABLE = 0.05


def separation(profile: Profile, offsets: Array) -> Array:
    """The length of `offsets` (..., d) with heights divided by the downwash. Robots touch below one diameter."""
    if offsets.shape[-1] == 3:
        offsets = offsets / [1, 1, profile.downwash]
    lengths: Array = np.sqrt(np.einsum("...i,...i", offsets, offsets))
    return lengths


def separations(profile: Profile, positions: Array) -> Array:
    """The `separation` (robots, robots) of every pair of `positions` (robots, d), infinite on the diagonal."""
    result = separation(profile, positions[:, None] - positions[None])
    np.fill_diagonal(result, np.inf)
    return result


def changes(profile: Profile, nominals: Array, controls: Array) -> Array:
    """What a filter did to `nominals` (robots, m), as rows (robots, 3) to be summed into an `Interference`.

    A change is the largest over the controls, each as a share of its limit. Keeping to the robot's limits is
    none, and all-zero nominals do not count.
    """
    before, after = (np.hstack(profile.kind.limited(ARRAYS, columns(each))) for each in (nominals, controls))
    asked = nominals.any(axis=1)
    size = asked * (np.abs(after - before) / profile.control_limits).max(axis=1)
    return np.column_stack([asked, size > NOTICEABLE, size])


@dataclass(frozen=True)
class Interference:
    """The commands that asked for motion, how many of them were noticeably changed, and the sum of all changes."""

    commands: float = 0.0
    changed: float = 0.0
    change: float = 0.0


@dataclass(frozen=True)
class Work:
    """What a fleet did in a shift."""

    throughput: float  # the work done, as a share of what the same robots would do with nobody in the way
    trips: int  # goals served
    starved: int  # trips, finished or not, that ran minutes over their time alone

    def __str__(self) -> str:
        return f"throughput {self.throughput:.2f}, trips {self.trips}, starved {self.starved}"


@dataclass(frozen=True)
class Outcome:
    """One episode. `closest` is between centres and `distance` is the mean left to the goals, both in m.

    A shift has `work`, and counts as `arrived` if no trip starved.
    """

    safe: bool
    arrived: bool
    steps: int
    closest: float
    distance: float
    interference: Interference = field(default_factory=Interference)
    #: How many robots touched a wall. None without a room.
    wall_contacts: int | None = None
    work: Work | None = None
    #: Why a filter first stopped its robot for a fault, or "".
    fault: str = ""


@dataclass(frozen=True)
class Score:
    """Many episodes. Success is no collision, no wall touched, and every robot at its goal. Intervals are 95%."""

    episodes: int
    safe: float
    safe_interval: tuple[float, float]
    success: float
    success_interval: tuple[float, float]
    steps: float
    steps_interval: tuple[float, float]
    distance: float
    closest: float | None
    #: The share of commands that the filter noticeably changed, and the mean size of the change over all of them.
    changed: float = 0.0
    change: float = 0.0
    #: The seeds of the episodes that were no success.
    failed: tuple[int, ...] = ()
    #: How many robots touched a wall, over all episodes. None without a room.
    wall_contacts: int | None = None
    #: Of shifts: their mean throughput, and all their trips. Otherwise None.
    work: Work | None = None
    throughput_interval: tuple[float, float] | None = None
    #: In how many episodes a filter stopped its robot for a fault, such as its steering's, and the first reason.
    faults: int = 0
    fault: str = ""

    @classmethod
    def of(cls, outcomes: Sequence[Outcome], seeds: Sequence[int] = ()) -> Score:
        total = Interference(*np.sum([astuple(run.interference) for run in outcomes], axis=0).tolist())
        count = len(outcomes)
        safe = sum(run.safe for run in outcomes)
        success = sum(run.safe and run.arrived for run in outcomes)
        steps, faults = [run.steps for run in outcomes], [run.fault for run in outcomes if run.fault]
        closest = min(run.closest for run in outcomes)
        contacts = [run.wall_contacts for run in outcomes if run.wall_contacts is not None]
        shifts = [astuple(run.work) for run in outcomes if run.work]
        throughput, trips, starved = np.sum(shifts or [(0, 0, 0)], axis=0).tolist()
        return cls(
            episodes=count,
            safe=safe / count,
            safe_interval=wilson_interval(safe, count),
            success=success / count,
            success_interval=wilson_interval(success, count),
            steps=float(np.mean(steps)),
            steps_interval=mean_interval(steps),
            distance=float(np.mean([run.distance for run in outcomes])),
            closest=closest if math.isfinite(closest) else None,
            changed=total.changed / max(total.commands, 1),
            change=total.change / max(total.commands, 1),
            failed=tuple(seed for seed, run in zip(seeds, outcomes, strict=False) if not (run.safe and run.arrived)),
            wall_contacts=sum(contacts) if contacts else None,
            work=Work(throughput / count, round(trips), round(starved)) if shifts else None,
            throughput_interval=mean_interval([shift[0] for shift in shifts]) if shifts else None,
            faults=len(faults),
            fault=faults[0] if faults else "",
        )

    def __str__(self) -> str:
        safe, success = ("[{:.3f}, {:.3f}]".format(*pair) for pair in (self.safe_interval, self.success_interval))
        closest = "none in range" if self.closest is None else f"{self.closest:.3f} m"
        walls = "" if self.wall_contacts is None else f"wall contacts {self.wall_contacts}  "
        progress = str(self.work or f"steps {self.steps:.0f}, to goal {self.distance:.3f} m").replace(", ", "  ")
        return (
            f"safe {self.safe:.3f} {safe}  success {self.success:.3f} {success}  {progress}  closest {closest}  {walls}"
            f"changed {self.changed:.1%}  mean change {self.change:.1%}"
        )


def mean_interval(values: Sequence[float]) -> tuple[float, float]:
    """The 95% interval of the mean of a score that cannot be negative, by Student's t. One value gives no width."""
    freedom = max(len(values) - 1, 1)
    mean, margin = float(np.mean(values)), float(stdtrit(freedom, 0.975) * np.std(values)) / math.sqrt(freedom)
    return max(mean - margin, 0.0), mean + margin


def wilson_interval(hits: int, trials: int) -> tuple[float, float]:
    """The 95% Wilson interval of a rate, which stays honest at 0 and 1."""
    z2 = 1.96**2
    centre = (hits + z2 / 2) / (trials + z2)
    margin = math.sqrt(z2 * (hits * (trials - hits) / trials + z2 / 4)) / (trials + z2)
    return max(0.0, centre - margin), min(1.0, centre + margin)
