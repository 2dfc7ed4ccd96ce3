"""A user's steering on a real robot, where a command must go out on time whatever that function does."""

from __future__ import annotations

import threading
import weakref
from concurrent.futures import Future, wait
from queue import SimpleQueue

from numpy.typing import ArrayLike

from dcbf_ros.core.ops import Array
from dcbf_ros.core.steering.base import SteeringError
from dcbf_ros.core.steering.custom import SteeringFunction
from dcbf_ros.core.world.scene import Scene

PERIOD_SHARE = 0.5  # that a call may take; the rest is for the shield and the middleware

_Call = tuple["Future[ArrayLike]", Scene, Array]


class WithDeadline:
    """Runs `function` on a thread of its own, one call at a time. An answer that is late is never used."""

    def __init__(self, function: SteeringFunction, period: float) -> None:
        self._seconds = PERIOD_SHARE * period
        self._calls: SimpleQueue[_Call | None] = SimpleQueue()
        self._answer: Future[ArrayLike] | None = None
        # Not an executor, whose threads are joined at exit: a function that hangs must not keep the process alive.
        threading.Thread(target=_serve, args=(function, self._calls), name="steering", daemon=True).start()
        weakref.finalize(self, self._calls.put, None)

    def __call__(self, scene: Scene, nominal: Array) -> ArrayLike:
        if self._answer is None or self._answer.done():
            self._answer = Future()
            self._calls.put((self._answer, scene, nominal))
            if wait([self._answer], self._seconds).done:
                return self._answer.result()
        raise SteeringError(f"steering is too slow: it gave no answer within {1e3 * self._seconds:g} ms")


def _serve(function: SteeringFunction, calls: SimpleQueue[_Call | None]) -> None:
    for answer, scene, nominal in iter(calls.get, None):
        try:
            answer.set_result(function(scene, nominal))
        except BaseException as error:  # the caller reports it
            answer.set_exception(error)
