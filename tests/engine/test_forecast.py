"""`state.to_come`, and the rules that spread their money over it."""

import numpy as np
import polars as pl
import pytest

import market_sim as ms
from tests.samples import spec

pytestmark = pytest.mark.usefixtures("no_story")

ONE = {"kind": "constant", "value": 1}
ANY = {"kind": "uniform", "low": 1, "high": 9}
EACH = ANY | {"per": "worker"}
TOLD = []


class Listener(ms.PricePolicy):
    """Hires everyone."""

    def price(self, state):
        TOLD.append((state.time, state.to_come))
        return 1


def told(market, **keys):
    TOLD.clear()
    market = {"tasks": 10_000, "budget": 10_000, "bids": ONE} | market
    ms.run({"market": market, "policies": [{"kind": Listener, **keys}]}, jobs=1, fail_fast=True)
    return np.array(TOLD).T


def exponential(mean):
    return {"kind": "exponential", "mean": mean}


@pytest.mark.parametrize(
    ("keys", "turns"),
    [
        ({}, 4),
        ({"capacity": 3}, 12),
        ({"capacity": 3, "patience": 1e-6}, 12),
        ({"capacity": 3, "patience": 9, "duration": 0.1}, 12),
        ({"capacity": 9, "patience": 0.2, "duration": 0.1}, 12),  # the stay cuts the capacity
        ({"capacity": 9, "duration": 0.1}, 4),
        ({"due": 3}, 3),
        ({"capacity": 3, "patience": 9, "duration": 0.1, "due": 3.2}, 9),
    ],
)
def test_it_counts_down_the_turns_of_a_regular_market(keys, turns):
    _, to_come = told({"workers": 4, "arrivals": "regular"} | keys)
    assert to_come == pytest.approx(np.arange(turns, 0, -1), abs=1 if "due" in keys else 1e-9)


@pytest.mark.parametrize(
    ("keys", "batch"),
    [
        ({"patience": exponential(2), "duration": exponential(1)}, 0),
        ({"patience": 50, "duration": 0.5, "dropout": 0.2}, 0),
        ({"patience": {"kind": "uniform", "low": 0, "high": 9}, "duration": 0.7}, 2),
        ({"patience": 40, "duration": 3, "due": 250}, 0),
        ({"workers": None, "horizon": 60, "arrivals": {"kind": "daily", "rates": [0, 20]}}, 0),
    ],
)
def test_it_foresees_the_turns_that_then_come(keys, batch):
    times, to_come = told({"workers": 500, "capacity": [2, 20]} | keys, batch=batch)
    if batch:  # each hire was priced twice
        times, to_come = times[::2], to_come[::2]
    really = len(times) - times.searchsorted(times)
    assert np.abs(to_come - really).max() < 0.12 * len(times)


def test_a_trace_learns_the_stays_and_durations_in_its_columns():
    market = {"workers": 300, "tasks": 900, "budget": 1e4, "capacity": 20, "bids": ONE}
    market |= {"patience": exponential(1), "duration": exponential(0.5)}
    market |= {"feasibility": {"kind": "bernoulli", "p": 0.3}, "tasks": 400, "needs": 9}
    frame = ms.draw({"market": market, "policies": ["oha"]}).to_frame()
    columns = {name: name for name in ("leaves", "duration", "needs")}
    trace = {"kind": "trace", "frame": frame, "columns": columns, "budget": 1e4}
    TOLD.clear()
    ms.run({"market": trace, "policies": [Listener]}, jobs=1, fail_fast=True)
    to_come = np.array(TOLD)[:, 1]
    middle = len(to_come) // 2
    assert to_come[middle] == pytest.approx(len(to_come) - middle, rel=0.2)


def means(market, policies, replications=4):
    scenario = {"seed": 1, "replications": replications, "market": market, "policies": policies}
    return ms.run(scenario, jobs=1, fail_fast=True).summary["assigned"].to_numpy()


@pytest.mark.parametrize(("bids", "p"), [(EACH, 0.1), (ANY, 0.1), (ANY, 0.02)])
def test_a_moment_of_patience_costs_next_to_nothing(bids, p):
    market = {"workers": 80, "tasks": 250, "budget": 300, "capacity": 8, "bids": bids}
    market["feasibility"] = {"kind": "bernoulli", "p": p}
    policies = ["adaptive", "pacing", {"kind": "menu", "payment": "bid"}]
    assert (means(market | {"patience": 1e-6}, policies) > 0.97 * means(market, policies)).all()


@pytest.mark.parametrize("engine", ["simpy", "compiled"])
def test_a_night_without_workers_changes_no_hire(engine):
    # The same draws give the same workers, twice as fast.
    market = {"horizon": 24, "tasks": 99, "budget": 60, "bids": EACH, "arrivals": "daily"}
    scenario = {"replications": 5, "policies": ["pacing", "adaptive", "rpa"], "market": market}
    scenario["sweep"] = {"market.arrivals.rates": [[4, 4], [8, 0], [0, 8]]}
    runs = ms.run(scenario, engine=engine, jobs=1).runs
    assert runs["assigned"].min() > 0
    assert runs.select("replication", "policy", "assigned", "spent").n_unique() == 15


class Mornings(ms.Arrivals):
    def times(self, rng, workers):
        days, hours = np.divmod(rng.exponential(1 / 8, workers).cumsum(), 12)
        return 24 * days + hours


def test_the_rate_of_a_plug_in_is_measured():
    times, to_come = told({"horizon": 24, "arrivals": Mornings})
    assert to_come[0] == pytest.approx(96, rel=0.05) and to_come[times > 11.5].max() < 8


def test_rules_spend_before_work_would_be_late():
    market = {"workers": 200, "tasks": 200, "budget": 60, "bids": EACH, "duration": 30, "due": 130}
    scenario = {"replications": 8, "market": market, "policies": ["adaptive", spec("rpa")]}
    summary = ms.run(scenario, jobs=1).summary
    assert summary.filter(policy="adaptive")["ratio_of_means"].item() < 1.1
    assert summary.select((pl.col("assigned") > 0).all()).item()


def test_a_drawn_market_keeps_what_its_forecast_is_told():
    market = {"horizon": 24, "tasks": 99, "budget": 90, "bids": EACH, "capacity": [1, 9], "due": 20}
    market |= {"arrivals": {"kind": "daily", "rates": [1, 4]}, "dropout": 0.1}
    market |= {"patience": exponential(2), "duration": exponential(0.5)}
    scenario = {"market": market, "policies": ["adaptive", "rpa"]}
    replayed = scenario | {"market": {"kind": "trace", "frame": ms.draw(scenario), "budget": 90}}
    ours, theirs = (ms.run(one, events=True, jobs=1).events for one in (scenario, replayed))
    assert ours.drop("time").equals(theirs.drop("time"))
