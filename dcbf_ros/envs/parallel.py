"""The PettingZoo environment. An agent is a robot's steering: it sees the nominal command, and proposes a control."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv

from dcbf_ros.core.modes import STEERED_MODES
from dcbf_ros.core.ops import ARRAYS, Array, columns, differ
from dcbf_ros.core.profile import Profile, load_profile
from dcbf_ros.core.steering.custom import SceneWithDatasets
from dcbf_ros.core.world.scene import Scene
from dcbf_ros.envs.engines import Actor, BatchEngine, Engine, FleetEngine, Moved
from dcbf_ros.envs.observations import Observations
from dcbf_ros.sim.channels import Channel
from dcbf_ros.sim.evaluate import Experiment
from dcbf_ros.sim.room.room import load_room
from dcbf_ros.sim.scenes import robot_names
from dcbf_ros.sim.traces import read_trace

CONTACT_COST = 10.0  # steps at top speed that one step in contact costs
#: Why a control is not the action. The first that holds is given.
CAUSES = ("", "stop", "limits", "listening", "obstacle", "ramp")
_SEEDS = (2**31, 2**32)  # of episodes that were given none: far from those that anyone scores on

Infos = dict[str, dict[str, Any]]


def parallel_env(
    profile: str | os.PathLike[str] | Profile = "single_integrator",
    robots: int = 10,
    *,
    fleets: int = 1,
    mode: str = "shielded",
    delay: float | None = None,
    latency: float = 0.0,
    loss: float = 0.0,
    outage: Sequence[tuple[float, float]] = (),
    trace: str | os.PathLike[str] | None = None,
    layout: str = "random",
    map: str | os.PathLike[str] | None = None,
    shift: float | None = None,
    planner: str = "seek",
    roster: bool = False,
    engine: str = "auto",
    steps: int | None = None,
    seed: int | None = None,
) -> FleetsEnv:
    """`fleets` fleets of `robots`, which step together and never meet. The other options are those of `dcbf eval`.

    `steps` replaces the deadline, and `seed` serves a first `reset` that is given none. A mistake raises ValueError.
    """
    for name, count in (("robots", robots), ("fleets", fleets), ("steps", 1 if steps is None else steps)):
        if not (isinstance(count, Integral) and count >= 1):
            raise ValueError(f"{name} must be a whole number of at least 1, not {count!r}")
    if mode not in STEERED_MODES:
        raise ValueError(f"mode must be shielded or unshielded, not {mode!r}")
    if shift is not None and (steps or not 0 < shift < math.inf):
        raise ValueError("shift must be a number of minutes above zero, and takes the place of steps")
    if not all(np.shape(times) == (2,) and 0 <= times[0] < times[1] for times in outage):
        raise ValueError(f"outage must be a list of (start, end) in seconds, not {outage!r}")
    delay = (0.0 if trace else 0.5) if delay is None else delay
    channel = Channel(delay, loss, latency, tuple(outage), read_trace(Path(trace)) if trace else None)
    room = load_room(os.fspath(map)) if map else None
    options: dict[str, Any] = {"planner": planner, "roster": roster, "engine": engine, "room": room, "shift": shift}
    experiment = Experiment(
        load_profile(profile), robots, channel, mode, layout, steps=steps, steering=Actor, **options
    )
    return FleetsEnv(experiment, fleets, seed)


class FleetsEnv(ParallelEnv):
    """Make one with `parallel_env`. A fleet's agents leave together: once all have arrived, or at the deadline."""

    metadata: ClassVar[dict[str, Any]] = {"name": "dcbf_ros_fleets_v0", "render_modes": []}
    render_mode = None

    def __init__(self, experiment: Experiment, fleets: int, seed: int | None) -> None:
        self.profile, self._experiment, self._fleets = experiment.profile, experiment, fleets
        names = robot_names(experiment.robots)
        self.possible_agents = [f"fleet_{k}/{name}" for k in range(fleets) for name in names] if fleets > 1 else names
        self.agents: list[str] = []
        self._observations = Observations(self.profile)
        #: Where each part of an observation lies, by name.
        self.parts = self._observations.parts
        limits, shape = np.array(self.profile.control_limits, np.float32), (self._observations.size,)
        self.observation_spaces = dict.fromkeys(self.possible_agents, Box(-np.inf, np.inf, shape, np.float32))
        self.action_spaces = {agent: Box(-limits, limits) for agent in self.possible_agents}
        self._first_seed, self._rng = seed, np.random.default_rng()

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        return self.action_spaces[agent]

    def observation(self, scene: Scene, nominal: Array) -> Array:
        """What an agent would observe in the place of a `steering` that is called with these arguments."""
        if not isinstance(scene, SceneWithDatasets):
            raise ValueError("scene must be one that a filter gave to its steering")
        return self._observations.of_scene(scene, nominal)

    def reset(self, seed: int | None = None, options: object = None) -> tuple[dict[str, Array], Infos]:
        """Fleet k gets the starts and goals of `dcbf eval`'s seed `seed` + k. The seed fixes later resets too."""
        seed, self._first_seed = self._first_seed if seed is None else seed, None
        if seed is None:
            seed = int(self._rng.integers(*_SEEDS))
        else:
            self._rng = np.random.default_rng(seed)
        experiment = self._experiment
        engine = FleetEngine if experiment.needs_filters or experiment.engine == "fleet" else BatchEngine
        self._engine: Engine = engine(experiment, range(seed, seed + self._fleets), self._observations)
        self.agents, self._live = self.possible_agents.copy(), np.arange(len(self.possible_agents))
        return dict(zip(self.agents, self._engine.observe(), strict=True)), {agent: {} for agent in self.agents}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[dict[str, Array], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Observations, rewards, terminations, truncations and infos, for the `agents` that there were."""
        agents, live, asked = self.agents, self._live, self._stacked(actions)
        moved = self._engine.act(asked)
        rewards = moved.progress / (self.profile.top_speed * self.profile.period) - CONTACT_COST * moved.touching
        fleet = live // self._experiment.robots
        terminated, truncated = moved.arrived[fleet], (moved.timed_out & ~moved.arrived)[fleet]
        if (ended := terminated | truncated).any():
            self._live = live[~ended]
            self.agents = [self.possible_agents[robot] for robot in self._live.tolist()]
        return (
            dict(zip(agents, self._engine.observe()[live], strict=True)),
            dict(zip(agents, rewards[live].tolist(), strict=True)),
            dict(zip(agents, terminated.tolist(), strict=True)),
            dict(zip(agents, truncated.tolist(), strict=True)),
            dict(zip(agents, self._infos(asked, moved, live), strict=True)),
        )

    def _stacked(self, actions: Mapping[str, Any]) -> Array:
        """(robots, m), with zeros for those that have left."""
        if not self.agents:
            raise RuntimeError("no episode is running: call reset")
        stacked = np.zeros((len(self.possible_agents), size := self.profile.kind.control_size))
        try:
            given = np.array([actions[agent] for agent in self.agents], float)
        except (KeyError, TypeError, ValueError):
            given = np.empty(0)
        if given.shape != (len(self.agents), size) or not np.isfinite(given).all():
            agent = next(agent for agent in self.agents if not _is_control(actions.get(agent), size))
            raise ValueError(f"the action of {agent} must be {size} finite numbers, not {actions.get(agent)!r}")
        stacked[self._live] = given
        return stacked

    def _infos(self, asked: Array, moved: Moved, live: Array) -> list[dict[str, Any]]:
        control, limited = columns(moved.control), self.profile.kind.limited(ARRAYS, columns(asked))
        changed, altered = differ(control, columns(asked))[:, 0], differ(control, limited)[:, 0]
        holds = [~changed, moved.stopped, ~altered, moved.listening, moved.hindered, altered]
        causes = np.argmax(holds, axis=0)
        facts = (np.array(CAUSES, object)[causes], altered & ~moved.stopped, moved.touching, moved.left)
        return [
            {"control": a, "correction": b, "cause": c, "shield_acted": d, "touching": e, "distance": f}
            for a, b, c, d, e, f in zip(
                moved.control[live], (moved.control - asked)[live], *(x[live].tolist() for x in facts), strict=True
            )
        ]


def _is_control(action: Any, size: int) -> bool:
    try:
        return np.shape(action) == (size,) and bool(np.isfinite(np.array(action, float)).all())
    except (TypeError, ValueError):
        return False
