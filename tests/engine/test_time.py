"""Waiting, work, dropouts and batches, in markets small enough to follow by hand."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import market_sim as ms
from market_sim.engine.timed import simulation
from market_sim.market.work import ByPair, Work
from tests.samples import KINDS, ONLINE, SMALL, market_of, spec

EXPONENTIAL = {"kind": "exponential", "mean": 2}


def timed(workers, times, leaves=None, duration=0, drops=(), needs=None, **more):
    """`drops` lists the pairs of worker and task that are abandoned."""
    arrays = {key: np.array(value) for key, value in more.items() if key == "capacities"}
    if "windows" in more:
        arrays["windows"] = tuple(np.array(more["windows"], float).T)
    market = market_of(workers, times=np.array(times, float), **arrays)
    dropouts = np.zeros((market.rows, market.n_tasks), bool)
    for pair in drops:
        dropouts[pair] = True
    durations = ByPair(np.array([float(duration)]), market.n_tasks)
    work = Work(durations.unless_zero(), ByPair(dropouts.ravel(), market.n_tasks).unless_zero())
    tasks = market.tasks.with_needs(np.array(needs or [1]))
    market = replace(market, work=work, tasks=tasks)
    return market.with_leaving_times(leaves and np.array(leaves, float))


def play(market, policy="greedy", budget=99):
    public = ms.Market(market.workers, market.tasks, market.bids, market.outlook, market.work)
    scenario = {"market": {"kind": "trace", "frame": public, "budget": budget}}
    return ms.run(scenario | {"policies": [policy]}, events=True, fail_fast=True)


def hires(results):
    return results.events.drop_nulls("payment").select("time", "worker", "task").rows()


def test_a_dropout_gives_back_its_money_and_its_task():
    market = timed(
        [{0: 4}, {0: 3, 1: 2}], [0, 1], [0, 6], duration=2, drops=[(0, 0)], capacities=[1, 2]
    )
    results = play(market, budget=5)
    assert results.events.select("time", "event", "worker", "task", "budget_left").rows() == [
        (0, "arrival", "0", "0", 1),
        (1, "arrival", "1", None, 1),
        (2, "dropout", "0", "0", 5),
        (2, "reopen", None, "0", 5),
        (2, "decision", "1", "1", 3),  # on all its open tasks, so it takes the cheaper one
        (2, "leave", "0", None, 3),
        (4, "finish", "1", "1", 3),
        (4, "decision", "1", "0", 0),
        (6, "finish", "1", "0", 0),
        (6, "leave", "1", None, 0),
    ]
    columns = ("assigned", "spent", "abandoned", "mean_wait", "finish_time", "opt", "opt_exact")
    assert results.runs.select(columns).row(0) == (2, 5, 1, 3, 6, 2, False)
    assert results.events["paid"].sum() == 5
    assert "OPT ≤ 2" in results.findings[0]


def test_returned_money_alone_prompts_no_decision():
    market = timed([{0: 4}, {1: 3}], [0, 1], [0, 9], duration=2, drops=[(0, 0)])
    assert hires(play(market, budget=5)) == [(0, "0", "0")]


def test_the_longest_idle_goes_first_and_both_ends_of_a_stay_count():
    anything = {0: 1, 1: 1, 2: 1}
    windows = [(0, 0), (3, 3), (4, 4)]
    market = timed([anything] * 2, [0, 1], [4, 9], duration=2, capacities=[3, 3], windows=windows)
    assert hires(play(market)) == [(0, "0", "0"), (3, "1", "1"), (4, "0", "2")]


def test_a_sum_of_times_lands_on_the_time_that_it_means():
    market = timed([{0: 1, 1: 1}], [0.7], [0.9], 0.1, capacities=[2], windows=[(0, 1), (0.8, 0.8)])
    assert hires(play(market)) == [(0.7, "0", "0"), (0.8, "0", "1")]
    market = timed([{0: 1}], [0.7], windows=[(0.8, 1)]).with_stays(np.array([0.1]))
    assert play(market).runs.select("assigned", "opt").row(0) == (1, 1)
    assert hires(play(timed([{0: 1}], [0.25], [0.3]), spec("greedy", batch=0.1))) == [
        (0.3, "0", "0")
    ]


def test_a_reopened_task_goes_to_nobody_who_has_had_it():
    workers = [{0: 1}] * 3
    market = timed(
        workers, [0, 0.5, 9], [20] * 3, 1, drops=[(1, 0)], needs=[2], capacities=[2, 2, 2]
    )
    assert hires(play(market)) == [(0, "0", "0"), (0.5, "1", "0"), (9, "2", "0")]


def test_a_batch_matches_those_who_wait_and_prices_each_pair_anew():
    market = timed([{0: 1, 1: 2}, {0: 3}, {2: 1}], [1, 2, 3], [9, 9, 4])
    assert hires(play(market)) == [(1, "0", "0"), (3, "2", "2")]
    assert hires(play(market, spec("greedy", batch=5))) == [(5, "0", "1"), (5, "1", "0")]
    posted = spec("fixed_threshold", price=3, payment="posted", batch=5)
    assert hires(play(market, posted, budget=5)) == [(5, "0", "1")]  # and 2 is left for a bid of 3


@pytest.mark.parametrize("kind", KINDS)
def test_every_rule_hires_in_batches_and_skips_the_ticks_that_can_change_nothing(kind):
    market = SMALL | {"patience": 1e12, "duration": EXPONENTIAL, "capacity": 2, "workers": 60}
    market |= {"windows": {"kind": "deadlines", "stay": 1e11}}
    (run,) = ms.run({"market": market, "policies": [spec(kind, batch=2)]}).runs.to_dicts()
    assert 0 < run["assigned"] <= run["opt"]


class Late(ms.PricePolicy):
    def price(self, state):
        return 1 if state.time >= 40 else 0


def test_a_plug_in_is_asked_at_every_tick_but_not_for_ever(monkeypatch):
    market = timed([{0: 1}], [0], [1e9])
    assert hires(play(market, Late(batch=3))) == [(42, "0", "0")]
    monkeypatch.setattr(simulation, "QUIET_TICKS", 5)
    with pytest.raises(ms.RunError, match="give a longer `batch`"):
        play(market, Late(batch=3))


def test_a_worker_who_waits_counts_once():
    states = []

    class Watching(ms.PricePolicy):
        def price(self, state):
            return 9

        def observe(self, state, payment):
            states.append((state.time, state.seen, state.workers, state.assigned, payment))
            bidders.append([quote.task.bidders for quote in state.quotes])

    bidders = []
    market = timed([{0: 1, 1: 20}, {1: 20}], [0, 1], [5, 5], 2, capacities=[3, 3])
    play(market, Watching)
    assert states == [(0, 0, 2, 0, 1), (1, 1, 2, 1, None), (2, 2, 2, 1, None)]
    assert bidders == [[0, 0], [1], [1]]


class OwnParameter(ms.PricePolicy):
    batch: int = 2

    def price(self, state):
        return self.batch


class OwnAttribute(ms.PricePolicy):
    def price(self, state):
        self.batch = [3]
        return self.batch[0]


def test_a_plug_in_keeps_its_own_batch(write):
    policies = [{"kind": OwnParameter, "batch": 3}, OwnAttribute, spec("fixed_threshold")]
    runs = ms.run({"market": SMALL, "policies": policies}, fail_fast=True).runs
    assert "abandoned" not in runs.columns and runs.drop("policy").n_unique() == 1


def test_with_the_new_keys_at_zero_every_row_is_what_it_was():
    market = SMALL | {"capacity": [1, 3], "windows": {"kind": "rolling", "low": 2, "high": 9}}
    policies = [spec(kind, choice="random") for kind in KINDS]
    scenario = {"replications": 2, "market": market, "policies": policies}
    plain = ms.run(scenario, events=True)
    zeros = {f"market.{key}": 0 for key in ("patience", "duration", "dropout")}
    zeros |= {f"policies.{kind}.batch": 0 for kind in KINDS}
    again = ms.run(scenario, set=zeros, events=True)
    assert again.runs.equals(plain.runs) and again.events.equals(plain.events)
    swept = ms.run(scenario | {"sweep": {"market.dropout": [0, 0.5]}}).runs
    at_zero = swept.filter(pl.col("market.dropout") == 0)
    assert at_zero.select(plain.runs.columns).equals(plain.runs)
    assert at_zero["abandoned"].sum() == 0 < swept["abandoned"].sum()


def test_a_worker_keeps_its_stay_and_its_work_in_any_order():
    market = SMALL | {"patience": EXPONENTIAL, "duration": EXPONENTIAL, "dropout": 0.3}
    for keys in (market, market | {"feasibility": "all", "bids": {"kind": "constant", "value": 1}}):
        frames = [
            ms.draw({"market": keys | {"order": order}, "policies": ONLINE[:1]})
            .to_frame()
            .select(
                "worker",
                "task",
                "duration",
                "drops_out",
                (pl.col("leaves") - pl.col("time")).round(9),
            )
            .sort("worker", "task")
            for order in ("given", "shuffled")
        ]
        assert frames[0].equals(frames[1]) and frames[0]["duration"].is_unique().all()


@pytest.mark.parametrize(
    ("market", "policy", "options", "message"),
    [
        ({}, {"batch": 1, "choice": "first"}, {}, "choice: does not go with `batch`"),
        ({}, {"batch": "5 min"}, {}, "batch: takes no unit"),
        ({}, {"batch": "soon"}, {}, "batch: must be a number"),
        ({}, {"batch": -1}, {}, "batch: must be greater"),
        ({"patience": -1}, {}, {}, "patience: must be greater"),
        ({"dropout": 2}, {}, {}, "dropout: must be less"),
        ({"duration": EXPONENTIAL | {"per": "worker"}}, {}, {}, "duration: takes no `per`"),
        ({"windows": {"kind": "rolling", "stay": 1, "low": 1}}, {}, {}, "stay: takes the place"),
        ({"patience": 1}, {}, {"engine": "compiled"}, "compiled engine plays no patience"),
    ],
)
def test_what_has_no_meaning_is_refused(market, policy, options, message):
    with pytest.raises(ms.InputError, match=message):
        ms.run({"market": SMALL | market, "policies": [spec("oha", **policy)]}, **options)


def test_a_policy_learns_the_bids_of_those_whom_a_batch_leaves_out():
    seen = []

    class Watching(ms.PricePolicy):
        def price(self, state):
            return 9

        def observe(self, state, payment):
            seen.append((state.time, state.seen, state.bids, payment))

    play(timed([{0: 3}, {0: 2}], [1, 2], [20, 20]), Watching(batch=5))
    assert seen == [(5, 0, (2,), 2), (5, 1, (3,), None)]


@pytest.mark.parametrize("kind", ["pacing", "adaptive"])
def test_a_batch_teaches_the_same_whether_bids_on_valued_tasks_are_flat_or_listed(kind):
    law = {"kind": "uniform", "low": 1, "high": 9}
    flat = {"workers": 30, "tasks": 12, "budget": 25, "patience": 6}
    flat |= {"bids": law | {"per": "worker"}, "values": law}
    listed = flat | {"feasibility": {"kind": "bernoulli", "p": 1}}
    scenario = {"replications": 20, "policies": [spec(kind, batch=5)]}
    flat_runs, listed_runs = (ms.run(scenario | {"market": way}).runs for way in (flat, listed))
    assert flat_runs.equals(listed_runs)
