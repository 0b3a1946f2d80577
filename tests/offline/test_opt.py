from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from benchmarks.peers import flow_opt

import market_sim as ms
from market_sim.market.bid_table import BidTable
from market_sim.market.money import MOST, UNIT, to_micros
from market_sim.offline.opt import frontier
from market_sim.sweeps.measures import Oracle
from tests.samples import brute_opt, cheapest_by_size, drawn, in_micros, market_of, random_workers


def test_the_papers_toy_market():
    frame = pl.DataFrame(
        {"worker": list("aabb"), "task": list("xyxy"), "bid": [0.4, 0.5, 0.45, 0.7]}
    )
    best = ms.opt(ms.Market.from_frame(frame), budget=1)
    assert (best.assigned, best.cost) == (2, 0.95)
    assert best.pairs.rows() == [("a", "y", 0.5), ("b", "x", 0.45)]
    assert best.curve.rows() == [(0, 0), (0.4, 1), (0.95, 2)]


def test_three_tenths_fit_a_budget_of_three_tenths():
    assert ms.opt(market_of([{0: 0.1}, {1: 0.1}, {2: 0.1}]), 0.3).assigned == 3


def test_no_workers():
    best = ms.opt(market_of([]), 5)
    assert (best.assigned, best.cost, best.pairs.height, best.curve.rows()) == (0, 0, 0, [(0, 0)])


@pytest.mark.parametrize("budget", [-1, float("nan"), 1e13, "3"])
def test_an_impossible_budget_is_refused(budget):
    with pytest.raises(ms.InputError, match="budget must be"):
        ms.opt(market_of([]), budget)


def test_the_count_cost_pairs_and_curve_equal_brute_force():
    rng = np.random.default_rng(0)
    for _ in range(500):
        workers, budget = random_workers(rng, 5), float(rng.choice([0, 0.3, 1, 2.5, 6, 100]))
        best, costs = ms.opt(market_of(workers), budget), cheapest_by_size(in_micros(workers))
        assert (best.assigned, to_micros(best.cost)) == brute_opt(
            in_micros(workers), to_micros(budget)
        )
        assert best.curve.rows() == [
            (costs[size] / UNIT, size) for size in range(best.assigned + 1)
        ]
        pairs = best.pairs
        assert (
            pairs["worker"].n_unique() == pairs["task"].n_unique() == pairs.height == best.assigned
        )
        assert all(workers[int(worker)][int(task)] == bid for worker, task, bid in pairs.rows())
        assert sum(map(to_micros, pairs["bid"])) == to_micros(best.cost)


@pytest.mark.parametrize("flat", [False, True])
def test_windows_and_capacities_equal_brute_force(flat):
    rng = np.random.default_rng(1)
    for case in range(300):
        workers = random_workers(rng, 3)
        turns, times = (
            rng.integers(1, 3, len(workers)),
            np.sort(rng.integers(4, size=len(workers))) * 1.0,
        )
        opens = rng.integers(4, size=3) * 1.0
        closes = opens + rng.integers(3, size=3)
        if case % 3 == 0:
            opens[:], closes[:] = -np.inf, np.inf
        market = market_of(
            workers, 3, times=times, capacities=turns, windows=(opens, closes) if case % 3 else None
        )
        if flat:
            bids = rng.integers(4, size=len(workers))
            workers = [dict.fromkeys(range(3), int(bid)) for bid in bids]
            market = replace(market, bids=BidTable(bids * UNIT))
        plain = [
            {task: bid for task, bid in bids.items() if opens[task] <= time <= closes[task]}
            for bids, time, count in zip(in_micros(workers), times, turns, strict=True)
            for _ in range(count)
        ]
        budget = int(rng.integers(8))
        best = ms.opt(market, budget)
        assert (best.assigned, to_micros(best.cost)) == brute_opt(plain, budget * UNIT)
        assert frontier(market, 8 * UNIT).at(budget * UNIT) == brute_opt(plain, budget * UNIT)
        assert best.pairs["task"].n_unique() == best.assigned


@pytest.mark.parametrize(
    "bids",
    [
        {"kind": "uniform_int", "low": 0, "high": 3},
        {"kind": "uniform_int", "low": 1, "high": 50},
        {"kind": "uniform", "low": 0, "high": 1},
        {"kind": "uniform", "low": 1, "high": 9, "per": "worker"},
        {"kind": "lognormal", "median": 2, "sigma": 3, "low": 0, "high": 1e4},
        {
            "kind": "product",
            **{part: {"kind": "uniform", "low": 1, "high": 3} for part in ("level", "difficulty")},
        },
    ],
)
def test_larger_markets_equal_or_tools(bids):
    rng = np.random.default_rng(2)
    for replication in range(12):
        workers, tasks = rng.integers(20, 250, 2)
        feasibility = {"kind": "bernoulli", "p": rng.choice([0.005, 0.02, 0.1, 0.6])}
        keys = {"workers": workers, "tasks": tasks, "budget": 1, "feasibility": feasibility}
        market = drawn(keys | {"bids": bids}, replication)
        whole = frontier(market, MOST)
        for share in (0.02, 0.4, 0.97, 1):
            budget = int(share * whole.at(MOST)[1])
            expected = flow_opt(
                market.bids.row_of_bid(), market.bids.tasks, market.bids.amounts, budget
            )
            assert frontier(market, budget).at(budget) == whole.at(budget) == expected


def test_the_largest_amounts_do_not_overflow():
    workers = [{task: 1e12 - task for task in range(30)} for _ in range(30)]
    assert frontier(market_of(workers), MOST).at(MOST) == (1, MOST - 29 * UNIT)
    flat = drawn(
        {
            "workers": 99,
            "tasks": 99,
            "budget": 1,
            "capacity": 50,
            "bids": {"kind": "constant", "value": 4e11},
        }
    )
    assert frontier(flat, MOST).at(MOST) == (2, 8 * 10**17)


@pytest.mark.parametrize(("size", "cost"), [(100, 305), (400, 804)])
def test_the_or_library_optima(data, size, cost):
    numbers = np.array((data / "or-library" / f"assign{size}.txt").read_text().split()[1:], int)
    worker, task = np.divmod(np.arange(size * size), size)
    market = ms.Market.from_frame({"worker": worker, "task": task, "bid": numbers})
    assert (ms.opt(market).assigned, ms.opt(market).cost) == (size, cost)
    assert (ms.opt(market, cost).assigned, ms.opt(market, cost - 1).assigned) == (size, size - 1)


def test_a_flat_market_with_windows_is_solved_by_its_own_quicker_method(monkeypatch):
    monkeypatch.setattr("market_sim.offline.opt.most_hires", None)
    market = {"workers": 30, "tasks": 30, "budget": 9, "windows": {"kind": "rolling", "stay": 9}}
    market["bids"] = {"kind": "constant", "value": 1}
    assert Oracle(drawn(market), 9 * UNIT).at(9 * UNIT).hires == 9
