"""A recording's map, and the wall contacts that it shows."""

import numpy as np
import pytest
from made_bags import EPOCH, TYPES, passing, walled_run, write_bag

from dcbf_ros.bags.recording.recording import read_recording
from dcbf_ros.bags.recording.summary import describe, summarise
from dcbf_ros.core.world.room.grid import Grid
from dcbf_ros.wire.rooms import write_grid


def map_message(frame, occupancy):
    message = write_grid(TYPES, Grid(np.full((2, 2), occupancy, np.int8), 1.0, (0.0, 0.0, 0.0)), frame)
    message.data = np.array(message.data, np.int8)
    return message


def test_a_robot_that_touched_a_wall_of_its_filters_map_is_named_with_the_time(tmp_path):
    recording = read_recording([walled_run(tmp_path / "bag")])
    facts = summarise(recording)
    assert (facts["wall_contacts"], facts["wall_contact_times"]) == (1, {"a": pytest.approx(4.8)})
    assert "Wall contacts:      1: a at 4.8 s" in describe(recording)


@pytest.mark.parametrize(("dock", "contacts"), [((0.0, 1.0, 0.4), 0), ((0.0, 1.5, 0.4), 1)])
def test_a_wall_may_be_touched_in_a_dock(tmp_path, dock, contacts):
    assert summarise(read_recording([walled_run(tmp_path / "bag", (dock,))]))["wall_contacts"] == contacts


def test_the_last_map_in_the_robots_frame_is_used_and_no_costmap(tmp_path):
    sent = [("/map", "world", 0), ("/map", "world", 100), ("/costmap", "world", 50), ("/b/map", "elsewhere", 0)]
    maps = [(EPOCH + time, topic, map_message(*rest)) for time, (topic, *rest) in enumerate(sent)]
    recording = read_recording([write_bag(tmp_path / "bag", passing() + maps)])
    assert {frame: grid.occupancy.max() for frame, grid in recording.maps.items()} == {"world": 100}
    assert summarise(recording)["wall_contacts"] is None
    for words in ("no filter recorded its robot's size", "so the last is used", "Left out the map in frame elsewhere"):
        assert words in describe(recording)
