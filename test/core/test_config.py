import dataclasses

import pytest

from dcbf_ros import SafetyFilter
from dcbf_ros.core.config import ConfigError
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
        SafetyFilter.load(dataclasses.replace(profile, top_speed=2.0), robot_id="a")
