import json

import pytest
from released import launched

from dcbf_ros.core.config import ConfigError
from dcbf_ros.nodes.fleet.file import load_fleet
from dcbf_ros.nodes.fleet.places import journeys

CLEAN = """format_version: 1
defaults:
  profile: turtlebot3_burger
  output_type: twist
  nominal_timeout: 1.0
  topics: {cmd_vel: base/cmd_vel}
robots:
  a: {start_pose: [0.001, 0.0, 0.0]}
  b: {start_pose: [1.0, 0.0, 0.0], profile: turtlebot3_waffle, topics: {odom: /wheels_b}}
"""


@pytest.fixture
def load(tmp_path):
    def saved(text, encoding="utf-8"):
        (tmp_path / "lab.yaml").write_bytes(text.encode(encoding))
        return load_fleet(tmp_path / "lab.yaml")

    return saved


def test_a_robots_keys_lie_over_the_defaults(load):
    fleet = load(CLEAN)
    settings = fleet.settings("b")
    assert (settings.profile, settings.output_type, settings.roster) == ("turtlebot3_waffle", "twist", ("a", "b"))
    assert [fleet.topic("b", topic) for topic in ("odom", "cmd_vel", "state")] == [
        "/wheels_b",
        "/b/base/cmd_vel",
        "/fleet_states",
    ]
    assert load("radio: relayed\n" + CLEAN).topic("b", "state") == "/b/state"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace("\n", "\r\n"), "utf-16"),
        (CLEAN.replace("0.001", "1e-3").replace("1.0", "1"), "utf-8"),
        (CLEAN.replace("twist", "Twist").replace("turtlebot3_burger", "TurtleBot3_Burger"), "utf-8"),
    ],
)
def test_a_file_as_people_save_it_gives_the_clean_result(load, text, encoding):
    assert load(text, encoding) == load(CLEAN)


@pytest.mark.parametrize("place", ["{}\ndefaults:", "defaults:\n  {}"], ids=["top", "defaults"])
def test_docks_reach_every_filter_that_has_none_of_its_own(load, tmp_path, place):
    text = CLEAN.replace("defaults:", place.format("docks: [[2.9, 1.5, 0.4], [0, -1, 0.3]]"))
    load(text + "  c: {start_pose: [2, 0, 0], docks: [[5, 5, 0.5]]}\n  d: {start_pose: [3, 0, 0], docks: []}\n")
    for launch_file in ("fleet", "swarm_sim"):
        nodes = launched(launch_file, {"fleet": str(tmp_path / "lab.yaml")})
        given = [nodes[f"/{name}/safety_filter"][0].get("docks") for name in "acd"]
        assert json.dumps(given) == "[[2.9, 1.5, 0.4, 0.0, -1.0, 0.3], [5.0, 5.0, 0.5], null]"  # ROS wants all floats.


def test_a_profile_path_is_relative_to_the_fleet_file(load, tmp_path):
    (tmp_path / "wide.yaml").write_text("base: turtlebot3_burger\nradius: 0.3\n")
    assert load(CLEAN.replace("turtlebot3_waffle", "wide.yaml")).profiles["b"].radius == 0.3


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("format_version: 1\n", "", "format_version: is missing"),
        ("format_version: 1", "format_version: 2", "format_version"),
        ("robots:", "docks: [1, 2, 0.4]\nrobots:", "docks[0]: 1 must be a list"),
        ("robots:", "docks: [[1, 2]]\nrobots:", "docks[0]: needs 3 values"),
        ("robots:", "docks: [[1, 2, -0.4]]\nrobots:", "lab.yaml: docks"),
        ("  a: {", "  a: {docks: [[1, 2, 0]], ", "robots.a: docks"),
        ("robots:", "  docks: []\ndocks: [[1, 2, 0.4]]\nrobots:", "docks: is also under defaults"),
        ("  b:", "  a:", "'a' is repeated"),
        ("  b:", "  robot-2:", "robots.robot-2: is not a ROS namespace"),
        ("output_type", "outptu_type", "defaults: outptu_type: unknown key: did you mean 'output_type'"),
        ("nominal_timeout: 1.0", "nominal_timeout: 0,5", "nominal_timeout: '0,5' has a decimal comma"),
        ("nominal_timeout: 1.0", "nominal_timeout: -1", "nominal_timeout: -1 is too small"),
        ("0.001, ", "0,001, ", "decimal comma"),
        ("[0.001, 0.0, 0.0]", "[0.0, 0.0]", "robots.a: start_pose has 2 numbers"),
        ("[0.001, 0.0, 0.0]", "[0.0, 0.0, 90]", "robots.a: start_pose: a yaw of 90"),
        ("{start_pose: [0.001, 0.0, 0.0]}", "", "robots.a: start_pose: is missing"),
        ("{start_pose: [0.001, 0.0, 0.0]}", "[0, 0, 0]", "robots.a: must hold `key: value` pairs"),
        ("  output_type: twist", "  start_pose: [0, 0, 0]", "give one per robot"),
        ("  profile: turtlebot3_burger\n", "", "robots.a: profile: is missing"),
        ("turtlebot3_waffle", "roomba", "robots.b: profile: unknown profile"),
        ("turtlebot3_waffle", "dubins", "acceleration for a speed"),
        ("base/cmd_vel", "/cmd_vel", "robots.b: topics.cmd_vel: /cmd_vel is a's cmd_vel"),
        ("base/cmd_vel", "cmd_vel_nominal", "/a/cmd_vel_nominal is a's cmd_vel"),
        ("/wheels_b", "wheels b", "topics.odom: 'wheels b' is not a topic name"),
        ("robots:", "world_frame: odom\nrobots:", "not a frame that robots share"),
    ],
)
def test_a_mistake_gives_one_line_with_the_file_the_key_and_the_fix(load, old, new, words):
    with pytest.raises(ConfigError) as error:
        load(CLEAN.replace(old, new))
    assert "lab.yaml" in str(error.value)
    assert words in str(error.value)
    assert "\n" not in str(error.value)


def test_robots_of_any_kinds_share_a_fleet_and_a_rehearsal_gives_each_a_goal_at_its_own_height(load):
    fleet = load(
        "format_version: 1\ndefaults: {pose_source: pose}\nrobots:\n  a: {profile: turtlebot4}\n"
        "  b: {profile: single_integrator}\n  c: {profile: crazyflie, output_type: full_state}"
    )
    assert fleet.settings("a").roster == ("a", "b", "c")
    assert journeys(fleet, None, None).goals[:, 2].tolist() == [0.0, 0.0, 0.5]


def test_an_addressed_radio_needs_a_roster_and_uses_no_shared_topic(load):
    text = "format_version: 1\nradio: addressed\ndefaults: {profile: turtlebot4, pose_source: pose}\nrobots: {a: , b: }"
    assert (load(text).settings("a").addressed, load(text).topic("a", "state")) == (True, "/a/state")
    with pytest.raises(ConfigError, match="has a radio_range"):
        load(text.replace("turtlebot4", "single_integrator"))


def test_a_fleet_that_is_too_large_ever_to_move_is_refused(load):
    robots = ", ".join(f"r{index}: " for index in range(258))
    with pytest.raises(ConfigError, match="258 robots could never move"):
        load(f"format_version: 1\ndefaults: {{profile: turtlebot4, pose_source: pose}}\nrobots: {{{robots}}}")


def test_two_robots_cannot_follow_one_tf_frame(load):
    with pytest.raises(ConfigError, match="base_link on /tf is a's"):
        load("format_version: 1\ndefaults: {profile: turtlebot4, pose_source: tf}\nrobots: {a: , b: }")


def test_robot_in_braces_stands_for_each_robots_name(tmp_path):
    (tmp_path / "lab.yaml").write_text(
        "format_version: 1\nrobots: {a: , b: }\n"
        "defaults: {profile: turtlebot4, pose_source: pose, topics: {pose: '/mocap/{robot}/pose'}}"
    )
    assert load_fleet(tmp_path / "lab.yaml").topic("b", "pose") == "/mocap/b/pose"


def test_the_nav2_example_suits_turtlebot3s_own_bringup_and_parameters():
    fleet = load_fleet("turtlebots_nav2")
    robot = fleet.robots["tb2"]
    assert (robot.base_frame, fleet.topic("tb2", "/tf"), robot.input_type) == (
        "tb2/base_footprint",
        "/tf",
        "twist_stamped",
    )
    assert fleet.profiles["tb2"].pose_error >= 0.1
