"""What a filter tells those who watch it: each step to a recorder, and its health."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node
from std_msgs.msg import String

from dcbf_ros import Decision
from dcbf_ros.core.modes import SHIELDED_MODES
from dcbf_ros.nodes.onboard.loop import FilterLoop
from dcbf_ros.nodes.plumbing.messages import ROS_TYPES
from dcbf_ros.nodes.plumbing.qos import LOSSLESS
from dcbf_ros.wire import topics
from dcbf_ros.wire.stamps import to_header
from dcbf_ros.wire.steps import encode_step

HEALTH_PERIOD = 1.0  # s
_HELD_UP = ("waiting", "stuck", "stopped")


@dataclass(frozen=True)
class Health:
    """What the node knows and the SafetyFilter does not."""

    errors: Sequence[str] = ()
    warnings: Sequence[str] = ()
    values: Mapping[str, str] = field(default_factory=dict)
    dropped: Counter[str] = field(default_factory=Counter)
    idle: bool = False  # Stopped only because nobody asks it to move.


class Reporter:
    def __init__(self, node: Node, loop: FilterLoop) -> None:
        self._node, self._loop = node, loop
        self._readers = 0
        self._logged: tuple[Any, ...] = ()
        self._steps = node.create_publisher(String, topics.FILTER_STEPS, LOSSLESS)
        self._diagnostics = node.create_publisher(DiagnosticArray, topics.DIAGNOSTICS, 10)

    def record_step(self) -> None:
        readers, self._readers = self._readers, self._steps.get_subscription_count()
        if self._readers:  # A new one has missed the map.
            self._steps.publish(String(data=encode_step(self._loop.record(with_map=self._readers > readers))))

    def report(self, now: float, health: Health) -> None:
        loop, decision = self._loop, self._loop.decision
        assert decision is not None
        errors, warnings = list(health.errors), [*health.warnings, *loop.recent_strangers(now)[:3], *decision.caveats]
        warnings += loop.grid.doubts if loop.grid else ()
        if loop.settings.mode not in SHIELDED_MODES:
            warnings.append(f"mode {loop.settings.mode} has no shield, so nothing prevents a collision")
        reason = decision.reason.removeprefix(f"{decision.status}: ")
        summary = f"{decision.status}: {reason}" if reason else str(decision.status)
        level = DiagnosticStatus.WARN if warnings or decision.status in _HELD_UP else DiagnosticStatus.OK
        if errors or (decision.status == "stopped" and not health.idle):
            level = DiagnosticStatus.ERROR
        message = "; ".join([summary, *errors, *warnings])
        if self._diagnostics.get_subscription_count():
            values = [KeyValue(key=key, value=value) for key, value in self._values(decision, health).items()]
            name = f"safety_filter: {loop.robot_id}"
            status = DiagnosticStatus(level=level, name=name, message=message, hardware_id=loop.robot_id, values=values)
            self._diagnostics.publish(DiagnosticArray(header=to_header(ROS_TYPES, now, ""), status=[status]))
        loop.step_time = 0.0
        if not loop.settings.lockstep:
            self._log(level, message)

    def _values(self, decision: Decision, health: Health) -> dict[str, str]:
        loop = self._loop
        values = {
            "mode": loop.settings.mode,
            "profile": loop.profile.name,
            "status": str(decision.status),
            "blocker": decision.blocker or "",
            "slowest step (ms)": f"{1e3 * loop.step_time:.2f}",
            **health.values,
        }
        for name, age in decision.neighbors.items():
            values |= {f"{name} age (s)": f"{age:.3f}", f"{name} loss": f"{loop.loss(name):.2f}"}
        for cause, count in (health.dropped + loop.dropped + loop.filter.dropped).items():
            values[f"dropped: {cause}"] = str(count)
        return values

    def _log(self, level: bytes, message: str) -> None:
        """Only changes are logged, and a number that ticks is no change."""
        wording = "" if level == DiagnosticStatus.OK else "".join(filter(str.isalpha, message))
        if (level, wording) != self._logged:
            self._logged = level, wording
            if wording:
                self._node.get_logger().warning(message)
            else:
                self._node.get_logger().info(message)
