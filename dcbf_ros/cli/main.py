"""Entry point of `dcbf`. Only the chosen command's module is imported, so none pays for another's dependencies."""

from __future__ import annotations

import argparse
import difflib
import importlib
import re
import signal
import sys
from collections.abc import Iterable, Sequence
from itertools import takewhile
from typing import Any, NoReturn

from dcbf_ros.core.resources import version

MISTAKE = 2
INTERRUPTED = 130

# Command -> (module in this package, summary).
COMMANDS = {
    "swarm": ("swarm", "run a simulated fleet as ROS 2 nodes"),
    "eval": ("evaluate", "score and compare filters and steerings in simulation, without ROS"),
    "train": ("train", "train a model from simulation or from bags"),
    "export": ("export", "write a model folder from a checkpoint"),
    "inspect": ("inspect", "say what a bag holds"),
    "report": ("report", "write an HTML replay of a bag"),
    "calibrate": ("calibrate", "fit a profile to a recording of one robot"),
    "doctor": ("doctor", "check a live fleet before anything moves"),
}

# Extra -> the top-level modules that it installs.
EXTRAS = {
    "ros": ("rclpy",),
    "bags": ("lz4", "mcap", "rosbags", "zstandard"),
    "plots": ("matplotlib",),
    "train": ("onnx", "safetensors", "tensorboard", "torch", "torch_geometric"),
}


class _Single(argparse.Action):
    """An option that has one value. The last one given counts, and the user is told of any that it replaces."""

    _given = False

    def __call__(self, parser: argparse.ArgumentParser, namespace: Any, value: Any, flag: str | None = None) -> None:
        if self._given and (before := getattr(namespace, self.dest)) != value:
            print(f"{parser.prog}: {flag} takes one value, so {value} replaces {before}", file=sys.stderr)
        self._given = True
        setattr(namespace, self.dest, value)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.register("action", None, _Single)

    def error(self, message: str) -> NoReturn:
        self.exit(MISTAKE, f"{self.prog}: {message} (see {self.prog} --help)\n")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Names a mistyped flag first, because argparse would only complain of what is missing as a result."""
        flags = self._option_string_actions
        for word in takewhile(lambda word: word != "--" and not (self._subparsers and word[:1] != "-"), args):
            flag = word.partition("=")[0]
            is_long = re.fullmatch(r"--[\w-]+|-[A-Za-z][\w-]+", flag) and flag[:2] not in flags
            if is_long and not any(known.startswith(flag) for known in flags):
                self.error(f"unknown option {flag}{_suggestion(flag, flags)}")
        return super().parse_known_args(args, namespace)

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        if action.choices is not None and value not in action.choices:
            choices = list(map(str, action.choices))
            fix = _suggestion(str(value), choices) or f": use one of {', '.join(choices)}"
            raise argparse.ArgumentError(action, f"'{value}' is not a choice{fix}")


class _Version(argparse.Action):
    """Reads the version only when it is asked for."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any) -> None:
        print("dcbf", version())
        parser.exit()


def _suggestion(word: str, known: Iterable[str]) -> str:
    bare = {name.lstrip("-"): name for name in known}
    close = difflib.get_close_matches(word.lstrip("-").lower(), bare, 1)
    return f": did you mean {bare[close[0]]}?" if close else ""


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status: 2 for a user's mistake, which is told in one line."""
    on_interrupt = signal.getsignal(signal.SIGINT)
    try:
        return _run(list(sys.argv[1:] if argv is None else argv))
    except KeyboardInterrupt:
        if argv is None:  # The process is ending, and a second Ctrl-C would only spoil its status.
            signal.signal(signal.SIGINT, signal.SIG_IGN)
        return INTERRUPTED
    finally:
        if argv is not None and signal.getsignal(signal.SIGINT) != on_interrupt:
            signal.signal(signal.SIGINT, on_interrupt)


def _run(words: list[str]) -> int:
    parser = _Parser(prog="dcbf", description="Collision avoidance for robot fleets whose messages arrive late.")
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    try:
        for name, (module_name, summary) in COMMANDS.items():
            command = commands.add_parser(name, help=summary, description=summary)
            if words[:1] == [name]:
                module = importlib.import_module(f"dcbf_ros.cli.{module_name}")
                module.add_arguments(command)
        arguments = parser.parse_args(words)
        return int(module.run(arguments))
    except (ValueError, OSError) as error:
        cause = " ".join(str(error).splitlines())
    except ModuleNotFoundError as error:
        missing = (error.name or "").partition(".")[0]
        extra = next((extra for extra, modules in EXTRAS.items() if missing in modules), None)
        if extra is None:
            raise
        cause = f'{missing} is not installed. In the checkout, run: pip install ".[{extra}]"'
    print(f"dcbf {words[0]}: {cause}", file=sys.stderr)
    return MISTAKE


if __name__ == "__main__":
    sys.exit(main())
