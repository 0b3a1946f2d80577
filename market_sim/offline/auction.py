"""A sealed-bid auction within a budget: Singer's proportional share, for bids that differ by task.

Let d(k) be what the k-th hire adds to the cost of a cheapest matching. It hires a cheapest matching
of the largest size k with k · d(k) ≤ B. The reserve is min(B / k, d(k + 1)), and each winner gets
its Vickrey-Clarke-Groves payment, as if any task could be bought elsewhere at the reserve.

OPT ≤ 2k, since each further hire costs over B / (k + 1). That no lie pays is not proven: the audit
has only found none.
"""

from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from market_sim.core.jit import kernel
from market_sim.market.bid_table import NO_INTS, BidTable, TaskNumbers
from market_sim.market.market import Market
from market_sim.market.money import NONE, Ints
from market_sim.offline.hires.assignment import Hires
from market_sim.offline.hires.b_matching import Graph, cheap_hires, most_hires


class Sale(NamedTuple):
    """Money is in millionths."""

    hires: Hires
    payments: Ints


_NOBODY = Sale(Hires(NO_INTS, NO_INTS, NO_INTS), NO_INTS)


def hold_auction(market: Market, budget: int) -> Sale:
    """In a market without windows, whose capacities and needs are all 1."""
    if market.flat:
        return _among_equal_tasks(market.bids.amounts, market.n_tasks, budget)
    graph = Graph.of(market)
    marginal = most_hires(graph, budget).marginal
    winners = _count_winners(marginal, budget)
    if not winners:
        return _NOBODY
    share = budget // winners
    if len(marginal) == winners:  # the budget ran out before it showed what one more would cost
        marginal = cheap_hires(graph, NO_INTS, winners + 1, share).marginal
    reserve = int(marginal[winners:].min(initial=share))

    matching = cheap_hires(graph, NO_INTS, winners, share)
    hires = Hires.of(market.bids, matching.used)
    return Sale(hires, _payments(market.bids, hires, matching.prices(), reserve))


def _count_winners(marginal: Ints, budget: int) -> int:
    return int((marginal <= budget // np.arange(1, len(marginal) + 1)).sum())


def _among_equal_tasks(bids: Ints, tasks: int, budget: int) -> Sale:
    """Each winner is paid its share of the budget, or the best losing bid if that is less."""
    rows = np.argsort(bids, kind="stable")
    rising = bids[rows]
    winners = _count_winners(rising[:tasks], budget)
    if not winners:
        return _NOBODY
    payment = rising[winners:].min(initial=budget // winners)
    hires = Hires(rows[:winners], np.arange(winners), rising[:winners])
    return Sale(hires, np.full(winners, payment))


def _payments(bids: BidTable, hires: Hires, prices: Ints, reserve: int) -> Ints:
    holders, paid = np.full(len(prices), NONE), np.zeros(len(prices), np.int64)
    holders[hires.tasks], paid[hires.tasks] = hires.rows, hires.bids
    has_lost = np.ones(bids.rows, np.bool_)
    has_lost[hires.rows] = False
    losers = np.flatnonzero(has_lost)
    costs = _replacement_costs(
        bids.starts, bids.tasks, bids.amounts, losers, holders, paid, prices, reserve
    )
    payments: Ints = costs[hires.tasks]
    return payments


@kernel
def _replacement_costs(
    starts: Ints,
    tasks: TaskNumbers,
    bids: Ints,
    losers: Ints,
    holders: Ints,
    paid: Ints,
    prices: Ints,
    reserve: int,
) -> Ints:
    """What it would cost to have each task done without its winner, which is that one's payment.

    It is the reserve, a loser's bid, or another winner's extra cost of moving here plus the cost
    of replacing that one. With the matching's prices added no move gains, so this is Dijkstra's.
    """
    costs = np.full(len(prices), reserve)
    for worker in losers:
        for bid in range(starts[worker], starts[worker + 1]):
            if bids[bid] >= reserve:
                break
            costs[tasks[bid]] = min(costs[tasks[bid]], bids[bid])
    heap = [(0, 0)][:0]
    for task in range(len(prices)):
        if holders[task] != NONE:
            heappush(heap, (costs[task] + prices[task], task))
    while heap:
        key, task = heappop(heap)
        if key != costs[task] + prices[task]:
            continue
        for bid in range(starts[holders[task]], starts[holders[task] + 1]):
            other, cost = np.int64(tasks[bid]), costs[task] - paid[task] + bids[bid]
            if cost >= reserve:
                break
            if cost < costs[other] and holders[other] != NONE:
                costs[other] = cost
                heappush(heap, (cost + prices[other], other))  # type: ignore[misc]
    return costs
