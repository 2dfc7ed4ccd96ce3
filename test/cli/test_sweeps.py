"""`dcbf eval` with a user's steering, the peers, and options that have several values."""

import csv
import json
import sys

import pytest

from dcbf_ros.cli.main import main
from dcbf_ros.report.curves import draw_curves

PAIR = ["--robots", "2", "--layout", "circle", "--episodes", "1"]
MINE = """
def obedient(profile):
    return lambda scene, nominal: nominal

def faulty(profile):
    return lambda scene, nominal: 1 / 0 if scene.neighbors else nominal
"""


@pytest.fixture(autouse=True)
def mine(tmp_path, monkeypatch):
    (tmp_path / "swept.py").write_text(MINE)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    yield
    sys.modules.pop("swept", None)


def cells(capsys, *words):
    assert main(["eval", "--json", *words]) == 0
    return json.loads(capsys.readouterr().out)["cells"]


def test_each_steering_runs_with_the_shield_and_without(capsys):
    methods = ["--steering", "swept:obedient", "qp", "--mode", "unshielded", "shielded"]
    rows = cells(capsys, *PAIR, *methods, "--csv", "out.csv")
    assert [(row["steering"], row["mode"]) for row in rows if not row["safe"]] == [("swept:obedient", "unshielded")]
    with open("out.csv", newline="") as file:
        for row, line in zip(rows, csv.DictReader(file), strict=True):
            assert (line["steering"], line["mode"], line["robots"]) == (row["steering"], row["mode"], "2")
            assert [float(line[f"safe{end}"]) for end in ("", "_low", "_high")] == [row["safe"], *row["safe_interval"]]


def test_every_combination_is_scored_and_drawn(capsys):
    words = ["--robots", "1", "--robots", "2", "1", "--loss", "0", "0.5", "1", "--mode", "nominal", "--episodes", "1"]
    rows = cells(capsys, *words)
    assert [(row["robots"], row["loss"]) for row in rows] == [(r, loss) for r in (1, 2) for loss in (0, 0.5, 1)]
    panel = draw_curves(rows).axes[-1]
    assert (panel.get_title(), panel.get_xlabel(), panel.get_ylabel()) == ("2 robots", "loss", "steps")
    assert panel.lines[0].get_xydata().tolist() == [[row["loss"], row["steps"]] for row in rows[3:]]


@pytest.mark.parametrize("engine", ["batch", "fleet"])
def test_a_steering_that_raises_stops_its_robot_and_is_reported(capsys, engine):
    assert (
        main(["eval", "--json", *PAIR, "--steering", "swept:faulty", "--mode", "unshielded", "--engine", engine]) == 0
    )
    printed = capsys.readouterr()
    assert [json.loads(printed.out)[key] for key in ("safe", "success", "faults")] == [1, 0, 1]
    assert "steering raised ZeroDivisionError: division by zero (swept.py, line 6)" in printed.err


def test_a_peer_works_a_shift_in_a_room(capsys):
    words = "--profile turtlebot3_burger --robots 1 --map doorway --shift 0.1 --episodes 1 --mode unshielded"
    for row in cells(capsys, *words.split(), "--steering", "orca", "qp", "--plot", "out.pdf"):
        assert row["wall_contacts"] == 0 and row["throughput"] > 0.6


@pytest.mark.parametrize(
    ("words", "told"),
    [
        (["--seed", "1", "--seed", "2"], "--seed takes one value, so 2 replaces 1"),
        (["--steering", "qp", "ours", "--mode", "nominal", "unshielded"], "Only our own steering runs in mode nominal"),
    ],
)
def test_what_is_left_out_is_said(capsys, words, told):
    assert main(["eval", "--robots", "1", "--episodes", "1", *words]) == 0
    assert told in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["--robots", "10,15"], "write --robots 10 15 (see"),
        (["--delay", "0,5"], "write --delay 0 5, and for a decimal comma write 0.5"),
        (["--steering", "ours", "orka"], "'orka' is not a choice"),
        (["--steering", "orca", "--mode", "learned"], "runs in none of these modes"),
        (["--steering", "orca", "--model", "m"], "--model is for our own steering"),
        (["--steering", "orca", "--profile", "crazyflie"], "ORCA steers on a plane"),
        (["--csv", "missing/out.csv"], "missing/out.csv"),
    ],
)
def test_a_mistake_is_named_before_anything_is_scored(capsys, words, named):
    try:
        status = main(["eval", *words])
    except SystemExit as exit:
        status = exit.code
    printed = capsys.readouterr()
    assert (status, printed.out) == (2, "")
    assert named in printed.err
