"""The unit in which times are written, and where they start, decide nothing."""

from datetime import datetime, timedelta
from fractions import Fraction

import numpy as np
import polars as pl
import pytest

import market_sim as ms
from market_sim.market.times import TIME_UNIT, Grid
from tests.samples import spec

pytestmark = pytest.mark.usefixtures("no_story")

ONE = {"kind": "constant", "value": 1}
MOMENTS = ("time", "leaves", "opens", "closes")
NAMED = {name: name for name in ("leaves", "duration", "drops_out", "needs", "value")}
BATCH = 3


def run(market, policies=("greedy",), **more):
    scenario = {"seed": 1, "market": market, "policies": list(policies), **more}
    return ms.run(scenario, events=True, fail_fast=True, jobs=1)


def story(results):
    """All that happened, in order, and what OPT got."""
    runs = results.runs.select("policy", "assigned", "spent", "opt", "opt_cost")
    return runs.rows(), results.events.drop("time").rows()


def policies(batch):
    rules = [spec(kind) for kind in ("greedy", "oha", "pacing", "rpa", "oa", "adaptive")]
    in_batches = [rule | {"batch": batch, "label": f"{rule['kind']} batch"} for rule in rules[:3]]
    return [*rules, *in_batches, {"kind": "greedy", "choice": "soonest", "label": "soonest"}]


def random_table(rng):
    """Every feature is on. Times are whole and few, so that they tie, and the first is 0."""
    worker, task = (rng.random((9, 7)) < 0.7).nonzero()
    arrives, opens = rng.integers(0, 12, 9), rng.integers(0, 15, 7)
    arrives[worker[0]] = 0
    return pl.DataFrame(
        {
            "worker": worker,
            "task": task,
            "bid": rng.integers(1, 6, len(task)),
            "time": arrives[worker],
            "leaves": (arrives + rng.integers(0, 12, 9))[worker],
            "opens": opens[task],
            "closes": (opens + rng.integers(0, 9, 7))[task],
            "duration": rng.integers(0, 5, len(task)),
            "drops_out": rng.random(len(task)) < 0.2,
            "capacity": rng.integers(1, 5, 9)[worker],
            "needs": rng.integers(1, 4, 7)[task],
            "value": rng.integers(1, 3, 7)[task],
        }
    )


def trace_story(frame, batch, columns=NAMED):
    market = {"kind": "trace", "frame": frame, "budget": 40, "columns": columns}
    return story(run(market, policies(batch)))


def as_dates(table, step):
    first = datetime(2031, 5, 6, 7, 8, 9)
    dates = (pl.lit(first) + pl.col(name) * step for name in MOMENTS)
    dated = dict(zip(MOMENTS, dates, strict=True))
    return table.with_columns(**dated, duration=pl.col("duration") * step)


@pytest.mark.parametrize("seed", range(12))
def test_a_trace_gives_the_same_hires_on_any_clock(seed):
    table = random_table(np.random.default_rng([8, seed]))
    expected = trace_story(table, BATCH)
    # Each product of floats carries an error of its own, as a user's would.
    for factor in (10, 60, 0.001, 0.1, 1 / 60):
        scaled = table.with_columns(pl.col(*MOMENTS, "duration") * factor)
        assert trace_story(scaled, BATCH * factor) == expected, factor
    tenths = table.with_columns(pl.col(*MOMENTS, "duration") / 10)
    for intervals in (-3, -1000, 5 * 10**9):
        shifted = tenths.with_columns(pl.col(MOMENTS) + intervals * BATCH / 10)
        assert trace_story(shifted, BATCH / 10) == expected, intervals
    for step in (timedelta(minutes=5), timedelta(days=400, microseconds=1)):
        batch = f"{BATCH * step // timedelta(microseconds=1) / 1000} ms"
        assert trace_story(as_dates(table, step), batch) == expected, step


def generated(unit, arrivals, per):
    rate = {"rate": 1.3 / unit}
    return {
        "horizon": 20 * unit,
        "tasks": 15,
        "budget": 50,
        "arrivals": {"kind": arrivals, **rate},
        "bids": {"kind": "uniform_int", "low": 1, "high": 6, "per": per},
        "windows": {"kind": "rolling", "stay": 4 * unit},
        "patience": 10 * unit,
        "duration": 2 * unit,
        "due": 18 * unit,
        "order": "shuffled",
        **{"capacity": [1, 7], "needs": [1, 3], "dropout": 0.3},
    }


@pytest.mark.parametrize("per", ["task", "worker"])
@pytest.mark.parametrize("arrivals", ["poisson", "regular"])
def test_a_generated_market_gives_the_same_hires_in_any_unit(arrivals, per):
    def story_in(unit):
        return story(run(generated(unit, arrivals, per), policies(2 * unit), replications=3))

    expected = story_in(1)
    for unit in (10, 60, 0.001):
        assert story_in(unit) == expected, unit


def hires(results):
    return results.events.drop_nulls("payment").select("time", "worker", "task").rows()


def test_work_that_ends_on_a_tick_ends_before_it():
    frame = {"worker": "AAB", "task": "xyz", "bid": (1, 2, 1), "time": (0.05, 0.05, 0.25)}
    frame = {name: list(column) for name, column in frame.items()} | {"capacity": [2, 2, 1]}
    market = {"kind": "trace", "frame": frame, "budget": 9, "patience": 0.3, "duration": 0.2}
    results = run(market, [spec("greedy", batch=0.1)])
    assert hires(results) == [(0.1, "A", "x"), (0.3, "B", "z"), (0.3, "A", "y")]


def test_work_that_ends_together_ends_in_the_order_of_its_hires():
    frame = {"worker": ["A", "B"], "task": ["x", "y"], "bid": [1, 1], "time": [0.1, 0.2]}
    market = {"kind": "trace", "frame": frame | {"d": [1.1, 1]}, "columns": {"duration": "d"}}
    finishes = run(market | {"budget": 9}).events.filter(event="finish")
    assert finishes.select("time", "worker").rows() == [(1.2, "A"), (1.2, "B")]


@pytest.mark.parametrize("arrivals", ["regular", "poisson", {"kind": "poisson", "rate": 1e9}])
def test_the_last_task_begins_at_the_very_end_of_a_long_stay(arrivals):
    market = {"workers": 1, "tasks": 999, "budget": 999, "capacity": 999, "bids": ONE}
    results = run(market | {"arrivals": arrivals, "patience": 24, "duration": 0.1})
    assert results.runs["assigned"].to_list() == [241]


def test_a_worker_who_comes_at_the_horizon_counts():
    arrivals = {"kind": "regular", "rate": 0.7}
    market = {"horizon": 30, "tasks": 99, "budget": 99, "arrivals": arrivals, "bids": ONE}
    assert hires(run(market))[-1] == (30, "20", "20")


def test_a_stay_may_begin_before_zero():
    frame = {"worker": ["A"], "task": ["x"], "bid": [1], "time": [-9.9], "opens": [0.2]}
    results = run({"kind": "trace", "frame": frame, "budget": 5, "patience": 10.1})
    assert results.runs.select("assigned", "opt").row(0) == (1, 1)


def test_there_is_a_tick_at_zero():
    frame = {"worker": ["A"], "task": ["x"], "bid": [1], "time": [0]}
    market = {"kind": "trace", "frame": frame, "budget": 5, "patience": 9}
    assert hires(run(market, [spec("greedy", batch=5)])) == [(0, "A", "x")]


@pytest.mark.parametrize(
    "written",
    [
        ("0.1", "1/3", "-22/7", "1e15"),
        ("1700000000.000001", "1700000000.123456"),
        ("1700000000000001", "1700000000000002"),
        ("1e-12", "3e-12"),
    ],
)
def test_times_are_read_as_they_were_written(written):
    times = np.array([float(Fraction(time)) for time in written])
    read = Grid.for_times(times, scale=times[0]).all_exact(times.tolist())
    assert [Fraction(time, TIME_UNIT) for time in read] == list(map(Fraction, written))
