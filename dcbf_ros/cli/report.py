"""`dcbf report`: a recording as one self-contained web page."""

import argparse
from pathlib import Path

from dcbf_ros.cli.inspect import add_run_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_run_arguments(parser)
    parser.add_argument("-o", "--output", type=Path, default=Path("run.html"), help="the page to write (run.html)")


def run(args: argparse.Namespace) -> int:
    from dcbf_ros.bags.recording.recording import read_recording
    from dcbf_ros.report.page import render_page

    output: Path = args.output.expanduser()
    # `dcbf report -o a.mcap b.mcap` must not cost anybody a bag.
    if output.is_dir() or (output.is_file() and output.suffix.lower() not in (".html", ".htm")):
        raise ValueError(f"{output} exists and is not a web page: give -o a name that ends in .html")
    page = render_page(read_recording(args.bags, args.topics, args.shared_frame, replayable=True))
    output.parent.mkdir(parents=True, exist_ok=True)
    output.write_text(page, encoding="utf-8")
    print(output.resolve())
    return 0
