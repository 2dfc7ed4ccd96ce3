import numpy as np
import pytest

from dcbf_ros.core.world.room.beams import Beams
from dcbf_ros.core.world.room.scan_matching import Surfaces


@pytest.mark.filterwarnings("error")
def test_a_few_close_returns_match_nothing():
    beams = Beams(0j, np.radians(0.5) * np.arange(24), np.full(24, 0.3), 3.5)
    assert Surfaces(beams).match(beams.points, 0j) is None
