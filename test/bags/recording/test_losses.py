"""Robot a broadcasts at uneven times, as a filter does whose poses come at another rate than its steps."""

from typing import NamedTuple

import numpy as np
import pytest
from made_bags import EPOCH, TYPES, text, write_bag

from dcbf_ros import StateMessage
from dcbf_ros.bags.recording.links import measure_links
from dcbf_ros.bags.recording.losses import count_lost, counts_on_the_wire
from dcbf_ros.bags.recording.recording import read_recording, read_runs
from dcbf_ros.bags.recording.summary import summarise
from dcbf_ros.bags.samples import lessons_from
from dcbf_ros.core.networks.model import find_model
from dcbf_ros.core.profile import load_profile
from dcbf_ros.wire.states import encode_state
from dcbf_ros.wire.steps import StepRecord, encode_step

KIND = "single_integrator"
STEPS, PERIOD = 200, 0.05
LOST = {10, 31, 32, 33, 150}
SOURCES = ("records", "sender's steps", "state topic")


class Sent(NamedTuple):
    step: int
    number: int
    stamp: float


def uneven(step):
    """The stamp of the newest pose, at 30 Hz, so that stamps are 33 or 67 ms apart."""
    return EPOCH + (step * 3 // 2) / 30


def step_record(name, step, index, stamp, heard=(), sequences=()):
    now, state = EPOCH + step * PERIOD + 0.01, (0.0, 0.0) if name == "a" else (0.5, 0.0)
    received = tuple((now, StateMessage("a", message.stamp, (0.0, 0.0), (0.0, 0.0))) for message in heard)
    given = ((stamp, state),), received, (), (0.0, 0.0)
    decided = (0.0, 0.0), "ok", "", False, None, None, {}, {}
    record = StepRecord(name, KIND, KIND, 0.05, "nominal", (), "world", index, now, *given, *decided, sequences)
    return now, f"/{name}/filter_steps", text(encode_step(record))


def bag(folder, sources, restart=STEPS, stamp=uneven, unrecorded=()):
    """b hears all of a's messages but LOST. The recorder misses what a sends in the steps `unrecorded`."""
    sent = [Sent(step, step if step < restart else step - restart, stamp(step)) for step in range(STEPS)]
    messages = []
    for message in sent:
        heard = [] if message.step in LOST else [message]
        numbers = tuple(each.number for each in heard) if "records" in sources else ()
        messages.append(step_record("b", message.step, message.step, stamp(message.step), heard, numbers))
        if "sender's steps" in sources and message.step not in unrecorded:
            messages.append(step_record("a", message.step, message.number, message.stamp))
        if "state topic" in sources and message.step not in unrecorded:
            state = StateMessage("a", message.stamp, (0.0, 0.0), (0.0, 0.0))
            messages.append(
                (messages[-1][0], "/fleet_states", encode_state(TYPES, KIND, state, "world", message.number))
            )
    return write_bag(folder / "bag", messages)


def lost_in(folder):
    (link,) = measure_links(read_recording([folder]))
    return link.lost_before.sum()


@pytest.mark.parametrize("restart", [STEPS, 20, 120])
@pytest.mark.parametrize("source", SOURCES)
def test_uneven_stamps_and_restarts_are_no_losses(tmp_path, source, restart):
    facts = summarise(read_recording([bag(tmp_path, [source], restart)]))
    assert facts["loss"] == len(LOST) / STEPS
    assert not any("estimated" in note for note in facts["notes"])


@pytest.mark.parametrize("source", SOURCES[1:])
def test_what_only_the_recorder_missed_is_no_loss(tmp_path, source):
    assert lost_in(bag(tmp_path, [source], unrecorded={5, *range(60, 90)})) == len(LOST)


def test_the_state_topic_is_counted_whichever_poses_are_picked(tmp_path):
    recording = read_recording([bag(tmp_path, ["state topic"])], topics=["/b/*"])
    assert ([track.name for track in recording.tracks], summarise(recording)["loss"]) == (["b"], len(LOST) / STEPS)


@pytest.mark.parametrize(("stamp", "fewest"), [(lambda step: EPOCH + step * PERIOD, 5), (uneven, 2)])
def test_without_numbers_the_loss_is_a_low_estimate_and_says_so(tmp_path, stamp, fewest):
    folder = bag(tmp_path, [], stamp=stamp)
    assert fewest <= lost_in(folder) <= len(LOST)
    assert any("estimated from their stamps" in note for note in summarise(read_recording([folder]))["notes"])


def test_training_gets_the_same_losses_in_the_same_places(tmp_path):
    profile = load_profile(KIND)
    (recording,) = read_runs([bag(tmp_path, ["sender's steps"], restart=120)], replayable=True)
    lessons = lessons_from(recording, profile, find_model(profile)[1].perception, np.random.default_rng(0))
    assert set(np.flatnonzero(np.isinf(lessons.delays))) == LOST


@pytest.mark.parametrize(
    ("arrivals", "lost"),
    [
        pytest.param([(1, 0), (4, 3), (2, 1), (5, 4)], 1, id="overtaken"),
        pytest.param([(1, 0), (2, 1), (2, 1), (2, 2)], 0, id="repeated"),
        pytest.param([(1, 50), (2, 51), (9, 3), (10, 4), (12, 6)], 1, id="restarted, and found late"),
        pytest.param([(1, 50), (9, 0), (2, 51), (10, 1)], 0, id="overtaken by a restart"),
        pytest.param([(1, 0), (2, 1), (0.5, 0), (0.7, 2)], 1, id="restarted with its clock"),
        pytest.param([(1, 0), (2, 1), (3, 2), (1.5, 3), (2.5, 4), (3.5, 5), (5.5, 7)], 1, id="clock set back"),
    ],
)
def test_numbers_are_followed_whatever_order_they_come_in(arrivals, lost):
    heard = np.unique([stamp for stamp, _ in arrivals]).astype(float)
    assert np.nansum(count_lost(heard, [counts_on_the_wire(arrivals)])) == lost
