"""docs/tutorial.md, followed in an empty folder. Its `console` blocks are run, and those that name a file are saved."""

import os
import re
import subprocess
import sysconfig
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[1] / "docs" / "tutorial.md").read_text()
BLOCKS = re.findall(r"(?ms)^```(\w+)\n(.*?)^```", PAGE)
MEASURED = (
    r"\d+\.\d+|[\d,]+(?= steps| ms| held-out| to learn)|(?<=steps )\d+"  # Counts of robots and contacts must match.
)


def shape(line):
    return re.sub(MEASURED, "#", " ".join(line.split()))


@pytest.mark.ros
@pytest.mark.timeout(600)
def test_each_command_prints_what_the_page_shows(tmp_path):
    environment = os.environ | {"PATH": sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]}
    ran = set()
    for language, text in BLOCKS:
        if name := re.match(r"# (\S+)\n", text):
            (tmp_path / name[1]).write_text(text)
        for entry in text.split("$ ")[1:] if language == "console" else ():
            command, *shown = entry.splitlines()
            run = subprocess.run(command.split(), cwd=tmp_path, env=environment, capture_output=True, text=True)
            assert run.returncode == 0, f"{command}\n{run.stderr}"
            assert "Traceback" not in run.stderr, f"{command}\n{run.stderr}"
            printed = run.stdout.replace(str(tmp_path), "/path/to")
            assert set(map(shape, shown)) <= set(map(shape, printed.splitlines())), f"{command}\n{run.stdout}"
            ran.add(command.split()[1])
    assert ran >= {"swarm", "eval", "inspect", "report", "calibrate", "train"}
    assert all((tmp_path / name).exists() for name in ("run.html", "tb1.png", "tuned/card.json"))
