import math

import numpy as np
import pytest
from made_bags import TYPES, serialised

from dcbf_ros import StateMessage
from dcbf_ros.bags.storage.codec import ros2_types
from dcbf_ros.core.messages import MOST_WAYPOINTS, Route
from dcbf_ros.wire.route_book import RouteBook
from dcbf_ros.wire.routes import ROUTE_TYPE, pack_route, unpack_route, withdrawal
from dcbf_ros.wire.states import pack_state

ROUTE = Route.through(1.7e9 + 0.1, 12.5, (0.0, 0.1 + 0.2), ((1.0, -2.0), (5e6 + 0.001, 0.25)))


def straight(points, stamp=1.0):
    return Route.through(stamp, 0.0, tuple(map(float, range(points))), ((0.0, 0.0),) * points)


def as_documented(sender="tb1", tag="dcbf/route/1/map", offset=2, data=(1.7e9 + 0.1, 12.5, 0, 1, -2, 0.5, 3, 4)):
    axis = TYPES["std_msgs/msg/MultiArrayDimension"]
    layout = TYPES["std_msgs/msg/MultiArrayLayout"]([axis(sender, 2, 6), axis(tag, 3, 3)], offset)
    return TYPES[ROUTE_TYPE](layout, np.array(data, float))


@pytest.mark.parametrize("sender", ["a", "tb1", "hall/tb12"])
@pytest.mark.parametrize(
    ("dimensions", "route"),
    [
        (2, ROUTE),
        (2, ROUTE._replace(rank=None)),
        (2, ROUTE._replace(rank=0.0)),
        (3, Route.through(1.0, 2.0, (0.0, 0.3), ((1.0, 2.0, 3.0), (4.0, 5.0, 6.0)))),
        (2, withdrawal(3.0)),
    ],
)
def test_a_route_survives_exactly(sender, dimensions, route):
    assert unpack_route(pack_route(sender, "/map", dimensions, route), "map", dimensions) == (sender, route)


def test_the_packet_is_the_documented_standard_message_in_either_byte_order():
    route = Route.through(*ROUTE[:2], (0.0, 0.5), ((1.0, -2.0), (3.0, 4.0)))
    assert pack_route("tb1", "map", 2, route) == serialised(as_documented())
    big_endian = bytes(ros2_types().serialize_cdr(as_documented(), ROUTE_TYPE, little_endian=False))
    assert unpack_route(big_endian, "map", 2) == ("tb1", route)


def test_forty_points_fit_one_network_frame():
    assert len(pack_route("robot_10", "world", 2, straight(40))) < 1100


@pytest.mark.parametrize(
    "change",
    [
        {"sender": ""},
        {"tag": "dcbf/route/2/map"},
        {"tag": "dcbf/route/1/odom"},
        {"offset": 0},
        {"offset": 1},
        {"data": (1, 1, 0, 1, 2, 0.5, 3)},
        {"data": (math.nan, 1, 0, 1, 2, 0.5, 3, 4)},
        {"data": (1, math.nan, 0, 1, 2, 0.5, 3, 4)},
        {"data": (1, 1, 0, 1, 2, 0.5, math.inf, 4)},
        {"data": (1, 1, 0.6, 1, 2, 0.5, 3, 4)},
    ],
    ids=str,
)
def test_a_bad_route_is_refused(change):
    assert unpack_route(serialised(as_documented(**change)), "map", 2) is None


def test_a_route_that_is_cut_short_too_long_or_of_another_space_is_refused():
    packet = pack_route("tb1", "map", 2, ROUTE)
    assert not any(unpack_route(packet[:size], "map", 2) for size in range(len(packet)))
    assert unpack_route(packet, "map", 3) is None
    assert unpack_route(pack_route("tb1", "map", 2, straight(MOST_WAYPOINTS + 1)), "map", 2) is None
    assert unpack_route(pack_route("tb1", "map", 2, withdrawal(math.nan)), "map", 2) is None


def state(sender="b", stamp=10.0):
    return StateMessage(sender, stamp, (1.0, 0.0), (0.0, 0.0))


def test_a_message_gets_its_own_senders_newest_route_and_is_otherwise_the_same():
    book, message, newest = RouteBook(), state(), straight(3, stamp=9.9)
    for route in (straight(2, stamp=9.0), newest, straight(4, stamp=9.5)):
        book.keep("b", route)
    attached = book.attach(message)
    assert (attached.route, message.route, book.attach(state("c")).route) == (newest, None, None)
    assert pack_state("single_integrator", attached) == pack_state("single_integrator", message)


def test_a_withdrawn_route_does_not_come_back_when_it_arrives_late():
    book = RouteBook()
    for route in (straight(2, stamp=9.0), withdrawal(9.8), straight(3, stamp=9.5)):
        book.keep("b", route)
    assert book.attach(state()).route is None


def test_a_sender_whose_clock_is_set_back_is_heard_again():
    book = RouteBook()
    book.keep("b", straight(2, stamp=3600.0))
    assert book.attach(state()).route is None
    book.keep("b", straight(3, stamp=10.0))
    assert book.attach(state()).route == straight(3, stamp=10.0)


def test_one_very_late_state_does_not_cost_the_route():
    book = RouteBook()
    book.keep("b", straight(2, stamp=10.0))
    assert [book.attach(state(stamp=stamp)).route for stamp in (5.0, 10.0)] == [None, straight(2, stamp=10.0)]
