"""docs/formats.md lists every key of a profile. Run this file to rewrite that table."""

import dataclasses
import re
from pathlib import Path

from dcbf_ros.core.profile import Faults, Profile

PAGE = Path(__file__).parents[2] / "docs" / "formats.md"


def expected_page():
    rows = ["| Key | Default | Meaning |", "|---|---|---|"]
    for prefix, kind in (("", Profile), ("faults.", Faults)):
        for field in dataclasses.fields(kind):
            plain = isinstance(field.default, (int, float))
            default = field.default if plain else "null" if field.default is None else ""
            choices = field.metadata["choices"]
            meaning = field.metadata["doc"] + (f" One of {', '.join(choices)}." if choices else "")
            rows.append(f"| `{prefix}{field.name}` | {default} | {meaning} |")
    return re.sub(r"(?s)(<!-- keys -->).*?(<!-- end -->)", "\\1\n" + "\n".join(rows) + "\n\\2", PAGE.read_text())


def test_the_page_lists_every_profile_key():
    assert PAGE.read_text() == expected_page()


if __name__ == "__main__":
    PAGE.write_text(expected_page())
