"""ROS parameters, declared from a dataclass of `setting` fields so that each is defined once."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import Field, fields
from typing import Any, TypeVar, get_args, get_type_hints

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter

from dcbf_ros.core.config import build
from dcbf_ros.core.notices import say_once
from dcbf_ros.nodes.plumbing.rclpy_private import given_parameters

Settings = TypeVar("Settings")

_OWNED_BY_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides.")


def overrides(values: Mapping[str, Any]) -> list[Parameter]:
    """A node's `parameter_overrides`. None and empty lists have no ROS type, and leave the default in place."""
    lists = {name: list(value) if isinstance(value, tuple) else value for name, value in values.items()}
    return [Parameter(name, value=value) for name, value in lists.items() if value is not None and value != []]


def declare(node: Node, settings_type: type[Settings]) -> Settings:
    """Check the node's parameters, declare them read-only and return them. Raises ConfigError naming a bad one."""
    hints = get_type_hints(settings_type)
    # rclpy has no public list of what it was given, and would ignore a misspelt `roster` without a word.
    if (values := given_parameters(node)) is None:
        say_once("this rclpy does not list a node's parameters, so one that is misspelt goes unnoticed")
        values = {field.name: _given(node, field.name) for field in fields(settings_type)}  # type: ignore[arg-type]
    given = {
        name: _plain(value, hints.get(name))
        for name, value in values.items()
        if not name.startswith(_OWNED_BY_ROS) and value is not None
    }
    settings: Any = build(settings_type, given, f"parameters of {node.get_fully_qualified_name()}")
    for field in fields(settings):
        value = getattr(settings, field.name)
        value = (list(value) or None) if isinstance(value, tuple) else value
        node.declare_parameter(field.name, value, _describe(field, value), ignore_override=True)
    checked: Settings = settings
    return checked


def _given(node: Node, name: str) -> Any:
    value = node.declare_parameter(name, None, ParameterDescriptor(dynamic_typing=True)).value
    node.undeclare_parameter(name)
    return value


def _plain(value: Any, hint: Any) -> Any:
    if isinstance(value, Sequence) and not isinstance(value, str):
        return [_plain(item, hint) for item in value]
    # The command line reads `robot_id:=7` as a number.
    return str(value) if type(value) is int and str in (hint, *get_args(hint)) else value


def _describe(field: Field[Any], value: Any) -> ParameterDescriptor:
    low, high, choices = (field.metadata.get(key) for key in ("low", "high", "choices"))
    descriptor = ParameterDescriptor(
        description=field.metadata.get("doc", ""),
        additional_constraints=f"one of {', '.join(map(str, choices))}" if choices else "",
        read_only=True,
        dynamic_typing=value is None,
    )
    if (low is not None or high is not None) and type(value) in (int, float):
        kind, widest = (int, sys.maxsize) if type(value) is int else (float, sys.float_info.max)
        ends = {"from_value": kind(-widest if low is None else low), "to_value": kind(widest if high is None else high)}
        if kind is int:
            descriptor.integer_range = [IntegerRange(**ends)]
        else:
            descriptor.floating_point_range = [FloatingPointRange(**ends)]
    return descriptor
