"""OPT where the budget covers the largest matching."""

import numpy as np
import pytest
from benchmarks.peers import flow_opt

import market_sim as ms
from market_sim.market.bid_table import BidTable
from market_sim.market.money import MOST, UNIT, to_micros
from market_sim.offline.hires import largest_matching as solver
from market_sim.offline.hires.frontiers import DeferredFrontier
from market_sim.offline.opt import frontier
from tests.samples import drawn, market_of


def peer(bids, budget):
    return flow_opt(bids.row_of_bid(), bids.tasks, bids.amounts, budget)


def balanced(bids, replication=0):
    feasibility = {"kind": "bernoulli", "p": 0.04}
    keys = {"workers": 150, "tasks": 150, "budget": 1, "feasibility": feasibility, "bids": bids}
    return drawn(keys, replication)


@pytest.fixture
def any_size(monkeypatch):
    monkeypatch.setattr(solver, "LARGE", 0)
    monkeypatch.setattr(solver, "BALANCED", 1)


def test_the_largest_matching_equals_or_tools_in_markets_of_any_shape():
    rng = np.random.default_rng(0)
    for _ in range(400):
        rows, n_tasks = rng.integers(1, 30, 2)
        is_feasible = rng.random((rows, n_tasks)) < rng.choice([0.05, 0.15, 0.6])
        is_feasible[0, 0] = True
        workers, tasks = np.nonzero(is_feasible)
        amounts = rng.integers(rng.choice([1, 3, 50, 10**12]), size=len(tasks))
        bids = BidTable.of(workers, tasks, amounts, rows)
        used = solver.largest_matching(bids, n_tasks)
        assert len(set(bids.tasks[used])) == len(set(bids.row_of_bid()[used])) == len(used)
        assert (len(used), bids.amounts[used].sum()) == peer(bids, MOST)


@pytest.mark.parametrize("kind", ["uniform_int", "uniform"])
def test_a_deferred_frontier_equals_or_tools_and_is_solved_only_when_needed(any_size, kind):
    market = balanced({"kind": kind, "low": 0, "high": 50})
    found = frontier(market, MOST)
    assert isinstance(found, DeferredFrontier)
    hires, cost = peer(market.bids, MOST)
    assert found.at(MOST) == found.at(cost) == (hires, cost)
    assert (found.cost_of(hires), found.cost_of(hires + 1)) == (cost, None)
    few, their_cost = peer(market.bids, cost // 10)
    assert (found.at(cost // 10), found.cost_of(few)) == ((few, their_cost), their_cost)
    assert "whole" not in vars(found)

    most, their_cost = peer(market.bids, cost - 1)
    assert (found.at(cost - 1), found.cost_of(most)) == ((most, their_cost), their_cost)
    assert found.marginal.sum() == cost
    best = ms.opt(market)
    assert (best.pairs.height, sum(map(to_micros, best.pairs["bid"]))) == (hires, cost)
    assert best.curve.rows()[-2:] == [(their_cost / UNIT, most), (cost / UNIT, hires)]


def test_a_budget_that_only_looks_ample_is_kept_to(any_size, monkeypatch):
    monkeypatch.setattr("market_sim.offline.opt.PATIENCE", 1)
    rng = np.random.default_rng(0)
    workers = [dict.fromkeys(rng.choice(99, 6).tolist(), 1) for _ in range(99)]
    market = market_of([*workers, {99: 10**6}])
    hires, cost = peer(market.bids, MOST)
    assert frontier(market, cost).at(cost) == (hires, cost)
    assert frontier(market, cost - 1).at(cost - 1) == (hires - 1, cost - 10**6 * UNIT)


def test_bids_that_could_overflow_are_left_to_the_other_solver(any_size):
    market = market_of([{0: 1e12, 1: 1}, {1: 1e12}])
    assert not solver.suits(market.bids, 2, MOST)
