"""`dcbf doctor`: check a live fleet before anything moves. Exits with 1 if it finds an error."""

import argparse
import json
from dataclasses import asdict


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fleet", metavar="FLEET", help="a fleet file, or the name of a shipped example")
    parser.add_argument("--seconds", type=float, default=3.0, help="how long to listen after discovery (default: 3)")
    parser.add_argument("--use-sim-time", action="store_true", help="follow /clock, for robots in a simulator")
    parser.add_argument("--json", action="store_true", help="print one JSON object and nothing else")


def run(args: argparse.Namespace) -> int:
    from tqdm import tqdm

    from dcbf_ros.nodes.fleet.file import load_fleet

    if not 1 <= args.seconds <= 600:
        raise ValueError(f"--seconds must be between 1 and 600, not {args.seconds:g}")
    fleet = load_fleet(args.fleet)

    from dcbf_ros.nodes.fleet.survey import survey

    with tqdm(total=1.0, desc="listening", bar_format="{desc} {bar}", leave=False, disable=None) as bar:
        findings = survey(fleet, args.seconds, lambda share: bar.update(share - bar.n), args.use_sim_time)
    errors, warnings = (sum(finding.level == level for finding in findings) for level in ("error", "warning"))
    if args.json:
        print(json.dumps({"errors": errors, "warnings": warnings, "findings": [asdict(found) for found in findings]}))
    else:
        width = max(len(finding.robot) for finding in findings)
        for finding in findings:
            print(f"{finding.level:<7}  {finding.robot:<{width}}  {finding.check:<7}  {finding.text}")
        print(f"errors: {errors}, warnings: {warnings}")
    return 1 if errors else 0
