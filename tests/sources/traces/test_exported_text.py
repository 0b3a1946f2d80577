"""Text as platforms and other programs export it."""

import csv
import datetime as dt
import io

import numpy as np
import polars as pl
import pytest

from market_sim.core.errors import InputError
from market_sim.sources.traces.cells.table import Wanted
from market_sim.sources.traces.formats.reading import file_table
from market_sim.sources.traces.keys import FileFormat
from market_sim.sources.traces.trace import read_frame

NAMES = ["HITId", "Reward", "WorkerId", "Seconds", "Input.html", "Answer", "Approve", "Reject"]
COLUMNS = {"worker": "WorkerId", "task": "HITId", "bid": "Reward"}
HTML = '<p style="a;b;c;d;e;f;g;h;i;j">One, two\nthree;x;x;x;x;x;x;x;x;x;x</p>'
ROWS = [[f"H{n}", f"$0.{n}", f"A{n}X", "12", HTML, "yes"] for n in (1, 2, 3)]
BIDS = [(f"A{n}X", f"H{n}", n * 100_000) for n in (1, 2, 3)]
TWO_ROWS = "Roofs\n,,Oak,,Elm,\nLot,What,Rate,Sum,Rate,Sum\n1,Tiles,2,20,3,30\n"


def batch(rows, end="\n", quoting=csv.QUOTE_ALL):
    text = io.StringIO()
    csv.writer(text, quoting=quoting, lineterminator=end).writerows([NAMES, *rows])
    return text.getvalue()


def timed(*times):
    return "worker,task,bid,time\n" + "".join(f'w{n},t,1,"{at}"\n' for n, at in enumerate(times))


def parquet(**columns):
    data = io.BytesIO()
    pl.DataFrame(columns).write_parquet(data)
    return data.getvalue()


@pytest.mark.parametrize("quoting", [csv.QUOTE_ALL, csv.QUOTE_MINIMAL])
@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize("marks", [[[], [], []], [[], ["x"], []], [["x"], [], ["", "Too fast"]]])
def test_rows_may_lack_unused_columns(marks, end, quoting, load, listed):
    rows = [row + mark for row, mark in zip(ROWS, marks, strict=True)]
    assert listed(load(batch(rows, end, quoting), columns=COLUMNS)) == BIDS


@pytest.mark.parametrize("missing", [0, 1, 2])
def test_a_field_missing_in_the_middle_is_refused(missing, load):
    rows = [*ROWS[:2], ROWS[2][:missing] + ROWS[2][missing + 1 :]]
    with pytest.raises(InputError, match=r"row 4 \(line 6\): 5 fields.*wrong columns"):
        load(batch(rows), columns=COLUMNS)


def test_a_marked_row_that_lost_a_field_is_refused(load):
    rows = [ROWS[0], [*ROWS[1], "x"], [*ROWS[2][:2], *ROWS[2][3:], "x"]]
    with pytest.raises(InputError, match=r"row 4 \(line 6\): 6 fields.*wrong columns"):
        load(batch(rows), columns=COLUMNS)


def test_short_rows_get_a_notice_outside_a_batch(load, caplog):
    load(batch(ROWS), columns=COLUMNS)
    assert not caplog.text
    load("worker,task,bid,note\na,t,1\n")
    assert "lacking the last ones, from 'note' on" in caplog.text


BAD = {
    "looks like a Mechanical Turk batch": batch(ROWS),
    "row 2: 2 fields.*lacks 'bid'": "worker,task,bid,note\na,t\n",
    "row 2: 3 fields.*lacks 'time'": "worker,task,bid,time\na,t,1\nb,t,2\n",
    "row 4: 4 fields.*wrong columns": "worker,task,bid,note\na,t,1\nb,t,2\nc,t,1,250\n",
    "row 4: 4 fields": "worker,task,bid,note\na,1,1\nb,1,2\nLee, Ann,1,3\n",
    "row 3: 3 fields": "worker,task,bid,days\na,t,1,4\nb,t,7\n",
    r"row 3 \(line 4\), column 'bid'": 'worker,task,bid\n"a\nb",t,1\nc,t,x\n',
    r"row 2 \(line 3\), column 'bid'": 'worker,task,bid,"a\nb"\nc,t,x,\n',
    r"row 3 \(line 4\): a quoted value": 'worker,task,bid\n"a\nb",t,1\n"c,t,1\n',
    "is JSON, which": '[{"worker": "a", "task": "t", "bid": 1}]',
    "is JSON": '{"worker": "a", "task": "t", "bid": 1}\n{"worker": "b", "task": "t", "bid": 2}\n',
    "separated by spaces": "worker  task  bid\na  t  1\n",
    "c49 and 4 more": ",".join(f"c{n}" for n in range(54)),
    "row 3: the header has two rows": TWO_ROWS,
    "is in IST, a zone with several meanings.*[+]05:30": timed("2024-01-01 09:00 IST"),
    "is in CST": timed("Mon Jan 01 09:00:00 CST 2024"),
    "XYZ, which is no known time zone": timed("2024-01-01 09:00 XYZ"),
    "has both a zone's name and a distance": timed("2024-01-01 09:00 EST+05"),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_text(message, load):
    with pytest.raises(InputError, match=f"bids.csv.*{message}"):
        load(BAD[message])


@pytest.mark.parametrize(
    ("text", "worker", "message"),
    [
        (TWO_ROWS, "Lot", "the header has two rows"),
        ("worker,x,,y,\n,Rate,Sum,Rate,Sum\na,1,2,3,4\n", "worker", "the header has two rows"),
        ("worker,x,\na,1,2\n", "worker", "row 2, column 3: '2'"),
    ],
)
def test_bad_matrices(text, worker, message, load):
    with pytest.raises(InputError, match=message):
        load(text, layout="wide", columns={"worker": worker})


def test_a_notice_tells_row_and_line_apart(load, caplog):
    load('worker,task,bid,note\na,t,1,"x\ny"\n,t,1,\nb,t,,\n')
    assert "first at row 3 (line 4)" in caplog.text
    assert "first at row 4 (line 5)" in caplog.text


@pytest.mark.parametrize("start", ["x^y", "xڀ", "BZh9", "PAR1", "%PDF"])
@pytest.mark.parametrize("gap", ["", " "])
def test_odd_starts_and_long_fields(start, gap, load, listed):
    text = f'{start},worker,task,bid\n{gap}"{"y" * 200_000}",a,t,1\n'
    assert listed(load(text)) == [("a", "t", 1_000_000)]


@pytest.mark.parametrize(
    "content",
    [
        ",worker,x\n4,a,1\n",
        "Unnamed: 0,worker,x\n4,a,1\n",
        ",Unnamed: 0,worker,x\n0,4,a,1\n",
        parquet(worker=["a"], x=[1.0], __index_level_0__=[4]),
    ],
    ids=range(4),
)
def test_a_pandas_index_is_no_task(content, load, listed, caplog):
    assert listed(load(content, layout="wide")) == [("a", "x", 1_000_000)]
    assert "index of a pandas frame" in caplog.text


@pytest.mark.parametrize(
    ("first", "second", "seconds"),
    [
        ("Sun Nov 01 01:50:00 PDT 2020", "Sun Nov 01 01:05:00 PST 2020", 900),
        ("Sun Nov  1 01:50:00 2020", "Sun Nov  1 01:51:00 2020", 60),
        ("Sun Nov 01 01:50:00 +0100 2020", "Sun, 01 Nov 2020 00:51:00 GMT", 60),
        ("25.10.2020 02:50 CEST", "25.10.2020 02:05 CET", 900),
        ("1/31/2020 1:00 PM EST", "1/31/2020 11:00 AM PST", 3600),
        ("2020-01-01 09:00 UTC+1", "Wed Jan 01 2020 00:01:00 GMT-0800 (Pacific Time)", 60),
        ("2023-05-04T10:00:00.250000Z", "2023-05-04T10:00:01Z", 0.75),
        ("2023-05-04 10:00:00.000000001", "2023-05-04 10:00:00.000000003", 2e-9),
    ],
)
def test_zones_and_fractions(first, second, seconds, load):
    workers = load(timed(second, first)).workers
    assert workers.names.to_list() == ["w1", "w0"]
    assert (workers.times * 86_400).tolist() == pytest.approx([0, seconds], rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "times",
    [
        pl.Series([dt.time(9, 0, 0, 20), dt.time(9, 0, 0, 10)]),
        pl.Series([2, 1]).cast(pl.Duration("ns")),
        pl.Series([17 * 10**17 + 2, 17 * 10**17 + 1]).cast(pl.Datetime("ns")),
        pl.Series([17 * 10**17 + 2, 17 * 10**17 + 1]).cast(pl.Datetime("ns", "UTC")),
    ],
    ids=range(4),
)
def test_typed_fractions_of_a_second(times, load):
    columns = {"worker": ["b", "a"], "task": ["t", "t"], "bid": [1, 1]}
    assert load(parquet(**columns, time=times)).workers.names.to_list() == ["a", "b"]
    for values in (times, np.asarray(times)):
        assert read_frame({**columns, "time": values}).workers.names.to_list() == ["a", "b"]


@pytest.mark.parametrize(
    ("text", "header"),
    [
        (batch(ROWS), NAMES),
        ("Bids, spring\n\nwho;a;b\nAnn;1,5;2,5\nBo;3,5;4,5\n", ["who", "a", "b"]),
        ("who,price,\nAnn,1,2\n", ["who", "price", ""]),
        (",1,2\nAnn,5,NA\n", ["", "1", "2"]),
        ("price\n1,5\n2\n", ["price"]),
    ],
    ids=range(5),
)
def test_the_header_is_found_without_names(text, header, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    assert file_table(tmp_path / "a.csv", FileFormat(), Wanted({})).header == header
