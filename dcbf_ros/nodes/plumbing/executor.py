"""The executors that our nodes run on, and queues that none serves."""

import inspect
from collections import deque
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.task import Future

from dcbf_ros.nodes.plumbing import rclpy_private

_MOST_SPINS = 1000  # callbacks in one round of the public executor


class PublicExecutor(SingleThreadedExecutor):
    """Stands in for `LeanExecutor`, at several times the cost and with no order of priority."""

    def serve_ready(self, timeout_sec: float | None) -> None:
        """Serve one callback. A service may return a Future of its response."""
        for service in [service for node in self.get_nodes() for service in node.services]:
            if not inspect.iscoroutinefunction(service.callback):
                # In a group of its own, or no other callback could run until it has answered.
                service.callback, service.callback_group = _awaiting(service.callback), ReentrantCallbackGroup()
                service.callback_group.add_entity(service)
        self.spin_once(timeout_sec=timeout_sec)


def _awaiting(callback: Any) -> Any:
    async def serve(request: Any, response: Any) -> Any:
        answer = callback(request, response)
        return await answer if isinstance(answer, Future) else answer

    return serve


def deadline_executor(context: Any = None) -> Any:
    """For nodes that drive a robot."""
    return (rclpy_private.LeanExecutor if rclpy_private.is_available() else PublicExecutor)(context=context)


def make_executor(context: Any = None) -> Any:
    """The events executor, which costs a third as much per message, where this ROS has it."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        return SingleThreadedExecutor(context=context)
    return EventsExecutor(context=context)


def serve_waiting(subscription: Any) -> None:
    """Call back now with what has arrived. Without the private API that is left to the subscription's executor."""
    if rclpy_private.is_available():
        for message, _ in rclpy_private.take(subscription):
            subscription.callback(message)


class Queues:
    """Subscriptions that are read when their owner asks.

    So a message costs no wake-up, and a flood only overwrites a queue of fixed size inside DDS.
    """

    def __init__(self, owner: Node, name: str) -> None:
        self.node = Node(
            name,
            namespace=owner.get_namespace(),
            context=owner.context,
            use_global_arguments=False,
            enable_rosout=False,
            start_parameter_services=False,
        )
        self._served: dict[Any, deque[Any]] = {}
        self._callbacks = 0
        self._executor = None if rclpy_private.is_available() else SingleThreadedExecutor(context=owner.context)
        if self._executor:
            self._executor.add_node(self.node)

    def subscribe(self, kind: type, topic: str, qos: Any, raw: bool = False) -> Any:
        """`topic` is absolute. Returns what `take` needs."""
        served: deque[Any] = deque(maxlen=qos.depth)

        def keep(message: Any) -> None:
            self._callbacks += 1
            served.append(message)

        subscription = self.node.create_subscription(kind, topic, keep, qos, raw=raw)
        self._served[subscription] = served
        return subscription

    def take(self, subscription: Any) -> list[tuple[Any, int]]:
        """Each new message, with the wall time of its arrival in ns, or 0 if that is unknown."""
        if self._executor is None:
            return rclpy_private.take(subscription)
        for _ in range(_MOST_SPINS):
            before = self._callbacks
            self._executor.spin_once(timeout_sec=0)
            if self._callbacks == before:
                break
        served = self._served[subscription]
        return [(served.popleft(), 0) for _ in range(len(served))]

    def close(self) -> None:
        if self._executor:
            self._executor.shutdown()
        self.node.destroy_node()
