"""A flat market with dropouts is solved without listing its pairs."""

import numpy as np
import pytest

import market_sim as ms
from market_sim.market.bid_table import BidTable
from market_sim.market.market import Market, Tasks, Workers
from market_sim.market.money import UNIT
from market_sim.market.work import ByPair, Work
from market_sim.offline.hires import unfinished
from market_sim.offline.opt import frontier


def random_market(rng):
    rows, tasks = map(int, rng.integers(1, 40, 2))
    board = Tasks(tasks).with_needs(rng.integers(1, rng.choice([2, 4]), tasks))
    board = board.with_values(rng.integers(1, rng.choice([2, 4, 99]), tasks) * UNIT)
    capacities = rng.integers(1, 4, rows) if rng.random() < 0.5 else None
    dropouts = ByPair(rng.random(rows * tasks) < rng.choice([0.1, 0.5, 0.9, 1]), tasks)
    bids = BidTable(rng.integers(0, 9, rows) * UNIT)
    return Market(Workers(np.zeros(rows), capacities), board, bids, work=Work(dropouts=dropouts))


def test_it_equals_the_market_with_every_pair_listed(monkeypatch):
    monkeypatch.setattr(unfinished, "FEW_PAIRS", 0)
    for seed in range(250):
        rng = np.random.default_rng(seed)
        market, budget = random_market(rng), int(rng.choice([0, 3, 9, 40, 999]))
        best, listed = ms.opt(market, budget), ms.opt(market.listed(), budget)
        assert best.curve.equals(listed.curve), seed
        assert (best.value, best.found) == (listed.value, listed.found), seed
        assert frontier(market, budget * UNIT).at(budget * UNIT)[0] == listed.assigned, seed
        for pairs in (best.pairs, best.value_pairs):
            workers, tasks = (pairs[name].cast(int).to_numpy() for name in ("worker", "task"))
            assert not market.work.are_abandoned(workers, tasks).any()
            assert not pairs.select("worker", "task").is_duplicated().any()


@pytest.mark.parametrize("budget", [3, 30_000])
@pytest.mark.parametrize("values", [1, {"kind": "uniform", "low": 1, "high": 5}])
def test_a_large_one_lists_few_pairs(monkeypatch, budget, values):
    monkeypatch.setattr("market_sim.core.limits.MARKET_BYTES", 10**8)
    bids = {"kind": "uniform", "low": 1, "high": 9, "per": "worker"}
    market = {"workers": 30_000, "tasks": 30_000, "budget": budget, "bids": bids, "values": values}
    drawn, reliable = (
        ms.draw({"market": market | {"dropout": dropout}, "policies": ["greedy"]})
        for dropout in (0.5, 0)
    )
    best = ms.opt(drawn, budget)
    assert best.exact and best.assigned == ms.opt(reliable, budget).assigned
