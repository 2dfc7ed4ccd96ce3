import json

import numpy as np
import pytest
from made_rooms import write_map

from dcbf_ros.cli.main import main


def scores(capsys, *words):
    assert main(["eval", "--json", *words]) == 0
    return json.loads(capsys.readouterr().out)


def test_a_cell_gives_one_json_object_with_intervals(capsys):
    row = scores(capsys, "--robots", "10", "--episodes", "3")
    assert (row["mode"], row["delay"], row["safe"], row["paper_safe"]) == ("shielded", 0.5, 1.0, 0.98)
    assert row["safe_interval"][0] == pytest.approx(0.4385, abs=1e-3)


@pytest.mark.parametrize(
    ("mode", "outage", "safe", "explained"),
    [("shielded", "0:20", 0.0, True), ("shielded", "0:0.1", 1.0, False), ("nominal", "0:20", 0.0, False)],
)
def test_a_collision_behind_the_shield_names_the_assumption(capsys, mode, outage, safe, explained):
    words = ["--robots", "2", "--layout", "circle", "--episodes", "1", "--mode", mode, "--outage", outage]
    assert main(["eval", "--json", *words]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["safe"] == safe
    assert ("listen of 0.29 s" in printed.err) == explained


def test_a_table_is_scored_and_plotted(capsys, tmp_path):
    words = ["--table", "stress", "--profile", "dubins", "--mode", "nominal", "--episodes", "1"]
    table = scores(capsys, *words, "--plot", str(tmp_path / "plot.png"))
    assert [row["robots"] for row in table["cells"]] == [15, 10, 10]
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_a_planner_is_scored_through_real_filters_whatever_the_jobs(capsys):
    words = [
        "--profile",
        "turtlebot4",
        "--robots",
        "2",
        "--planner",
        "pursuit",
        "--plan",
        "--roster",
        "--episodes",
        "2",
    ]
    row = scores(capsys, *words, "--jobs", "1")
    assert (row["planner"], row["engine"], row["safe"]) == ("pursuit", "fleet", 1)
    assert 0 < row["changed"] < 1
    assert scores(capsys, *words, "--jobs", "2") == row


def test_failed_seeds_are_named(capsys):
    words = ["--profile", "crazyflie", "--robots", "2", "--layout", "circle", "--mode", "nominal", "--seed", "7"]
    assert main(["eval", *words, "--episodes", "2", "--jobs", "1"]) == 0
    assert "failed seeds: 7, 8" in capsys.readouterr().out


def test_an_outage_and_a_trace_reach_the_channel(capsys, tmp_path):
    (tmp_path / "dead.csv").write_text("delay\nlost\n")
    swap = ["--mode", "learned", "--robots", "2", "--layout", "circle", "--episodes", "2"]
    assert scores(capsys, *swap)["safe"] == 1
    assert scores(capsys, *swap, "--outage", "0:20")["safe"] == 0
    assert scores(capsys, *swap, "--trace", str(tmp_path / "dead.csv"))["safe"] == 0


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["--episodes", "0"], "episodes"),
        (["--profile", "tank"], "tank"),
        (["--trace", "no.csv"], "no.csv"),
        (["--plot", "a.doc"], "a.doc"),
        (["--jobs", "0"], "jobs"),
        (["--planner", "turn_then_go"], "cannot drive profile single_integrator: choose from seek, pursuit"),
        (["--planner", "turn_then_go", "--table", "paper"], "no cell for planner"),
        (["--planner", "formation", "--profile", "crazyflie", "--layout", "vertical"], "layout"),
        (["--planner", "pursuit", "--engine", "batch"], "engine"),
        (["--roster"], "radio_range"),
    ],
)
def test_a_mistake_gives_one_line_and_status_2(capsys, words, named):
    assert main(["eval", *words]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert named in line


@pytest.mark.parametrize("planner", ["seek", "pursuit", "turn_then_go"])
def test_in_a_room_each_planner_finds_its_way_and_shares_its_plan(tmp_path, capsys, planner):
    trips = [{"start": [0.45, 0.45, 0.55, 0.55], "goal": [1.25, 0.45, 1.35, 0.55]}]
    shades = np.full((32, 36), 254)
    shades[16:, 17:19] = 0
    words = f"--profile turtlebot4 --robots 1 --episodes 1 --mode nominal --planner {planner} --json"
    assert main(["eval", *words.split(), "--map", str(write_map(tmp_path, shades, trips=trips))]) == 0
    score = json.loads(capsys.readouterr().out)
    assert (score["success"], score["wall_contacts"], score["plan"], score["paper_safe"]) == (1, 0, True, None)
