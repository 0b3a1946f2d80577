"""Needs and values, against hand calculation and a plain model of the rules."""

import math
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import market_sim as ms
from market_sim.market.money import UNIT
from tests.samples import ONLINE, SMALL, events, market_of, policy, spec

VALUES = {"kind": "uniform_int", "low": 1, "high": 5}


def differing(market, needs=None, values=None):
    tasks = market.tasks
    if needs:
        tasks = tasks.with_needs(np.array(needs))
    if values:
        tasks = tasks.with_values(np.array(values) * UNIT)
    return replace(market, tasks=tasks)


def test_a_task_takes_its_needs_and_no_worker_twice():
    workers = [{0: 1, 1: 2}, {0: 1}, {0: 1, 1: 2}]
    market = differing(market_of(workers, capacities=np.array([3, 1, 1])), needs=[2, 3])
    log = events(market, policy("greedy"), 99)
    assert log["task"].to_list() == ["0", "1", None, "0", "1"]


def test_a_price_is_for_a_unit_of_value():
    market = differing(market_of([{0: 1, 1: 4}, {0: 2.5}, {0: 2}]), values=[1, 3])
    log = events(market, policy("fixed_threshold", price=2, payment="posted"), 99)
    assert log.select("task", "offer", "payment").rows() == [
        ("1", 6, 6),
        (None, 2, None),
        ("0", 2, 2),
    ]


@pytest.mark.parametrize("kind", sorted(set(ONLINE) - {"fixed_threshold", "doubling", "bp_ucb"}))
def test_no_learnt_price_posts_more_than_the_greatest_bid(kind):
    market = SMALL | {"values": VALUES, "budget": 80}
    log = ms.run({"market": market, "policies": [spec(kind, payment="posted")]}, events=True).events
    assert log["payment"].count() and log["offer"].max() <= 6


def plain_run(market, price_of, budget):
    """The value gained, with bids paid. `price_of` is told the share of the budget spent."""
    frame, room, spent, value = market.to_frame(), Counter(), 0, 0
    for _, own in frame.sort("time", maintain_order=True).group_by("worker", maintain_order=True):
        quotes = own.to_dicts()
        for _ in range(quotes[0].get("capacity", 1)):
            price = price_of(spent / budget)
            margins = {
                (min(price * int(q["value"]), budget - spent) - int(q["bid"]), -int(q["task"])): q
                for q in quotes
                if room[q["task"]] < q["needs"]
            }
            if margins and max(margins)[0] >= 0:
                quotes.remove(hire := margins[max(margins)])
                room[hire["task"]] += 1
                spent, value = spent + int(hire["bid"]), value + hire["value"]
    return value


@pytest.mark.parametrize("seed", range(8))
def test_oha_is_the_online_knapsack_rule_and_oa_the_best_fixed_price(seed):
    keys = SMALL | {"values": VALUES, "needs": [1, 2, 3], "capacity": [1, 3], "budget": 45}
    scenario = {"seed": seed, "market": keys, "policies": ["oha", "oa"]}
    market = ms.draw(scenario)
    values = market.tasks.values // UNIT
    low, high = 1 / values.max(), 6 / values.min()

    def falling(share):
        return min(low * (high / low * math.e) ** (1 - share), high)

    prices = {Fraction(int(b), int(v)) for b, v in market.to_frame().select("bid", "value").rows()}
    best = max(plain_run(market, lambda _, price=price: price, 45) for price in prices)
    assert ms.run(scenario).runs["value"].to_list() == [plain_run(market, falling, 45), best]


def test_values_and_needs_of_one_change_no_row():
    scenario = {"replications": 3, "market": SMALL, "policies": [spec(kind) for kind in ONLINE]}
    plain = ms.run(scenario).runs
    assert ms.run(scenario, set={"market.values": 1, "market.needs": 1}).runs.equals(plain)
    ones = {"market.values": {"kind": "constant", "value": 1}, "market.needs": [1]}
    runs = ms.run(scenario, set=ones).runs
    assert runs.select(plain.columns).equals(plain)
    assert (runs["value"] == runs["assigned"]).all() and (runs["opt_value"] == runs["opt"]).all()


class Told(ms.PricePolicy):
    def price(self, state):

        assert (state.tasks, state.low, state.high) == (40, 1 / 4, 6 / 4)
        assert all(
            bid * 4 == quote.bid for bid, quote in zip(state.bids, state.quotes, strict=True)
        )
        return 1 / 4


def test_a_plug_in_sees_bids_for_a_unit_of_value():
    scenario = {"market": SMALL | {"values": 4, "needs": 2}, "policies": [Told]}
    (run,) = ms.run(scenario, fail_fast=True).runs.to_dicts()
    assert run["value"] == 4 * run["assigned"] == 4 * run["spent"] > 0


@pytest.mark.parametrize("kind", ["doubling", "bp_ucb"])
def test_rules_that_cannot_price_by_value_are_refused(kind):
    with pytest.raises(ms.InputError, match=f"'{kind}' has no rule for tasks with values"):
        ms.run({"market": SMALL | {"values": VALUES}, "policies": [kind]})


def test_stress_refuses_tasks_that_differ():
    with pytest.raises(ms.InputError, match="which have no needs"):
        ms.stress({"market": SMALL | {"needs": 2}, "policies": ["oha"]})


def test_a_posted_price_for_value_is_truthful_and_paying_bids_is_not():
    market = SMALL | {"values": VALUES, "needs": [1, 2], "workers": 12}
    policies = [spec("oha", payment="posted", label="posted"), "oha"]
    audit = ms.audit({"market": market, "policies": policies}).audit
    paying = audit.filter(audit["profitable"] > 0, audit["deviation"] != "delay")
    assert paying["policy"].unique().to_list() == ["oha"]
