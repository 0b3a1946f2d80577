"""Each rule's prices, by hand or by a plain loop."""

import math
from dataclasses import replace

import numpy as np
import pytest
from benchmarks import peers

from market_sim.engine.play import simulate
from market_sim.engine.replication import Replication
from market_sim.market.money import UNIT
from tests.samples import STREAMS, events, in_micros, market_of, policy, random_workers


def alone(*bids, **fields):
    """A market in which each worker has a task of its own."""
    return market_of([{task: bid} for task, bid in enumerate(bids)], **fields)


def test_a_bid_equal_to_the_price_or_the_budget_left_is_accepted():
    log = events(alone(0.1, 0.100001, 0.1, 0.1, 0.1, 0), policy("fixed_threshold", price=0.1), 0.3)
    assert log["payment"].to_list() == [0.1, None, 0.1, 0.1, None, 0]


def test_a_posted_price_is_capped_at_the_budget_left():
    log = events(alone(1, 1, 1), policy("fixed_threshold", price=3, payment="posted"), 5)
    assert log["payment"].to_list() == [3, 2, None]


def test_greedy_takes_any_affordable_bid_and_posts_the_top_of_the_range():
    assert events(alone(6, 5, 4), policy("greedy"), 10)["payment"].to_list() == [6, None, 4]
    assert (
        events(alone(2, 3, 1), policy("greedy", payment="posted"), 10)["payment"].to_list()
        == [3] * 3
    )


def test_ohas_price_by_hand():
    offers = events(alone(8, 2, 2), policy("oha"), 16)["offer"].to_list()
    assert offers == [8, round(2 * (4 * math.e) ** 0.5, 6), round(2 * (4 * math.e) ** 0.375, 6)]
    assert events(alone(8, 2), policy("oha", low=1, high=4), 16)["offer"].to_list() == [4, 4]


@pytest.mark.parametrize(
    ("keys", "offers"),
    [
        ({}, [3.3, 3, 0, 0]),  # OA on 6 gives Q = 2
        ({"spend": "full"}, [3.3, 3.3, 3.3, 3]),
        ({"spend": "full", "learn": "full", "alpha": 0.5}, [6, 6, 6, 3]),  # OA on 12 gives Q = 3
    ],
)
def test_rpas_price_by_hand(keys, offers):
    log = events(alone(2, 5, 4, 3, 3, 3, 3), policy("rpa", **keys), 12)
    assert log["offer"].to_list() == [None] * 3 + offers


def test_rpa_hires_nobody_while_it_watches_or_when_it_learns_nothing():
    assert events(alone(0, 0, 0, 0), policy("rpa"), 4)["payment"].to_list() == [None, None, 0, 0]
    assert events(alone(9, 9, 0, 0), policy("rpa"), 4)["payment"].count() == 0


def test_with_a_horizon_rpa_halves_the_time():
    market = alone(1, 1, 1, 1, 1, times=np.array([1.0, 2, 3, 5, 6]), horizon=10, arrivals=2)
    assert events(market, policy("rpa"), 20)["offer"].to_list() == [None] * 4 + [2.75]


@pytest.mark.parametrize("payment", ["bid", "posted"])
@pytest.mark.parametrize("choice", ["cheapest", "first"])
def test_oha_and_rpa_equal_plain_loops(payment, choice):
    rng, how = np.random.default_rng(0), {"posted": payment == "posted", "first": choice == "first"}
    for _ in range(200):
        workers, budget = random_workers(rng, 16), int(rng.integers(15)) * UNIT
        stage, plain = Replication(market_of(workers), STREAMS), in_micros(workers)
        oha, rpa = (
            simulate(stage, policy(k, payment=payment, choice=choice), budget)
            for k in ("oha", "rpa")
        )
        assert oha[:2] == peers.oha(plain, budget, *stage.market.bid_range, **how)
        assert rpa[:2] == peers.rpa(plain, budget, budget // 2, **how)


def test_doubling_by_hand():
    # Stages end after 1, 2, 4 and 8 workers, with budgets of 2, 4, 8 and 16.
    log = events(alone(3, 2, 1, 5, 9, 3, 3, 3), policy("doubling"), 16)
    assert log["offer"].to_list() == [None, 3, 3, 3, 3, 3, 3, 3]
    log = events(alone(5, 2, 1, 4, 9, 4, 4, 4), policy("doubling"), 16)
    assert log["offer"].to_list() == [None, None, 2, 2, 4, 4, 4, 4]


def test_bp_ucb_equals_its_formula_and_sees_only_answers():
    rng = np.random.default_rng(0)
    bids, grid, budget = rng.integers(1, 9, 300).tolist(), [1, 2, 4, 8], 700
    offers, taken, left, expected = dict.fromkeys(grid, 0), dict.fromkeys(grid, 0), budget, []
    for t, bid in enumerate(bids, 1):
        hope = {
            p: taken[p] / n + math.sqrt(2 * math.log(t) / n) if (n := offers[p]) else math.inf
            for p in grid
        }
        price = max((p for p in grid if p <= left), key=lambda p: min(hope[p], budget / (300 * p)))
        offers[price], taken[price] = offers[price] + 1, taken[price] + (bid <= price)
        left -= price * (bid <= price)
        expected.append(price)
    rule = policy("bp_ucb", step=1, payment="posted")
    assert len(set(expected)) > 2
    assert events(alone(*bids), rule, budget)["offer"].to_list() == expected
    blurred = replace(alone(*(min(p for p in grid if p >= bid) for bid in bids)))
    assert events(blurred, rule, budget)["offer"].to_list() == expected
