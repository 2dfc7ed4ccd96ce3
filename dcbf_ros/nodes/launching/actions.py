"""Start a plan with launch_ros."""

import subprocess
import sysconfig
from collections.abc import Callable
from contextlib import suppress
from dataclasses import MISSING, Field, fields
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from ament_index_python.packages import PackageNotFoundError, get_package_prefix
from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.logging import get_logger
from launch_ros.actions import Node

from dcbf_ros.core.config import build
from dcbf_ros.nodes.launching.plan import Plan, Process
from dcbf_ros.nodes.launching.preflight import check_plan

Settings = TypeVar("Settings")

_PACKAGE = "dcbf_ros"
_PATIENCE = "20"  # s between SIGINT and SIGTERM: a drone lands and a bag closes in that time.


def launch_description(settings_type: type[Settings], make_plan: Callable[[Settings], Plan]) -> LaunchDescription:
    """One launch argument for each field of `settings_type`, and the processes that `make_plan` returns for them."""
    declared: tuple[Field[Any], ...] = fields(settings_type)  # type: ignore[arg-type]

    def start(context: LaunchContext) -> list[Any]:
        texts = {field.name: context.launch_configurations[field.name] for field in declared}
        _warn_of_unknown(context.argv, list(texts))
        settings = build(settings_type, {name: text for name, text in texts.items() if text}, "launch arguments")
        plan = make_plan(settings)
        # An exception after the first process has started would leave it running.
        check_plan(plan)
        viewer = [_rviz(plan)] if plan.rviz else []
        prefix = None if context.launch_configurations.get("launch-prefix") else _hold_sigint()
        return [*(_action(plan, process, prefix) for process in plan.processes), *viewer]

    return LaunchDescription([*map(_argument, declared), OpaqueFunction(function=start)])


def _warn_of_unknown(words: list[str], known: list[str]) -> None:
    """Launch takes any argument without a word. It is no error, since a file that includes ours may own it."""
    for name, given, _ in (word.partition(":=") for word in words):
        if given and name not in known and not name.startswith("launch-prefix"):
            get_logger(_PACKAGE).warning(f"{name}:= means nothing to this package, which takes {', '.join(known)}")


def _rviz(plan: Plan) -> Node:
    return Node(package="rviz2", executable="rviz2", arguments=list(plan.rviz), additional_env=dict(plan.environment))


def _argument(field: Field[Any]) -> DeclareLaunchArgument:
    """A launch argument is text, so the empty text stands for a default of None."""
    default = None if field.default is MISSING else "" if field.default in (None, ()) else str(field.default)
    return DeclareLaunchArgument(field.name, default_value=default, description=field.metadata["doc"])


def _hold_sigint() -> str | None:
    """A prefix that keeps Ctrl-C pending until `spin.run` can handle it. During imports it would give a traceback."""
    prefix = "env --block-signal=INT"  # GNU coreutils 8.31 and later
    return prefix if subprocess.run(f"{prefix} true", shell=True, capture_output=True).returncode == 0 else None


def _action(plan: Plan, process: Process, prefix: str | None) -> Node:
    options = {
        "prefix": prefix,
        "output": "screen",
        "additional_env": dict(plan.environment),
        "sigterm_timeout": _PATIENCE,
        "on_exit": partial(_end_run, process, process.runs(plan.leader)) if plan.leader else None,
    }
    first = process.nodes[0]
    if len(process.nodes) > 1:
        alike = all(node.executable == first.executable for node in process.nodes)
        label = first.executable if alike else first.namespace.strip("/") or first.executable
        return Node(**_locate("node_group"), exec_name=label, arguments=[process.to_json()], **options)
    return Node(
        **_locate(first.executable),
        exec_name=first.executable,  # Or the log would call it by its prefix.
        namespace=first.namespace or None,
        parameters=[first.given_parameters],
        remappings=list(first.remappings.items()),
        **options,
    )


def _locate(executable: str) -> dict[str, str]:
    """colcon puts executables where the ament index finds them, but pip puts them beside Python."""
    with suppress(PackageNotFoundError):
        if Path(get_package_prefix(_PACKAGE), "lib", _PACKAGE, executable).exists():
            return {"package": _PACKAGE, "executable": executable}
    return {"executable": str(Path(sysconfig.get_path("scripts"), executable))}


def _end_run(process: Process, leads: bool, event: Any, context: LaunchContext) -> Shutdown | None:
    if context.is_shutdown:
        return None
    if leads and event.returncode == 0:
        return Shutdown(reason="the run is over")
    # Only an exception makes `ros2 launch` exit with a failure.
    raise RuntimeError(process.obituary(event.returncode))
