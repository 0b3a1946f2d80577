"""A market's workers, fed to a requester one by one, give the rows of a run."""

import copy

import numpy as np
import pytest

import market_sim as ms
from tests.policies.test_choices import Scarcest
from tests.policies.test_mechanism import SecondPrice
from tests.policies.test_menus import ByNumber
from tests.samples import ONLINE, ROOT, SMALL, spec

LAW = {"kind": "uniform", "low": 1, "high": 6}
FLAT = {"workers": 30, "tasks": 20, "budget": 25, "bids": LAW | {"per": "worker"}}
WINDOWS = {"windows": {"kind": "rolling", "low": 5, "high": 15}}
BY_DAY = {"workers": None, "horizon": 20, "arrivals": {"kind": "daily", "rates": [3, 0.5]}}
TRACE = {"kind": "trace", "path": str(ROOT / "scenarios/design_bids.csv")}
TRACE["columns"] = {"worker": "designer", "task": "job", "bid": "price", "time": "received"}
MARKETS = {
    "plain": SMALL,
    "shuffled": SMALL | {"order": "shuffled", "capacity": [1, 3], "needs": [1, 2]},
    "values": SMALL | {"values": LAW, "capacity": 2, "estimate_noise": 0.3},
    "flat": FLAT | {"capacity": 2, "needs": 2, "values": LAW, "order": "shuffled"},
    "windows": SMALL | WINDOWS | {"capacity": 2},
    "flat windows": FLAT | WINDOWS,
    "horizon": SMALL | BY_DAY | {"capacity": [1, 2]},
    "halving": {"kind": "halving", "R": 8, "budget": 64, "order": "shuffled"},
    "trace": TRACE | {"budget": 250},
    "shuffled trace": TRACE | {"budget": 250, "order": "shuffled", "capacity": 2},
}


class Erratic(ms.PricePolicy):
    def price(self, state):
        return state.low + state.rng.random() * state.budget_left / state.to_come * 4


CHOICES = ("random", "ranking", "scarcest", "soonest", Scarcest)
POLICIES = [
    *(spec(kind) for kind in ONLINE),
    *(spec("pacing", payment=payment) for payment in ("bid", "posted", "held")),
    *(spec("oha", choice=choice) for choice in CHOICES),
    {"kind": ByNumber, "payment": "posted"},
    {"kind": Erratic},
    {"kind": SecondPrice},
]


def hires_in_a_loop(market, requester, **price):
    for worker in market.arrivals():
        for _ in range(worker.capacity):
            if hire := requester.decide(worker.bids, worker=worker.name, time=worker.time, **price):
                yield worker.name, str(hire.task), hire.payment


def hires_in_a_run(results, **which):
    return results.events.filter(**which).drop_nulls("payment")["worker", "task", "payment"].rows()


@pytest.mark.parametrize("name", MARKETS)
def test_a_loop_makes_every_hire_of_a_run(name):
    unfit = ("doubling", "bp_ucb") if "values" in MARKETS[name] else ()
    policies = [
        policy | {"label": f"p{at}"}
        for at, policy in enumerate(POLICIES)
        if policy["kind"] not in unfit
    ]
    scenario = {"seed": 3, "replications": 2, "market": MARKETS[name], "policies": policies}
    results, market = ms.run(scenario, events=True, fail_fast=True), ms.draw(scenario, 1)
    for policy in policies:
        run = {"policy": policy["label"], "replication": 1}
        requester = ms.Requester(policy, budget=MARKETS[name]["budget"], market=market)
        assert list(hires_in_a_loop(market, requester)) == hires_in_a_run(results, **run), policy
        totals = results.runs.filter(**run)["assigned", "spent"].row(0)
        assert (requester.assigned, requester.spent) == totals
    assert results.runs["assigned"].median() > 2


@pytest.mark.parametrize("tasks", [20, list(map(str, range(20)))])
def test_the_facts_can_be_told_by_hand(tasks):
    scenario = {"market": SMALL, "policies": ["pacing"]}
    requester = ms.Requester("pacing", budget=25, tasks=tasks, workers=30, low=1, high=6)
    hires = list(hires_in_a_loop(ms.draw(scenario), requester))
    assert hires == hires_in_a_run(ms.run(scenario, events=True), policy="pacing") != []


def test_arrivals_by_hand():
    bids = {"worker": list("aabc"), "task": list("xyxy"), "bid": [2, 1.5, 3, 4]}
    bids |= {"time": [5, 5, 1, 9], "capacity": [2, 2, 1, 1], "closes": [None, 6, None, 6]}
    workers = list(ms.Market.from_frame(bids).arrivals())
    assert workers == [("b", 1, 1, {"x": 3}), ("a", 5, 2, {"y": 1.5, "x": 2}), ("c", 9, 1, {})]
    assert workers[0]._fields == ("name", "time", "capacity", "bids")


@pytest.mark.parametrize("name", ["shuffled", "values", "flat"])
@pytest.mark.parametrize("kind", ["oha", "rpa", "menu"])
def test_a_given_price_hires_as_that_fixed_price_does(name, kind):
    fixed = spec("fixed_threshold", price=1.25, payment="posted")
    scenario = {"market": MARKETS[name], "policies": [fixed]}
    market = ms.draw(scenario)
    requester = ms.Requester(spec(kind, payment="posted"), budget=25, market=market)
    hires = list(hires_in_a_loop(market, requester, price=np.float32(1.25)))
    assert hires == hires_in_a_run(ms.run(scenario, events=True), replication=0) != []


def test_a_price_is_capped_and_checked():
    posted = spec("greedy", payment="posted")
    requester = ms.Requester(posted, budget=10, tasks=2, workers=9, low=1, high=5)
    for price in (-1, float("nan"), "3", True):
        with pytest.raises(ms.InputError, match="a price is a number"):
            requester.decide({0: 1}, price=price)
    assert requester.state.seen == 0 and requester.decide({0: 0}, price=ms.NO_OFFER) is None
    assert requester.decide({0: 1}, price=float("inf")).payment == 10


@pytest.mark.parametrize("name", ["plain", "values"])
def test_the_state_is_what_the_policy_is_then_shown(name):
    shown = []

    class Spy(Erratic):
        def price(self, state):
            shown.append(state)
            return super().price(state)

    market = ms.draw({"market": MARKETS[name], "policies": ["oha"]})
    requester = ms.Requester(Spy, budget=25, market=market)
    for worker in market.arrivals():
        before, twin = requester.state, copy.deepcopy(requester)
        requester.decide(worker.bids)
        assert shown[-1] == before == twin.state and before.bids == ()
    assert requester.state.spent == requester.spent > 0


@pytest.mark.parametrize(
    ("changes", "more", "message"),
    [
        ({"patience": 1}, {}, "takes no market with `patience`"),
        ({"due": 9}, {}, "takes no market with .* `due`"),
        ({}, {"workers": 5}, "`workers` is told by the `market`"),
        ({}, {"market": SMALL}, "must come from ms.draw"),
        ({}, {"market": None}, "needs a `market`, or"),
        ({}, {"market": None, "tasks": 2}, "workers: is missing"),
        (BY_DAY, {}, "needs the `time`"),
    ],
)
def test_what_a_loop_cannot_replay_is_refused(changes, more, message):
    market = ms.draw({"market": SMALL | changes, "policies": ["oha"]})
    with pytest.raises(ms.InputError, match=message):
        ms.Requester("oha", budget=9, **{"market": market} | more).decide({})


def test_a_task_goes_by_its_number_or_its_text():
    requester = ms.Requester("greedy", budget=9, tasks=200, workers=9, low=1, high=5)
    assert requester.decide({"0": 1}).task == 0
    with pytest.raises(ms.InputError, match=r"'200' is not among the tasks\. Did you mean '20'\?"):
        requester.decide({"200": 1})
    with pytest.raises(ms.InputError, match="two bids"):
        requester.decide({1: 1, "1": 2})
