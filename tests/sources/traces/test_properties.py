"""Whatever the file, the reader gives the right market or an InputError."""

import csv
import datetime as dt
import io
from contextlib import suppress
from decimal import ROUND_HALF_UP, Decimal

from hypothesis import given, settings
from hypothesis import strategies as st

from market_sim.core.errors import InputError

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=100)

names = st.text("aA07é山 ,;\t|\"'\n", min_size=1, max_size=4).filter(lambda s: s == s.strip())
amounts = st.integers(0, 8).flatmap(lambda places: st.decimals(0, 10**7, places=places))
days = st.dates(dt.date(1990, 1, 1), dt.date(2040, 1, 1))
DATES = {"%Y-%m-%d": None, "%Y%m%d": None, "%d %b %Y": None, "%d/%m/%Y": "dmy", "%m/%d/%y": "mdy"}


@seeded
@given(
    rows=st.lists(st.tuples(names, names, amounts, days), min_size=1, max_size=6),
    delimiter=st.sampled_from(",;\t|"),
    marks=st.sampled_from([("", "."), (",", "."), ("", ","), (".", ","), (" ", ",")]),
    sign=st.sampled_from(["", "$"]),
    spelling=st.sampled_from(list(DATES)),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    title=st.sampled_from(["", "Bids, 2024\n\n"]),
)
def test_a_saved_market_reads_back(
    load, listed, rows, delimiter, marks, sign, spelling, encoding, quoting, title
):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, quoting=quoting)
    writer.writerow(["worker", "task", "bid", "time"])
    lowest, arrival = {}, {}
    for worker, task, bid, day in rows:
        spelt = f"{bid:,f}".translate({ord(","): marks[0], ord("."): marks[1]})
        writer.writerow([worker, task, sign + spelt, day.strftime(spelling)])
        micros = int(bid.scaleb(6).quantize(Decimal(1), ROUND_HALF_UP))
        lowest[worker, task] = min(micros, lowest.get((worker, task), micros))
        arrival[worker] = min(day, arrival.get(worker, day))
    data = (title + text.getvalue()).encode(encoding)

    # Between commas a bare 1.234 is a decimal, so points for thousands have to be stated.
    keys = {"decimal": ","} if (delimiter, marks[0]) == (",", ".") else {}
    try:
        market = load(data, **keys)
    except InputError as error:
        assert "Set `decimal`" in str(error) or "Set `dates`" in str(error)
        market = load(data, decimal=marks[1], dates=DATES[spelling])
    order = sorted(arrival, key=arrival.get)
    assert sorted(listed(market)) == sorted((*pair, bid) for pair, bid in lowest.items())
    assert market.workers.names.to_list() == order
    assert market.tasks.names.to_list() == list(dict.fromkeys(row[1] for row in rows))
    assert market.workers.times.tolist() == [(arrival[w] - arrival[order[0]]).days for w in order]


WORDS = ["12", "234", "2024", "20240131", "pm", "jan", "NA", "inf", "Total"]
cells = st.lists(st.sampled_from([*WORDS, *'01.,-/:eTZ$€" \t\n']), max_size=3).map("".join)


@seeded
@given(st.lists(st.lists(st.just("1") | cells, min_size=7, max_size=7), max_size=3), st.booleans())
def test_any_cells_give_a_market_or_an_input_error(load, rows, wide):
    header = "worker;x;y;time;z;;capacity" if wide else "worker;task;bid;time;opens;closes;capacity"
    with suppress(InputError):
        market = load("\n".join([header, *map(";".join, rows)]), layout="wide" if wide else "long")
        assert 0 <= market.bids.amounts.min() <= market.bids.amounts.max() <= 10**18
        assert (market.workers.times[:-1] <= market.workers.times[1:]).all()


@seeded
@given(st.sampled_from([b"", b"worker,task,bid\n", b"\x1f\x8b", b"PK\3\4", b"PAR1"]), st.binary())
def test_any_bytes_give_a_market_or_an_input_error(load, start, rest):
    with suppress(InputError):
        load(start + rest)
