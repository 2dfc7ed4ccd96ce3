"""The layering: imports run towards core, only learning has torch, and only nodes has ROS."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "dcbf_ros"
MAY_IMPORT = {
    "core": set(),
    "wire": {"core"},
    "sim": {"core"},
    "bags": {"core", "wire", "sim"},
    "learning": {"core", "wire", "sim", "bags"},
    "report": {"core", "wire", "sim", "bags"},
    "nodes": {"core", "wire", "sim", "bags"},
    "cli": {"core", "wire", "sim", "bags", "learning", "report", "nodes"},
}
ROS = {"rclpy", "launch", "launch_ros", "tf2_ros", "ament_index_python"}


def imports_of(layer):
    """(file, dotted name) for every import in a layer, those inside functions included."""
    for path in sorted((PACKAGE / layer).rglob("*.py")):
        package = ".".join(path.relative_to(PACKAGE.parent).parent.parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path.name, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package)
                yield from ((path.name, f"{module}.{alias.name}") for alias in node.names)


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


def test_the_public_api_loads_no_ros_torch_or_scipy():
    loaded = loaded_by("from dcbf_ros import SafetyFilter; SafetyFilter.load('single_integrator', robot_id='a')")
    assert not loaded & {"rclpy", "torch", "scipy"}


@pytest.mark.ros
def test_the_filter_node_loads_no_torch_or_scipy():
    assert not loaded_by("import dcbf_ros.nodes.safety_filter") & {"torch", "scipy"}
