"""The simulated fleet as RViz markers."""

import colorsys
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from dcbf_ros.nodes.fleet.drawing import draw_route, draw_status
from dcbf_ros.nodes.plumbing.messages import ROS_TYPES
from dcbf_ros.sim.channels import links_in_range
from dcbf_ros.sim.trial import Trial
from dcbf_ros.wire.motion import split_state, to_vector
from dcbf_ros.wire.routes import unpack_route
from dcbf_ros.wire.stamps import to_header
from dcbf_ros.wire.topics import WORLD_FRAME

_COLLIDED = ColorRGBA(r=1.0, g=0.0, b=0.0, a=1.0)
_LINK = ColorRGBA(r=0.6, g=0.6, b=0.6, a=0.4)


def draw_fleet(trial: Trial, statuses: Iterable[str], routes: Mapping[int, bytes]) -> MarkerArray:
    """Each robot and its goal in one colour, red once it has hit anything, and a line between robots in radio range.

    Above each robot stands its entry in `statuses`, unless that is empty. `routes` has the last packet of each.
    """
    profile, count = trial.profile, len(trial.goals)
    header = to_header(ROS_TYPES, trial.time, WORLD_FRAME)
    positions = np.array([split_state(profile.dynamics, state)[0] for state in trial.plant.state])
    goals = np.pad(trial.goals, ((0, 0), (0, 3 - trial.goals.shape[1])))
    hits = trial.touched.sum(axis=1) + (trial.stage.touched if trial.stage else 0)
    colors = [_COLLIDED if hit else color_at(index / count) for index, hit in enumerate(hits)]
    senders, receivers = links_in_range(trial.positions, profile.radio_range)
    links = np.c_[senders, receivers][senders < receivers].ravel()

    def marker(name: str, kind: int, size: float, points: Iterable[Any], **paint: Any) -> Marker:
        scale = to_vector(ROS_TYPES, (size, size, size * profile.downwash))
        places = [to_vector(ROS_TYPES, point, "Point") for point in points]
        return Marker(header=header, ns=name, type=kind, scale=scale, points=places, **{"color": _LINK, **paint})

    def route_line(index: int) -> Marker:
        heard = unpack_route(routes[index], WORLD_FRAME, profile.kind.dimensions)
        return draw_route(header, index, colors[index], profile.radius, heard[1] if heard else None, trial.time)

    return MarkerArray(
        markers=[
            marker("robots", Marker.SPHERE_LIST, 2 * profile.radius, positions, color=colors[0], colors=colors),
            marker("goals", Marker.CUBE_LIST, profile.radius / 2, goals, color=colors[0], colors=colors),
            marker("links", Marker.LINE_LIST, profile.radius / 10, positions[links]),
            *(
                draw_status(header, index, colors[index], tuple(positions[index]), profile.radius, status)
                for index, status in enumerate(statuses)
            ),
            *map(route_line, routes),
        ]
    )


def color_at(fraction: float) -> ColorRGBA:
    red, green, blue = colorsys.hsv_to_rgb(0.12 + 0.7 * fraction, 0.7, 0.95)  # Hues that stay clear of red.
    return ColorRGBA(r=red, g=green, b=blue, a=1.0)
