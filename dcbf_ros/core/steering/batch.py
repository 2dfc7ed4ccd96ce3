"""Whose time counts. Robots that set off together are done when the last arrives. In a shift, every trip counts."""

from __future__ import annotations

from dcbf_ros.core.world.scene import Scene


class Batch:
    """The fleet is `together` until some robot starts another trip while others are under way."""

    def __init__(self) -> None:
        self.together, self._trip = True, -1
        #: Whether each neighbour that has been under way during our trip has since come to rest.
        self._arrived: dict[str, bool] = {}

    def review(self, scene: Scene, trip: int, heard: int) -> None:
        """Call at each review of the robot's `trip`th trip. It has `heard` so many robots, in the scene or not."""
        if trip != self._trip:
            self.together = trip <= 1 or not any(other.velocity.any() for other in scene.neighbors)
            self._trip, self._arrived = trip, {}
        self.together &= len(scene.neighbors) >= heard  # or else it cannot tell who will be last
        for other in scene.neighbors:
            if other.route and other.route.rank is not None:
                self.together &= not self._arrived.get(other.id)
                self._arrived[other.id] = False
            elif other.route and other.id in self._arrived:
                self._arrived[other.id] = True
