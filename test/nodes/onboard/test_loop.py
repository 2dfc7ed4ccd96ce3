import pytest
from rosbags.typesys import Stores, get_typestore

from dcbf_ros import StateMessage
from dcbf_ros.nodes.onboard.loop import MOST_NAMED, MOST_PER_STEP, FilterLoop
from dcbf_ros.nodes.onboard.settings import FilterSettings
from dcbf_ros.wire.states import encode_state, pack_state

TYPES = get_typestore(Stores.ROS2_HUMBLE).types


def message(sender="b", sequence=0, frame="world"):
    return encode_state(TYPES, "single_integrator", StateMessage(sender, 1.0, (1, 0), (0, 0)), frame, sequence)


@pytest.fixture
def loop():
    return FilterLoop(FilterSettings(mode="nominal"), "a")


def test_a_flood_is_cut_off_and_counted(loop):
    flood = message()
    for _ in range(MOST_PER_STEP + 100):
        loop.receive(flood, 1.0)
    loop.step(1.0, (0.0, 0.0))
    assert (len(loop.record().received), loop.dropped) == (MOST_PER_STEP, {"flood": 100})


def test_filters_that_share_a_process_read_each_packet_once(loop):
    other = FilterLoop(FilterSettings(mode="nominal"), "c")
    for each in (loop, other):
        each.receive(pack_state("single_integrator", StateMessage("b", 1.0, (1, 0), (0, 0))), 1.0)
        each.step(1.0, (0.0, 0.0))
    ((_, first),), ((_, second),) = loop.record().received, other.record().received
    assert first is second
    assert first.state == (1.0, 0.0)


def test_a_flood_of_names_is_remembered_only_in_part(loop):
    for index in range(2 * MOST_NAMED):
        loop.receive(message(f"robot{index}", frame="elsewhere"), 1.0)
    assert len(loop.recent_strangers(1.0)) == MOST_NAMED
    assert loop.recent_strangers(10.0) == []


@pytest.mark.parametrize(
    ("sequences", "loss"),
    [
        ([7], 0.0),
        ([3, 1, 2, 2, 0], 0.0),
        ([n for n in range(300) if n % 10 != 5], 0.1),
        ([*range(100), *range(140, 150)], 0.4),
        ([*range(900, 1000, 2), *range(10)], 0.0),
    ],
)
def test_loss_is_told_from_reordering_duplicates_and_a_restart(loop, sequences, loss):
    for sequence in sequences:
        loop.receive(message(sequence=sequence), 1.0)
    assert loop.loss("b") == pytest.approx(loss)
