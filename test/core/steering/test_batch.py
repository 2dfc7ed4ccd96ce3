"""Telling a fleet that set off together from one that works a shift."""

from types import SimpleNamespace

import numpy as np

from dcbf_ros.core.steering.batch import Batch
from dcbf_ros.core.world.scene import Itinerary, Neighbor


def together(*reviews, heard=1):
    """Each review is our trip's number, and whether the one neighbour is under way."""
    batch = Batch()
    for trip, going in reviews:
        route = Itinerary(np.zeros(1), np.zeros((1, 2)), 3.0 if going else None)
        other = Neighbor("b", np.ones(2), np.full(2, 0.1 * going), 0.1, 0.1, (0.3, 0.4), route)
        batch.review(SimpleNamespace(neighbors=(other,)), trip, heard)
    return batch.together


def test_a_neighbour_may_set_off_late_and_arrive_early():
    assert together((1, False), (1, True), (1, False))


def test_a_second_trip_of_either_robot_begins_a_shift():
    assert not together((1, True), (1, False), (1, True), (1, False))
    assert not together((1, True), (2, True))


def test_a_trip_that_begins_with_everybody_at_rest_ends_the_shift():
    assert together((1, True), (2, True), (3, False), (3, True))


def test_a_robot_that_does_not_know_every_trip_takes_nobody_to_be_last():
    assert not together((1, True), heard=30)
