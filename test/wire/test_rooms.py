import json
import math
from types import SimpleNamespace as Fields

import numpy as np
import pytest

from dcbf_ros import Scan
from dcbf_ros.bags.storage.codec import ros2_types
from dcbf_ros.core.world.room.grid import Grid
from dcbf_ros.wire.rooms import pack_grid, pack_scan, read_grid, repeats_grid, unpack_grid, unpack_scan, write_grid

GRID = Grid(np.array([[0, 100, -1], [7, 0, 0]], np.int8), 0.05, (1.0, -2.0, math.pi / 2))


def test_a_scan_survives_json_bit_for_bit():
    ranges = np.array([0.1, math.nan, math.inf, -math.inf, 0.0], np.float32)
    scan = Scan(1.7e9 + 0.1, -0.1, 0.3, ranges, 0.12, 3.5, (0.1, 0.2, 0.3), 1e-4)
    again = unpack_scan(json.loads(json.dumps(pack_scan(scan))))
    assert (again.ranges.tobytes(), again.stamp, pack_scan(again)) == (ranges.tobytes(), scan.stamp, pack_scan(scan))


def test_a_grid_survives_json():
    assert unpack_grid(json.loads(json.dumps(pack_grid(GRID)))).same_as(GRID)


@pytest.mark.parametrize("damage", [{"cells": "AAAA"}, {"shape": [3, 3]}, {"shape": [10**5, 10**5]}, {"resolution": 0}])
def test_a_damaged_grid_is_refused(damage):
    with pytest.raises(ValueError):
        unpack_grid(pack_grid(GRID) | damage)


def test_an_occupancy_grid_is_read_row_by_row():
    origin = Fields(position=Fields(x=1.0, y=-2.0), orientation=Fields(x=0.0, y=0.0, z=0.5**0.5, w=0.5**0.5))
    info = Fields(width=3, height=2, resolution=float(np.float32(0.05)), origin=origin)
    grid = read_grid(Fields(info=info, data=[0, 100, -1, 7, 0, 0]))
    assert (grid.occupancy.tolist(), grid.resolution) == (GRID.occupancy.tolist(), 0.05)
    assert grid.origin == pytest.approx(GRID.origin)
    with pytest.raises(ValueError, match="5 cells, and not 3 x 2"):
        read_grid(Fields(info=info, data=[0] * 5))


@pytest.mark.parametrize("frame", ["map", "world"])
def test_a_serialised_map_repeats_another_if_only_its_times_differ(frame):
    store = ros2_types()

    def packet(cells=((0, 100, -1, 0),), resolution=0.05, origin=(1.0, 2.0, 0.0), frame=frame, time=0):
        message = write_grid(store.types, Grid(np.array(cells, np.int8), resolution, origin), frame)
        message.header.stamp.sec = message.info.map_load_time.sec = time
        message.data = np.array(message.data, np.int8)
        return bytes(store.serialize_cdr(message, message.__msgtype__))

    assert repeats_grid(packet(time=7), packet())
    cells = [[(100, 100, -1, 0)], [(0, 100, -1, 100)], [(0, 100), (-1, 0)]]
    others = [*map(packet, cells), packet(resolution=0.1), packet(origin=(1.0, 2.0, 0.1)), packet(frame=frame.upper())]
    assert not any(repeats_grid(packet(), other) for other in [*others, b"", packet()[:30]])
