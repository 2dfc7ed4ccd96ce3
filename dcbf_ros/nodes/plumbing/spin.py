"""Run nodes in this process, and leave nothing behind.

A node may set `finished` to end the process, and may define `on_exit()`, which runs while it can still publish.
One that drives a real robot sets `has_deadlines`. It may define `wind_down()`, which begins its stop and returns
whether that is done: all nodes keep running until each says so.
"""

import gc
import signal
import sys
import traceback
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import Any

import rclpy
from rclpy.exceptions import NameValidationException
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from dcbf_ros.nodes.plumbing.executor import deadline_executor, make_executor
from dcbf_ros.nodes.plumbing.middleware import configure_middleware
from dcbf_ros.nodes.plumbing.teardown import destroy_nodes

_POLL = 0.1  # s: the longest that a signal waits to be noticed.
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def run(factories: Iterable[Callable[[], Node]], args: list[str] | None = None) -> int:
    """Spin until a signal or a node says to stop. Returns 0, or 2 after one line about a bad setting."""
    configure_middleware()
    signals: list[int] = []
    with ExitStack() as cleanup:
        # rclpy's own handlers close the context at once, and then a last stop command could not be sent.
        for number in _STOP_SIGNALS:
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # Respect nohup.
                signal.signal(number, lambda received, _: signals.append(received))
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)  # `launching` holds SIGINT back during imports.
        rclpy.init(args=args, signal_handler_options=SignalHandlerOptions.NO)
        cleanup.callback(rclpy.try_shutdown)
        nodes: list[Node] = []
        cleanup.callback(destroy_nodes, nodes)
        try:
            for factory in factories:
                nodes.append(factory())
                cleanup.callback(getattr(nodes[-1], "on_exit", lambda: None))
        except (ValueError, OSError, NameValidationException) as error:
            print(f"error: {' '.join(str(error).split())}", file=sys.stderr)
            return 2
        deadlines = any(getattr(node, "has_deadlines", False) for node in nodes)
        executor = deadline_executor() if deadlines else make_executor()
        cleanup.callback(executor.shutdown)
        for node in nodes:
            executor.add_node(node)
        cleanup.callback(_wind_down, executor, nodes)
        if deadlines:
            gc.freeze()  # Or each full collection would hold up a step while it walks all that was imported.
        while not signals and not any(getattr(node, "finished", False) for node in nodes):
            executor.spin_once(timeout_sec=_POLL)
    if signals:  # Python drops its handlers as it exits, and a second Ctrl-C would then look like a crash.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    return 0


def _wind_down(executor: Any, nodes: list[Node]) -> None:
    """All at once, or a drone would get no setpoints while another that shares its process lands."""
    pending, failed = [node for node in nodes if hasattr(node, "wind_down")], False
    while pending := [node for node in pending if not node.wind_down()]:
        try:
            executor.spin_once(timeout_sec=_POLL)
        except Exception:  # What ended the process may happen again, and must not keep the others from landing.
            if not failed:
                traceback.print_exc()
            failed = True
