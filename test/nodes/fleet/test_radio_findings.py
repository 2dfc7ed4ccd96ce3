import pytest

from dcbf_ros.nodes.fleet.radio_findings import judge_radios


@pytest.mark.parametrize(
    ("radios", "levels"),
    [
        (["0/80"] * 3, ["ok"]),
        (["0/80"] * 4, ["warning"]),
        (["0/80", "0/80", "0/90", "0/90"], ["warning"]),
        (["0/80"] * 3 + ["1/90"] * 4, ["ok", "warning"]),
        (["*/80", "*/80", "*/90", "*/90"], ["ok", "ok"]),
    ],
)
def test_a_radio_with_too_many_drones_is_named(radios, levels):
    found = list(judge_radios({f"cf{i}": f"radio://{radio}/2M/E7E7E7E70{i}" for i, radio in enumerate(radios)}))
    assert [finding.level for finding in found] == levels
    assert f"cf{len(radios) - 1}" in found[-1].text


def test_a_drone_with_no_radio_address_is_not_counted():
    assert list(judge_radios({"cf1": "", "cf2": "usb://0", "cf3": "radio://"})) == []
