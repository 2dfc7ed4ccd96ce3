"""Optimal reciprocal collision avoidance (van den Berg et al., 2011), by RVO2's own code."""

from __future__ import annotations

from collections.abc import Sequence
from importlib.util import find_spec

from dcbf_ros.core.ops import Vector
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.steering.peers.base import Other, Peer, nearest_obstacles
from dcbf_ros.core.world.scene import Scene

# The radius as a multiple of the body's, and the horizon in s. They were tuned on single integrators, and on Burgers.
_IDEAL, _LAGGING = (1.4, 1.0), (1.5, 2.0)
_POINT = 1e-3  # m; RVO2's obstacles are segments
_EVERYWHERE = 1e3  # m


class Orca(Peer):
    """`radius` is the one in m that it keeps clear, and `horizon` the seconds for which it does."""

    def __init__(self, profile: Profile, radius: float | None = None, horizon: float | None = None) -> None:
        if profile.kind.flies:
            raise ValueError(f"ORCA steers on a plane, and profile {profile.name} flies: use qp")
        if not find_spec("pyrvo"):
            raise ValueError('pyrvo is not installed. In the checkout, run: pip install ".[peers]"')
        super().__init__(profile)
        inflation, usual = _IDEAL if profile.kind.follows_exactly else _LAGGING
        self._inflation, self._horizon = radius / profile.radius if radius else inflation, horizon or usual

    def choose(self, scene: Scene, preferred: Vector, others: list[Other]) -> Vector:
        reach = self._inflation * self._profile.radius + self._profile.top_speed * self._horizon / 2
        return self.solve(scene.velocity.tolist(), preferred, others, nearest_obstacles(scene, reach).tolist())

    def solve(self, velocity: Vector, preferred: Vector, others: list[Other], points: Sequence[Vector] = ()) -> Vector:
        """The new velocity of a robot at the origin, among `others` and fixed `points`."""
        import pyrvo

        profile, horizons = self._profile, (self._horizon, self._horizon / 2)  # walls need less warning than robots
        world = pyrvo.RVOSimulator()  # one that is cleared and reused gives wrong velocities
        world.set_time_step(profile.period)
        for offset, moving, radius in [((0.0, 0.0), velocity, profile.radius), *others]:
            heeded = 0 if world.get_num_agents() else len(others)  # only our own velocity is solved for
            world.add_agent(offset, _EVERYWHERE, heeded, *horizons, self._inflation * radius, profile.top_speed, moving)
        for x, y in points:
            world.add_obstacle([(x, y), (x - _POINT * y, y + _POINT * x)])
        world.process_obstacles()
        world.set_agent_pref_velocity(0, preferred)
        world.do_step()
        return tuple(world.get_agent_velocity(0).to_tuple())
