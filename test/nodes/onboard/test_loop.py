import pytest
from rosbags.typesys import Stores, get_typestore

from dcbf_ros import SafetyFilter, StateMessage
from dcbf_ros.core.messages import Bulletin, Notice, Route
from dcbf_ros.nodes.onboard.loop import MOST_NAMED, MOST_PER_STEP, MOST_ROUTES_PER_STEP, FilterLoop
from dcbf_ros.nodes.onboard.settings import FilterSettings
from dcbf_ros.wire.bulletins import encode_bulletin
from dcbf_ros.wire.routes import pack_route, unpack_route, withdrawal
from dcbf_ros.wire.states import encode_state, pack_state
from dcbf_ros.wire.steps import decode_step, encode_step, replay_step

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


ROUTE = Route.through(1.0, 3.0, (0.0, 2.0), ((1.0, 0.0), (2.0, 0.5)))


def test_a_route_is_sent_when_it_is_renewed_or_withdrawn_and_never_if_unsound(loop):
    renewed, unsound = ROUTE._replace(stamp=1.5), ROUTE._replace(rank=1e300)
    own = (StateMessage("a", 2.0, (0, 0), (0, 0), route=r) for r in (None, ROUTE, ROUTE, renewed, None, None, unsound))
    sent = [packet and unpack_route(packet, "world", 2)[1] for packet in map(loop.renewed_route, own)]
    assert (sent, loop.dropped) == ([None, ROUTE, None, renewed, withdrawal(2.0), None, None], {"route": 1})


def test_a_replay_gives_the_filter_the_routes_that_the_node_did(loop, monkeypatch):
    given, records = [], []
    monkeypatch.setattr(SafetyFilter, "receive", lambda _, message: given.append(message.route))
    for route in (None, ROUTE, None, withdrawal(1.0)):
        loop.receive(message(), 1.0)
        if route:
            loop.receive_route(pack_route("b", "world", 2, route))
        loop.step(1.0, (0.0, 0.0))
        records.append(decode_step(encode_step(loop.record())))
    twin = SafetyFilter.load("single_integrator", robot_id="a", mode="nominal")
    for record in records:
        replay_step(twin, record)
    assert given == [None, ROUTE, ROUTE, None] * 2


def test_a_flood_of_routes_is_cut_off_and_counted(loop):
    for _ in range(MOST_ROUTES_PER_STEP + 5):
        loop.receive_route(pack_route("b", "world", 2, ROUTE))
    assert loop.dropped == {"flood": 5}


def test_a_drones_route_is_no_fault_to_a_ground_robot(loop):
    loop.receive_route(pack_route("b", "world", 3, Route.through(1.0, 0.0, (0.0,), ((0.0, 0.0, 1.0),))))
    loop.step(1.0, (0.0, 0.0))
    assert (loop.dropped, loop.record().routes) == ({}, ())


def test_a_bulletin_goes_once_with_its_senders_next_message_and_a_replay_repeats_it_and_a_place(loop, monkeypatch):
    given, records, bulletin = [], [], Bulletin(7, 2.0, True, (Notice("c"),))
    monkeypatch.setattr(SafetyFilter, "receive", lambda _, message: given.append(message.bulletin))
    monkeypatch.setattr(SafetyFilter, "park", lambda _, *word: given.append(word))
    loop.receive_bulletin(encode_bulletin("b", "world", bulletin))
    loop.park("d", (1.5, -0.4))
    loop.park("e")
    for _ in range(2):
        loop.receive(message(), 1.0)
        loop.step(1.0, (0.0, 0.0))
        records.append(decode_step(encode_step(loop.record())))
    twin = SafetyFilter.load("single_integrator", robot_id="a", mode="nominal")
    for record in records:
        replay_step(twin, record)
    assert given == [bulletin, ("d", (1.5, -0.4)), ("e", None), None] * 2


def test_odometry_from_a_start_pose_is_dead_reckoned():
    poses = ((), (1.0, 0.0, 0.0))
    loops = [FilterLoop(FilterSettings(mode="nominal", start_pose=pose), "a") for pose in poses]
    assert [loop.profile.dead_reckoned for loop in loops] == [False, True]
