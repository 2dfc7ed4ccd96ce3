"""docs/reference.md says what the code does. Run this file with Python to rewrite its tables of settings."""

import json
import re
from dataclasses import MISSING, fields, is_dataclass
from importlib import import_module
from pathlib import Path

import pytest

from dcbf_ros.core.config import read_yaml
from dcbf_ros.core.resources import shipped_configs
from dcbf_ros.core.shield.course import Driving, Gliding
from dcbf_ros.core.shield.promise import Promise
from dcbf_ros.nodes.fleet.file import load_fleet
from dcbf_ros.wire.steps import StepRecord

DOCS = Path(__file__).parents[2] / "docs"
REFERENCE = DOCS / "reference.md"
TF = ("out", "/tf", "tf2_msgs/TFMessage")  # Only where tf2_msgs is installed.
SETTINGS = {
    "`safety_filter` parameters": "nodes.onboard.settings.FilterSettings",
    "`watchdog` parameters": "nodes.watchdog.WatchdogSettings",
    "`nominal_controller` parameters": "nodes.nominal_controller.NominalSettings",
    "`simulator` parameters": "nodes.simulation.swarm.SimulatorSettings",
    "`fleet_view` parameters": "nodes.fleet_view.ViewSettings",
    "`recorder` parameters": "nodes.recorder.RecorderSettings",
    "`swarm_sim.launch.py`": "nodes.simulation.swarm.SwarmArguments",
    "`robot.launch.py` and `fleet.launch.py`": "nodes.fleet.plans.RobotArguments",
    "`crazyswarm.launch.py`": "nodes.scripts.plan.ScriptArguments",
    "Fleet file": "nodes.fleet.file.FleetFile",
    "Recipe": "learning.recipe.Recipe",
    "Each of `stages`": "learning.recipe.Stage",
    "`controller` and `barrier`": "learning.recipe.GraphSizes",
    "`predictor`": "learning.recipe.PredictorSizes",
    "`perception`": "learning.recipe.Perception",
    "`barrier_loss`": "learning.recipe.BarrierLoss",
}


def row(field):
    default, low, high, choices = field.default, *(field.metadata[key] for key in ("low", "high", "choices"))
    blank = is_dataclass(default) or default in (MISSING, None, "", ())
    shown = "" if blank else f"`{json.dumps(default).strip(chr(34))}`"
    bounds = [f"{sign} {bound}" for sign, bound in (("≥", low), ("≤", high)) if bound is not None]
    allowed = ", ".join([f"`{choice}`" for choice in choices] if choices else bounds)
    return f"| `{field.name}` | {'required' if default is MISSING else shown} | {allowed} | {field.metadata['doc']} |\n"


def with_current_settings(page):
    for heading, name in SETTINGS.items():
        module, _, kind = f"dcbf_ros.{name}".rpartition(".")
        rows = "".join(map(row, fields(getattr(import_module(module), kind))))
        table = re.search(rf"# {re.escape(heading)}\n[^|]*\| Name .*\n\|---.*\n((?:\|.*\n)*)", page)
        page = page[: table.start(1)] + rows + page[table.end(1) :]
    return page


def documented(node):
    """(role, name, type) for each row of the table of a node's topics and services."""
    section = REFERENCE.read_text(encoding="utf-8").split(f"## `{node}`\n")[1].split("\n#")[0]
    rows = re.findall(r"^\| `(\S+)` \| (\w+) \| (.*?) \|", section, re.MULTILINE)
    return {(role, name, kind) for name, role, kinds in rows for kind in re.findall(r"`(\S+)`", kinds)}


def short(kind):
    return re.sub("/(msg|srv)/", "/", kind)


def endpoints(node):
    name, namespace = node.get_name(), node.get_namespace()
    roles = {
        "in": node.get_subscriber_names_and_types_by_node,
        "out": node.get_publisher_names_and_types_by_node,
        "service": node.get_service_names_and_types_by_node,
    }
    return {
        (role, re.sub(r"^/robot_\d/", "", topic), short(kinds[0]))
        for role, query in roles.items()
        for topic, kinds in query(name, namespace)
        if not kinds[0].startswith(("rcl_interfaces", "type_description_interfaces"))
    }


@pytest.mark.ros
def test_every_parameter_and_launch_argument_is_documented_as_declared():
    pytest.importorskip("rclpy")
    page = REFERENCE.read_text(encoding="utf-8")
    assert page == with_current_settings(page), f"run: python {__file__}"
    for launch_file in (DOCS.parent / "launch").glob("*.launch.py"):
        assert f"`{launch_file.name}`" in page


@pytest.mark.ros
@pytest.mark.parametrize(
    ("executable", "variants"),
    [
        (
            "safety_filter",
            [
                {"lidar": [0.0, 0.0, 0.0], "map": "topic"},
                {"lockstep": True},
                {"addressed": True, "roster": ["robot_0", "robot_2"]},
                {"pose_source": "pose", "input_type": "twist", "output_type": "twist"},
            ],
        ),
        ("watchdog", [{}, {"output_type": "twist"}]),
        ("nominal_controller", [{"map": "topic"}]),
        ("simulator", [{"robots": 1, "profile": "turtlebot3_burger", "map": "doorway"}]),
    ],
)
def test_the_topics_and_services_are_those_of_the_running_nodes(bench, executable, variants):
    from dcbf_ros.nodes.launching.plan import NodeSpec

    specs = [
        NodeSpec(executable, "" if executable == "simulator" else f"robot_{index}", parameters)
        for index, parameters in enumerate(variants)
    ]
    nodes = [bench.start(spec) for spec in specs]
    nodes += [node.pacing.inbox.queues.node for node in nodes if getattr(node, "loop", None) and node.has_deadlines]
    assert set().union(*map(endpoints, nodes)) - {TF} == documented(executable) - {TF}


@pytest.mark.ros
def test_the_drone_and_recorder_topics_are_documented():
    pytest.importorskip("rclpy")
    from dcbf_ros.nodes import recorder
    from dcbf_ros.nodes.onboard.crazyswarm import ARM, SERVICES, SETPOINT_TOPICS, STATUS

    assert documented("safety_filter` on a Crazyflie, in place of `cmd_vel") == {
        *(("out", topic, short(kind)) for topic, kind in SETPOINT_TOPICS.values()),
        *(("client", name, short(kind)) for name, kind in SERVICES.items()),
        ("client", "arm", short(ARM)),
        ("in", "status", short(STATUS)),
        *(("service", f"safety_filter/{name}", "std_srvs/Trigger") for name in ("takeoff", "land")),
    }
    section = REFERENCE.read_text(encoding="utf-8").split("## `recorder`\n")[1].split("\n#")[0]
    assert set(re.findall(r"`(\S+)`", section)) == {"filter_steps", *recorder.ROBOT_TOPICS, *recorder.FLEET_TOPICS}


def test_the_fields_of_messages_are_listed():
    messages, records = REFERENCE.read_text(encoding="utf-8").split("## `watchdog`")[0].split("### Step records")
    assert re.findall(r"(?m)^\| \d+ \| `(\w+)`", messages) == [*Promise._fields, "pace", "still_for"]
    for robot, course in (("Holonomic", Gliding), ("Wheeled", Driving)):
        assert re.findall(r"`(\w+)`", re.search(rf"\| {robot} .*", messages)[0]) == list(course._fields)
    listed = re.findall(r"`(\w+)`", "".join(re.findall(r"(?m)^\|[^|]*", records)))
    assert set(listed) == {"version", *(field.name for field in fields(StepRecord))}


@pytest.mark.parametrize("name", shipped_configs("fleet"))
def test_each_example_fleet_loads_and_is_linked_from_a_page(name):
    assert len(load_fleet(name).robots) >= 2
    assert any(f"config/fleets/{name}.yaml" in page.read_text(encoding="utf-8") for page in DOCS.glob("*.md"))


@pytest.mark.parametrize(("page", "name"), [("turtlebot", "turtlebots"), ("crazyflie", "crazyflies")])
def test_the_fleet_file_on_a_page_is_the_shipped_example(page, name, tmp_path):
    shown = re.search(r"```yaml\n(.*?)```", (DOCS / f"{page}.md").read_text(encoding="utf-8"), re.DOTALL)[1]
    (tmp_path / "shown.yaml").write_text(shown, encoding="utf-8")
    assert read_yaml(tmp_path / "shown.yaml") == read_yaml(shipped_configs("fleet")[name])


if __name__ == "__main__":
    REFERENCE.write_text(with_current_settings(REFERENCE.read_text(encoding="utf-8")), encoding="utf-8")
