import numpy as np
import polars as pl
import pytest

import market_sim as ms
from market_sim.market.money import UNIT
from tests.samples import events, figure2, market_of, policy, spec

FLAT = {
    "workers": 300,
    "tasks": 300,
    "budget": 300,
    "bids": {"kind": "uniform", "low": 1, "high": 9, "per": "worker"},
}


def ratios(market, *policies, replications=100):
    labelled = [keys | {"label": index} for index, keys in enumerate(policies)]
    scenario = {"market": market, "policies": labelled, "replications": replications}
    return ms.run(scenario, jobs=1, engine="compiled").summary["ratio_of_means"].to_list()


def best_online(high):
    """The most tasks that any online policy can expect in Figure 2's market.

    Bids are independent, so the state is the open tasks and the budget left, and backward
    induction over the 200 workers is exact.
    """
    value, open_tasks = np.zeros((201, 201)), np.arange(201)[:, None]
    for _ in range(200):
        before = value.copy()
        for bid in range(1, high + 1):
            chance = (1 - 0.05 * (bid - 1) / high) ** open_tasks - (
                1 - 0.05 * bid / high
            ) ** open_tasks
            before[1:, bid:] += chance[1:] * np.maximum(1 + value[:-1, :-bid] - value[1:, bid:], 0)
        value = before
    return value[200, 200]


def test_on_figure_2s_market_for_every_r():
    policies = [
        "pacing",
        spec("pacing", guard=0.1, label="guarded"),
        spec("pacing", payment="posted", label="posted"),
    ]
    scenario = {"seed": 1, "replications": 200, "market": figure2(2), "policies": policies}
    summary = ms.run(
        scenario | {"sweep": {"market.bids.high": {"from": 2, "to": 50}}}, jobs=1
    ).summary
    table = summary.pivot("policy", index="market.bids.high", values="ratio_of_means")
    assert table["guarded"].max() <= 1.12 and table["posted"].max() <= 1.35
    # At R = 3 and 4 the best possible is about 1.10 itself; the next test holds pacing to that.
    assert table.filter(~pl.col("market.bids.high").is_in([3, 4]))["pacing"].max() <= 1.10


@pytest.mark.parametrize("high", [3, 4])
def test_where_bids_tie_most_it_is_within_half_a_percent_of_the_best_online_policy(high):
    results = ms.run(
        {"replications": 4000, "market": figure2(high), "policies": ["pacing"]}, jobs=1
    )
    assert 0.995 * best_online(high) < results.summary["assigned"][0] < best_online(high)
    if high == 3:
        opt = results.runs["opt"]
        assert (opt.mean() - 3 * opt.std() / 4000**0.5) / best_online(3) > 1.10


def test_it_spends_freely_when_tasks_are_scarce_or_workers_few():
    assert events(market_of([{0: 5}] + [{0: 1}] * 9), policy("pacing"), 5)["payment"][0] == 5
    assert events(market_of([{0: 5}, {1: 5}], 9), policy("pacing"), 10)["payment"].to_list() == [
        5,
        5,
    ]


def test_posted_offers_do_not_fall_between_whole_bids():
    workers = [{task: 1 + 4 * (task % 2)} for task in range(100)]
    offers = events(market_of(workers), policy("pacing", payment="posted"), 80)["offer"]
    assert set(offers[10:30]) == {1}


@pytest.mark.parametrize(
    "market",
    [
        FLAT | {"bids": {"kind": "drift", "base": FLAT["bids"], "end": 2}},
        FLAT | {"bids": {"kind": "drift", "base": FLAT["bids"], "end": 0.5}},
        FLAT | {"workers": None, "horizon": 300},
        FLAT | {"workers": None, "horizon": 24, "arrivals": {"kind": "daily", "rates": [5, 30, 2]}},
    ],
)
def test_it_beats_oha_under_drift_and_with_a_random_number_of_workers(market):
    pacing, oha = ratios(market, spec("pacing"), spec("oha"))
    assert pacing < 1.12 < oha


@pytest.mark.parametrize("estimate", [240, 360])
def test_a_wrong_estimate_of_the_workers_costs_less_than_its_error(estimate):
    told, wrong = ratios(FLAT, spec("pacing"), spec("pacing", workers=estimate))
    assert told < wrong < 1.2


def test_it_does_not_depend_on_the_unit_of_money():
    scaled = FLAT | {"budget": 3e8, "bids": FLAT["bids"] | {"low": 1e6, "high": 9e6}}
    assert ratios(scaled, spec("pacing")) == pytest.approx(ratios(FLAT, spec("pacing")), abs=1e-3)


@pytest.mark.parametrize("engine", ["simpy", "compiled"])
@pytest.mark.parametrize("guard", [0, 0.3])
def test_a_posted_price_stops_at_the_top_of_the_bid_range(engine, guard):
    market = FLAT | {"tasks": 20, "budget": 2000}
    policies = [spec("pacing", payment="posted", guard=guard)]
    runs = ms.run({"market": market, "policies": policies}, engine=engine).runs
    assert runs.select("assigned", "spent").row(0) == (20, 20 * 9)


def test_paying_bids_it_still_takes_a_bid_above_the_range():
    market = FLAT | {"tasks": 20, "budget": 2e5, "strategy": {"kind": "markup", "factor": 10}}
    policies = ["pacing", spec("pacing", payment="posted", label="posted")]
    assert ms.run({"market": market, "policies": policies}).runs["assigned"].to_list() == [20, 0]


@pytest.mark.parametrize(
    ("guard", "budget", "bound"), [(0.1, 320, 250.8), (0.1, 16_000, 41.2), (0.5, 320, 13.0)]
)
def test_the_guards_bounds_are_those_in_the_docs(guard, budget, bound):
    proven = policy("pacing", guard=guard).proven_ratio(budget * UNIT, UNIT, 16 * UNIT)
    assert proven == pytest.approx(bound, abs=0.05)
