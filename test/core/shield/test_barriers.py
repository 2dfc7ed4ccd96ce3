import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from dcbf_ros.core.shield.barriers import Barriers

RADIUS, ERROR, HORIZON = 0.1, 0.02, 0.3
TURNS = np.exp(1j * np.linspace(0, 2 * np.pi, 48, endpoint=False))


def distances(tails, heads, places):
    """(places, edges), by brute force."""
    axes, offsets = heads - tails, np.asarray(places)[:, None] - tails
    return np.abs(offsets - axes * np.clip((offsets / axes).real, 0, 1))


@settings(max_examples=50, derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow])
@given(st.integers(0, 2**32 - 1))
def test_a_move_that_the_barriers_allow_keeps_off_every_edge_wherever_the_robot_truly_is(seed):
    rng = np.random.default_rng(seed)
    tails = rng.uniform(-0.5, 0.5, (6, 2)) @ [1, 1j]
    heads = tails + rng.normal(0, 0.15, (6, 2)) @ [1, 1j]
    barriers = Barriers(tails, heads, RADIUS)
    for place in np.cumsum(rng.normal(0, 0.015, (6, 2)) @ [1, 1j]):
        room = np.full(len(TURNS), HORIZON)
        for _, normal, gap, spread in barriers.around(place, ERROR, HORIZON):
            off = np.abs(np.angle(TURNS / normal))
            free = max(gap, 0) / np.maximum(np.cos(off), 1e-9)
            room = np.minimum(room, np.where(off >= np.pi / 2 + spread, HORIZON, free))
        for true in place + ERROR * TURNS[::6]:
            least = np.minimum(distances(tails, heads, [true])[0], RADIUS)
            for share in (0.1, 0.5, 1.0):
                assert (distances(tails, heads, true + share * room * TURNS) >= least - 1e-9).all()


def test_a_rough_wall_of_many_edges_takes_a_few_barriers():
    corners = np.linspace(-1, 1, 400) + 1j * np.random.default_rng(0).normal(0.25, 0.003, 400)
    assert 1 <= len(Barriers(corners[:-1], corners[1:], RADIUS).around(0j, ERROR, HORIZON)) <= 4


def test_the_way_out_is_in_doubt_by_as_much_as_the_error_can_turn_it():
    (barrier,) = Barriers(np.array([0.11j]), np.array([1 + 0.11j]), RADIUS).around(0j, ERROR, HORIZON)
    expected = (1j, -0.01, np.arcsin(ERROR / 0.11))
    assert (barrier.normal, barrier.gap, barrier.spread) == pytest.approx(expected, abs=1e-4)
