"""The built-in policy `menu`."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import market_sim as ms
from market_sim.engine.play import simulate
from market_sim.engine.replication import Replication
from market_sim.engine.requester import Requester
from market_sim.engine.worker import workers_of
from market_sim.market.money import UNIT, to_micros
from market_sim.policies.choices import CHOICE_NAMES
from market_sim.policies.menu import learner
from market_sim.policies.menu.trials import Sample, Terms, best_menus
from market_sim.scenario.scenario import load
from market_sim.sweeps.job import job_for
from market_sim.sweeps.warm_up import warm_up
from tests.samples import SMALL, STREAMS, drawn, events, market_of, policy, random_workers, spec

MENU, PACING = policy("menu"), policy("pacing", payment="posted")
ONE_TO_TEN = {"kind": "uniform", "low": 1, "high": 10}
PRODUCT = {
    **dict.fromkeys(("workers", "tasks"), 150),
    "budget": 300,
    "feasibility": {"kind": "bernoulli", "p": 0.03},
    "bids": {
        "kind": "product",
        "level": {"kind": "uniform", "low": 1, "high": 1.5},
        "difficulty": {"kind": "lognormal", "sigma": 1, "median": 3, "low": 0.1, "high": 100},
    },
}


def with_tasks(market, **changes):
    return replace(market, tasks=market.tasks._replace(**changes))


def outcome(market, rule, budget):
    return simulate(Replication(market, STREAMS), rule, to_micros(budget))


def tenders(seed, tasks=300, spread=0.05):
    """Each task in turn gets a few bids near its estimate, and the budget is a fifth of them."""
    rng = np.random.default_rng(seed)
    estimates = 1000 * rng.lognormal(0, 1.3, tasks)
    workers = [
        {task: round(estimate * rng.lognormal(-0.1, spread), 2)}
        for task, estimate in enumerate(estimates)
        for _ in range(rng.integers(1, 5))
    ]
    return with_tasks(market_of(workers), estimates=estimates), round(estimates.sum() / 5)


@pytest.mark.parametrize(("budget", "least"), [(1e9, 320), (5e9, 770)])
def test_tsuchiura(data, budget, least):
    columns = {"worker": ["bidder_id", "date"], "task": "pid", "bid": "bid", "time": "date"}
    market = {"kind": "trace", "path": str(data / "tsuchiura" / "bids.csv"), "budget": budget}
    market["columns"] = columns | {"estimate": "reserveprice"}
    assert outcome(drawn(market), MENU, budget).assigned >= least


def test_it_beats_one_price_with_product_bids():
    markets = [drawn(PRODUCT, replication) for replication in range(12)]
    gains = [outcome(m, MENU, 300).assigned - outcome(m, PACING, 300).assigned for m in markets]
    assert np.mean(gains) > 2.21 * np.std(gains, ddof=1) / np.sqrt(12)  # Student's t, at 95%


@pytest.mark.parametrize("seed", range(2))
def test_good_estimates_help_and_useless_ones_do_little_harm(seed):
    market, budget = tenders(seed)
    one_price = outcome(market, PACING, budget).assigned
    assert outcome(market, MENU, budget).assigned > 1.15 * one_price
    estimates = market.tasks.estimates
    for useless in (np.random.default_rng(seed).permutation(estimates), 1 / estimates):
        assigned = outcome(with_tasks(market, estimates=useless), MENU, budget).assigned
        assert assigned > 0.95 * one_price


def test_a_dear_start_does_not_take_the_budget():
    estimates = np.array([90.0] * 5 + [1] * 100)
    market = market_of([{task: estimate} for task, estimate in enumerate(estimates)])
    assert outcome(with_tasks(market, estimates=estimates), MENU, 100).assigned >= 90


def test_the_unit_of_the_estimates_changes_nothing():
    market, budget = tenders(0, tasks=80)
    log = events(market, MENU, budget)
    for factor in (1e-200, 0.37, 1e9):
        scaled = with_tasks(market, estimates=market.tasks.estimates * factor)
        assert events(scaled, MENU, budget).equals(log)


@pytest.mark.parametrize("payment", ["bid", "posted"])
def test_it_is_pacing_where_nothing_tells_tasks_apart(payment):
    flat = {"workers": 30, "tasks": 20, "budget": 25, "bids": ONE_TO_TEN | {"per": "worker"}}
    markets = [
        drawn(SMALL),
        with_tasks(drawn(SMALL), estimates=np.full(20, 7.0)),
        drawn(flat | {"estimate_noise": 1}),
        drawn(flat | {"values": ONE_TO_TEN}),
    ]
    menu, pacing = (policy(kind, payment=payment, workers=25) for kind in ("menu", "pacing"))
    for market in markets:
        assert events(market, menu, 25).equals(events(market, pacing, 25))


def test_with_money_to_spare_it_draws_scarce_workers_to_valuable_tasks():
    keys = {"tasks": 600, "feasibility": {"kind": "bernoulli", "p": 0.015}, "values": ONE_TO_TEN}
    market = drawn(PRODUCT | keys)
    assert outcome(market, MENU, 1e6).value > 1.15 * outcome(market, PACING, 1e6).value


def test_with_money_to_spare_every_worker_is_hired():
    market = market_of([{0: 0}, {1: 1}, {2: 900}, {3: 2}, {4: 1e4}])
    market = with_tasks(market, estimates=np.array([5, 4, 1e-3, 2, 1]))
    assert outcome(market, MENU, 1e6).assigned == 5


def test_a_trial_counts_a_task_once_and_the_worker_picks_the_greatest_margin():
    ones = np.ones(2)
    terms = Terms({1.0: np.array([0.5, 1])}, ones, np.array([1, 1]), posted=True, ceiling=100)
    sample = Sample(
        weights=np.full(3, 1 / 3),
        starts=np.array([0, 2, 3, 4]),
        tasks=np.array([0, 1, 0, 1]),
        bids=np.array([4.0, 5, 4, 8]),
    )
    found = [(3 * menu.spending, 3 * menu.hires) for menu in best_menus(sample, terms)]
    assert np.allclose(found, [(0, 0), (4, 1), (12, 2)])


def test_the_ledgers_rules_hold_in_odd_markets():
    rng = np.random.default_rng(0)
    for _ in range(150):
        unit = rng.choice([1, 1e-5, 1e12 / 5.5])
        workers = [
            {task: min(bid * unit, 1e12) for task, bid in bids.items()}
            for bids in random_workers(rng, 8)
        ]
        market = market_of(workers, 8, capacities=rng.integers(1, 3, len(workers)))
        market = with_tasks(
            market,
            estimates=10 ** rng.uniform(-1, 1, 8)
            if rng.random() < 0.7
            else np.logspace(-300, 300, 8),
            needs=rng.integers(1, 3, 8),
            values=rng.choice([1, UNIT, 10**15], 8) if rng.random() < 0.5 else None,
        )
        posted, budget = rng.random() < 0.7, min(rng.choice([0, 0.3, 2, 7, 50]) * unit, 1e12)
        payment, choice = "posted" if posted else "bid", str(rng.choice(CHOICE_NAMES))
        with np.errstate(all="raise", under="ignore"):
            log = events(market, policy("menu", payment=payment, choice=choice), budget)
        hires = log.drop_nulls("task")
        assert (hires["payment"] >= hires["bid"]).all() and (log["budget_left"] >= 0).all()
        assert all(n <= market.tasks.needs[int(t)] for t, n in Counter(hires["task"]).items())
        if posted:
            assert (log["offer"].drop_nulls() <= market.bid_range[1] / UNIT).all()


def test_it_paces_itself_with_windows_and_a_horizon():
    keys = {key: value for key, value in PRODUCT.items() if key != "workers"}
    keys |= {"horizon": 300, "tasks": 400, "feasibility": {"kind": "bernoulli", "p": 0.1}}
    market = drawn(keys | {"windows": {"kind": "rolling", "low": 10, "high": 30}})
    menu, pacing = outcome(market, MENU, 150), outcome(market, PACING, 150)
    assert menu.assigned > pacing.assigned and menu.spent > 0.9 * 150 * UNIT


def test_a_price_is_the_same_whatever_the_worker_shows():
    replication = Replication(drawn(PRODUCT | {"values": ONE_TO_TEN}), STREAMS)
    requester = Requester(replication, MENU, 300 * UNIT)
    for worker in workers_of(replication):
        costs = requester.board.open_costs(worker)
        offers = requester.pricer.offers(worker, costs)
        for task in costs:
            assert requester.fork().pricer.offers(worker, {task: 0}).on(task) == offers.on(task)
        requester.decide(worker)


def test_forks_share_what_was_learnt_and_leave_the_run_alone(monkeypatch):
    studied = []

    def counting(sample, terms):
        studied.append(len(sample.weights))
        return best_menus(sample, terms)

    market, budget = tenders(0, tasks=200)
    alone = outcome(market, MENU, budget)
    monkeypatch.setattr(learner, "best_menus", counting)
    replication = Replication(market, STREAMS)
    requester = Requester(replication, MENU, budget * UNIT)
    for worker in workers_of(replication):
        requester.fork().decide(replace(worker, amounts=[0] * len(worker.amounts)))
        requester.decide(worker)
    assert requester.ledger.outcome() == alone
    assert len(set(studied)) == len(studied) and sum(studied) <= 11 * studied[-1]


def test_the_audit_finds_lies_that_pay_only_where_bids_are_paid():
    market = PRODUCT | {"workers": 40, "tasks": 40, "budget": 60, "estimate_noise": 0.1}
    market["feasibility"] = {"kind": "bernoulli", "p": 0.1}
    policies = ["menu", spec("menu", payment="bid", label="paid")]
    table = ms.audit({"market": market, "policies": policies}, sample=8).audit
    rows = {(row["policy"], row["deviation"]): row for row in table.iter_rows(named=True)}
    assert rows["paid", "bids"]["max_gain"] > 0
    for deviation in ("bids", "hide"):
        assert rows["menu", deviation]["tried"] > 50 and rows["menu", deviation]["max_gain"] == 0


def test_it_stays_on_simpy_in_a_compiled_job():
    scenario = load({"replications": 10**5, "market": SMALL, "policies": ["menu"]})
    job = job_for(scenario, "auto", events=False, fail_fast=True)
    assert job.compiled and job.engines() == {"menu": "simpy"}
    warm_up(job)
