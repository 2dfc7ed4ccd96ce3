import json
from dataclasses import replace

import pytest

from dcbf_ros import StateMessage
from dcbf_ros.core.messages import Annex, Echo, Ticket
from dcbf_ros.wire.steps import decode_step, encode_step

VERSION_1 = (
    '{"version":1,"robot_id":"a","profile":"single_integrator","dynamics":"single_integrator","radius":0.05,'
    '"mode":"learned","roster":["a","b"],"frame":"world","index":7,"time":1.21,"observed":[[1.21,[0.30000000000000004,0.0]]],'
    '"received":[[1.2,"b",1.15,[1.0,0.0],[-0.4,0.0],[]]],"released":["c"],"nominal":[0.4,0.0],"control":[0.3,0.1],'
    '"status":"corrected","reason":"","shield_acted":false,"blocker":null,"barrier":0.5,"ages":{"b":0.06},'
    '"predicted":{"b":[0.976,0.0]}}'
)


def test_a_record_of_version_1_reads_whole():
    record = decode_step(VERSION_1)
    assert record.observed == ((1.21, (0.1 + 0.2, 0.0)),)
    assert record.received == ((1.2, StateMessage("b", 1.15, (1.0, 0.0), (-0.4, 0.0))),)
    assert json.loads(VERSION_1)["released"] == list(record.released)
    assert decode_step(encode_step(record)) == record


def test_a_record_keeps_each_annex_and_the_operators_words():
    annex = Annex(7, 1.25, 1.5, 9, (Echo(8, 0.1 + 0.2, -0.01, 1.25, True),), (0.5, 0.25))
    annex = annex._replace(ticket=Ticket(773, True, 0.1, 0.7, (1.0, 0.0, 0.1 + 0.2, 0.0)), goal=(3.0, -1.5))
    message = StateMessage("b", 1.15, (1.0, 0.0), (-0.4, 0.0), annex=annex)
    record = replace(
        decode_step(VERSION_1),
        received=((1.2, message),),
        boot=8,
        parked=("d",),
        column=(0.0, 0.5),
        plan=((0.5, 1.0), (2.0, 1.0)),
        docks=((2.9, 1.5, 0.4),),
    )
    again = decode_step(encode_step(record))
    assert (again, again.received[0][1].annex) == (record, annex)


def test_sequence_numbers_are_optional():
    record = decode_step(VERSION_1)
    assert (record.sequences, record.plan, record.docks) == ((), None, ())
    assert decode_step(encode_step(replace(record, sequences=(41,)))).sequences == (41,)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("hello", "unreadable"),
        ("[1]", "unreadable"),
        (VERSION_1[:-9], "unreadable"),
        ('{"version": 1}', "lacks 'robot_id'"),
        (json.dumps(json.loads(VERSION_1) | {"version": 3}), "version 3"),
        (json.dumps(json.loads(VERSION_1) | {"received": [[1.0, "b"]]}), "unreadable"),
        (json.dumps(json.loads(VERSION_1) | {"sequences": [1, 2]}), "do not match"),
        (json.dumps(json.loads(VERSION_1) | {"docks": [[1, 2]]}), "unreadable.*dock"),
        (json.dumps(json.loads(VERSION_1) | {"routes": [["b", [1, None, [1, 0], [[0, 0], [0, 0]]]]]}), "damaged route"),
    ],
)
def test_a_damaged_record_is_refused(text, words):
    with pytest.raises(ValueError, match=words):
        decode_step(text)
