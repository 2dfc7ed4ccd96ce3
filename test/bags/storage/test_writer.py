import pytest
from made_bags import passing, serialised
from rosbags.highlevel import AnyReader

from dcbf_ros.bags.recording.recording import read_recording
from dcbf_ros.bags.storage.writer import BagWriter


def write(bag, messages):
    for logged, topic, message in messages:
        bag.write(topic, message.__msgtype__, round(logged * 1e9), serialised(message))


def test_another_reader_opens_the_bag_from_its_own_metadata_and_definitions(tmp_path):
    with BagWriter(tmp_path / "run") as bag:
        write(bag, passing())
    with AnyReader([tmp_path / "run"]) as reader:
        assert {link.topic: link.msgcount for link in reader.connections} == {"/a/pose": 101, "/b/pose": 101}
        assert reader.duration == pytest.approx(10e9)
        poses = [reader.deserialize(data, link.msgtype).pose for link, _, data in reader.messages()]
    assert sorted({pose.position.y for pose in poses}) == [1.0, 1.5]


def test_what_was_flushed_can_be_read_before_the_bag_is_closed(tmp_path):
    with BagWriter(tmp_path) as bag:
        write(bag, passing(end=4))
        bag.flush()
        write(bag, passing(start=4.1))
        assert read_recording([tmp_path]).duration == pytest.approx(4)


def test_an_existing_bag_is_never_overwritten(tmp_path):
    BagWriter(tmp_path).close()
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    for taken in (tmp_path, tmp_path / "metadata.yaml"):
        with pytest.raises(FileExistsError, match="never overwritten"):
            BagWriter(taken)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_a_drones_setpoints_are_stored_with_their_definition(tmp_path):
    with BagWriter(tmp_path) as bag:
        bag.write("/cf1/cmd_full_state", "crazyflie_interfaces/msg/FullState", 1, bytes(4))
    assert b"geometry_msgs/Vector3 acc" in next(tmp_path.glob("*.mcap")).read_bytes()


def test_a_latched_topic_is_stored_as_one(tmp_path):
    logged, _, message = passing()[0]
    with BagWriter(tmp_path / "run") as bag:
        for topic in ("/map", "/pose"):
            bag.write(topic, message.__msgtype__, round(logged * 1e9), serialised(message), latched=topic == "/map")
    with AnyReader([tmp_path / "run"]) as reader:
        offers = {link.topic: link.ext.offered_qos_profiles for link in reader.connections}
    assert [(offer.durability.name, offer.reliability.name) for offer in offers["/map"]] == [
        ("TRANSIENT_LOCAL", "RELIABLE")
    ]
    assert not offers["/pose"]
