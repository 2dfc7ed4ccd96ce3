"""docs/bench.md, followed in an empty folder, and the example for ir-sim."""

import csv
import re
import runpy
import sys
from pathlib import Path

import pytest
from PIL import Image

from dcbf_ros.cli.main import main

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "bench.md").read_text()
CONTROLLER, LEARNER = re.findall(r"(?s)```python\n(.*?)```", PAGE)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    yield tmp_path
    for name in ("mine", "learnt"):
        sys.modules.pop(name, None)


def test_the_controller_leads_to_its_table_csv_and_figure(folder, capsys):
    (folder / "mine.py").write_text(CONTROLLER)
    command, header = re.search(r"\$ dcbf (.*)\n(.*)", PAGE).groups()
    smaller = command.replace("--robots 10 20 --delay 0.2 0.8 --episodes 30", "--robots 2 --episodes 1")
    assert smaller != command
    assert main([*smaller.split(), "--layout", "circle"]) == 0
    printed = capsys.readouterr().out.splitlines()
    assert (["robots", "delay", *printed[0].split()], len(printed)) == (header.split(), 7)
    with open("out.csv", newline="") as file:
        assert {(row["success"], row["faults"]) for row in csv.DictReader(file)} == {("1.0", "0")}
    assert Image.open("out.png").width > 2000


def test_the_learning_loop_runs_and_its_policy_is_a_steering(folder, capsys):
    (folder / "learnt.py").write_text(LEARNER)
    assert main(["eval", "--steering", "learnt:make", "--robots", "1", "--episodes", "1"]) == 0
    assert "success 1.000" in capsys.readouterr().out
    assert all(sys.modules["learnt"].truncations.values())


@pytest.mark.parametrize(("mode", "arrived", "collided"), [("shielded", 4, 0), ("nominal", 0, 4)])
def test_robots_in_ir_sim_collide_only_without_the_filter(monkeypatch, capsys, mode, arrived, collided):
    monkeypatch.setattr(sys, "argv", ["ir_sim.py", "--headless", "--mode", mode])
    runpy.run_path(str(ROOT / "examples" / "ir_sim.py"), run_name="__main__")
    assert re.search(rf"{arrived} of 4 robots arrived after .* s, and {collided} collided", capsys.readouterr().out)
