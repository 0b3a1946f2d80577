"""Workers who wait, and work that takes time or is abandoned, by column or by key."""

from datetime import datetime, timedelta

import jsonschema
import polars as pl
import pytest

import market_sim as ms
from market_sim.core.errors import InputError
from market_sim.scenario.reference import schema
from market_sim.scenario.scenario import load as load_scenario
from market_sim.sources.traces.market_row import market_in, market_row

NAMED = {"leaves": "leaves", "duration": "duration", "drops_out": "drops_out"}
HEADER = "worker,task,bid,time,leaves,duration,drops_out\n"
ROWS = HEADER + "b,x,3,2,,,\na,x,1,1,4,2.5,Yes\na,y,2,1,,7,0\n"
PLAIN = {"worker": ["a"], "task": ["x"], "bid": [1], "time": [0], "took": [90]}
DATED = PLAIN | {"time": ["2024-03-01 10:00"], "opens": ["2024-03-01 10:10"]}
GENERATED = {"workers": 4, "tasks": 3, "budget": 9, "bids": {"kind": "constant", "value": 1}}
LENGTHS = [
    "10 min",
    {"kind": "exponential", "mean": "90 s"},
    {"kind": "exponential", "mean": 90, "unit": "s"},
    {"kind": "lognormal", "median": "5 min", "sigma": 1, "low": 0, "high": "1 h"},
    {"column": "took", "unit": "s"},
]


def scenario(frame, **keys):
    return {
        "market": {"kind": "trace", "frame": frame, "budget": 9, **keys},
        "policies": ["greedy"],
    }


def work(market):
    return market.to_frame().select("worker", "task", "duration", "drops_out").sort("*").rows()


def test_named_columns_give_stays_and_work(trace, load):
    market = load(ROWS, columns=NAMED)
    assert market.leaving_times().tolist() == [4, 2]
    assert work(market) == [("a", "x", 2.5, True), ("a", "y", 7, False), ("b", "x", 0, False)]
    assert ms.Market.from_frame(market.to_frame(), NAMED).to_frame().equals(market.to_frame())
    assert trace(ROWS, columns=NAMED).describe()[-3:] == [
        "stays from 0 to 3",
        "durations from 0 to 7",
        "33.3% of the pairs would abandon their work",
    ]
    assert not load(ROWS).is_timed


def test_columns_of_zeros_change_nothing_and_are_still_features(trace, load):
    rows = HEADER + "a,x,1,1,1,0,no\nb,x,1,2,,,\n"
    assert not load(rows, columns=NAMED).is_timed
    assert trace(rows, columns=NAMED).features() == {"patience", "duration", "dropout"}


@pytest.mark.parametrize(
    ("rule", "duration", "abandoned"), [("lowest", 2, False), ("last", 8, False), ("sum", 15, True)]
)
def test_a_repeated_pair_has_the_work_of_the_bid_that_stands(load, rule, duration, abandoned):
    rows = "a,x,5,0,,1,\na,x,3,0,,2,\na,x,3,0,,4,y\na,x,6,0,,8,\nb,x,1,0,,1,y\n"
    market = load(HEADER + rows, columns=NAMED, duplicates=rule)
    assert work(market)[0] == ("a", "x", duration, abandoned)


def test_work_and_stays_follow_a_worker_under_order_and_drawn_bids():
    frame = pl.read_csv(ROWS.encode())
    market = ms.draw(scenario(frame, columns=NAMED, order="descending"))
    assert market.leaving_times().tolist() == [1, 5]
    drawn = ms.draw(scenario(frame.drop("bid"), columns=NAMED, bids=GENERATED["bids"]))
    assert work(market) == work(drawn) == work(ms.Market.from_frame(frame, NAMED))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,x,1,2,1,,\n", "row 2, column 'leaves': '1' is before the worker arrives"),
        ("a,x,1,1,2,,\na,y,1,5,6,,\n", "row 3, column 'leaves': '6' differs from row 2"),
        ("a,x,1,,2,,\n", "workers leave, so they need a time"),
        ("a,x,1,1,,-1,\n", "'-1' is negative"),
        ("a,x,1,1,,inf,\n", "'inf' gives a duration above"),
        ("a,x,1,1,,,maybe\n", "'maybe' is neither true nor false"),
        ("a,x,1,2024-03-01,,5,\n", "column 'duration' needs a unit"),
    ],
)
def test_bad_cells_are_refused(load, rows, message):
    with pytest.raises(InputError, match=message):
        load(HEADER + rows, columns=NAMED)


def test_a_matrix_has_stays_and_no_work(load):
    rows = "worker,time,until,x\na,1,3,2\n"
    market = load(rows, layout="wide", columns={"leaves": "until"})
    assert (market.n_tasks, market.leaving_times().tolist()) == (1, [3])
    with pytest.raises(InputError, match="no column for duration"):
        load(rows, layout="wide", columns={"duration": "until"})


def test_the_notice_of_closed_tasks_allows_for_stays(load, caplog):
    rows = "worker,task,bid,time,opens,until,quits\na,x,1,1,3,3,yes\n"
    load(rows, columns={"leaves": "until", "drops_out": "quits"})
    load(rows, patience=1)
    assert "never be taken" not in caplog.text
    load(rows)
    assert "1 of 1 bid can never be taken" in caplog.text


@pytest.mark.parametrize(
    ("frame", "keys", "message"),
    [
        (DATED, {"patience": 10}, "patience: needs a unit.*'10 min'"),
        (DATED, {"patience": {"kind": "exponential", "mean": 1}}, "needs a unit"),
        (DATED, {"patience": {"kind": "uniform", "low": 1, "high": "1 h"}}, "low: needs a unit"),
        (DATED, {"patience": "10 m"}, "'m' is no unit"),
        (DATED, {"duration": {"column": "took", "unit": "x"}}, "'x' is no unit"),
        (DATED, {"duration": "1 s", "columns": {"duration": "took"}}, "give only one"),
        (PLAIN, {"patience": "10 min"}, "takes no unit"),
        (PLAIN, {"duration": {"column": "took", "unit": "s"}}, "takes no `unit`"),
        (PLAIN, {"dropout": 0.5, "columns": {"drops_out": "took"}}, "give only one"),
    ],
)
def test_lengths_that_do_not_fit_are_refused(frame, keys, message):
    with pytest.raises(InputError, match=message):
        load_scenario(scenario(frame, **keys))


def test_a_generated_market_takes_no_unit():
    with pytest.raises(InputError, match="takes no unit"):
        load_scenario({"market": GENERATED | {"duration": "1 s"}, "policies": ["greedy"]})


def test_units_keep_their_precision():
    market = ms.draw(scenario(DATED, patience="10 min", duration="1 s"))
    assert market.leaving_times()[0] == market.tasks.windows.opens[0]
    assert market.work.durations.of_pair(0, 0) == 1 / 86_400


def test_whole_numbers_are_drawn_in_the_smallest_unit():
    frame = {key: values * 50 for key, values in DATED.items()} | {"worker": range(50)}
    law = {"kind": "uniform_int", "low": "58 min", "high": "1 h"}
    leaves = ms.draw(scenario(frame, patience=law)).leaving_times()
    assert set(leaves) == {58 / 1440, 59 / 1440, 60 / 1440}


def test_a_column_of_the_type_duration_needs_no_unit():
    typed = {"time": [datetime(2024, 3, 1)], "took": [timedelta(hours=6)]}
    market = ms.Market.from_frame(pl.DataFrame(PLAIN | typed), {"duration": "took"})
    assert market.work.durations.of_pair(0, 0) == 0.25


@pytest.mark.parametrize("length", LENGTHS)
def test_a_length_is_saved_as_written_and_fits_the_schema(length):
    (point,) = load_scenario(scenario(DATED, duration=length)).points
    saved = point.data["market"]["duration"]
    assert saved == length or length.items() <= saved.items()
    assert point.market.is_random() == ("kind" in length)
    assert point.market.describe()[-1].startswith("durations ")
    jsonschema.validate({"market": {"kind": "trace", "duration": saved}}, schema())


def test_sweeps_with_units_run_again_from_the_saved_scenario(tmp_path):
    sweep = {"market.patience": [0, "9 min", "10 min"], "market.duration.value": ["6 h", "1 d"]}
    swept = scenario(DATED, duration={"kind": "constant", "value": "1 h"}) | {"sweep": sweep}
    runs = ms.run(swept, out=tmp_path / "out").runs
    assert runs["assigned"].to_list() == [0, 0, 0, 0, 1, 1]
    assert runs["finish_time"][4:].to_list() == pytest.approx([370 / 1440, 1450 / 1440])
    assert ms.run(tmp_path / "out" / "scenario.yaml").runs.equals(runs)


def test_a_market_as_the_frame_keeps_its_time():
    timed = GENERATED | {"patience": 1, "duration": 2, "dropout": 0.5}
    market = ms.draw({"market": timed, "policies": ["greedy"]})
    assert ms.draw(scenario(market)).to_frame().equals(market.to_frame())
    with pytest.raises(InputError, match="is a Market that has patience"):
        load_scenario(scenario(market, patience=2))
    with pytest.raises(ValueError, match="damaged"):
        market_in(market_row(market).with_columns(worker_leaves=pl.lit([0.0, 0.0])))
