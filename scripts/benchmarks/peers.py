"""Plain solutions that share no logic with the package. The tests check against them too.

A market here is a list of workers, each a dict from task number to bid. Money is in millionths.
"""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

Workers = list[dict[int, int]]
Ints = NDArray[np.int64]


def flow_opt(worker: Ints, task: Ints, bid: Ints, budget: int) -> tuple[int, int]:
    """OPT and its cost, by bisecting on the number of hires with OR-Tools' min-cost flow."""
    workers, tasks = int(worker.max(initial=-1)) + 1, int(task.max(initial=-1)) + 1
    source, sink = workers + tasks, workers + tasks + 1
    unit = int(np.gcd.reduce(bid)) or 1  # cost scaling is faster on small numbers
    flow = SimpleMinCostFlow()
    flow.add_arcs_with_capacity_and_unit_cost(
        np.concatenate((worker, np.full(workers, source), workers + np.arange(tasks))),
        np.concatenate((workers + task, np.arange(workers), np.full(tasks, sink))),
        np.ones(len(bid) + workers + tasks, np.int64),
        np.concatenate((bid // unit, np.zeros(workers + tasks, np.int64))),
    )
    low, high, cost = 0, min(workers, tasks), 0
    while low < high:
        hires = (low + high + 1) // 2
        flow.set_node_supply(source, hires)
        flow.set_node_supply(sink, -hires)
        status = flow.solve()
        if status not in (flow.OPTIMAL, flow.INFEASIBLE):
            raise RuntimeError(f"OR-Tools: {status}")
        if status == flow.OPTIMAL and flow.optimal_cost() * unit <= budget:
            low, cost = hires, flow.optimal_cost() * unit
        else:
            high = hires - 1
    return low, cost


def play(
    workers: Workers,
    budget: int,
    price: Callable[[int], int],
    posted: bool = False,
    first: bool = False,
) -> tuple[int, int]:
    """The tasks assigned and the money spent by a price that depends on the money spent."""
    taken: set[int] = set()
    spent = 0
    for bids in workers:
        offer = min(price(spent), budget - spent)
        options = [(bid, task) for task, bid in bids.items() if bid <= offer and task not in taken]
        if options:
            bid, task = min(options, key=lambda option: option[1]) if first else min(options)
            taken.add(task)
            spent += offer if posted else bid
    return len(taken), spent


def oha(workers: Workers, budget: int, low: int, high: int, **how: bool) -> tuple[int, int]:
    def price(spent: int) -> int:
        return round(min(low * (high / low * math.e) ** (1 - spent / max(budget, 1)), high))

    return play(workers, budget, price, **how)


def oa(workers: Workers, budget: int, **how: bool) -> tuple[int, int]:
    prices = sorted({bid for bids in workers for bid in bids.values()})
    runs = (play(workers, budget, lambda _, price=price: price, **how) for price in prices)
    return max(runs, key=lambda run: run[0], default=(0, 0))


def rpa(workers: Workers, budget: int, cap: int, **how: bool) -> tuple[int, int]:
    """With alpha = 0.1."""
    half = len(workers) // 2
    count, _ = oa(workers[:half], budget // 2)
    if count == 0:
        return 0, 0
    price = math.floor(Fraction(11 * budget, 20 * count) + Fraction(1, 2))
    return play(workers[half:], cap, lambda _: price, **how)
