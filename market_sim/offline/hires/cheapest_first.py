"""The cost of each hire, where a worker asks the same for every task that it can do.

It then matters only who is hired, and the sets of workers who can be hired together form a
matroid. So the workers are tried from the cheapest up, and each is hired if some chain of
reassignments finds it a task. Any chain will do, since all cost the same. `b_matching.py` gives
the same costs, but its trees grow very large when a worker has hundreds of equal bids.
"""

from typing import NamedTuple

import numpy as np

from market_sim.core.jit import kernel, step
from market_sim.market.bid_table import Flags, Records, TaskNumbers
from market_sim.market.money import NONE, Ints
from market_sim.offline.hires.b_matching import Graph

FOR_GOOD = 2**62  # the `search` of a task from which no chain will ever reach a free place

TASK = np.dtype(
    [
        ("search", np.int64),  # the number of the latest that reached it
        ("via_bid", np.int64),  # the bid by which that search came, and its worker
        ("via", np.int64),
        ("places", np.int64),  # those left to fill
        ("hire", np.int64),  # its latest
    ]
)
# A filled place. Its task stays the same, and its worker may change.
HIRE = np.dtype([("bid", np.int64), ("worker", np.int64), ("earlier", np.int64)])
WORKER = np.dtype(
    [
        ("search", np.int64),
        ("hire", np.int64),  # the one that it would give up in that search; NONE for its root
    ]
)


class _Books(NamedTuple):
    """The bids, and the matching so far."""

    starts: Ints
    task_of_bid: TaskNumbers
    is_used: Flags  # by bid
    workers: Records
    tasks: Records
    hires: Records
    queue: Ints  # the workers that a search has reached


def marginal_costs(graph: Graph, budget: int) -> Ints:
    """What each hire in turn costs, for as long as the budget lasts."""
    bids = graph.bids
    tasks = np.zeros(len(graph.needs), TASK)
    tasks["places"], tasks["hire"] = graph.needs, NONE
    books = _Books(
        starts=bids.starts,
        task_of_bid=bids.tasks,
        is_used=np.zeros(len(bids.tasks), np.bool_),
        workers=np.zeros(bids.rows, WORKER),
        tasks=tasks,
        hires=np.empty(min(len(bids.tasks), int(graph.needs.sum())), HIRE),
        queue=np.empty(bids.rows, np.int64),
    )
    asked = bids.cheapest()
    return _hire_in_order(books, np.argsort(asked), asked, graph.capacities, budget)


@kernel
def _hire_in_order(books: _Books, order: Ints, asked: Ints, capacities: Ints, budget: int) -> Ints:
    marginal = np.empty(len(books.hires), np.int64)
    count = search = 0
    for worker in order:
        unread = books.starts[worker]
        for _ in range(capacities[worker]):
            if asked[worker] > budget or count == len(marginal):
                return marginal[:count]
            search += 1
            books.workers[worker].search, books.workers[worker].hire = search, NONE
            unread = _next_free_bid(books, worker, unread)
            if unread < books.starts[worker + 1]:
                task = int(books.task_of_bid[unread])
                books.tasks[task].via_bid, books.tasks[task].via = unread, worker
                unread += 1
            else:
                task = _find_place(books, worker, search)
            if task == NONE:
                break
            _fill_place(books, task, count)
            marginal[count] = asked[worker]
            count += 1
            budget -= asked[worker]
    return marginal[:count]


@step
def _next_free_bid(books: _Books, worker: int, bid: int) -> int:
    """The worker's first bid from this one on whose task has a free place, or the end of its bids.

    No place ever comes free again, so a worker who does many tasks reads its bids only once.
    """
    while bid < books.starts[worker + 1] and not books.tasks[books.task_of_bid[bid]].places:
        bid += 1
    return bid


@step
def _find_place(books: _Books, root: int, search: int) -> int:
    """A task with a free place at the end of a chain from this worker, or NONE.

    Workers who are there at the same time have nearly the same tasks. So a quick pass through the
    queue goes first, which takes only those whose first or last task is new. It crosses a long
    market without reading most bids.
    """
    starts, task_of_bid, is_used, workers, tasks, hires, queue = books
    queue[0] = root
    queued, quickly_done, done = 1, 1, 0
    while done < queued:
        if quickly_done < queued:
            worker = queue[quickly_done]
            quickly_done += 1
            first, last = task_of_bid[starts[worker]], task_of_bid[starts[worker + 1] - 1]
            if tasks[first].search >= search and tasks[last].search >= search:
                continue
        else:
            worker = queue[done]
            done += 1
        for bid in range(starts[worker], starts[worker + 1]):
            task = tasks[task_of_bid[bid]]
            if task.search >= search or is_used[bid]:
                continue
            task.search, task.via_bid, task.via = search, bid, worker
            if task.places:
                return int(task_of_bid[bid])
            held = task.hire
            while held != NONE:
                holder = hires[held].worker
                if workers[holder].search != search:
                    workers[holder].search, workers[holder].hire = search, held
                    queue[queued] = holder
                    queued += 1
                held = hires[held].earlier
    for index in range(queued):
        _rule_out(books, queue[index])
    return NONE


@step
def _rule_out(books: _Books, worker: int) -> None:
    """This worker was in a search that failed. No later chain can leave the tasks that it met."""
    for bid in range(books.starts[worker], books.starts[worker + 1]):
        if not books.is_used[bid]:
            books.tasks[books.task_of_bid[bid]].search = FOR_GOOD


@step
def _fill_place(books: _Books, number: int, place: int) -> None:
    """Add a hire to this task. Each worker on the chain leaves its place to the one before it."""
    task, hires = books.tasks[number], books.hires
    hires[place].earlier, task.hire = task.hire, place
    task.places -= 1
    while True:
        hires[place].bid, hires[place].worker = task.via_bid, task.via
        books.is_used[task.via_bid] = True
        place = books.workers[task.via].hire
        if place == NONE:
            return
        books.is_used[hires[place].bid] = False
        task = books.tasks[books.task_of_bid[hires[place].bid]]
