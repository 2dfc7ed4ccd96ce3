"""A simulated run's progress and its end. Standard error gets a bar on a terminal, and whole lines in a log."""

import json
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from tqdm import tqdm

from dcbf_ros.nodes.simulation.swarm import SimulatorSettings
from dcbf_ros.sim.shift import Shift, shift_steps
from dcbf_ros.sim.trial import Summary

_LINE_EVERY = 2.0  # s


class Progress:
    """`usual_steps` bounds a run whose settings give it no other end. `final` scores the whole run."""

    def __init__(
        self, settings: SimulatorSettings, usual_steps: int, period: float, final: Callable[[], Summary]
    ) -> None:
        self._settings, self._final = settings, final
        self._last_step = settings.steps or (None if settings.keep_open else usual_steps)
        if settings.shift:
            self._last_step = shift_steps(settings.shift, period)
        self._score = ""
        self._concluded = False
        self._bar: tqdm[Any] | None = None
        self._next_line = 0.0

    def show(self, summary: Summary, shift: Shift | None) -> None:
        score = f"trips {shift.trips}" if shift else f"arrived {summary.arrived}/{summary.robots}"
        score += f", collisions {summary.collisions}"
        score += "" if summary.wall_contacts is None else f", wall contacts {summary.wall_contacts}"
        if sys.stderr.isatty():
            if self._bar is None:
                self._bar = tqdm(total=self._last_step, unit="step", leave=False)
            self._bar.set_postfix_str(score, refresh=False)
            self._bar.update()
        # `ros2 launch` shows nothing until a line ends. A run with no end would fill the log with the same one.
        elif time.monotonic() >= self._next_line and (self._last_step or score != self._score):
            self._next_line, self._score = time.monotonic() + _LINE_EVERY, score
            self.say(f"step {summary.steps}: {score}")

    def is_over(self, summary: Summary) -> bool:
        arrived = summary.arrived == summary.robots and not (self._settings.keep_open or self._settings.shift)
        return arrived or (self._last_step is not None and summary.steps >= self._last_step)

    def conclude(self) -> None:
        """Give the run's score, once."""
        if self._concluded:
            return
        self._concluded, summary = True, self._final()
        if self._bar is not None:
            self._bar.close()
        if self._settings.summary_file:
            Path(self._settings.summary_file).write_text(json.dumps(summary.to_dict()), encoding="utf-8")
        else:
            print(summary, flush=True)

    def wait_for(self, missing: Sequence[str]) -> None:
        self.say(f"Waiting for {', '.join(missing[:5])}{' and more' if len(missing) > 5 else ''}")

    def say(self, line: str) -> None:
        tqdm.write(line, file=sys.stderr)

    def close(self) -> None:
        """At exit. A run that is kept open ends only this way, and any other has been cut short."""
        if self._settings.keep_open:
            self.conclude()
        if self._bar is not None:
            self._bar.close()
