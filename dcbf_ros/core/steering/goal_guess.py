"""Where a planner that gives no plan must be going, to judge by how it slows and how it answers a detour."""

from __future__ import annotations

import cmath
import math

from dcbf_ros.core.ops import TINY
from dcbf_ros.core.world.scene import Neighbor, Scene

_MEMORY = 3.0  # footprints of driving over which a bearing is forgotten
_NOISE = 0.05  # share of that; a shorter move is not yet counted
_CRUISING, _SLOWING = 0.95, 0.8  # shares of the planner's highest speed
_PARALLAX = 0.12  # rad by which bearings must differ, to fix a point
_CONSISTENT = 0.15  # rad by which the newest may miss that point
_LAP = 1.7 * math.pi  # rad round a robot, either way, which is further than any goal behind it calls for
_BESIDE = 2.5  # margins from it within which going round others is part of that lap


class GoalGuess:
    """Places are complex, in the world frame. `footprint` is in m."""

    def __init__(self, footprint: float) -> None:
        self._memory = _MEMORY * footprint
        self.forget()

    def forget(self) -> None:
        self._here: complex | None = None
        # Least squares for the point that is nearest to every line of bearing.
        self._weight, self._turns, self._feet = 0.0, 0j, 0j
        self._circled: str | None = None
        self._lap = self._fastest = 0.0
        self._side, self._cruised, self._stop = 0j, 0j, complex(math.inf)

    def note_speed(self, here: complex, way: complex, speed: float) -> None:
        """The planner asks for `speed` along the unit `way`. If that has fallen, it is taken to go on falling."""
        self._fastest = max(self._fastest, speed)
        if speed >= _CRUISING * self._fastest:
            self._cruised = here
        slows = speed < _SLOWING * self._fastest
        self._stop = here + way * abs(here - self._cruised) * speed / (self._fastest - speed) if slows else math.inf

    def goal(self, scene: Scene, bearing: float, blocker: str | None) -> complex | None:
        """Call at each review, with the planner's `bearing` and the `blocker` of any detour."""
        here = complex(*scene.position[:2])
        moved = 0.0 if self._here is None else abs(here - self._here)
        moved *= moved > _NOISE * self._memory
        if moved or self._here is None:
            self._here = here
        if abs(self._stop - here) < self._memory:
            return self._stop
        if not scene.profile.kind.has_heading:
            return self._triangulated(here, cmath.rect(1.0, bearing), moved)
        # A turn rate shows the bearing too poorly for that.
        squatter = self._squatter(scene, blocker, moved)
        return complex(*squatter.position[:2]) if squatter else None

    def _triangulated(self, here: complex, way: complex, moved: float) -> complex | None:
        kept = math.exp(-moved / self._memory)
        self._weight, self._turns = kept * self._weight + moved, kept * self._turns + moved * way**2
        self._feet = kept * self._feet + moved * (here - way**2 * here.conjugate())
        spread = self._weight**2 - abs(self._turns) ** 2
        if spread <= (2 * _PARALLAX * self._weight) ** 2:
            return None
        goal = (self._weight * self._feet + self._turns * self._feet.conjugate()) / spread
        return goal if abs(cmath.phase((goal - here + TINY) / way)) < _CONSISTENT else None

    def _squatter(self, scene: Scene, blocker: str | None, moved: float) -> Neighbor | None:
        """The standing robot that must be on the goal, because the planner has kept leading back to it."""
        beside = {
            other.id: other
            for other in scene.neighbors
            if not other.velocity.any() and math.dist(other.position, scene.position) < _BESIDE * other.margins[0]
        }
        if (other := beside.get(self._circled or "")) is None:
            self._circled, self._lap, self._side = blocker, 0.0, 0j
            return None
        if moved:
            side = complex(*(scene.position - other.position)[:2])
            self._lap, self._side = self._lap + (abs(cmath.phase(side / self._side)) if self._side else 0.0), side
        return other if self._lap > _LAP else None
