"""All that we use of rclpy's private API. Ask `is_available` first: `executor.py` has what stands in for it."""

import math
import time
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Any

from rclpy.exceptions import InvalidHandle
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.task import Future
from rclpy.utilities import timeout_sec_to_nsec

from dcbf_ros.core.notices import say_once

CHORE_PERIOD = 0.5  # s between looks for what nobody waits on, such as rclpy's warnings of incompatible QoS.

_NEEDED = {
    "Client": "take_response pointer",
    "Service": "service_take_request pointer",
    "Subscription": "take_message pointer",
    "Timer": "is_timer_ready call_timer pointer",
    "WaitSet": "add_client add_service add_subscription add_timer clear_entities get_ready_entities wait",
}


@cache
def is_available() -> bool:
    """Says once if it is not."""
    try:
        for kind, names in _NEEDED.items():
            for name in names.split():
                getattr(getattr(_implementation(), kind), name)
    except (ImportError, AttributeError) as error:
        say_once(f"this rclpy lacks a part of its private API ({error}), so the nodes use the public one and more CPU")
        return False
    return True


def _implementation() -> Any:
    return import_module("rclpy.impl.implementation_singleton").rclpy_implementation


def given_parameters(node: Node) -> dict[str, Any] | None:
    """The value of each parameter that the node was started with, declared or not. None if rclpy does not tell."""
    given = getattr(node, "_parameter_overrides", None)
    return None if given is None else {name: parameter.value for name, parameter in given.items()}


def take(subscription: Any) -> list[tuple[Any, int]]:
    """One queue's worth at most of waiting messages, each with the wall time of its arrival in ns, or 0."""
    taken: list[tuple[Any, int]] = []
    kind, raw, most = subscription.msg_type, subscription.raw, subscription.qos_profile.depth
    with subscription.handle:
        while len(taken) < most and (item := subscription.handle.take_message(kind, raw)) is not None:
            taken.append((item[0], item[1]["received_timestamp"] or 0))
    return taken


class LeanExecutor(SingleThreadedExecutor):
    """Waits once, and serves each service, client, timer and subscription that is ready, once and in that order.

    So an emergency stop or a landing's reply waits for no more than the round under way. The rest it leaves to rclpy.
    Callbacks must be plain functions, and a subscription's takes the message alone.

    rclpy's single-threaded executor gathers every entity of every node twice for each callback, which costs more than a
    filter's step. Its events executor is cheap, but queues without bound, so under a flood its timers fall behind.
    """

    def __init__(self, *, context: Any = None) -> None:
        super().__init__(context=context)
        self._sizes: tuple[int, ...] = ()
        self._wait_set: Any = None
        self._chores_done = -math.inf

    def spin_once(self, timeout_sec: float | None = None) -> None:
        self.serve_ready(timeout_sec)
        if time.monotonic() - self._chores_done >= CHORE_PERIOD:
            self._chores_done = time.monotonic()
            super().spin_once(timeout_sec=0)

    def serve_ready(self, timeout_sec: float | None) -> None:
        """One round, with nothing left to rclpy. Served only so, a service may return a Future of its response."""
        nodes = self.get_nodes()
        timers = [timer for node in nodes for timer in node.timers]
        subscriptions = [subscription for node in nodes for subscription in node.subscriptions]
        clients = [client for node in nodes for client in node.clients]
        services = [service for node in nodes for service in node.services]
        wait_set = self._empty_wait_set(len(subscriptions), 0, len(timers), len(clients), len(services), 0)
        for add, entities in (
            (wait_set.add_timer, timers),
            (wait_set.add_subscription, subscriptions),
            (wait_set.add_client, clients),
            (wait_set.add_service, services),
        ):
            for entity in entities:
                add(entity.handle)
        wait_set.wait(timeout_sec_to_nsec(timeout_sec))

        due, heard = _ready(wait_set, "timer", timers), _ready(wait_set, "subscription", subscriptions)
        for service in _ready(wait_set, "service", services):
            _serve_request(service)
        for client in _ready(wait_set, "client", clients):
            _serve_reply(client)
        for timer in due:
            _serve_timer(timer)
        for subscription in heard:
            _serve_subscription(subscription)

    def _empty_wait_set(self, *sizes: int) -> Any:
        if sizes != self._sizes:
            self._sizes, self._wait_set = sizes, _implementation().WaitSet(*sizes, self.context.handle)
        self._wait_set.clear_entities()
        return self._wait_set


def _ready(wait_set: Any, kind: str, entities: list[Any]) -> list[Any]:
    pointers = wait_set.get_ready_entities(kind)
    return [entity for entity in entities if entity.handle.pointer in pointers] if pointers else []


def _serve_request(service: Any) -> None:
    request = header = None
    with suppress(InvalidHandle), service.handle:
        request, header = service.handle.service_take_request(service.srv_type.Request)
    if header is None:
        return
    answer = service.callback(request, service.srv_type.Response())
    if isinstance(answer, Future):
        answer.add_done_callback(lambda done: service.send_response(done.result(), header))
    else:
        service.send_response(answer, header)


def _serve_reply(client: Any) -> None:
    """Its request may have been given up."""
    pending = None
    with suppress(InvalidHandle, KeyError), client.handle:
        header, response = client.handle.take_response(client.srv_type.Response)
        pending = None if header is None else client.get_pending_request(header.request_id.sequence_number)
    if pending is not None:
        pending.set_result(response)


def _serve_timer(timer: Any) -> None:
    """An earlier callback may have reset, cancelled or destroyed it."""
    due = False
    with suppress(InvalidHandle), timer.handle:
        if due := timer.handle.is_timer_ready():
            timer.handle.call_timer()
    if due:
        timer.callback()


def _serve_subscription(subscription: Any) -> None:
    taken = None
    with suppress(InvalidHandle), subscription.handle:
        taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
    if taken is not None:
        subscription.callback(taken[0])
