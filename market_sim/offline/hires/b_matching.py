"""The cheapest matching of every size, in one pass of successive shortest paths.

Workers may have capacities and tasks needs, and a bid is used at most once. One Dijkstra forest
grows from all workers with capacity left, and `now` is its radius. A full task that it reaches
brings in all its workers. When it reaches a task with a free place, the path there adds one hire
at a marginal cost of `now`, which never falls. Only the branch that held the path is taken down,
or its whole tree if the root is now full; the rest of the forest stands for the next search.

In dual terms, a forest worker's wage is `now - lag` and a task has a `price`, so a bid becomes
tight at `now = bid + price + lag`. A worker with several tasks is in the forest through whichever
gives it the least lag. A task's stored `reach` is a lower bound, checked when it leaves the heap.
Neither price nor lag is negative, so bids above `now` cannot matter yet: they are let in by
stages, and under a tight budget most are never looked at.
"""

from functools import lru_cache
from heapq import heappop, heappush
from typing import Any, NamedTuple

import numpy as np

from market_sim.core.jit import inner, kernel, step
from market_sim.market.bid_table import NO_INTS, BidTable, Flags, Records, TaskNumbers
from market_sim.market.market import Market
from market_sim.market.money import NONE, Ints

OUT = 2**62  # the lag of a worker outside the forest, and the reach of a task out of sight
INSIDE = -1  # the reach of a task in the forest
SAMPLE = 256  # bids from which the stages' limits are estimated
AMPLE = 3  # times the latest marginal cost, which the hires to come seldom pass on average
ENDLESS = 2**61  # a patience that never runs out

# Each task's fields share a cache line. An unsigned index is quicker: it cannot count from the end.
TASK = np.dtype(
    [
        ("price", np.int64),  # less `now`, while in the forest
        ("reach", np.int64),
        ("via_amount", np.int64),  # the nearest way here: a bid's amount, index and worker
        ("via_bid", np.uint32),
        ("via", np.uint32),
        ("parent", np.int32),  # the hire that `via` would give up for this task, or NONE
        ("root", np.int32),
        ("branch", np.int32),  # the first task on the path from the root
        ("sibling", np.int32),  # the next task in the same tree
        ("places", np.int32),  # those left to fill
        ("hire", np.int32),  # its latest
        ("start", np.uint32),  # its column of bids let in so far
        ("stop", np.uint32),
    ]
)
# A filled place. Its task stays the same, and its worker may change.
HIRE = np.dtype(
    [
        ("paid", np.int64),
        ("bid", np.uint32),
        ("worker", np.uint32),
        ("task", np.uint32),
        ("earlier", np.int32),  # the same task's hire before this one
    ]
)
WORKER = np.dtype(
    [
        ("hires", np.int32),
        ("hire", np.int32),  # the one by which it is in the forest; NONE for a root
        ("task", np.uint32),  # that hire's, which spares a look at it
        ("tree", np.int32),  # the last task to join, if it is a root
    ]
)
ENTRY = np.dtype([("amount", np.int64), ("bid", np.uint32), ("worker", np.uint32)])


class Graph(NamedTuple):
    """Listed bids, with the most hires that each row and each task can take."""

    bids: BidTable
    capacities: Ints
    needs: Ints

    @classmethod
    def of(cls, market: Market) -> "Graph":
        """The market must be `matchable`."""
        turns, needs = market.workers.turns, market.tasks.needs
        return cls(
            market.bids,
            _ones(market.rows) if turns is None else turns,
            _ones(market.n_tasks) if needs is None else needs,
        )


@lru_cache(maxsize=2)  # making them takes a twentieth of the time for a small market
def _ones(count: int) -> Ints:
    return np.ones(count, np.int64)


class Matching(NamedTuple):
    marginal: Ints  # what each hire in turn added to the cost
    used: Ints  # the indexes of the bids taken, in no order
    gave_up: bool  # whether it stopped early, for lack of patience
    tasks: Records

    def prices(self) -> Ints:
        """At these no hired worker has a task with a lower bid + price than its own.

        That holds if the search ended at a hire, by reaching `most`.
        """
        in_forest = self.tasks["reach"] == INSIDE
        prices: Ints = self.tasks["price"] + self.marginal[-1] * in_forest
        return prices


def matchable(market: Market) -> Market:
    """The same market without windows, and with no listed row that may take a task twice."""
    market = market.playable
    if market.flat or market.tasks.needs is None:
        return market
    return market.by_worker()  # the workers of a run can all take the same task


def most_hires(graph: Graph, budget: int, patience: int = ENDLESS) -> Matching:
    """The largest matching within the budget, at the least cost.

    The last hires take down the largest trees. Once those have held `patience` tasks in all, it
    gives up if the budget looks ample for everyone.
    """
    return _solve(graph, NO_INTS, len(graph.bids.amounts), budget, True, patience)


def cheap_hires(graph: Graph, fees: Ints, most: int, ceiling: int) -> Matching:
    """The cheapest matching in which each hire also costs its task's fee.

    It grows to `most` hires, or until one more would add over `ceiling`. No amount may be
    negative or above 2**60.
    """
    return _solve(graph, np.ascontiguousarray(fees, np.int64), most, ceiling, False, ENDLESS)


def _solve(
    graph: Graph, fees: Ints, most: int, budget: int, spend: bool, patience: int
) -> Matching:
    bids = graph.bids
    sample = bids.amounts[:: len(bids.amounts) // SAMPLE + 1].copy()
    sample.sort()
    records = np.zeros(len(graph.needs), TASK)  # NumPy asks for large pages, and Numba does not
    marginal, used, gave_up = _match(
        bids.starts,
        bids.tasks,
        bids.amounts,
        sample,
        records,
        graph.capacities,
        graph.needs,
        fees,
        most,
        budget,
        spend,
        patience,
    )
    return Matching(marginal, used, gave_up, records)


@kernel
def _match(
    starts: Ints,
    tasks: TaskNumbers,
    bids: Ints,
    sample: Ints,
    records: Records,
    capacities: Ints,
    needs: Ints,
    fees: Ints,
    most: int,
    budget: int,
    spend: bool,
    patience: int,
) -> tuple[Ints, Ints, bool]:
    """Add hires while each fits the budget, which they use up only if `spend` is set.

    `sample` is some of the bids, sorted, and `records` a zeroed TASK for each task.
    """
    workers = np.empty(len(capacities), WORKER)
    lag = np.zeros(len(capacities), np.int64)
    most = min(most, _prepare(capacities, needs, fees, workers, records))
    hires, marginal, count = np.empty(most, HIRE), np.empty(most, np.int64), 0
    # A worker who takes one task is in the forest only with it, so its used bid is never met.
    has_capacities = _any_above_one(capacities)
    is_used = np.zeros(len(bids) if has_capacities else 0, np.bool_)
    share, limit = 1.5 * most / max(len(bids), 1), -1
    taken_down, gave_up = 0, False

    while count < most and limit < budget and not gave_up:
        previous, rank, share = limit, int(share * len(sample)), 2 * share
        limit = min(sample[rank], budget) if rank < len(sample) else budget
        if limit == previous:
            continue
        columns = _columns(starts, tasks, bids, records, limit)
        # Ordered by reach, then tasks with a place first, so that trees stay small where bids tie.
        heap = [(0, 0)][:0]
        for number in range(len(records)):
            task = records[number]
            if task.reach != INSIDE and _look(task, columns, is_used, lag) <= limit:
                heappush(heap, (2 * task.reach + (task.places == 0), number))

        while heap and count < most:
            key, number = heappop(heap)
            task, now = records[number], key >> 1
            if now > budget:
                break
            if task.reach != now:
                continue
            if task.via_amount + task.price + lag[task.via] != now:
                if _look(task, columns, is_used, lag) <= limit:
                    heappush(heap, (2 * task.reach + (task.places == 0), number))
                continue

            _join(number, now, records, workers)
            if task.places == 0:
                # The task's workers could give it up, and take another.
                held = task.hire
                while held != NONE:
                    hire = hires[held]
                    worker, its_lag = hire.worker, -hire.paid - task.price
                    if its_lag < lag[worker]:
                        lag[worker] = its_lag
                        workers[worker].hire, workers[worker].task = held, number
                        for bid in _bids_of(worker, starts):
                            if bids[bid] > limit:
                                break
                            reached: Any = np.int64(tasks[bid])
                            other = records[np.uint32(reached)]
                            reach = bids[bid] + other.price + its_lag
                            if other.reach == INSIDE or reach >= other.reach:
                                continue
                            if has_capacities and is_used[bid]:
                                continue
                            other.reach, other.via = reach, worker
                            other.via_amount, other.via_bid = bids[bid], bid
                            if reach <= limit:
                                heappush(heap, (2 * reach + (other.places == 0), reached))
                    held = hire.earlier
                continue

            marginal[count] = now
            _augment(number, count, records, hires, is_used)
            count += 1
            if spend:
                budget -= now
            root = workers[task.root]
            root.hires += 1
            is_full = root.hires == capacities[task.root]
            if is_full:
                root.hire, root.task = task.hire, number  # no longer a root
            fallen = _take_down(root, task.branch, is_full, now, records)
            member = fallen
            while member != NONE:
                held = records[member].hire
                while held != NONE:
                    worker = hires[held].worker
                    if not has_capacities:
                        lag[worker] = OUT
                    elif _is_cut_off(worker, records, workers, lag):
                        lag[worker] = OUT
                        if workers[worker].hires > 1:
                            _rejoin(
                                worker, starts, tasks, bids, is_used, records, workers, hires, lag
                            )
                    held = hires[held].earlier
                member = records[member].sibling
                taken_down += 1
            is_time = patience < taken_down <= 2 * patience and count < most
            gave_up = is_time and budget // (most - count) > AMPLE * now
            if gave_up:
                break
            while fallen != NONE:
                task = records[fallen]
                if _look(task, columns, is_used, lag) <= limit:
                    heappush(heap, (2 * task.reach + (task.places == 0), fallen))
                fallen = task.sibling

    used = np.empty(count, np.int64)
    for held in range(count):
        used[held] = hires[held].bid
    return marginal[:count], used, gave_up


@step
def _any_above_one(capacities: Ints) -> bool:
    most = 0
    for capacity in capacities:
        most = max(most, capacity)
    return most > 1


@step
def _prepare(capacities: Ints, needs: Ints, fees: Ints, workers: Records, records: Records) -> int:
    """Start with nobody hired, and return a limit on the hires."""
    supply = demand = 0
    for number in range(len(workers)):
        worker = workers[number]
        worker.hires, worker.hire, worker.tree = 0, NONE, NONE
        supply += min(capacities[number], len(records))
    for number in range(len(records)):
        task = records[number]
        task.places, task.hire = min(needs[number], len(workers)), NONE
        task.price = fees[number] if len(fees) else 0
        demand += task.places
    return min(supply, demand)


@step
def _bids_of(worker: int, starts: Ints) -> range:
    return range(np.uint32(starts[worker]), np.uint32(starts[worker + 1]))


@inner
def _columns(starts: Ints, tasks: TaskNumbers, bids: Ints, records: Records, limit: int) -> Records:
    """An ENTRY for each bid up to `limit`, grouped by task."""
    ends = np.zeros(len(records) + 1, np.uint32)
    for worker in range(len(starts) - 1):
        for bid in _bids_of(worker, starts):
            if bids[bid] > limit:
                break
            ends[np.uint32(tasks[bid] + 1)] += 1
    for number in range(len(records)):
        ends[number + 1] += ends[number]
        records[number].start, records[number].stop = ends[number], ends[number + 1]
    columns = np.empty(ends[-1], ENTRY)
    for worker in range(len(starts) - 1):
        for bid in _bids_of(worker, starts):
            if bids[bid] > limit:
                break
            task = np.uint32(tasks[bid])
            entry = columns[ends[task]]
            entry.amount, entry.bid, entry.worker = bids[bid], bid, worker
            ends[task] += 1
    return columns


@step
def _look(task: Any, columns: Records, is_used: Flags, lag: Ints) -> int:
    """Find anew the forest's nearest way to a task, and return its reach."""
    nearest, at = OUT, NONE
    for index in range(np.int64(task.start), np.int64(task.stop)):
        entry = columns[index]
        distance = entry.amount + lag[entry.worker]
        if distance < nearest and not (len(is_used) and is_used[entry.bid]):
            nearest, at = distance, index
    task.reach = nearest + task.price
    if at != NONE:
        entry = columns[at]
        task.via, task.via_amount, task.via_bid = entry.worker, entry.amount, entry.bid
    return int(task.reach)


@step
def _join(number: int, now: int, records: Records, workers: Records) -> None:
    """Add a task to the tree of the worker that reached it."""
    task = records[number]
    task.parent = workers[task.via].hire
    if task.parent == NONE:
        task.root, task.branch = task.via, number
    else:
        above = records[workers[task.via].task]
        task.root, task.branch = above.root, above.branch
    task.sibling = workers[task.root].tree
    workers[task.root].tree = number
    task.reach = INSIDE
    task.price -= now


@step
def _augment(number: int, held: int, records: Records, hires: Records, is_used: Flags) -> None:
    """Fill a new place at this task. Each worker on the path to the root moves up by one."""
    task = records[number]
    hires[held].task, hires[held].earlier = number, task.hire
    task.hire = held
    task.places -= 1
    while True:
        hire = hires[held]
        hire.worker, hire.paid, hire.bid = task.via, task.via_amount, task.via_bid
        if len(is_used):
            is_used[task.via_bid] = True
        held = task.parent
        if held == NONE:
            return
        if len(is_used):
            is_used[hires[held].bid] = False
        task = records[hires[held].task]


@step
def _take_down(root: Any, branch: int, whole: bool, now: int, records: Records) -> int:
    """Take one branch of a tree, or the whole, out of the forest. Returns a chain of siblings."""
    member, fallen, standing = root.tree, NONE, NONE
    while member != NONE:
        task = records[member]
        following = task.sibling
        if whole or task.branch == branch:
            task.price += now
            task.reach = OUT
            task.sibling, fallen = fallen, member
        else:
            task.sibling, standing = standing, member
        member = following
    root.tree = standing
    return fallen


@step
def _is_cut_off(worker: int, records: Records, workers: Records, lag: Ints) -> bool:
    """Whether a worker counts as in the forest through a task that has left it."""
    if workers[worker].hire == NONE or lag[worker] == OUT:
        return False
    return bool(records[workers[worker].task].reach != INSIDE)


@step
def _rejoin(
    worker: int,
    starts: Ints,
    tasks: TaskNumbers,
    bids: Ints,
    is_used: Flags,
    records: Records,
    workers: Records,
    hires: Records,
    lag: Ints,
) -> None:
    """Bring a full worker back through the best of its tasks that are still in the forest."""
    unseen, best, bid = workers[worker].hires, NONE, starts[worker]
    while unseen:
        if is_used[bid]:
            unseen -= 1
            task = records[tasks[bid]]
            if task.reach == INSIDE and -bids[bid] - task.price < lag[worker]:
                lag[worker], best = -bids[bid] - task.price, bid
        bid += 1
    if best != NONE:
        held = records[tasks[best]].hire
        while hires[held].worker != worker:
            held = hires[held].earlier
        workers[worker].hire, workers[worker].task = held, tasks[best]
