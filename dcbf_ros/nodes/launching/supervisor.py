"""Start a plan without `ros2 launch`, and leave no process behind."""

import ctypes
import os
import re
import signal
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dcbf_ros.nodes.launching.plan import Plan, Process

_POLL = 0.1  # s
_PATIENCE = 20.0  # s that a process gets to end by itself.
_STANDARD_ERROR = 2
_PR_SET_PDEATHSIG = 1
_SEGMENT_LOCK = re.compile(r"(/dev/shm/fast(?:dds|rtps)_[0-9a-f]+)_el")


class NodeDied(RuntimeError):
    """A process of the plan ended before the run was over."""


def run_plan(plan: Plan) -> None:
    """Run until the plan's leader is done. Raises NodeDied, or KeyboardInterrupt on a signal, once all has stopped.

    Whatever the nodes print goes to standard error.
    """
    children: dict[subprocess.Popen[bytes], Process] = {}
    with _deferred_signals() as signals:
        try:
            for process in plan.processes:
                children[_start(plan, process)] = process
            while not signals and all(child.poll() is None for child in children):
                time.sleep(_POLL)
            ended = [child for child in children if child.poll() is not None]
        finally:
            # The simulator stays for the drones to land, and the recorder goes last, to hear the others out.
            _stop(child for child, process in children.items() if not any(map(process.runs, ("simulator", "recorder"))))
            _stop(child for child, process in children.items() if not process.runs("recorder"))
            _stop(children)
    if signals:
        raise KeyboardInterrupt
    for child, process in children.items():
        left_early = child in ended and not process.runs(plan.leader or "")
        if left_early or (child.returncode != 0 and (child in ended or process.runs("recorder"))):
            raise NodeDied(process.obituary(child.returncode))


@contextmanager
def _deferred_signals() -> Iterator[list[int]]:
    """Collect the signals that ask for an end, so that a second Ctrl-C cannot cut the clean-up short.

    After one of them Ctrl-C stays ignored, since the caller has its own clean-up to do.
    """
    received: list[int] = []
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # Respect nohup.
        numbers.append(signal.SIGHUP)
    before = {number: signal.signal(number, lambda number, _: received.append(number)) for number in numbers}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_IGN if received and number == signal.SIGINT else handler)


def _start(plan: Plan, process: Process) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-m", "dcbf_ros.nodes.node_group", process.to_json()],
        env={**os.environ, **plan.environment, "PYTHONSAFEPATH": "1"},
        stdin=subprocess.DEVNULL,
        stdout=_STANDARD_ERROR,
        # Out of Ctrl-C's reach, which would give a traceback in a child that is still importing.
        start_new_session=True,
        preexec_fn=_end_with_parent if sys.platform == "linux" else None,
    )


def _end_with_parent() -> None:
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


def _stop(children: Iterable[subprocess.Popen[bytes]]) -> None:
    running = list(children)
    for child in running:
        child.terminate()
    deadline = time.monotonic() + _PATIENCE
    for child in running:
        try:
            child.wait(max(0.0, deadline - time.monotonic()))
        except subprocess.TimeoutExpired:
            _kill(child)


def _kill(child: subprocess.Popen[bytes]) -> None:
    """Fast DDS then cannot remove the process's shared memory, which is known by the lock that it holds open."""
    files: list[str] = []
    for descriptor in Path(f"/proc/{child.pid}/fd").glob("*"):
        with suppress(OSError):
            if lock := _SEGMENT_LOCK.fullmatch(os.readlink(descriptor)):
                files += [lock[0], lock[1]]
    child.kill()
    child.wait()
    for file in files:
        Path(file).unlink(missing_ok=True)
    print(f"warning: process {child.pid} did not end within {_PATIENCE:g} s, so it was killed", file=sys.stderr)
