import math

import pytest

from dcbf_ros.core.config import ConfigError
from dcbf_ros.sim.traces import MOST_BYTES, MOST_LINES, read_trace

SECONDS = "0,0.02\n1,lost\n2,0.1\n"
MILLISECONDS = "0,20\n1,lost\n2,100\n"


@pytest.fixture
def read(tmp_path):
    def of(text, encoding="utf-8"):
        (tmp_path / "t.csv").write_bytes(text.encode(encoding))
        return read_trace(tmp_path / "t.csv").tolist()

    return of


@pytest.mark.parametrize(
    "text",
    [
        "delay\n0.02\nlost\n0.1\n",
        "\ufeffLab run\r\n\r\ntime;Delay (ms)\r\n0;20\r\n1;\r\n2;1e2\r\n",
        'seq,"delay_s"\n1, 0.02\n2,NaN\n\n3,0.1',
        'delay\n0.02\n""\n0.1\n',
        "# delay\n0.02\nnan\n0.1\n",
        "Delay\n\nseq,delay_ms\n" + MILLISECONDS,
        "seq,delay\n#,ms\n" + MILLISECONDS,
        "seq,delay\n# a remark\n-,[ms]\n" + MILLISECONDS,
        "seq,delay_ms\n,milliseconds\n" + MILLISECONDS,
        "delay\n# ms\n20\nlost\n100\n",
        "seq,delay (\u00b5s)\n0,20000\n1,\n2,100000\n",
        "seq,delay\n-,\n" + SECONDS,
        "seq,delay\n-,-\n" + SECONDS,
        "seq,delay\n#,\n" + SECONDS,
        "seq,delay\ncount,\n" + SECONDS,
        "seq,delay\nn/a,n/a\n" + SECONDS,
        "time,delay_ms\n(s),\n" + MILLISECONDS,
        "rate,delay\n#DIV/0!,0.02\n#N/A,\n#WERT!,0.1\n",
        "date,delay\n########,0.02\n########,lost\n########,0.1\n",
        "# a ping every 50 ms\nseq,delay\n########\n0,0.02\n# moved, by hand\n#7,0.5\n1,lost\nseq,delay\n2,0.1\n",
        "delay\n20 ms\nlost\n0.1s\n",
        "delay,unit\n20,ms\n,\nlost,ms\n0.1,s\n",
        "delay,unit\n20,[ms]\nlost,\n100,Millis\n",
        "delay_ms,unit\n20,\nlost,\n0.1,s\n",
        "unit,delay\ntb1,0.02\ntb1,lost\ntb2,0.1\n",
        "seq,delay\n#,ms\n0,20\n1,lost\nseq,delay\n#,ms\n2,100\n",
        "seq,delay,rate\n-,,1/s\n0,0.02,5\n1,,5\n2,0.1,5\n",
        "delay,seq\n,#\n0.02,0\n,1\n0.1,2\n",
        "seq,delay,rssi\n# no.,millis\n0,20,-60\n1,,\n2,100,-61\n",
        'delay,note\n0.02,"two\nlines"\n,gone\n0.1,\n',
    ],
)
def test_a_trace_is_read_as_people_save_it(read, text):
    assert read(text) == pytest.approx([0.02, math.inf, 0.1])


@pytest.mark.parametrize("first", ["0,", "tb1,", "left,", "#N/A,", "0,n/a"])
def test_a_loss_in_the_first_row_is_not_taken_for_units(read, first):
    assert read(f"link,delay\n{first}\nright,0.1\n") == [math.inf, 0.1]


def test_a_legacy_code_page_outside_the_delays_does_no_harm(read):
    assert read("Gerät 2\nOrt,delay\nTür,0.02\n", "cp1252") == [0.02]
    for text in ("seq,delay\n#,\u00b5s\n0,20\n", "delay,unit\n20,\u00b5s\n"):
        with pytest.raises(ConfigError, match=r"line 2: .*save the file as UTF-8"):
            read(text, "cp1252")
    with pytest.raises(ConfigError, match="line 1: speaks of \u00b5s"):
        read("# Verzögerung in \u00b5s\nseq,delay\n0,20\n", "cp1252")


def test_delays_of_many_seconds_are_read_with_a_doubt_about_their_unit(read, caplog):
    assert read("delay\n0.2\n12\nlost\nlost\n0.1\n") == [0.2, 12.0, math.inf, math.inf, 0.1]
    assert not caplog.text
    assert read("# Unit: MS\ndelay\n35\nlost\n45\n") == [35.0, math.inf, 45.0]
    assert "its median delay is 40 s. If the unit is wrong" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("delay\n0,02\n", "line 2.*decimal comma"),
        ("t;delay\n0;0,02\n", "write 0.02"),
        ('delay_ms\n"1,450.5"\n', "write 1450.5"),
        ("t;delay_ms\n0;1,450\n", "write 1450 if it marks thousands, or 1.450 if"),
        ("seq,delay\n0,\n1,\n", "its delay column is empty"),
        ("delay\n-1\n", "cannot be"),
        ("0.1\n", "no column"),
        ("t,delay\n0,0.1\nend\n", "line 3: has no delay cell"),
        ("delay\n0.1\n#DIV/0!\n", "line 3: '#DIV/0!' is not a delay: mend the spreadsheet's formula"),
        ("delay\n-\n0.1\n", "line 2: '-' is not a delay"),
        ("seq,delay_s\n#,ms\n0,20\n", "line 2: gives the unit ms, but s stands above it"),
        ("seq,delay\n#,ticks\n0,20\n", "line 2: 'ticks' is not a unit"),
        ("# delays in ms\nseq,delay\n0,20\n", "line 1: speaks of ms, but the header has no unit"),
        ("seq,delay\n# unit: ms\n0,20\n", "line 2: speaks of ms"),
        ("Delays in Milliseconds\nseq,delay\n0,20\n", "line 1: speaks of Milliseconds"),
        ("seq,delay\n#,ms\n0,20\nseq,delay\n#,s\n1,0.02\n", "line 5: gives the unit s, but ms stands above it"),
        ("seq,delay\n0,0.3\n1,0.3\n#,ms\n2,35\n", "line 4: gives the unit ms, but s stands above it"),
        ("delay,unit\n35,ms\n40,\n", "line 3: has no unit, though others have"),
        ("delay,unit\n35,ticks\n40,ms\n", "line 2: has no unit, though others have"),
        ("seq,delay\n0,0.1\nMean,0.1\n", "line 3: 'Mean' marks a summary"),
        ("delay,delay\n0.1,0.2\n", "two columns are headed 'delay'"),
        ('delay,note\n0.1,"a\n0.2,b\n0.3,c\n', "line 2: .*a quote is never closed"),
        ("seq,delay\n#1,0.1\n", "no rows .* other than comments"),
    ],
)
def test_a_doubtful_trace_is_refused_with_the_fix(read, text, message):
    with pytest.raises(ConfigError, match=rf"t\.csv: .*{message}"):
        read(text)


def test_a_trace_beyond_a_limit_is_refused_by_that_limit(read, tmp_path):
    with pytest.raises(ConfigError, match="limit of 2,000,000 lines"):
        read("delay\n" + "0\n" * MOST_LINES)
    with pytest.raises(ConfigError, match="in its first 1,000 lines"):
        read("some other log\n" * 100_000)
    with pytest.raises(ConfigError, match=r"line 2: .*field limit"):
        read("delay\n" + "1" * 200_000)
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(MOST_BYTES + 1)
    with pytest.raises(ConfigError, match="limit of 50 MB"):
        read_trace(tmp_path / "huge.csv")


def test_a_huge_row_is_refused_before_it_is_split(tmp_path):
    (tmp_path / "delays.csv").write_text("delay\n" + "0.1," * 2_000_000)
    with pytest.raises(ConfigError, match="line 2: has 8,000,000 characters"):
        read_trace(tmp_path / "delays.csv")
