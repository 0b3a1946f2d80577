"""Credits, currencies, files without a header, hours, lengths of time and odd workbooks."""

import io
import re
import zipfile

import pytest

from market_sim.core.errors import InputError
from tests.sources.traces.test_workbooks import BIDS, ROWS, workbook

BY_NUMBER = {"header_row": 0, "columns": {"worker": "1", "task": "2", "bid": "3"}}


def timed(*times):
    return "worker,task,bid,time\n" + "".join(f"w{n},t,1,{time}\n" for n, time in enumerate(times))


@pytest.mark.parametrize("credit", ["-50", "(50)", "($50.00)", "$(50)", "-$50", "−50"])
@pytest.mark.parametrize("bid", ["bid", {"column": "bid", "times": 1}])
def test_a_credit_is_part_of_a_sum(load, listed, credit, bid):
    text = f"worker,task,bid\na,t,900\na,t,{credit}\nb,t,-0.000001\nb,t,1\n"
    market = load(text, duplicates="sum", columns={"bid": bid})
    assert listed(market) == [("a", "t", 850_000_000), ("b", "t", 999_999)]
    with pytest.raises(InputError, match=r"row 3.* is negative"):
        load(text)


@pytest.mark.parametrize("rows", ["a,t,5\na,t,-6\n", "b,t,5\na,t,-6\n", "a,t,-1e12\n" * 18])
def test_a_sum_below_zero_is_refused(load, rows):
    with pytest.raises(InputError, match="sum below 0"):
        load("worker,task,bid\n" + rows, duplicates="sum")


@pytest.mark.parametrize(
    ("heading", "one", "other"),
    [("Currency", "dollar", "yen"), ("x", "USD", "JPY"), ("x", "$", "€")],
)
def test_a_column_of_currencies(load, caplog, heading, one, other):
    text = f"worker,task,bid,{heading}\na,t,9,{one}\nb,t,900,{other}\n"
    assert load(text, where={heading: one}).n_bids == 1 and not caplog.text
    load(text)
    assert f"column '{heading}' has several currencies" in caplog.text and "`where" in caplog.text


@pytest.mark.parametrize(
    ("text", "delimiter"),
    [("a,s,1\nb,t,2\n", None), ("\na;s;1,0\nb;t;2", None), (' a  "s" 1 \nb\tt   2\n', "space")],
)
def test_text_without_a_header(load, listed, text, delimiter):
    assert listed(load(text, delimiter=delimiter, **BY_NUMBER)) == BIDS


def test_a_sheet_without_a_header(load, listed):
    assert listed(load(workbook(lambda *_: None, ROWS[1:]), **BY_NUMBER)) == BIDS


def test_rows_without_a_header_count_from_one(load):
    with pytest.raises(InputError, match="row 2, column '3': 'x'"):
        load("a,s,1\nb,t,x\n", **BY_NUMBER)


def in_format(form, *values):
    """A workbook with these numbers in its column `closes`."""
    rows = [ROWS[0], ["a", "s", 1, "2024-03-01"], ["b", "t", 2, "2024-03-02"]]
    return workbook(
        lambda book, sheet: sheet.write_column("F3", values, book.add_format({"num_format": form})),
        rows,
    )


def test_hours_that_run_backwards(load, caplog):
    load(timed("00:05", "23:50", "23:50"))
    load(timed("2024-03-02 00:05", "2024-03-01 23:50"))
    assert not caplog.text
    load(timed("11:50 PM", "12:05 AM"))
    assert "hours run backwards at row 3" in caplog.text
    caplog.clear()
    load(in_format("hh:mm", 0.99, 0.01), columns={"time": "closes"})
    assert "hours run backwards at row 4" in caplog.text


@pytest.mark.parametrize(
    "times",
    [
        ("2024-03-01 09:00-17:00", "2024-03-01 10:00-12:00"),
        ("2024-03-01 09:00-11:00", "2024-03-01 10:00-12:00"),
        ("22:00-06:00",),
        ("2024-03-01T09:00:00+15:00",),
        ("2024-03-01T09:00:00-09:20",),
    ],
)
def test_a_range_of_hours_is_no_zone(load, times):
    with pytest.raises(InputError, match="For a range, give its start as `time`"):
        load(timed(*times))


def test_zones_are_mentioned(trace):
    source = trace(timed("2024-03-01 09:00-05:00", "2024-03-01T09:00-11:00", "2024-03-01 09:00Z"))
    assert "time zones: UTC-11, UTC-5, UTC+0; times count in UTC" in source.describe()


def minutes(market):
    return (market.work.durations.values * 1440).tolist()


@pytest.mark.parametrize(
    ("length", "unit", "expected"),
    [
        ("1:30:00", None, 90),
        ("26:00:30", "d", 1560.5),
        ("1:30", "h", 90),
        ("1:30", "min", 1.5),
        ("1h 30m", None, 90),
        ("1.5 hours", None, 90),
        ("PT1M30S", None, 1.5),
        ("P1DT1H", None, 1500),
        ("1 days 00:25:00", None, 1465),
    ],
)
def test_lengths_that_spell_their_units(load, length, unit, expected):
    text = f"worker,task,bid,time,took\na,t,1,2024-03-01,{length}\nb,t,1,2024-03-01,\n"
    market = load(text, columns={"duration": {"column": "took", "unit": unit}})
    assert minutes(market) == pytest.approx([expected, 0])


@pytest.mark.parametrize(
    ("time", "length"), [("2024-03-01", "1:30"), ("2024-03-01", "P1M"), ("1", "1:30:00")]
)
def test_lengths_in_doubt(load, time, length):
    with pytest.raises(InputError, match="row 2, column 'took'"):
        load(f"worker,task,bid,time,took\na,t,1,{time},{length}\n", columns={"duration": "took"})


@pytest.mark.parametrize("form", ["[h]:mm:ss", "[mm]:ss", "h:mm"])
def test_cells_formatted_as_lengths(load, form):
    market = load(in_format(form, 25 / 1440, 1.5), columns={"duration": "closes"})
    assert minutes(market) == pytest.approx([25, 2160])


def rewritten(data, pattern, replacement):
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(copy, "w") as target:
        for part in source.namelist():
            xml = source.read(part)
            target.writestr(part, re.sub(pattern, replacement, xml) if "sheets/" in part else xml)
    return copy.getvalue()


@pytest.mark.parametrize(
    ("pattern", "replacement"),
    [
        (rb' r="[A-Z]\d"', b""),
        (rb' r="[A-Z]?\d"', b""),
        (rb' r="[C-Z]\d"', b""),
        (rb'="([^"]*)"', rb"='\1'"),
        (rb'( r="[A-Z]\d")( t="s")', rb"\2\1"),
    ],
)
def test_cells_as_other_programs_write_them(load, listed, pattern, replacement):
    assert listed(load(rewritten(workbook(lambda *_: None), pattern, replacement))) == BIDS
    stale = workbook(lambda _, sheet: sheet.write_formula("D4", "=1-1"))
    with pytest.raises(InputError, match="column 'bid': the formula was never"):
        load(rewritten(stale, pattern, replacement))
