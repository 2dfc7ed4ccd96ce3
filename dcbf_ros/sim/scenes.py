"""The array form of `core.world.scene`: each robot of a batch gets the `Scene` that its own filter would give."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache, partial
from itertools import repeat

import numpy as np

from dcbf_ros.core.ops import ARRAYS, Array
from dcbf_ros.core.shield.promise import reach
from dcbf_ros.core.steering.custom import SceneWithDatasets
from dcbf_ros.core.world.scene import RECKONING, STANDING, Neighbor
from dcbf_ros.sim.batch import BatchFilter


def robot_names(robots: int) -> list[str]:
    return [f"robot_{index}" for index in range(robots)]


def scenes_of(filters: BatchFilter, robots: list[int], fleet_size: int) -> Iterator[SceneWithDatasets]:
    """The scenes of `robots` at this step. Their fleets lie one after another in the batch."""
    radio, profile, size = filters.radio, filters.profile, filters.kind.dimensions
    states, velocities = _frozen(np.hstack(filters.state)), _frozen(np.hstack(filters.velocity))
    receivers, neighbors = _neighbors(filters, states[:, :size], robot_names(fleet_size))
    bounds = np.searchsorted(receivers, np.arange(len(states) + 1)).tolist()
    sightings, step, nothing = cache(radio.sightings), radio.step, _frozen(np.empty((0, 2)))

    def datasets(robot: int) -> Array:
        if radio.step != step:
            raise RuntimeError("the engine batch keeps a scene's datasets for one step: use the engine fleet")
        return sightings().datasets[:, slice(*sightings().receivers.searchsorted([robot, robot + 1]))]

    for robot in robots:
        state, others = states[robot], tuple(neighbors[bounds[robot] : bounds[robot + 1]])
        own = (state, state[:size], velocities[robot])
        yield SceneWithDatasets(step * profile.period, profile, *own, None, others, nothing, partial(datasets, robot))


def _neighbors(filters: BatchFilter, positions: Array, names: list[str]) -> tuple[Array, list[Neighbor]]:
    """A receiver and its neighbour for each link, by receiver and then nearest first."""
    profile, promise, size = filters.profile, filters.radio.rule.promise, filters.kind.dimensions
    receivers, senders, said, ages = filters.radio.newest()
    velocities = said[:, size:-1]
    # A filter also allows for the usual age of each link, which a batch does not keep.
    moves = (np.linalg.norm(velocities, axis=1) >= STANDING * profile.top_speed) & (ages <= RECKONING)
    velocities = velocities * moves[:, None]
    places = said[:, :size] + velocities * ages[:, None]
    order = np.lexsort((np.linalg.norm(places - positions[receivers], axis=1), receivers))
    least, ages = 2 * (profile.radius + profile.position_error), ages[order]
    margins = [(least + reach(ARRAYS, promise, speed, ages)[1]).tolist() for speed in (0.0, profile.top_speed)]
    ids = [names[sender] for sender in (senders[order] % len(names)).tolist()]
    fields = (ids, _frozen(places[order]), _frozen(velocities[order]), repeat(profile.radius), ages.tolist())
    return receivers[order], list(map(Neighbor, *fields, zip(*margins, strict=True), repeat(None)))


def _frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array
