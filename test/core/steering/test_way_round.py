"""The way round parked robots, against lengths that can be worked out by hand."""

import numpy as np
import pytest

from dcbf_ros.core.steering.way_round import parked_radii, way_round


def way(target, centres, radius=1.0, is_free=lambda places: np.ones(places.shape, bool)):
    centres = np.array([centres], complex)
    radii = np.full(centres.shape, radius)
    return way_round(np.array([complex(target)]), centres, radii, lambda _, places: is_free(places))[0]


@pytest.mark.parametrize("centres", [[], [5 + 1.1j], [-2], [12], [5 + 1.05j, 5 - 1.05j]])
def test_a_clear_way_stays_straight(centres):
    assert way(10, centres) == 10


def test_it_passes_a_disc_on_the_nearer_side_and_is_hardly_longer_than_the_tangents():
    found = way(10, [5 + 0.1j])
    assert found.imag < 0
    assert abs(found) == pytest.approx(10.17, abs=0.1)


def test_it_leads_round_a_gap_that_is_too_narrow():
    found = way(10, [3 + 0.9j, 3 - 0.9j, 3 - 2.7j])
    assert np.angle(found) > np.arctan2(1.9, 3)


def test_following_it_leads_out_of_a_pocket():
    centres, here = np.array([1.3, 0.4 + 1.5j, 0.4 - 1.5j, -1.2 + 1.7j]), 0j
    for _ in range(200):
        found = way(6 - here, centres - here)
        here += found * min(0.1 / (abs(found) + 1e-9), 1.0)
        assert np.abs(centres - here).min() > 0.95
    assert here == pytest.approx(6)


def test_a_wall_shuts_one_side_and_with_no_way_the_target_stays():
    assert way(10, [5 + 0.1j], is_free=lambda places: places.imag > -0.2).imag > 0
    assert way(10, [5], is_free=lambda places: np.abs(places.imag) < 0.3) == 10


def test_only_a_neighbour_that_parks_first_and_at_our_height_is_a_disc():
    ends = np.array([[3, 0, 0], [3, 0, 0], [3, 0, 2.0], [3, 0, 0.9]]).T[:, None]
    radii = parked_radii(np.array([[6.0], [0], [0]]), ends, np.array([2.0, 4, 0, 0]), np.array(0.41), 3.0, 0.09)
    np.testing.assert_allclose(radii, [[0.5, 0, 0, 0.4]])


def test_a_robot_is_led_through_a_gap_that_only_just_fits():
    ends = np.array([[2, 0.42], [2, -0.42]]).T[:, None]
    radii = parked_radii(np.array([[4.0], [0]]), ends, np.zeros(2), np.array(0.41), 1.0)
    assert way_round(np.array([4 + 0j]), ends[0] + 1j * ends[1], radii, lambda _, places: np.isfinite(places)) == 4
