import json

import pytest
from made_bags import drive, eastward, passing, record_fleet, write_bag

from dcbf_ros.cli.main import main


def test_json_is_one_object_with_robots_duration_and_closest(tmp_path, capsys):
    bag = write_bag(tmp_path / "bag", passing() + drive("/box/centre", eastward))
    assert main(["inspect", str(bag), "--json", "--topics", "/a/*", "--topics", "/b/*"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["robots"], facts["duration"], facts["closest"]) == (["a", "b"], 10, pytest.approx(0.5))


def test_text_gives_rates_and_delays_and_keeps_escapes_from_the_terminal(tmp_path, capsys):
    record_fleet(tmp_path, names=("a", "\x1b[2Jb"))
    assert main(["inspect", str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    assert all(part in printed for part in ("2 robots", "33.3 Hz", "median 60 ms", "\\x1b[2Jb"))
    assert "\x1b" not in printed


@pytest.mark.parametrize("command", ["inspect", "report"])
def test_a_missing_or_empty_folder_gives_one_line_and_status_2(tmp_path, capsys, command):
    for path, cause in ((tmp_path / "absent", "does not exist"), (tmp_path, "holds no .mcap")):
        assert main([command, str(path)]) == 2
        printed = capsys.readouterr()
        assert (printed.out, printed.err.count("\n")) == ("", 1)
        assert cause in printed.err


def test_report_refuses_to_write_over_a_bag(tmp_path):
    file = next(write_bag(tmp_path / "bag", passing()).glob("*.mcap"))
    content = file.read_bytes()
    assert main(["report", str(file), "-o", str(file)]) == 2
    assert file.read_bytes() == content
