import json

import pytest
from rosbags.typesys import Stores, get_typestore

from dcbf_ros.core.messages import Bulletin, Notice
from dcbf_ros.core.profile import load_profile
from dcbf_ros.core.shield.promise import promise_of
from dcbf_ros.wire.bulletins import decode_bulletin, encode_bulletin
from dcbf_ros.wire.bundles import Bundle, decode_bundle, encode_bundle
from dcbf_ros.wire.parking import read_parking

PROMISE = promise_of(load_profile("crazyflie"), 0.05)
BULLETIN = Bulletin(9, 3.25, True, (Notice("gone"), Notice("left", (1.0, 2.0, 0.1), PROMISE, 4, 8.5, (0.0, 0.5))))
TEXT = encode_bulletin("a", "world", BULLETIN)


def test_a_bulletin_survives_exactly_but_only_in_its_own_frame():
    assert (decode_bulletin(TEXT, "/world"), decode_bulletin(TEXT, "map")) == (("a", BULLETIN), None)


@pytest.mark.parametrize(
    "change",
    [{"version": 2}, {"robot_id": 7}, {"uptime": float("nan")}, {"boot": None}, {"notices": [{}]}, {"notices": 3}],
)
def test_a_damaged_bulletin_is_dropped(change):
    assert decode_bulletin(json.dumps(json.loads(TEXT) | change), "world") is None


@pytest.mark.parametrize("text", ["", "[]", "[" * 10**5, TEXT[:-9]], ids=len)
def test_what_is_no_bulletin_is_dropped(text):
    assert decode_bulletin(text, "world") is None


@pytest.mark.parametrize("bundle", [Bundle(b"s"), Bundle(b"state", b"", "é"), Bundle(b"state", b"route", TEXT)])
def test_a_bundle_gives_back_its_parts(bundle):
    assert decode_bundle(encode_bundle(get_typestore(Stores.ROS2_HUMBLE).types, bundle)) == bundle


@pytest.mark.parametrize(
    ("text", "word"),
    [
        ("/tb2", ("tb2", ())),
        ("7", ("7", ())),
        ("tb2 1.5 -0.4", ("tb2", (1.5, -0.4))),
        ("a (1, 2, 3)", ("a", (1, 2, 3))),
    ],
)
def test_an_operator_names_a_robot_and_perhaps_its_place(text, word):
    assert read_parking(text) == word


@pytest.mark.parametrize("text", ["tb2 1.5", "tb2 nan 0", "tb2 1,5 -0,4"])
def test_a_place_that_cannot_be_read_is_refused_with_an_example(text):
    with pytest.raises(ValueError, match=r"tb2 1\.5 -0\.4"):
        read_parking(text)
