"""Small markets with every feature that OPT must heed, and brute force on them."""

import itertools
from collections import Counter

import numpy as np

from market_sim.market.bid_table import BidTable
from market_sim.market.market import Market, OpenTimes, Tasks, Workers
from market_sim.market.money import UNIT


def small_market(rng, amounts, values):
    """Flat or listed, with or without capacities, runs, needs and windows."""
    rows, total = int(rng.integers(5)), int(rng.integers(1, 5))
    times = np.sort(rng.integers(4, size=rows)) * 1.0
    turns = rng.integers(1, 4, rows) if rng.random() < 0.7 else None
    tasks = Tasks(total, values=rng.choice(values, total))
    if rng.random() < 0.7:
        tasks = tasks.with_needs(rng.integers(1, 4, total))
    if rng.random() < 0.2:
        opens = rng.integers(3, size=total) * 1.0
        tasks = tasks._replace(windows=OpenTimes(opens, opens + rng.integers(4, size=total)))
    elif rng.random() < 0.2:
        times = None
    if rng.random() < 0.3:
        bids = BidTable(rng.choice(amounts, rows))
    else:
        workers, numbers = np.nonzero(rng.random((rows, total)) < rng.uniform(0.4, 1))
        bids = BidTable.of(workers, numbers, rng.choice(amounts, len(workers)), rows)
    workers = Workers(group_sizes=turns) if times is None else Workers(times, turns)
    return Market(workers, tasks, bids)


def plain_workers(market):
    """Each worker's capacity, and its bids on the tasks that are open when it comes."""
    times, turns, windows = market.workers.times, market.workers.turns, market.tasks.windows
    table, workers = market.bids, []
    for row in range(market.rows):
        if market.flat:
            bids = dict.fromkeys(range(market.n_tasks), int(table.amounts[row]))
        else:
            span = slice(table.starts[row], table.starts[row + 1])
            bids = dict(zip(table.tasks[span].tolist(), table.amounts[span].tolist(), strict=True))
        if windows:
            is_open = (windows.opens <= times[row]) & (times[row] <= windows.closes)
            bids = {task: bid for task, bid in bids.items() if is_open[task]}
        count = 1 if turns is None else int(turns[row])
        workers += [(1, bids)] * count if times is None else [(count, bids)]
    return workers


def needs_of(market):
    return [1] * market.n_tasks if market.tasks.needs is None else market.tasks.needs.tolist()


def least_costs(market):
    """The least cost of every possible tuple of hires by task, trying each worker's every set."""
    needs = needs_of(market)
    costs = {(0,) * market.n_tasks: 0}
    for capacity, bids in plain_workers(market):
        sets = [s for n in range(1, capacity + 1) for s in itertools.combinations(bids, n)]
        for (hires, cost), taken in itertools.product(list(costs.items()), sets):
            if all(hires[task] < needs[task] for task in taken):
                more = tuple(count + (task in taken) for task, count in enumerate(hires))
                total = cost + sum(bids[task] for task in taken)
                costs[more] = min(total, costs.get(more, total))
    return costs


def checked_totals(market, pairs):
    """The cost and value in units of a frame of pairs, which must keep to the market's rules."""
    workers, needs = plain_workers(market), needs_of(market)
    rows = [(int(worker), int(task), bid) for worker, task, bid in pairs.rows()]
    assert len({row[:2] for row in rows}) == len(rows)
    assert all(workers[worker][1][task] / UNIT == bid for worker, task, bid in rows)
    assert all(n <= workers[worker][0] for worker, n in Counter(row[0] for row in rows).items())
    assert all(n <= needs[task] for task, n in Counter(row[1] for row in rows).items())
    cost = sum(workers[worker][1][task] for worker, task, _ in rows)
    return cost / UNIT, sum(int(market.tasks.values[task]) for _, task, _ in rows) / UNIT
