"""Puts routes back on the state messages that they travelled apart from."""

import math

from dcbf_ros.core.messages import Route, StateMessage

#: Seconds between the stamps of a route and a state beyond which they have nothing to do with each other.
ROUTE_LIFE = 2.0
_MOST_SENDERS = 256


class RouteBook:
    """Each sender's newest route. It compares a sender's stamps only with each other, so it needs no common clock."""

    def __init__(self) -> None:
        self._routes: dict[str, tuple[float, Route]] = {}  # with the stamp that the next must reach

    def keep(self, sender: str, route: Route) -> None:
        """Take in a route or a withdrawal, in any order."""
        routes = self._routes
        if sender not in routes or route.stamp >= routes[sender][0]:
            routes.pop(sender, None)
            routes[sender] = route.stamp, route
            if len(routes) > _MOST_SENDERS:
                del routes[next(iter(routes))]

    def attach(self, message: StateMessage) -> StateMessage:
        """`message` with its sender's route. It is a copy, because filters in one process share their messages."""
        if (held := self._routes.get(message.robot_id)) is None:
            return message
        route = held[1]
        if route.stamp - message.stamp > ROUTE_LIFE:  # The sender's clock may have been set back.
            self._routes[message.robot_id] = -math.inf, route
            return message
        if not route.waypoints:
            return message
        copy = object.__new__(StateMessage)  # `dataclasses.replace` takes several times as long.
        vars(copy).update(vars(message), route=route)
        return copy


def is_current(route: Route, now: float) -> bool:
    """Whether a view should show `route` at `now`, on its sender's clock."""
    return bool(route.waypoints) and abs(now - route.stamp) <= ROUTE_LIFE
