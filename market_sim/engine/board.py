"""The requester's board: which tasks are open."""

from array import array
from bisect import bisect_left, insort
from collections.abc import Iterable
from operator import neg
from typing import Self

from market_sim.engine.bidders import Bidders
from market_sim.engine.forking import shallow_copy
from market_sim.engine.offers import TaskBids
from market_sim.engine.replication import Replication
from market_sim.engine.worker import Worker
from market_sim.market.bid_table import ANY_TASK

_NEVER = 2**31 - 1


class Board:
    def __init__(self, replication: Replication) -> None:
        market = replication.market
        self.flat, self.windows = market.flat, market.tasks.windows
        self.is_open = bytearray([self.windows is None]) * market.n_tasks
        self.assigned_at = array("i", [_NEVER]) * market.n_tasks  # the arrival that got each task
        # For workers who can do anything: the open tasks, with the lowest number last.
        self.queue = array("i")
        if self.flat and self.windows is None:
            self.queue.extend(reversed(range(market.n_tasks)))
        self.bidders = Bidders(replication)

    def open(self, task: int) -> None:
        self.is_open[task] = True
        self.bidders.start_from_zero(task)
        if self.flat:
            insort(self.queue, task, key=neg)

    def close(self, task: int) -> None:
        if self.flat and self.is_open[task]:
            del self.queue[bisect_left(self.queue, -task, key=neg)]
        self.is_open[task] = False

    def assign(self, task: int, arrival: int) -> None:
        if self.flat:
            self.close(task)
        self.is_open[task], self.assigned_at[task] = False, arrival

    def open_costs(self, worker: Worker) -> TaskBids:
        """The worker's true costs on the tasks that are open now."""
        if self.flat:
            return self.cheapest_open_cost(worker)
        is_open = self.is_open
        return {task: cost for task, cost in worker.costs() if is_open[task]}

    def cheapest_open_cost(self, worker: Worker) -> TaskBids:
        """The first of `open_costs` alone, which is six times as quick to find."""
        at = worker.start
        if self.flat:
            return {ANY_TASK: worker.amounts[at]} if self.queue else {}
        while at < worker.stop:
            task = worker.tasks[at]
            if self.is_open[task]:
                return {task: worker.amounts[at]}
            at += 1
        return {}

    def open_costs_at(self, worker: Worker, arrival: int) -> TaskBids:
        """What `open_costs` was at that arrival, in a market that is not flat."""
        assigned_at = self.assigned_at
        costs = {task: cost for task, cost in worker.costs() if assigned_at[task] >= arrival}
        if self.windows is None:
            return costs
        opens, closes = self.windows
        return {t: cost for t, cost in costs.items() if opens[t] <= worker.arrives <= closes[t]}

    def tasks_of(self, bids: TaskBids) -> Iterable[int]:
        """The open tasks that these bids are on, in their order."""
        return reversed(self.queue) if ANY_TASK in bids else bids

    def fork(self) -> Self:
        twin = shallow_copy(self)
        twin.is_open, twin.assigned_at = self.is_open[:], self.assigned_at[:]
        twin.queue, twin.bidders = self.queue[:], self.bidders.fork()
        return twin
