"""A way to look at only the few lives that matter in each step, however large the fleet is."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from dcbf_ros.core.world.track import Track


class Shortlist:
    """Lives that its owner has not yet ruled out. `Neighbors` puts a life back on it whenever that has news."""

    def __init__(self) -> None:
        self.lives: dict[Track, None] = {}  # a set that keeps its order, so that runs repeat

    def refill(self, lives: Iterable[Track]) -> None:
        self.lives = dict.fromkeys(lives)

    def keep(self, matters: Callable[[Track], object]) -> list[Track]:
        """Rule out the rest."""
        kept = list(filter(matters, self.lives))
        if len(kept) < len(self.lives):
            self.lives = dict.fromkeys(kept)
        return kept
