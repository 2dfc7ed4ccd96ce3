"""The expected values follow nav2_map_server's map_io.cpp, but for the grey of unexplored floor."""

import re
import time

import numpy as np
import pytest
from made_rooms import write_map
from PIL import Image

from dcbf_ros import SafetyFilter
from dcbf_ros.core.config import ConfigError
from dcbf_ros.core.world.room.map_file import read_map

SHADES = [[0, 50, 89, 90, 128, 205, 206, 254, 255]]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, [100, 100, 100, -1, -1, -1, 0, 0, 0]),
        ({"free_thresh": 0.25, "mode": "Trinary", "extra": 1}, [100, 100, 100, -1, -1, -1, 0, 0, 0]),
        ({"negate": 1}, [0, -1, -1, -1, -1, 100, 100, 100, 100]),
        ({"negate": True}, [0, -1, -1, -1, -1, 100, 100, 100, 100]),
        ({"mode": "scale"}, [100, 100, 100, 99, 67, 0, 0, 0, 0]),
        ({"mode": "raw", "negate": 1}, [0, 50, 89, 90, -1, -1, -1, -1, -1]),
    ],
)
def test_shades_become_occupancies(tmp_path, keys, expected):
    assert read_map(write_map(tmp_path, SHADES, **keys)).occupancy.tolist() == [expected]


@pytest.mark.parametrize(
    ("shades", "keys", "expected", "warned"),
    [
        ([0, 205, 254], {}, [100, -1, 0], True),
        ([0, 198, 205, 254], {}, [100, -1, -1, 0], True),
        ([255, 50, 1], {"negate": 1}, [100, -1, 0], True),
        ([0, 205, 254], {"mode": "scale"}, [100, -1, 0], True),
        ([0, 205, 254], {"free_thresh": 0.196}, [100, -1, 0], False),
        ([0, 205, 205], {}, [100, 0, 0], False),
        ([0, 200, 254], {}, [100, 0, 0], False),
    ],
    ids=["saved", "retouched", "inverted", "scale", "saved on Jazzy", "a grey floor", "another grey"],
)
def test_unexplored_floor_is_unknown_whatever_humble_wrote(tmp_path, caplog, shades, keys, expected, warned):
    grid = read_map(write_map(tmp_path, [shades], **{"free_thresh": 0.25, **keys}))
    assert (grid.occupancy.tolist(), "use free_thresh 0.196" in caplog.text) == ([expected], warned)


def test_a_robot_stays_off_the_unexplored_floor_of_a_map_saved_on_humble(tmp_path):
    path = write_map(tmp_path, np.tile(np.where(np.arange(60) < 20, 254, 205), (20, 1)), free_thresh=0.25)
    robot, x = SafetyFilter.load("turtlebot3_burger", robot_id="a", roster=["a"], mode="shield_only", map=path), 0.5
    for step in range(100):
        robot.observe(0.05 * step, [x, 0.5, 0.0, 0.0])
        x += 0.05 * robot.step(0.05 * step, [0.2, 0.0]).control[0]
    assert 0.6 < x < 1.0 - robot.profile.radius


@pytest.mark.parametrize(
    ("colour", "keys", "doubt"),
    [
        ((255, 255, 0), {}, r"coloured pixels read as free floor \(1, the first in column 1, row 0"),
        ((255, 200, 200), {}, "coloured pixels"),
        ((0, 0, 255), {"negate": 1}, "coloured pixels .* paint walls white"),
        ((255, 0, 0), {}, None),
        ((255, 250, 235), {}, None),
        ((0, 0, 0), {"origin": [0, 0, -90]}, "yaw of -90 rad .* write -1.5708"),
        ((0, 0, 0), {"origin": [0, 0, 6.2832]}, None),
        ((255, 255, 255), {"negate": 1}, "no pixel reads as free"),
    ],
)
def test_what_was_probably_not_meant_is_warned_of(tmp_path, caplog, colour, keys, doubt):
    Image.fromarray(np.array([[(254, 254, 254), colour]], np.uint8)).save(tmp_path / "a.png")
    doubts = read_map(write_map(tmp_path, [[0]], image="a.png", **keys)).doubts
    assert [bool(re.search(doubt, each)) for each in doubts] == [True] * bool(doubt)
    assert caplog.messages == list(doubts)


def test_the_top_row_of_the_image_is_the_last_of_the_grid(tmp_path):
    grid = read_map(write_map(tmp_path, [[0, 254, 254], [254, 254, 254]], origin=[1, -2, 0.5], resolution=0.1))
    assert (grid.occupancy.tolist(), grid.origin, grid.resolution) == ([[0, 0, 0], [100, 0, 0]], (1, -2, 0.5), 0.1)


@pytest.mark.parametrize(
    ("name", "mode"),
    [*(("a.png", mode) for mode in ("L", "LA", "P", "RGB", "RGBA", "I;16")), ("a.bmp", "RGB"), ("a.pgm", "I")],
)
def test_every_kind_of_image_gives_the_same_grid(tmp_path, name, mode):
    shades = np.array([[0, 205, 254]], np.uint8)
    deep = Image.fromarray(shades.astype(np.uint16) * 257)
    (deep if mode[0] == "I" else Image.fromarray(shades)).convert(mode).save(tmp_path / name)
    assert read_map(write_map(tmp_path, [[0]], image=str(tmp_path / name))).occupancy.tolist() == [[100, -1, 0]]


def test_a_plain_pgm_is_scaled_by_its_own_white(tmp_path):
    (tmp_path / "plain.pgm").write_text("P2\n3 1\n15\n0 8 15\n")
    assert read_map(write_map(tmp_path, [[0]], image="plain.pgm")).occupancy.tolist() == [[100, -1, 0]]


@pytest.mark.parametrize(("mode", "expected"), [("trinary", [0, -1, -1]), ("scale", [0, -1, -1]), ("raw", [-1, -1, 0])])
def test_what_is_not_opaque_is_unknown(tmp_path, mode, expected):
    Image.fromarray(np.array([[[255, 255], [255, 254], [0, 0]]], np.uint8)).save(tmp_path / "a.png")
    assert read_map(write_map(tmp_path, [[0]], image="a.png", mode=mode)).occupancy.tolist() == [expected]


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"resolution": None}, "resolution: is missing"),
        ({"resolution": 0}, "resolution: 0 is too small"),
        ({"origin": [0, 0]}, "origin: needs 3 values"),
        ({"origin": [1e12, 0, 0]}, "origin: .* within"),
        ({"mode": "binary"}, "mode: 'binary' is not a choice"),
        ({"free_thresh": 0.7}, "free_thresh: 0.7 must be below"),
        ({"occupied_thresh": 65}, "occupied_thresh: 65 is too large"),
        ({"image": "gone.pgm"}, "gone.pgm cannot be read: No such file"),
        ({"image": "room.yaml"}, "is not a PGM, PNG"),
    ],
)
def test_a_mistake_names_the_file_and_the_key(tmp_path, keys, complaint):
    with pytest.raises(ConfigError, match=f"room.yaml: .*{complaint}"):
        read_map(write_map(tmp_path, SHADES, **keys))


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (b"P5 9000 9000 255 ", "9000 x 9000 cells"),
        (b"P5 99999 99999 255 ", "limit"),
        (b"P5 90 90 255 abc", "cut short"),
    ],
)
def test_an_image_that_is_too_large_or_cut_short_is_refused_by_its_header(tmp_path, content, complaint):
    path = write_map(tmp_path, SHADES)
    (tmp_path / "room.pgm").write_bytes(content)
    with pytest.raises(ConfigError, match=complaint):
        read_map(path)


@pytest.mark.parametrize(("given", "complaint"), [("lab.pgm", "give the YAML"), (3, "must be the path"), ("", "read")])
def test_load_refuses_what_is_no_map(given, complaint):
    with pytest.raises(ValueError, match=complaint):
        SafetyFilter.load("turtlebot3_burger", robot_id="a", map=given)


def test_a_map_of_100_m_loads_within_seconds(tmp_path):
    path = write_map(tmp_path, np.random.default_rng(0).choice([0, 205, 254], (2000, 2000)))
    began = time.process_time()
    SafetyFilter.load("turtlebot3_burger", robot_id="a", mode="shield_only", map=path)
    assert time.process_time() - began < 3
