"""What a robot makes of its neighbours' word on where they are going."""

import dataclasses
import math

import numpy as np
import pytest
from arena import BURGER, Arena, Robot, over_the_wire
from sites import Passage

from dcbf_ros.core.messages import MOST_WAYPOINTS, Route, Ticket

#: From where b stands, across the way of a.
TIMES, POINTS = (0.0, 6.0), ((0.7, 0.6), (0.6, -0.3))


def beside_a_robot_that_announces(route, seconds=3.0):
    """The controls of a, which drives past b. b stands, and announces `route(stamp)`."""
    a, b = (
        Robot("a", BURGER, (0, 0, 0), (2, 0), mode="shield_only"),
        Robot("b", BURGER, (0.7, 0.6, 0), mode="shield_only"),
    )
    b.rewrite = lambda message: dataclasses.replace(message, route=route(message.stamp))
    fleet, controls = Arena([a, b]), []
    a.filter.intend(a.time(0), [(0, 0), a.goal])
    fleet.run(seconds, lambda: controls.append(a.decision.control))
    assert fleet.gap > 0
    return np.array(controls)


@pytest.fixture(scope="module")
def undisturbed():
    return beside_a_robot_that_announces(lambda now: None)


def test_a_sound_route_is_heeded(undisturbed):
    controls = beside_a_robot_that_announces(lambda now: Route.through(now, 1e3, TIMES, POINTS))
    assert np.abs(controls - undisturbed).max() > 0.1


def changed(now, packed=(), **change):
    fields = {"stamp": now, "rank": 1e3, "times": TIMES, "points": POINTS} | change
    return Route.through(**fields)._replace(**dict(packed))


NONSENSE = {
    "NaN point": {"points": (POINTS[0], (math.nan, 0.0))},
    "NaN time": {"times": (0.0, math.nan)},
    "NaN rank": {"rank": math.nan},
    "NaN stamp": {"stamp": math.nan},
    "infinite rank": {"rank": math.inf},
    "empty": {"times": (), "points": ()},
    "huge": {"points": (POINTS[0], (-1e300, 0.0))},
    "too long": {"times": tuple(np.linspace(0, 8, MOST_WAYPOINTS + 1)), "points": POINTS[1:] * (MOST_WAYPOINTS + 1)},
    "backwards": {"times": TIMES[::-1]},
    "ragged": {"packed": {"waypoints": bytes(32)}},
    "in three dimensions": {"points": tuple((*point, 0.0) for point in POINTS)},
    "words": {"packed": {"waypoints": "ab", "dimensions": "two"}},
    "a list": {"packed": {"waypoints": [1.0]}},
    "stale": {"stamp": 90.0},
    "from the future": {"stamp": 1e6},
}


@pytest.mark.parametrize("change", NONSENSE.values(), ids=NONSENSE)
def test_a_nonsensical_route_counts_as_none(undisturbed, change):
    controls = beside_a_robot_that_announces(lambda now: changed(now, **change))
    np.testing.assert_array_equal(controls, undisturbed)


ODD = {
    "one point": {"times": (0.0,), "points": POINTS[1:]},
    "no time": {"times": (0.0, 0.0)},
    "long past": {"times": (-9e8, -1e8)},
    "endless": {"times": (0.0, 9e8)},
    "far": {"points": (POINTS[0], (-9e8, 0.0))},
    "elsewhere": {"points": ((5e8, 0.0), (5e8, 1.0))},
    "highest rank": {"rank": 9e8},
    "lowest rank": {"rank": -9e8},
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("change", ODD.values(), ids=ODD)
def test_a_robot_gets_past_one_whose_route_is_well_formed_but_absurd(change):
    controls = beside_a_robot_that_announces(lambda now: changed(now, **change), 8.0)
    assert np.isfinite(controls).all() and np.abs(controls[:, 0]).sum() * 0.05 > 0.7


@pytest.mark.parametrize(("corners", "heeded"), [((-0.3, 0.0, 2.0, 0.0), True), ((-0.3, 0.0, -2.0, -0.8), False)])
def test_a_robot_waits_for_one_of_release_0_2_if_its_ticket_leads_through_the_door(tmp_path, corners, heeded):
    fleet = Passage(tmp_path, {"old": ((-0.35, 0.8), (2.0, 0.0)), "new": ((1.2, 0.0), (-2.0, 0.0))})
    old, ticket = fleet["old"], Ticket(1, True, 0.8, 1.5, (-0.35, 0.8, *corners))
    old.profile = dataclasses.replace(old.profile, detours=False)
    old.start()
    old.rewrite = lambda sent: over_the_wire(dataclasses.replace(sent, annex=sent.annex._replace(ticket=ticket)))
    fleet.watch(4)
    assert (abs(fleet["new"].position[1]) > 0.1) == heeded, "it makes way before the other has turned to the door"
    if heeded:
        fleet.finish(25)
        assert fleet.order() == "oldnew" and fleet.gave_way_to("new") == {"old"}
