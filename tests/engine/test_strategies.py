import polars as pl
import pytest

import market_sim as ms
from tests.samples import figure2, spec


@pytest.fixture
def play(write):
    write("costs.csv", "worker,task,bid\nann,x,2\nann,y,3\nbob,y,4\ncy,z,1\n")

    def play(strategy, policy):
        market = {"kind": "trace", "path": "costs.csv", "budget": 20, "strategy": strategy}
        return ms.run({"market": market, "policies": [policy]}, events=True, fail_fast=True)

    return play


def test_a_markup_by_hand(play):
    results = play({"kind": "markup", "factor": 1.5}, spec("fixed_threshold", price=5))
    assert results.events.select("cost", "bid", "payment").rows() == [
        (2, 3, 3),
        (4, 6, None),
        (1, 1.5, 1.5),
    ]
    columns = ("opt", "opt_cost", "spent", "surplus", "overpayment", "unspent")
    assert results.runs.select(columns).row(0) == (3, 7, 4.5, 1.5, 1.5, 0.775)


def test_policies_are_told_the_range_of_true_costs(play):
    events = play({"kind": "markup", "factor": 1.5}, "oha").events
    assert events.select("offer", "payment").rows() == [(4, 3), (4, None), (4, 1.5)]


def test_a_best_response_asks_the_whole_offer(play):
    events = play("best_response", spec("fixed_threshold", choice="first")).events
    assert events.select("task", "cost", "bid", "payment").rows() == [
        ("x", 2, 3, 3),
        (None, 4, 4, None),
        ("z", 1, 3, 3),
    ]


class Undercut(ms.Strategy):
    def report(self, costs, offer):
        return [None] * (len(costs) - 1) + [2] * bool(costs)


@pytest.mark.parametrize("policy", ["greedy", "oa"])
def test_a_plug_in_strategy_may_hide_tasks_and_bid_below_cost(play, policy):
    results = play(Undercut, policy)
    assert results.events["task"].to_list() == ["y", None, "z"]
    assert results.runs.select("surplus", "overpayment").row(0) == (0, 1)


def test_a_plug_in_strategys_answer_is_checked(play):
    class Faulty(ms.Strategy):
        def report(self, costs, offer):
            return [-1] * len(costs)

    with pytest.raises(ms.RunError, match="a bid from 0 to 1e12 for each cost"):
        play(Faulty, "greedy")


def test_a_swept_share_only_ever_converts_more_workers():
    market = figure2(9) | {
        "budget": 1e4,
        "strategy": {"kind": "mix", "of": [{"kind": "markup", "factor": 2}]},
    }
    sweep = {"market.strategy.of.markup.share": [0, 0.3, 0.6, 1]}
    events = ms.run(
        {"market": market, "policies": [spec("fixed_threshold", price=0)], "sweep": sweep},
        events=True,
    ).events
    liars = [
        set(part.filter(pl.col("bid") > pl.col("cost"))["worker"])
        for part in events.partition_by(*sweep)
    ]
    assert liars[0] < liars[1] < liars[2] < liars[3]
    assert list(map(len, liars)) == pytest.approx([0, 60, 120, 200], abs=20)


@pytest.mark.parametrize("engine", ["simpy", "compiled"])
def test_against_best_responses_oha_paying_bids_equals_posted_oha_run_by_run(engine):
    def runs(strategy, payment):
        scenario = {"replications": 60, "market": figure2(20) | {"strategy": strategy}}
        return ms.run(scenario | {"policies": [spec("oha", payment=payment)]}, engine=engine).runs

    assert runs("best_response", "bid").equals(runs("truthful", "posted"))
    assert runs("best_response", "posted").equals(runs("truthful", "posted"))
