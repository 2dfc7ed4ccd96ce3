"""Which route each frame of the replay shows."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise

from dcbf_ros.bags.recording.filter_log import FilterLog
from dcbf_ros.core.messages import Route
from dcbf_ros.core.ops import Vector
from dcbf_ros.wire.route_book import is_current

_STRAIGHT = 1e-4  # m; a point that lengthens the line by less is left out, since routes can be most of a page


def route_changes(log: FilterLog, shown: Sequence[int]) -> list[tuple[int, list[Vector]]]:
    """Each frame at which the route changes, with its corners (3,), if any. `shown` has each frame's step, or -1."""
    order = log.order()
    places = {row: place for place, row in enumerate(order)}
    renewals = [(place, route) for place, row in enumerate(order) if (route := log.steps[row].route)]
    changes: list[tuple[int, list[Vector]]] = []
    last: Route | None = None
    for frame, row in enumerate(shown):
        count = bisect_right(renewals, places.get(row, -1), key=lambda renewal: renewal[0])
        route = renewals[count - 1][1] if count and is_current(renewals[count - 1][1], log.steps[row].time) else None
        if route is not last:
            changes.append((frame, _corners(route.points) if route else []))
            last = route
    return changes


def _corners(points: Sequence[Vector]) -> list[Vector]:
    kept = [points[0]]
    for point, after in pairwise(points[1:]):
        if math.dist(kept[-1], point) + math.dist(point, after) - math.dist(kept[-1], after) > _STRAIGHT:
            kept.append(point)
    return [(*point, 0.0)[:3] for point in (*kept, points[-1])]
