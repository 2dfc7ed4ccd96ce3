"""The layering: imports run towards core, only learning has torch, and only nodes has ROS."""

import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

from dcbf_ros.core.kinds import KINDS, Kind

PACKAGE = Path(__file__).parents[1] / "dcbf_ros"
MAY_IMPORT = {
    "core": set(),
    "wire": {"core"},
    "sim": {"core"},
    "envs": {"core", "sim"},
    "bags": {"core", "wire", "sim"},
    "calibration": {"core", "wire", "bags"},
    "learning": {"core", "wire", "sim", "bags", "calibration"},
    "report": {"core", "wire", "sim", "bags"},
    "nodes": {"core", "wire", "sim", "bags"},
    "cli": {"core", "wire", "sim", "bags", "calibration", "learning", "report", "nodes"},
}
OUTSIDE_THE_PROOF = tuple(f"dcbf_ros.core.{name}" for name in ("steering", "networks", "status", "filter", "nominal"))
ROS = {"rclpy", "launch", "launch_ros", "tf2_ros", "ament_index_python"}


def imports_in(path):
    """The dotted name of every import in a file, those inside functions included."""
    package = ".".join(path.relative_to(PACKAGE.parent).parent.parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def imports_of(layer):
    """(file, dotted name) for every import in a layer."""
    return [(path.name, name) for path in sorted((PACKAGE / layer).rglob("*.py")) for name in imports_in(path)]


def breaks_a_rule(layer, name):
    top, *rest = name.split(".")
    if top in ("torch", "torch_geometric"):
        return layer != "learning"
    if top in ROS or top.endswith(("_msgs", "_srvs", "_interfaces")):
        return layer != "nodes"
    return top == "dcbf_ros" and bool(rest) and rest[0] in MAY_IMPORT.keys() - MAY_IMPORT[layer] - {layer}


def loaded_by(statement):
    code = f"import sys; {statement}; print(*sys.modules)"
    return set(subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split())


def test_every_subpackage_has_a_place_in_the_layering():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == MAY_IMPORT.keys()


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_layer_imports_only_what_it_may(layer):
    assert [(file, name) for file, name in imports_of(layer) if breaks_a_rule(layer, name)] == []


@pytest.mark.parametrize(
    ("layer", "name"),
    [("core", "dcbf_ros.sim.plant"), ("nodes", "torch.nn"), ("bags", "nav_msgs.msg"), ("nodes", "dcbf_ros.learning")],
)
def test_a_wrong_import_is_recognised(layer, name):
    assert breaks_a_rule(layer, name)


@pytest.mark.parametrize("floor", ["core/shield", "core/world", "core/kinds"])
def test_what_the_proof_rests_on_never_imports_steering(floor):
    imports = list(imports_of(floor))
    assert imports
    assert [(file, name) for file, name in imports if name.startswith(OUTSIDE_THE_PROOF)] == []


def test_the_kinds_import_neither_the_shield_nor_a_profile():
    names = [name for file, name in imports_of("core/kinds") if file != "reference.py"]
    assert [name for name in names if name.startswith(("dcbf_ros.core.shield", "dcbf_ros.core.profile"))] == []


def test_no_imports_form_a_circle():
    def module(path):
        return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")

    graph = {module(path): set() for path in PACKAGE.rglob("*.py")}
    for path in PACKAGE.rglob("*.py"):
        for name in imports_in(path):
            graph[module(path)] |= {name if name in graph else name.rpartition(".")[0]} & graph.keys()
    assert graph["dcbf_ros.core.filter"]
    TopologicalSorter(graph).prepare()  # raises CycleError


def test_only_one_file_of_the_core_names_a_status():
    paths = (PACKAGE / "core").rglob("*.py")
    authors = {path.name for path in paths if re.search(r"\bStatus\.(?!ok)", path.read_text(encoding="utf-8"))}
    assert authors == {"status.py"}


def kind_tests_in(source):
    """The lines that test which kind of robot there is, by its name, its class or its sizes."""
    names = "|".join(KINDS)
    classes = "|".join(base.__name__ for kind in KINDS.values() for base in kind.__mro__ if issubclass(base, Kind))
    signs = re.compile(rf"'({names})'|\.(state_size|control_size|dimensions) [=!<>]=? \d|\b({classes})\)")
    tests = [node for node in ast.walk(ast.parse(source)) if isinstance(node, (ast.Compare, ast.Dict, ast.Match))]
    tests += [
        node for node in ast.walk(ast.parse(source)) if getattr(getattr(node, "func", 0), "id", 0) == "isinstance"
    ]
    return sorted({node.lineno for node in tests if signs.search(ast.unparse(node))})


@pytest.mark.parametrize("layer", ["core", "sim", "learning"])
def test_only_the_kinds_know_which_kind_a_robot_is(layer):
    paths = [path for path in (PACKAGE / layer).rglob("*.py") if path.parent.name != "kinds"]
    assert [(path.name, line) for path in paths for line in kind_tests_in(path.read_text(encoding="utf-8"))] == []


@pytest.mark.parametrize(
    "source",
    [
        'p.dynamics == "dubins"',
        'x in ("unicycle",)',
        "p.kind.state_size != 4",
        "isinstance(k, Wheeled)",
        '{"dubins": 1}',
    ],
)
def test_a_test_of_the_kind_is_recognised(source):
    assert kind_tests_in(source) == [1]


def test_the_public_api_loads_no_ros_torch_or_scipy():
    loaded = loaded_by("from dcbf_ros import SafetyFilter; SafetyFilter.load('single_integrator', robot_id='a')")
    assert not loaded & {"rclpy", "torch", "scipy", "PIL"}


def test_a_lidar_needs_no_scipy():
    robot = "import dcbf_ros as d; r = d.SafetyFilter.load('single_integrator', robot_id='a', mode='shield_only')"
    step = "r.observe(1, (0, 0)); r.sense(d.Scan(1, 0, 0.1, [1] * 30, 0, 3)); r.step(1, (1, 0))"
    assert not loaded_by(f"{robot}; {step}") & {"scipy", "PIL"}


@pytest.mark.ros
def test_the_filter_node_loads_no_torch_or_scipy():
    assert not loaded_by("import dcbf_ros.nodes.safety_filter") & {"torch", "scipy"}


def test_the_command_can_catch_ctrl_c_before_anything_slow_is_loaded():
    assert not loaded_by("import dcbf_ros.cli.main") & {"numpy", "yaml"}
    assert "numpy" in loaded_by("import dcbf_ros; dcbf_ros.core.profile.load_profile")
