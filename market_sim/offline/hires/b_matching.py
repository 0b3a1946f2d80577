"""The cheapest matching of every size, where workers have capacities and tasks have needs.

The method is that of `matching.py`, whose terms it uses. That kernel stays, because the
bookkeeping here would cost the paper's market a fifth of its speed. What differs:

- A bid is used at most once, and the roots are the workers with capacity left.
- A full task brings all its workers into the forest. One with several tasks is there through
  whichever gives it the least lag.
- A hire takes down only the branch that held its path, unless the root is now full.
"""

from heapq import heappop, heappush
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from market_sim.core.jit import kernel, step
from market_sim.market.bid_table import BidTable, TaskNumbers
from market_sim.market.market import Market
from market_sim.market.money import NONE, Ints
from market_sim.offline.hires.matching import INSIDE, OUT, SAMPLE, Records

# Each task's fields share a cache line.
TASK = np.dtype(
    [
        ("price", np.int64),  # less `now`, while in the forest
        ("reach", np.int64),
        ("via_amount", np.int64),  # the nearest way here: a bid's amount, index and worker
        ("via_bid", np.uint32),
        ("via", np.int32),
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
        ("worker", np.int32),
        ("task", np.int32),
        ("earlier", np.int32),  # the same task's hire before this one
    ]
)
WORKER = np.dtype(
    [
        ("hires", np.int32),
        ("hire", np.int32),  # the one by which it is in the forest; NONE for a root
        ("tree", np.int32),  # the last task to join, if it is a root
    ]
)
ENTRY = np.dtype([("amount", np.int64), ("bid", np.uint32), ("worker", np.int32)])


class Graph(NamedTuple):
    """Listed bids, with the most hires that each row and each task can take."""

    bids: BidTable
    capacities: Ints
    needs: Ints

    @classmethod
    def of(cls, market: Market) -> "Graph":
        """The market must be `matchable`."""
        copies, needs = market.workers.copies, market.tasks.needs
        return cls(
            market.bids,
            np.ones(market.rows, np.int64) if copies is None else copies,
            np.ones(market.n_tasks, np.int64) if needs is None else needs,
        )


class Matching(NamedTuple):
    marginal: Ints  # what each hire in turn added to the cost
    used: Ints  # the indexes of the bids taken, in no order


def matchable(market: Market) -> Market:
    """The same market without windows, and with no listed row that may take a task twice."""
    market = market.playable
    if market.flat or market.tasks.needs is None:
        return market
    return market.by_worker()  # the workers of a run can all take the same task


def most_hires(graph: Graph, budget: int) -> Matching:
    """The largest matching within the budget, at the least cost."""
    return _solve(graph, np.zeros(len(graph.needs), TASK), len(graph.bids.amounts), budget, True)


def cheap_hires(graph: Graph, fees: Ints, most: int, ceiling: int) -> Matching:
    """The cheapest matching in which each hire also costs its task's fee.

    It grows to `most` hires, or until one more would add over `ceiling`. No amount may be
    negative or above 2**60.
    """
    records = np.zeros(len(fees), TASK)
    records["price"] = fees
    return _solve(graph, records, most, ceiling, False)


def _solve(graph: Graph, records: Records, most: int, budget: int, spend: bool) -> Matching:
    bids = graph.bids
    sample = np.sort(bids.amounts[:: len(bids.amounts) // SAMPLE + 1])
    marginal, used = _match(
        bids.starts,
        bids.tasks,
        bids.amounts,
        sample,
        graph.capacities,
        graph.needs,
        records,
        most,
        budget,
        spend,
    )
    return Matching(marginal, used)


@kernel
def _match(
    starts: Ints,
    tasks: TaskNumbers,
    bids: Ints,
    sample: Ints,
    capacities: Ints,
    needs: Ints,
    records: Records,
    most: int,
    budget: int,
    spend: bool,
) -> tuple[Ints, Ints]:
    """Add hires while each fits the budget, which they use up only if `spend` is set.

    `sample` is some of the bids, sorted.
    """
    workers = np.empty(len(capacities), WORKER)
    lag = np.zeros(len(capacities), np.int64)
    most = min(most, _prepare(capacities, needs, workers, records))
    hires, marginal, count = np.empty(most, HIRE), np.empty(most, np.int64), 0
    is_used = np.zeros(len(bids), np.bool_)
    share, limit = 1.5 * most / max(len(bids), 1), -1

    while count < most and limit < budget:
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

            _join(number, now, records, workers, hires)
            if task.places == 0:
                # The task's workers could give it up, and take another.
                held = task.hire
                while held != NONE:
                    hire = hires[held]
                    worker, its_lag = hire.worker, -hire.paid - task.price
                    if its_lag < lag[worker]:
                        lag[worker], workers[worker].hire = its_lag, held
                        for bid in range(starts[worker], starts[worker + 1]):
                            if bids[bid] > limit:
                                break
                            reached: Any = np.int64(tasks[bid])
                            other = records[reached]
                            reach = bids[bid] + other.price + its_lag
                            if other.reach == INSIDE or reach >= other.reach or is_used[bid]:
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
                root.hire = task.hire  # no longer a root
            fallen = _take_down(root, task.branch, is_full, now, records)
            member = fallen
            while member != NONE:
                held = records[member].hire
                while held != NONE:
                    worker = hires[held].worker
                    way_in = workers[worker].hire
                    if way_in != NONE and _is_cut_off(worker, way_in, records, hires, lag):
                        lag[worker] = OUT
                        if workers[worker].hires > 1:
                            _rejoin(
                                worker, starts, tasks, bids, is_used, records, workers, hires, lag
                            )
                    held = hires[held].earlier
                member = records[member].sibling
            while fallen != NONE:
                task = records[fallen]
                if _look(task, columns, is_used, lag) <= limit:
                    heappush(heap, (2 * task.reach + (task.places == 0), fallen))
                fallen = task.sibling

    used = np.empty(count, np.int64)
    for held in range(count):
        used[held] = hires[held].bid
    return marginal[:count], used


@step
def _prepare(capacities: Ints, needs: Ints, workers: Records, records: Records) -> int:
    """Start with nobody hired, and return a limit on the hires."""
    supply = demand = 0
    for number in range(len(workers)):
        worker = workers[number]
        worker.hires, worker.hire, worker.tree = 0, NONE, NONE
        supply += min(capacities[number], len(records))
    for number in range(len(records)):
        task = records[number]
        task.places, task.hire = min(needs[number], len(workers)), NONE
        demand += task.places
    return min(supply, demand)


@kernel
def _columns(starts: Ints, tasks: TaskNumbers, bids: Ints, records: Records, limit: int) -> Records:
    """An ENTRY for each bid up to `limit`, grouped by task."""
    ends = np.zeros(len(records) + 1, np.int64)
    stops = np.empty(len(starts) - 1, np.int64)
    for worker in range(len(stops)):
        bid = starts[worker]
        while bid < starts[worker + 1] and bids[bid] <= limit:
            ends[tasks[bid] + 1] += 1
            bid += 1
        stops[worker] = bid
    for number in range(len(records)):
        ends[number + 1] += ends[number]
        records[number].start, records[number].stop = ends[number], ends[number + 1]
    columns = np.empty(ends[-1], ENTRY)
    for worker in range(len(stops)):
        for bid in range(starts[worker], stops[worker]):
            entry = columns[ends[tasks[bid]]]
            entry.amount, entry.bid, entry.worker = bids[bid], bid, worker
            ends[tasks[bid]] += 1
    return columns


@step
def _look(task: Any, columns: Records, is_used: NDArray[np.bool_], lag: Ints) -> int:
    """Find anew the forest's nearest way to a task, and return its reach."""
    nearest, at = OUT, NONE
    for index in range(np.int64(task.start), np.int64(task.stop)):
        entry = columns[index]
        distance = entry.amount + lag[entry.worker]
        if distance < nearest and not is_used[entry.bid]:
            nearest, at = distance, index
    task.reach = nearest + task.price
    if at != NONE:
        entry = columns[at]
        task.via, task.via_amount, task.via_bid = entry.worker, entry.amount, entry.bid
    return int(task.reach)


@step
def _join(number: int, now: int, records: Records, workers: Records, hires: Records) -> None:
    """Add a task to the tree of the worker that reached it."""
    task = records[number]
    task.parent = workers[task.via].hire
    if task.parent == NONE:
        task.root, task.branch = task.via, number
    else:
        above = records[hires[task.parent].task]
        task.root, task.branch = above.root, above.branch
    task.sibling = workers[task.root].tree
    workers[task.root].tree = number
    task.reach = INSIDE
    task.price -= now


@step
def _augment(
    number: int, held: int, records: Records, hires: Records, is_used: NDArray[np.bool_]
) -> None:
    """Fill a new place at this task. Each worker on the path to the root moves up by one."""
    task = records[number]
    hires[held].task, hires[held].earlier = number, task.hire
    task.hire = held
    task.places -= 1
    while True:
        hire = hires[held]
        hire.worker, hire.paid, hire.bid = task.via, task.via_amount, task.via_bid
        is_used[task.via_bid] = True
        held = task.parent
        if held == NONE:
            return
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
def _is_cut_off(worker: int, way_in: int, records: Records, hires: Records, lag: Ints) -> bool:
    """Whether a worker counts as in the forest through a task that has left it."""
    return bool(lag[worker] != OUT and records[hires[way_in].task].reach != INSIDE)


@step
def _rejoin(
    worker: int,
    starts: Ints,
    tasks: TaskNumbers,
    bids: Ints,
    is_used: NDArray[np.bool_],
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
        workers[worker].hire = held
