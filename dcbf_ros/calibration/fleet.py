"""The plant of a recorded fleet, for training in simulation."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from dcbf_ros.bags.storage.contents import BagError
from dcbf_ros.bags.storage.reader import find_bags
from dcbf_ros.calibration.commands import read_commands
from dcbf_ros.calibration.drive import obeyed, read_drive
from dcbf_ros.calibration.findings import calibrate
from dcbf_ros.core.profile import Profile


def calibrated_plant(paths: list[Path], source: str, profile: Profile) -> tuple[Profile, list[str]]:
    """`profile`, which loads as `source`, with the simulated lag of the first bag's first robot; and what to say.

    What the shield assumes stays as it is: that is for the user to change.
    """
    try:
        bag = find_bags(paths)[0]
        topic = next((commands.topic.name for commands in obeyed(read_commands(bag, [])[0])), None)
        findings = calibrate(read_drive(bag.path, source, topic)) if topic else None
    except BagError as error:
        return profile, [f"The bag does not show how its robots lag, so the profile's simulated lag is kept: {error}"]
    if not (findings and findings.faults and (lag := findings.figures["lag"].measured) is not None):
        return profile, ["The bag has no velocity commands, so the profile's simulated lag is kept."]
    notes = [f"The robot on {topic} lags by {lag:.2f} s, and so will the simulated ones."]
    if lag > profile.lag:
        notes.append(f"That is over the profile's lag of {profile.lag:g} s, on which safety rests: run dcbf calibrate.")
    return replace(profile, faults=replace(profile.faults, **findings.faults)), notes
