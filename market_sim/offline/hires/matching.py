"""The cheapest matching of every size, in one pass of successive shortest paths.

One Dijkstra forest grows from all free workers, and `now` is its radius. When it reaches a free
task, the path there adds one hire at a marginal cost of `now`, which never falls. Only the tree
that held the path is taken down; the rest of the forest stands for the next search.

In dual terms, a forest worker's wage is `now - lag` and a task has a `price`, so a bid becomes
tight at `now = bid + price + lag`. Neither term ever falls, so a task's stored `reach` is a lower
bound, checked when it leaves the heap. Nor is either negative, so bids above `now` cannot matter
yet: they are let in by stages, and under a tight budget most are never looked at.
"""

from heapq import heappop, heappush
from typing import Any

import numpy as np
from numpy.typing import NDArray

from market_sim.core.jit import kernel, step
from market_sim.market.bid_table import TaskNumbers
from market_sim.market.money import NONE, Ints

OUT = 2**62  # the lag of a worker outside the forest, and the reach of a task out of sight
INSIDE = -1  # the reach of a task in the forest
SAMPLE = 256  # bids from which the stages' limits are estimated
AMPLE = 3  # times the latest marginal cost, which the hires to come seldom pass on average
ENDLESS = 2**61  # a patience that never runs out

# Each task's fields share a cache line.
TASK = np.dtype(
    [
        ("price", np.int64),  # less `now`, while in the forest
        ("reach", np.int64),
        ("via_bid", np.int64),
        ("paid", np.int64),
        ("via", np.int32),
        ("worker", np.int32),
        ("root", np.int32),
        ("sibling", np.int32),  # the next task in the same tree
        ("start", np.int64),  # its column of bids let in so far
        ("stop", np.int64),
    ]
)
Records = NDArray[Any]


@kernel
def cheapest_matchings(
    starts: Ints, tasks: TaskNumbers, bids: Ints, records: Records, budget: int, patience: int
) -> tuple[Ints, TaskNumbers, bool]:
    """The marginal cost of each hire that the budget allows, and each worker's task or NONE.

    `records` is a zeroed TASK for each task. Rows are sorted cheapest first.

    The last hires take down the largest trees. Once those have held `patience` tasks in all, it
    gives up if the budget looks ample for everyone. The last result says whether it did.
    """
    workers, most = len(starts) - 1, min(len(starts) - 1, len(records))
    lag = np.zeros(workers, np.int64)
    task_of = np.full(workers, NONE, np.int32)
    tree = np.full(workers, NONE, np.int32)  # the last task to join each root's tree
    marginal = np.empty(most, np.int64)
    hires = taken_down = 0
    for task in records:
        task.worker = NONE
    sample = np.sort(bids[:: len(bids) // min(SAMPLE, 32 + len(bids) // 64) + 1])
    share, limit = 1.5 * most / max(len(bids), 1), -1

    while hires < most and limit < budget:
        previous, rank, share = limit, int(share * len(sample)), 2 * share
        limit = min(sample[rank], budget) if rank < len(sample) else budget
        if limit == previous:
            continue
        bidders, amounts = _columns(starts, tasks, bids, records, limit)
        # Ordered by reach, then free tasks first, so that trees stay small where bids tie.
        heap = [(0, 0)][:0]
        for number in range(len(records)):
            task = records[number]
            if task.reach != INSIDE and _look(task, bidders, amounts, lag) <= limit:
                heappush(heap, (2 * task.reach + (task.worker != NONE), number))

        while heap and hires < most:
            key, number = heappop(heap)
            task, now = records[number], key >> 1
            if now > budget:
                break
            if task.reach != now:
                continue
            if task.via_bid + task.price + lag[task.via] != now:
                if _look(task, bidders, amounts, lag) <= limit:
                    heappush(heap, (2 * task.reach + (task.worker != NONE), number))
                continue

            held = task_of[task.via]
            root = task.via if held == NONE else records[held].root
            task.root, task.sibling, tree[root] = root, tree[root], number
            task.reach = INSIDE
            task.price -= now
            if task.worker != NONE:
                worker = task.worker
                lag[worker] = -task.paid - task.price
                for index in range(starts[worker], starts[worker + 1]):
                    if bids[index] > limit:
                        break
                    reached: Any = np.int64(tasks[index])
                    other = records[reached]
                    reach = bids[index] + other.price + lag[worker]
                    if other.reach != INSIDE and reach < other.reach:
                        other.reach, other.via, other.via_bid = reach, worker, bids[index]
                        if reach <= limit:
                            heappush(heap, (2 * reach + (other.worker != NONE), reached))
                continue

            marginal[hires] = now
            hires += 1
            budget -= now
            _augment(records, task_of, number)
            member = number
            while member != NONE:
                records[member].price += now
                lag[records[member].worker] = OUT
                member = records[member].sibling
                taken_down += 1
            is_time = patience < taken_down <= 2 * patience and hires < most
            if is_time and budget // (most - hires) > AMPLE * now:
                return marginal[:hires], task_of, True
            while number != NONE:
                if _look(records[number], bidders, amounts, lag) <= limit:
                    heappush(heap, (2 * records[number].reach + 1, number))
                number = records[number].sibling
    return marginal[:hires], task_of, False


@kernel
def _columns(
    starts: Ints, tasks: TaskNumbers, bids: Ints, records: Records, limit: int
) -> tuple[TaskNumbers, Ints]:
    """The workers and amounts of the bids up to `limit`, grouped by task."""
    ends = np.zeros(len(records) + 1, np.int64)
    for index in range(len(bids)):
        if bids[index] <= limit:
            ends[tasks[index] + 1] += 1
    for number in range(len(records)):
        ends[number + 1] += ends[number]
        records[number].start, records[number].stop = ends[number], ends[number + 1]
    bidders, amounts = np.empty(ends[-1], np.int32), np.empty(ends[-1], np.int64)
    for worker in range(len(starts) - 1):
        for index in range(starts[worker], starts[worker + 1]):
            if bids[index] > limit:
                break
            at = ends[tasks[index]]
            bidders[at], amounts[at], ends[tasks[index]] = worker, bids[index], at + 1
    return bidders, amounts


@step
def _look(task: Any, bidders: TaskNumbers, amounts: Ints, lag: Ints) -> int:
    """Find anew the forest's nearest way to a task, and return its reach."""
    nearest, at = OUT, NONE
    for index in range(task.start, task.stop):
        distance = amounts[index] + lag[bidders[index]]
        if distance < nearest:
            nearest, at = distance, index
    task.reach = nearest + task.price
    if at != NONE:
        task.via, task.via_bid = bidders[at], amounts[at]
    return int(task.reach)


@step
def _augment(records: Records, task_of: TaskNumbers, number: int) -> None:
    """Give each task on the path from this one to the root to the worker that reached it."""
    while number != NONE:
        task = records[number]
        task.worker, task.paid = task.via, task.via_bid
        task_of[task.via], number = number, task_of[task.via]
