import numpy as np
import pytest
from made_rooms import scan_message

from dcbf_ros.core.world.room.drivers import LIDAR_MODELS
from dcbf_ros.nodes.fleet.driver_findings import judge_driver
from dcbf_ros.sim.room.lidar import SCAN_PERIOD, SimulatedLidar

# The two newer TurtleBot3 lidars mark a missing beam alike.
ALIKE = {"lds02": "lds03", "lds03": "lds02"}


def scans_of(model):
    """Among three robots on an open floor, so that some beams come back and some do not."""
    lidar, others = SimulatedLidar(None, np.random.default_rng(0), model=model), np.array([[1, 0], [-1, 1], [0, -1]])
    scans = [lidar.step(step * SCAN_PERIOD, (0.0, 0.0), 0.0, others, np.full(3, 0.2)) for step in range(4)]
    messages = [scan_message(scan) for scan in scans if scan]
    messages[-1].time_increment = scans[-1].time_increment
    return messages


@pytest.mark.parametrize("real", [name for name in LIDAR_MODELS if name != "ideal"])
def test_a_real_lidar_suits_only_its_own_model_and_the_warning_names_it(real):
    for model in LIDAR_MODELS:
        warning = judge_driver(scans_of(real), model)
        assert (warning == "") == (model in (real, ALIKE.get(real)))
        assert not warning or real in warning.rpartition("lidar_model")[2]


@pytest.mark.parametrize("model", LIDAR_MODELS)
def test_a_simulators_scans_suit_any_profile(model):
    assert judge_driver(scans_of("ideal"), model) == ""


def test_a_sweep_shows_a_real_lidar_even_if_every_beam_comes_back():
    (scan,) = scans_of("lds01")[-1:]
    scan.ranges = [1.0] * 360
    assert "lds01 or lds02 or lds03 or rplidar" in judge_driver([scan], "ideal")
    assert judge_driver([scan], "lds01") == ""
