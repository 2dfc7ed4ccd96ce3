import dataclasses
import json

import pytest

from dcbf_ros import SafetyFilter
from dcbf_ros.core.config import ConfigError, parse_json, read_yaml
from dcbf_ros.core.profile import load_profile

CLEAN = """base: turtlebot3_burger
dynamics: unicycle
radius: 0.11
clock_error: 0.001
listen: 2.0
geofence: {low: [-1.0, -1.5], high: [2.0, 2.0]}
"""


def profile_from(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "mine.yaml"
    path.write_bytes(text.encode(encoding))
    return load_profile(path)


def test_a_profile_overrides_its_base(tmp_path):
    profile = profile_from(tmp_path, CLEAN)
    assert (profile.name, profile.radius, profile.top_speed, profile.geofence.low) == ("mine", 0.11, 0.21, (-1, -1.5))


@pytest.mark.parametrize(
    ("old", "new", "encoding"),
    [
        ("", "", "utf-8-sig"),
        ("", "", "utf-16"),
        ("", "", "utf-16-be"),
        ("\n", "\r\n", "utf-8"),
        ("0.001", "1e-3", "utf-8"),
        ("2.0", "2", "utf-8"),
        ("listen: 2.0", "listen: 02", "utf-8"),
        ("unicycle", "UniCycle", "utf-8"),
        ("turtlebot3_burger", "TurtleBot3_Burger", "utf-8"),
    ],
)
def test_a_file_as_people_save_it_gives_the_clean_result(tmp_path, old, new, encoding):
    assert profile_from(tmp_path, CLEAN.replace(old, new), encoding) == profile_from(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("radius", "raduis", "raduis: unknown key: did you mean 'radius'"),
        ("listen: 2.0", "radius: 0.2", "'radius' is repeated: keep one"),
        ("0.11", "0,11", "radius: '0,11' has a decimal comma: write 0.11"),
        ("listen: 2.0", "listen: 10,000", "write 10000 if it marks thousands, or 10.000 if"),
        ("-1.5", "-1,5", "looks like a decimal comma"),
        ("0.11", "-0.11", "radius: -0.11 is too small: use at least"),
        ("0.11", ".nan", "radius: .* must be a"),
        ("0.11", "11 cm", "radius: '11 cm' must be a plain number"),
        ("unicycle", "tank", "dynamics: 'tank' is not a choice"),
        ("[2.0, 2.0]", "[-2.0, 2.0]", "geofence.high: .* must exceed"),
        ("listen: 2.0", "format_version: 2", "format_version: 2 is too large"),
        ("turtlebot3_burger", "burger", "base: 'burger' is not shipped"),
    ],
)
def test_a_mistake_gives_one_line_with_file_key_and_fix(tmp_path, old, new, message):
    with pytest.raises(ConfigError, match=rf"mine\.yaml: .*{message}") as error:
        profile_from(tmp_path, CLEAN.replace(old, new))
    assert "\n" not in str(error.value)


def test_a_similar_robot_borrows_a_shipped_model_and_a_different_one_is_told(tmp_path):
    profile = profile_from(tmp_path, CLEAN)
    assert SafetyFilter.load(profile, robot_id="a").profile.radius == 0.11
    with pytest.raises(ValueError, match=r"does not suit mine: its top_speed .*dcbf train"):
        SafetyFilter.load(dataclasses.replace(profile, top_speed=2.0), robot_id="a", mode="learned")


@pytest.mark.parametrize(
    ("remark", "encoding"),
    [("Größe in m² … 5°", "cp1252"), ("半径の表", "shift_jis"), ("聟 半径", "gbk"), ("радиус", "cp1251")],
)
def test_a_legacy_code_page_is_read_in_a_comment_and_refused_in_a_value(tmp_path, remark, encoding):
    commented = f"# {remark}\n" + CLEAN.replace("0.11", f"0.11  # {remark}")
    assert profile_from(tmp_path, commented, encoding) == profile_from(tmp_path, CLEAN)
    with pytest.raises(ConfigError, match="line 8 is not Unicode text: save the file as UTF-8"):
        profile_from(tmp_path, f"{commented}name: {remark}\n", encoding)


def aliased(first, next_from_last, count):
    return f"k0: &k0 {first}\n" + "".join(f"k{n + 1}: &k{n + 1} {next_from_last(f'*k{n}')}\n" for n in range(count))


BEYOND = {
    "size": ("# padding\n" * 100_001, "larger than the limit of 1 MB"),
    "brackets": ("a: " + "[" * 100_000, "line 1: .*limit of 32 levels"),
    "indentation": ("".join(" " * level + "a:\n" for level in range(900)), "line 33: .*limit of 32 levels"),
    "nested aliases": (aliased("[1]", "[{}]".format, 2000), "limit of 32 levels"),
    "repeated aliases": (aliased("[1]", lambda last: f"[{', '.join([last] * 9)}]", 12), "limit of 50,000 values"),
    "merges": (aliased("{a: 1}", lambda last: f"{{<<: [{', '.join([last] * 9)}]}}", 12), "limit of 50,000 values"),
    "long aliases": (aliased("x" * 20_000, lambda last: f"[{', '.join([last] * 9)}]", 3), "limit of 1 MB"),
    "loop": ("a: &a [*a]", "an alias stands for something that holds it"),
    "digits": ("base: dubins\nradius: " + "1" * 100_000 + "x", "must be a plain number"),
    "tag": ("a: !!bool 7", "is not YAML"),
}


@pytest.mark.parametrize("case", BEYOND)
def test_a_file_beyond_a_limit_is_refused_by_that_limit(tmp_path, case):
    text, message = BEYOND[case]
    with pytest.raises(ConfigError, match=rf"mine\.yaml: .*{message}"):
        profile_from(tmp_path, text)


def test_a_fleet_of_a_thousand_that_shares_keys_by_alias_is_within_the_limits(tmp_path):
    robots = "".join(f"  tb{n}: {{<<: *usual, start_pose: [{n}, 0, 0]}}\n" for n in range(1000))
    (tmp_path / "big.yaml").write_text("defaults: &usual {profile: turtlebot4, mode: shielded}\nrobots:\n" + robots)
    last = read_yaml(tmp_path / "big.yaml")["robots"]["tb999"]
    assert last == {"profile": "turtlebot4", "mode": "shielded", "start_pose": [999, 0, 0]}


def test_json_has_the_same_limit_on_nesting():
    def nested(levels):
        return '{"a":' * levels + "1" + "}" * levels

    assert parse_json(nested(32)) == json.loads(nested(32))
    for levels in (33, 100_000):
        with pytest.raises(ValueError, match="limit of 32 levels"):
            parse_json(nested(levels))


@pytest.mark.parametrize("folder", ["Users", "lab"])
def test_a_windows_path_in_double_quotes_is_explained(tmp_path, folder):
    (tmp_path / "fleet.yaml").write_text(f'map: "C:\\{folder}\\map.yaml"')
    with pytest.raises(ConfigError, match="Windows path with / or in single quotes"):
        read_yaml(tmp_path / "fleet.yaml")
