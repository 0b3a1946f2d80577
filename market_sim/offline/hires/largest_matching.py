"""The cheapest of the largest matchings, without the costs of the smaller ones.

Each worker in turn is found a task, by a Dijkstra search that stops at the nearest free one. A
worker may also stay idle, at a cost above that of any chain of reassignments. So one more hire
beats any saving, and the market need not have a full matching.

A worker's wage is its bid plus its task's price, and no other task would cost it less. If every
free task's price is 0 as well, the matching is the cheapest. The searches are far shorter when
the popular tasks start at higher prices. Those that then stay free are settled by the same search,
with workers and tasks in each other's roles.
"""

from heapq import heappop, heappush
from typing import Any

import numpy as np

from market_sim.core.jit import kernel
from market_sim.market.bid_table import BidTable, TaskNumbers
from market_sim.market.money import NONE, Ints

IDLE = 2**60  # the cost of no task. No price passes it, so sums of a few fit in 64 bits.
FAR = 2**62

LARGE = 1500  # workers
SPARSE = 100  # bids a worker
BALANCED = 0.01  # the share by which the workers who bid may differ from the tasks with a bid


def suits(bids: BidTable, n_tasks: int, budget: int) -> bool:
    """Whether this solver is exact here, and may be quicker than adding one hire at a time.

    That is slow only in a large sparse market with about as many workers as tasks.
    """
    if bids.rows < LARGE or not 0 < len(bids.amounts) <= SPARSE * bids.rows:
        return False
    cheapest = bids.amounts[bids.starts[:-1][np.diff(bids.starts) > 0]]
    if cheapest.sum(dtype=np.float64) * (1 - BALANCED) > budget:
        return False
    if int(bids.amounts.max()) * (bids.rows + 2) >= IDLE:  # a chain could cost more than idling
        return False
    tasks = np.count_nonzero(np.bincount(bids.tasks, minlength=n_tasks))
    return bool(abs(len(cheapest) - tasks) <= BALANCED * tasks)


def largest_matching(bids: BidTable, n_tasks: int) -> Ints:
    """The indexes of the hired bids, rising."""
    prices = _opening_prices(bids, n_tasks)
    hired = np.full(bids.rows, NONE)
    _place(bids.starts, bids.tasks, bids.amounts, prices, hired, np.arange(bids.rows))
    used = hired[hired != NONE]

    is_free = np.ones(n_tasks, np.bool_)
    is_free[bids.tasks[used]] = False
    overpriced = np.flatnonzero(is_free & (prices > 0))
    return _settled(bids, prices, used, overpriced) if len(overpriced) else used


def _opening_prices(bids: BidTable, n_tasks: int) -> Ints:
    """Lower for a task that is nobody's cheapest, by as much as makes it somebody's."""
    extras = bids.amounts - bids.cheapest().repeat(np.diff(bids.starts))
    most = extras.max(initial=0)
    least = np.full(n_tasks, most)
    np.minimum.at(least, bids.tasks, extras)
    prices: Ints = most - least
    return prices


def _settled(bids: BidTable, prices: Ints, used: Ints, overpriced: Ints) -> Ints:
    """The hired bids, once these free tasks have each searched for a worker."""
    rows = bids.row_of_bid()
    by_task = BidTable.of(bids.tasks, rows, bids.amounts, len(prices))
    worker_prices = np.zeros(bids.rows, np.int64)
    worker_prices[rows[used]] = IDLE - bids.amounts[used] - prices[bids.tasks[used]]
    hired = np.full(len(prices), NONE)
    hired[np.sort(bids.tasks[used])] = _same_bids(bids, used, by_task)
    _place(by_task.starts, by_task.tasks, by_task.amounts, worker_prices, hired, overpriced)
    return _same_bids(by_task, hired[hired != NONE], bids)


def _same_bids(table: BidTable, used: Ints, turned: BidTable) -> Ints:
    """Where a matching's bids are in the table with workers and tasks swapped, rising."""
    partners = np.full(turned.rows, NONE)
    partners[table.tasks[used]] = table.starts.searchsorted(used, side="right") - 1
    return np.flatnonzero(turned.tasks == partners.repeat(np.diff(turned.starts)))


@kernel
def _place(
    starts: Ints, tasks: TaskNumbers, bids: Ints, prices: Ints, hired: Ints, roots: Ints
) -> None:
    """Place each of these free workers. `hired` has every worker's hired bid, or NONE."""
    holder = np.full(len(prices), NONE, np.int64)
    for worker in range(len(hired)):
        if hired[worker] != NONE:
            holder[tasks[hired[worker]]] = worker
    distance = np.full(len(prices), FAR, np.int64)
    via, via_bid = np.empty_like(holder), np.empty_like(holder)
    # Most tasks are as near as the one that leads to them, and join the queue without the heap.
    queue, heap = np.empty_like(holder), [(0, 0)][:0]

    for root in roots:
        # The best end of a chain so far: this worker takes this bid, or with NONE stays idle.
        nearest, last, last_bid = IDLE, root, NONE
        worker, base, now = root, 0, 0
        visited = queued = 0
        while True:
            if base + IDLE < nearest:
                nearest, last, last_bid = base + IDLE, worker, NONE
            for bid in range(starts[worker], starts[worker + 1]):
                if base + bids[bid] >= nearest:
                    break
                task: Any = np.int64(tasks[bid])
                reach = base + bids[bid] + prices[task]
                if reach >= min(nearest, distance[task]):
                    continue
                if holder[task] == NONE:
                    nearest, last, last_bid = reach, worker, bid
                    continue
                distance[task], via[task], via_bid[task] = reach, worker, bid
                if reach == now:
                    queue[queued] = task
                    queued += 1
                else:
                    heappush(heap, (reach, task))
            while heap and heap[0][0] < nearest and (visited == queued or heap[0][0] == now):
                now, task = heappop(heap)
                if distance[task] == now:
                    queue[queued] = task
                    queued += 1
            if visited == queued or now >= nearest:
                break
            task = queue[visited]
            visited += 1
            worker = holder[task]
            base = now - bids[hired[worker]] - prices[task]

        for task in queue[:queued]:
            prices[task] += nearest - distance[task]
            distance[task] = FAR
        for _, task in heap:
            distance[task] = FAR
        heap.clear()
        while True:
            given_up, hired[last] = hired[last], last_bid
            if last_bid != NONE:
                holder[tasks[last_bid]] = last
            if given_up == NONE:
                break
            last, last_bid = via[tasks[given_up]], via_bid[tasks[given_up]]
