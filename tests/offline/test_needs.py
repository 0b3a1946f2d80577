import tracemalloc

import numpy as np
import pytest
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

import market_sim as ms
from market_sim.market.bid_table import BidTable
from market_sim.market.market import Market, OpenTimes, Tasks, Workers
from market_sim.market.money import MOST, UNIT
from market_sim.market.work import ByPair, Work
from market_sim.offline.opt import frontier
from tests.offline.small_markets import checked_totals, least_costs, small_market


def flow_cost(market, hires):
    """By OR-Tools, the least cost of this many hires, or None if there cannot be so many."""
    rows, tasks, bids = market.rows, market.n_tasks, market.bids
    source, sink = rows + tasks, rows + tasks + 1
    flow = SimpleMinCostFlow()
    flow.add_arcs_with_capacity_and_unit_cost(
        np.concatenate((bids.row_of_bid(), np.full(rows, source), rows + np.arange(tasks))),
        np.concatenate((rows + bids.tasks, np.arange(rows), np.full(tasks, sink))),
        np.concatenate((np.ones_like(bids.amounts), market.workers.turns, market.tasks.needs)),
        np.concatenate((bids.amounts, np.zeros(rows + tasks, np.int64))),
    )
    flow.set_node_supply(source, hires)
    flow.set_node_supply(sink, -hires)
    return flow.optimal_cost() if flow.solve() == flow.OPTIMAL else None


def test_no_worker_gets_a_task_twice():
    workers, tasks = Workers(np.zeros(2), np.array([2, 1])), Tasks(1, needs=np.array([2]))
    amounts = np.array([1, 5]) * UNIT
    for bids in (BidTable(amounts), BidTable.of([0, 1], [0, 0], amounts, 2)):
        assert ms.opt(Market(workers, tasks, bids)).pairs.rows() == [("0", "0", 1), ("1", "0", 5)]


def test_the_most_hires_equal_brute_force():
    rng = np.random.default_rng(0)
    for _ in range(400):
        market = small_market(rng, np.array([0, 1, 1, 2, 3, 7]) * UNIT, [UNIT])
        budget = int(rng.integers(20))
        outcomes = [(sum(hires), -cost) for hires, cost in least_costs(market).items()]
        hires, refund = max(outcome for outcome in outcomes if -outcome[1] <= budget * UNIT)
        assert frontier(market, MOST).at(budget * UNIT) == (hires, -refund)
        best = ms.opt(market, budget)
        assert (best.assigned, best.cost) == (hires, -refund / UNIT)
        assert checked_totals(market, best.pairs) == (best.cost, hires)


@pytest.mark.parametrize("flat", [False, True])
def test_larger_markets_equal_or_tools(flat):
    rng = np.random.default_rng(1)
    for _ in range(60):
        rows, tasks = map(int, rng.integers(5, 70, 2))
        high, capacity, needs = rng.choice([2, 6, 1000]), *rng.choice([2, 4, 30], 2)
        worker, task = np.nonzero(rng.random((rows, tasks)) < rng.random())
        listed = BidTable.of(worker, task, rng.integers(high, size=len(task)), rows)
        market = Market(
            Workers(np.zeros(rows), rng.integers(1, capacity, rows)),
            Tasks(tasks, needs=rng.integers(1, needs, tasks)),
            BidTable(rng.integers(high, size=rows)) if flat else listed,
        )
        most, whole_cost = frontier(market, MOST).at(MOST)
        assert flow_cost(market.listed(), most + 1) is None
        for budget in (whole_cost // 20, whole_cost // 2, whole_cost):
            hires, cost = frontier(market, budget).at(budget)
            assert cost == flow_cost(market.listed(), hires) <= budget
            assert hires == most or flow_cost(market.listed(), hires + 1) > budget


def test_workers_with_one_bid_who_meet_only_some_tasks_equal_or_tools():
    rng = np.random.default_rng(2)
    for _ in range(150):
        rows, tasks = map(int, rng.integers(5, 120, 2))
        high, capacity, needs = rng.choice([2, 6, 1000]), *rng.choice([2, 2, 4], 2)
        times, opens = np.sort(rng.uniform(0, 50, rows)), np.sort(rng.uniform(0, 50, tasks))
        leaves = times + rng.exponential(rng.choice([1, 5]), rows)
        windows = OpenTimes(opens, opens + rng.exponential(1, tasks))
        market = Market(
            Workers(times, rng.integers(1, capacity, rows)),
            Tasks(tasks, windows, needs=rng.integers(1, needs, tasks)),
            BidTable(rng.integers(high, size=rows)),
            work=Work(dropouts=ByPair(rng.random(rows * tasks) < 0.2, tasks)),
        ).with_leaving_times(leaves)
        most, whole_cost = frontier(market, MOST).at(MOST)
        assert flow_cost(market.playable, most + 1) is None
        for budget in (whole_cost // 2, whole_cost):
            hires, cost = frontier(market, budget).at(budget)
            assert cost == flow_cost(market.playable, hires) <= budget
            assert hires == most or flow_cost(market.playable, hires + 1) > budget


@pytest.mark.parametrize("flat", [False, True])
def test_memory_does_not_follow_capacities_or_needs(flat):
    rows = np.arange(3000)
    market = Market(
        Workers(np.zeros(3000), np.full(3000, 10**9)),
        Tasks(3000, needs=np.full(3000, 2 if flat else 10**6)),
        BidTable(rows) if flat else BidTable.of(rows, rows, rows, 3000),
    )
    expected = (6000, 3000) if flat else (3000, rows.sum())
    assert frontier(market, MOST).at(MOST) == expected
    tracemalloc.start()
    ms.opt(market)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 5e6
