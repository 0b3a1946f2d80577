"""A drawn market, which plays as it does in its scenario, also once it is saved."""

import dataclasses

import numpy as np
import polars as pl
import pytest

import market_sim as ms
from market_sim.sources.traces.frames import Frame
from tests.samples import SMALL, cli

POLICIES = ["oha", "pacing", "rpa", "oa"]
PER_WORKER = {"kind": "uniform", "low": 1, "high": 1e11, "per": "worker"}
FLAT = {"workers": 40, "tasks": 10, "budget": 2e11, "bids": PER_WORKER}
WINDOWS = {"kind": "rolling", "low": 1, "high": 9}
NAMED = {
    "worker": list("abca"),
    "task": list("xyzy"),
    "bid": [3, 2, 1, 1],
    "capacity": [2, 1, 1, 2],
}
MARKETS = {
    "sparse": SMALL | {"feasibility": {"kind": "bernoulli", "p": 0.03}, "order": "shuffled"},
    "horizon": SMALL | {"workers": None, "horizon": 30, "capacity": [1, 3], "windows": WINDOWS},
    "flat": FLAT | {"order": "descending"},
    "flat with windows": FLAT | {"windows": WINDOWS},
    "runs": {"kind": "halving", "R": 16, "budget": 32, "order": "shuffled"},
    "named": {"kind": "trace", "frame": NAMED, "budget": 4, "order": "shuffled"},
    "empty": SMALL | {"workers": 0},
}


def on(frame, **keys):
    return {"market": {"kind": "trace", "frame": frame, **keys}, "policies": POLICIES}


@pytest.mark.parametrize("name", MARKETS)
def test_a_drawn_market_gives_the_rows_of_its_replication(write, name):
    scenario = {"seed": 4, "replications": 3, "market": MARKETS[name], "policies": POLICIES}
    original = ms.run(scenario, events=True)
    market = ms.draw(scenario, 2)
    assert isinstance(market, ms.Market)
    direct = ms.run(on(market, budget=MARKETS[name]["budget"]), out="out", report=False)
    replayed = ms.run("out/scenario.yaml", events=True)
    assert direct.runs.equals(replayed.runs)
    for table in ("runs", "events"):
        expected = getattr(original, table).filter(pl.col("replication") == 2)
        assert getattr(replayed, table).drop("replication").equals(expected.drop("replication"))
    assert ms.opt(market, MARKETS[name]["budget"]).assigned == direct.runs["opt"][0]
    assert "a Market from Python" in cli("check", "out/scenario.yaml").stdout


def test_every_part_of_a_market_is_saved():
    # A new field must be added to `market_row`, and then here.
    market = ms.draw({"market": SMALL, "policies": ["oha"]})
    names = {part.name for part in dataclasses.fields(market)} - {"streams"}  # a run has its own
    parts = {name: getattr(market, name)._fields for name in names}
    assert parts == {
        "workers": ("times", "capacities", "numbers", "names", "stays", "group_sizes"),
        "tasks": ("total", "windows", "names", "types", "needs", "values", "estimates"),
        "bids": ("amounts", "starts", "tasks"),
        "outlook": ("bid_range", "horizon", "arrivals", "workers", "pace", "laws"),
        "work": (
            "durations",
            "dropouts",
            "reliable",
            "due",
        ),  # the last is set only while it is played
    }
    typed = dataclasses.replace(market, tasks=market.tasks._replace(types=("a", "b") * 10))
    assert Frame.of(typed).market().tasks.types == typed.tasks.types


def test_a_flat_market_stays_compact_and_keeps_every_millionth():
    market = ms.draw({"market": FLAT | {"workers": 10**4, "tasks": 10**6}, "policies": ["oha"]})
    odd = market.bids._replace(amounts=market.bids.amounts | 1)  # which no float could hold
    frozen = Frame.of(dataclasses.replace(market, bids=odd))
    assert len(frozen.content) < 200_000
    assert np.array_equal(frozen.market().bids.amounts, odd.amounts)
    assert ms.draw(on(market, budget=1)).n_bids == 10**10


def test_a_market_has_true_costs_and_takes_a_strategy_again():
    strategy = {"kind": "markup", "factor": 2}
    scenario = {"market": SMALL | {"strategy": strategy}, "policies": POLICIES}
    market = ms.draw(scenario)
    assert market.to_frame().equals(ms.draw(scenario | {"market": SMALL}).to_frame())
    assert ms.run(on(market, budget=25, strategy=strategy)).runs.equals(ms.run(scenario).runs)


def test_low_and_high_replace_only_their_own_end_of_a_markets_range():
    market = ms.draw({"market": MARKETS["horizon"], "policies": ["oha"]})
    wider = ms.draw(on(market, budget=1, high=9))
    assert wider.outlook == market.outlook._replace(bid_range=(10**6, 9 * 10**6))
    with pytest.raises(ms.InputError, match="the Market's bid of 1 is below `low`"):
        ms.run(on(market, budget=1, low=2))
    with pytest.raises(ms.InputError, match=r"market\.columns: is for a table"):
        ms.run(on(market, budget=1, columns={"bid": "price"}))


def test_a_saved_market_whose_parts_do_not_fit_is_refused(write):
    market = ms.draw({"market": SMALL, "policies": ["oha"]})
    broken = dataclasses.replace(market, tasks=market.tasks._replace(total=1))
    write("m.parquet", "").write_bytes(Frame.of(broken).content)
    with pytest.raises(ms.InputError, match=r"m\.parquet cannot be read: it is damaged"):
        ms.run(on({"saved": "m.parquet"}, budget=1))


def test_a_sweep_is_refused_until_its_keys_are_fixed():
    scenario = {"market": SMALL, "policies": ["oha"], "sweep": {"market.workers": [5, 9]}}
    with pytest.raises(ms.InputError, match=r"2 points.*set=\{'market\.workers': 5\}"):
        ms.draw(scenario)
    assert ms.draw(scenario, np.int64(1), set={"market.workers": 9}).n_workers == 9


@pytest.mark.parametrize(
    "arguments",
    [
        *({"replication": wrong} for wrong in (-1, 1.0, "0", True, None, 10**30)),
        {"set": ["seed=1"]},
        {"set": {1: 2}},
        {"scenario": None},
    ],
)
def test_bad_arguments(arguments):
    with pytest.raises(ms.InputError, match=next(iter(arguments))):
        ms.draw(**{"scenario": {"market": SMALL, "policies": ["oha"]}} | arguments)


DIFFERING = {
    "worker": list("abb"),
    "task": list("xxy"),
    "bid": [1.0, 2.0, 3.0],
    "time": [0.0, 1.0, 1.0],
    "needs": [2, 2, 1],
    "value": [0.1, 0.1, 7.0],
    "estimate": [1e-9, 1e-9, 2.5],
}
TASK_COLUMNS = {"needs": "needs", "value": "value", "estimate": "estimate"}


def test_needs_values_and_estimates_are_read_back_and_saved(tmp_path):
    market = ms.Market.from_frame(DIFFERING, columns=TASK_COLUMNS)
    assert market.to_frame().to_dict(as_series=False) == DIFFERING
    assert ms.Market.from_frame(DIFFERING).to_frame().columns == ["worker", "task", "bid", "time"]
    (tmp_path / "saved").write_bytes(Frame.of(market).content)
    assert Frame.read(tmp_path / "saved").market().to_frame().equals(market.to_frame())


@pytest.mark.parametrize("estimates", [[1.0], [1.0, 0.0], [1.0, np.nan]])
def test_a_saved_market_with_unsound_estimates_is_damaged(estimates):
    market = ms.Market.from_frame(DIFFERING)
    tasks = market.tasks._replace(estimates=np.array(estimates))
    with pytest.raises(ValueError, match="damaged"):
        Frame.of(dataclasses.replace(market, tasks=tasks)).market()


def test_a_market_whose_tasks_are_alike_keeps_its_saved_name():
    assert Frame.of(ms.Market.from_frame(NAMED)).name == "frames/market-ec6b297d2b1a9394.parquet"


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"values": "value"}, "columns.values: unknown key. Did you mean 'value'"),
        ({"value": {"column": "value", "times": 0}}, "columns.value.times: must be greater"),
        (["value"], "columns: must be a mapping"),
    ],
)
def test_from_frame_checks_its_columns(columns, message):
    with pytest.raises(ms.InputError, match=message):
        ms.Market.from_frame(DIFFERING, columns)
