import re
from pathlib import Path

from tqdm import tqdm

import dcbf_ros
from dcbf_ros.core import progress_bar


def test_short_work_shows_no_bar(capsys):
    assert (list(progress_bar.progress_bar(range(3))), capsys.readouterr().err) == ([0, 1, 2], "")


def test_a_tqdm_that_cannot_wait_still_works(monkeypatch):
    class Old(tqdm):
        def __init__(self, iterable, leave, desc):
            super().__init__(iterable, leave=leave, desc=desc)

    monkeypatch.setattr(progress_bar, "tqdm", Old)
    assert list(progress_bar.progress_bar(range(3), desc="Reading")) == [0, 1, 2]
    sources = Path(dcbf_ros.__file__).parent.rglob("*.py")
    assert not [path.name for path in sources if re.search(r"(tqdm|trange)\(.*\bdelay=", path.read_text())]
