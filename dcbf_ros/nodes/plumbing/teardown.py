"""Destroy a process's nodes, although Fast DDS can hang for good if a peer leaves meanwhile."""

import faulthandler
import fcntl
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from rclpy.node import Node

_PATIENCE = 20.0  # s: the longest that the middleware may take to destroy a node.
_LONGEST_WAIT = 3.0  # s for a turn. `ros2 launch` gives a process 5 s to end.
_POLL = 0.01  # s


def destroy_nodes(nodes: Sequence[Node]) -> None:
    """Last first. If one hangs, the process prints a stack and exits with 1, so do all other work before."""
    with _turn():
        for node in reversed(nodes):
            # A hang holds the GIL, so only a thread in C can end it.
            faulthandler.dump_traceback_later(_PATIENCE, file=2, exit=True)
            try:
                node.destroy_node()
            finally:
                faulthandler.cancel_dump_traceback_later()


@contextmanager
def _turn() -> Iterator[None]:
    """This computer's processes leave one at a time. The lock is on this file, so that none is left behind."""
    deadline = time.monotonic() + _LONGEST_WAIT
    with Path(__file__).open("rb") as lock:
        with suppress(OSError):  # Some file systems have no locks.
            while time.monotonic() < deadline:
                try:
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                except BlockingIOError:
                    time.sleep(_POLL)
        yield
