"""The rules by which rows become a market."""

import datetime as dt
import os
import pickle
from decimal import Decimal
from math import inf
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from market_sim import Market
from market_sim.core.component import Files
from market_sim.core.errors import InputError
from market_sim.core.streams import Streams
from market_sim.engine.strategies import Mix
from market_sim.sources.traces import Trace

M = 1_000_000
HEADER = "worker,task,bid\n"
REPEATED = HEADER + "a,t,2\na,t,1\nb,t,5\na,t,3\n"


def test_blank_rows_go_before_anything_is_numbered(load, caplog):
    market = load(HEADER + "b,y,\n,y,x\na,x,1\nb,y,2\nb, ,3\n,,\n")
    assert market.workers.names.to_list() == ["a", "b"]
    assert market.tasks.names.to_list() == ["x", "y"]
    assert market.workers.times.tolist() == [0, 1]
    assert (market.tasks.windows, market.workers.capacities, market.outlook.bid_range) == (
        None,
        None,
        None,
    )
    assert "2 rows with a blank worker or task, first at row 3" in caplog.text
    assert "1 row with a blank bid, first at row 2" in caplog.text


def test_workers_arrive_at_their_earliest_time_and_ties_keep_their_order(load):
    market = load("worker,task,bid,time\nz,x,1,9\nb,x,1,5\na,x,1,2\nz,y,1,5\nb,y,1,\n")
    assert market.workers.names.to_list() == ["a", "z", "b"]
    assert market.workers.times.tolist() == [2, 5, 5]


@pytest.mark.parametrize(("rule", "bid"), [("lowest", M), ("last", 3 * M)])
def test_repeated_pairs(rule, bid, load, listed, caplog):
    assert listed(load(REPEATED, duplicates=rule)) == [("a", "t", bid), ("b", "t", 5 * M)]
    assert "left out 2 bids" in caplog.text


def test_repeated_pairs_as_an_error(load):
    with pytest.raises(InputError, match=r"row 3.* repeats the worker and task of row 2"):
        load(REPEATED, duplicates="error")


def test_compound_keys_do_not_collide(load):
    text = "Firm ID,day,task,bid\na | b,c,t,1\na,b | c,t,2\na,c,t,3\n"
    names = load(text, columns={"worker": ["firm_id", "day"]}).workers.names
    assert names.to_list() == [r"a \| b | c", r"a | b \| c", "a | c"]


def test_na_is_a_name_unless_it_is_listed(load, caplog):
    text = HEADER + "NA,t,1\nb,t,2\n"
    assert load(text).workers.names.to_list() == ["NA", "b"]
    assert "'NA' is read as a name" in caplog.text
    assert load(text, blank_names=["NA"]).workers.names.to_list() == ["b"]


def test_spaces_around_a_name_do_not_count_but_case_does(load, caplog):
    assert load(HEADER + "a,t,1\nb,t ,2\nc,T,3\n").tasks.names.to_list() == ["t", "T"]
    assert "differ only in spacing" in caplog.text
    assert "'T' looks like 't', but is read as another name" in caplog.text


def test_a_firm_may_be_named_total(load):
    assert load(HEADER + "Shell,t,5\nBP,t,5\nTotal,t,6\n").rows == 3


def test_windows_share_the_clock_of_the_workers(load):
    market = load(
        "worker,task,bid,time,opens,closes\n"
        "a,x,1,03/01/2024,01/01/2024,13/01/2024\na,y,1,03/01/2024,,\nb,x,1,04/01/2024,,\n"
    )
    assert market.workers.times.tolist() == [2, 3]
    assert [ends.tolist() for ends in market.tasks.windows] == [[0, -inf], [12, inf]]


def test_capacity(load):
    text = "worker,task,bid,time,capacity\na,x,1,2,{}\na,y,1,2,\nb,x,1,1,\n"
    assert load(text.format(3)).workers.capacities.tolist() == [1, 3]
    assert load(text.format(1)).workers.capacities is None


@pytest.mark.parametrize(
    ("extra", "first", "second", "message"),
    [
        ("time,closes", "0,5", "0,6", "row 3.*'6' differs from row 2.*for the same task"),
        ("time,opens,closes", "0,5,", "0,,4", "row 3.*'4' is before the task opens"),
        ("closes", "5", "5", "workers need a time"),
        ("time,closes", "0,2024-01-01", "0,2024-01-01", "row 2.*'0' is not a date"),
        ("capacity", "2", "3", "row 3.*for the same worker"),
        ("capacity", "1", "1.5", "row 3.*is no capacity"),
        ("capacity", "0", "0", "row 2.*is no capacity"),
    ],
)
def test_bad_windows_and_capacities(extra, first, second, message, load):
    with pytest.raises(InputError, match=message):
        load(f"worker,task,bid,{extra}\na,t,1,{first}\na,t,2,{second}\n")


@pytest.mark.parametrize("corner", ["worker", ""])
def test_a_wide_matrix(corner, load, listed):
    text = f"Costs\n{corner};x;none;y;time\na;;;1,5;2\nidle;NA;;;0\nb;2;-;3;1\n"
    market = load(text, layout="wide")
    assert listed(market) == [("b", "x", 2 * M), ("b", "y", 3 * M), ("a", "y", 1_500_000)]
    assert market.tasks.names.to_list() == ["x", "y"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("worker,x,y\na,1,2\nb,3,-4\n", "row 3, column 'y': '-4' is negative"),
        ("worker,x,x\na,1,2\n", "both named 'x'"),
        ("worker,x,\na,1,2\n", "in a column without a name"),
        ("worker,x,y,Total\na,1,2,3\n", "column 'Total': '3' looks like a total"),
        ("worker,x\na,1\nb,2\nSum,3\n", "row 4.*looks like a total"),
        ("a,1,2\nb,3,4\n", "Set `columns.worker`"),
        (HEADER + "a,1,2\n", "Use `layout: long`"),
    ],
)
def test_bad_matrices(text, message, load):
    with pytest.raises(InputError, match=message):
        load(text, layout="wide")


def test_a_stated_range(load):
    text = HEADER + "a,t,2\nb,t,5\n"
    assert load(text, low=1, high=10).bid_range == (M, 10 * M)
    assert load(text, low=1).bid_range == (M, 5 * M)
    assert load(text, high=10).bid_range == (2 * M, 10 * M)
    with pytest.raises(InputError, match=r"row 2.*'2' is below `low`, which is 3"):
        load(text, low=3)
    with pytest.raises(InputError, match=r"row 3.*'5' is above `high`, which is 4"):
        load(text, high=4)


def test_sweep_points_share_a_reading_that_outlives_the_file(tmp_path, caplog):
    (tmp_path / "a.csv").write_text(REPEATED)
    files = Files(tmp_path)
    Trace(path="a.csv", budget=1).load(files)
    (tmp_path / "a.csv").unlink()
    other = Trace(path="a.csv", budget=2, order="shuffled", high=9)
    other.load(files)
    assert len(caplog.records) == 1
    assert pickle.loads(pickle.dumps(other)).size() == (2, 2, 2)


def test_what_is_random(write):
    trace = Trace(path="a.csv", budget=1, order="ascending")
    trace.load(Files(write("a.csv", "worker,task,bid\na,t,1\n").parent))
    assert not trace.is_random()
    assert trace.model_copy(update={"order": "shuffled"}).is_random()
    assert trace.model_copy(update={"strategy": Mix.model_construct()}).is_random()


def test_the_description(trace):
    text = "Bids\nWorker;task;bid;time\na;t;1,5 €;31.01.2024\nb;t;2 €;01.02.2024\nc;t;;\n"
    assert trace(text).describe() == [
        "bids.csv: text in utf-8, split at semicolons, with the header in row 2",
        "columns: worker = 'Worker', task = 'task', bid = 'bid', time = 'time'",
        "3 rows of data",
        "numbers in 'bid': decimal comma, in €",
        "left out 1 row with a blank bid, first at row 5",
        "dates: day, month, year",
        "times: days since 2024-01-31T00:00:00",
        "2 workers, 1 task, 2 bids from 1.5 to 2",
        "arrivals from time 0 to 1",
    ]


@pytest.mark.parametrize("kind", ["dict", "polars", "pandas"])
def test_frames(kind, listed):
    frame = {
        "Worker": ["a", "NA", None, "c"],
        "task": [7.0, 8.5, 7.0, 7.0],
        "bid": [0.1, 2.0, 3.0, float("nan")],
        "time": [dt.datetime(2024, 1, day) for day in (3, 2, 1, 1)],
    }
    if kind != "dict":
        frame = pytest.importorskip(kind).DataFrame(frame)
    market = Market.from_frame(frame)
    assert listed(market) == [("NA", "8.5", 2 * M), ("a", "7", 100_000)]
    assert market.workers.times.tolist() == [0, 1]


@pytest.mark.parametrize(
    "bids",
    [
        [1, 2.5],
        ["1", Decimal("2.5")],
        np.array([1, 2.5], np.float32),
        pl.Series(["1", "2.5"], dtype=pl.Categorical),
    ],
)
def test_column_types(bids, listed):
    market = Market.from_frame({"worker": np.arange(2), "task": ("007", 7), "bid": bids})
    assert listed(market) == [("0", "007", M), ("1", "7", 2_500_000)]


@pytest.mark.parametrize(
    "frame",
    [
        {},
        pl.DataFrame(),
        {"worker": [], "task": [], "bid": []},
        {"worker": [1], "task": [1], "bid": [None]},
    ],
)
def test_an_empty_frame_is_an_empty_market(frame):
    market = Market.from_frame(frame)
    assert (market.n_workers, market.n_tasks, market.n_bids) == (0, 0, 0)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        ([1, 2], "not a list"),
        ({"worker": [1], "task": [1]}, "no column is named 'bid'"),
        ({"worker": [1], "task": [1], "bid": [1, 2]}, "differ in length"),
        ({"worker": [1], "task": [1], "bid": 1}, "must be a list"),
        ({"worker": [1], "task": [1], "bid": np.ones((1, 2))}, "holds Array"),
        (pl.DataFrame({"worker": 1, "task": 1, "bid": -0.5}), "row 1.*'-0.5' is negative"),
        (pl.DataFrame({"worker": 1, "task": 1, "bid": 2**62}), "is above 1e12"),
        (pl.DataFrame({"worker": 1, "task": 1, "bid": True}), "is not a number"),
    ],
)
def test_bad_frames(frame, message):
    with pytest.raises(InputError, match=message):
        Market.from_frame(frame)


@pytest.mark.skipif("MARKET_SIM_DATA" not in os.environ, reason="MARKET_SIM_DATA is not set")
def test_tsuchiura(caplog):
    columns = {"worker": ["bidder_id", "date"], "task": "pid", "time": "date"}
    columns["estimate"] = "reserveprice"
    trace = Trace(path="tsuchiura/bids.csv", budget=1e9, columns=columns)
    trace.load(Files(Path(os.environ["MARKET_SIM_DATA"])))
    market = trace.draw(Streams(0, 0))
    assert (market.n_workers, market.n_tasks, market.n_bids) == (4110, 1565, 5946)
    assert market.bid_range == (1_040_000 * M, 3_515_700_000 * M)
    assert 7 * 365 < market.workers.times[-1] < 9 * 365
    assert market.tasks.estimates[0] == 3_780_000 and len(market.tasks.estimates) == 1565
    assert "41 rows with a blank bid" in caplog.text
