"""Spending what is left of the budget on the way from one assignment to a dearer one."""

import numpy as np

from market_sim.market.money import NONE, Ints
from market_sim.offline.value.problem import Assignment, Problem


def fill_budget(problem: Problem, within: Assignment, over: Assignment) -> Assignment:
    """Make as many of the exchanges that turn `within` into `over` as the budget allows."""
    dropped = np.setdiff1d(within.used, over.used, assume_unique=True)
    added = np.setdiff1d(over.used, within.used, assume_unique=True)
    changed = np.concatenate((dropped, added))
    signs = np.repeat([-1, 1], [len(dropped), len(added)])
    exchange_of = _link(problem, dropped, added)
    costs, values = np.zeros((2, len(changed)), np.int64)
    np.add.at(costs, exchange_of, signs * problem.graph.bids.amounts[changed])
    np.add.at(values, exchange_of, signs * problem.values_of(changed))

    is_made = np.zeros(len(changed), np.bool_)
    left = problem.budget - within.cost
    gainful = np.flatnonzero(values > 0)
    for exchange in gainful[np.argsort(-values[gainful], kind="stable")].tolist():
        if (cost := int(costs[exchange])) <= left:
            is_made[exchange] = True
            left -= cost
    flipped = changed[is_made[exchange_of]]
    return problem.assignment(np.setxor1d(within.used, flipped, assume_unique=True))


def _link(problem: Problem, dropped: Ints, added: Ints) -> Ints:
    """Number the exchange of each dropped bid, and then of each added one.

    At every worker and task, each added bid is tied to a dropped one while there are any. So the
    exchanges are chains, and any choice among them keeps to capacities and needs.
    """
    count = len(dropped) + len(added)
    partners = np.full((2, count), NONE)
    for side, nodes in enumerate(problem.nodes):
        _, leaving, coming = np.intersect1d(
            _seats(nodes[dropped], count), _seats(nodes[added], count), return_indices=True
        )
        partners[side, leaving] = coming + len(dropped)
        partners[side, coming + len(dropped)] = leaving
    by_worker, by_task = partners.tolist()
    exchange_of = [NONE] * count
    for first in range(count):
        waiting = [first]
        while waiting:
            bid = waiting.pop()
            if bid != NONE and exchange_of[bid] == NONE:
                exchange_of[bid] = first
                waiting += by_worker[bid], by_task[bid]
    return np.array(exchange_of, np.int64)


def _seats(nodes: Ints, count: int) -> Ints:
    """A key for each entry, made of its node and its turn among the entries at that node."""
    order = np.argsort(nodes, kind="stable")
    turns = np.empty_like(nodes)
    turns[order] = np.arange(len(nodes)) - nodes[order].searchsorted(nodes[order])
    return nodes * count + turns
