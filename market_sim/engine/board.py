"""The requester's board: which tasks are open."""

from array import array
from bisect import bisect_left, insort
from collections.abc import Iterable, Sequence
from operator import neg
from typing import Self

from market_sim.engine.bidders import Bidders
from market_sim.engine.forking import shallow_copy
from market_sim.engine.offers import NO_OFFERS, ByValue, Offers, TaskBids
from market_sim.engine.open_worths import OpenWorths
from market_sim.engine.replication import Replication
from market_sim.engine.worker import Worker
from market_sim.market.bid_table import ANY_TASK

_NEVER = 2**31 - 1
NOBODY = -1


class Board:
    """It shows the tasks that are open to one worker, who cannot get a task twice."""

    def __init__(self, replication: Replication) -> None:
        market = replication.market
        self.flat, self.windows = market.flat, market.tasks.windows
        self.is_open = bytearray([self.windows is None]) * market.n_tasks
        self.assigned_at = array("i", [_NEVER]) * market.n_tasks  # the arrival that got each task
        # For workers who can do anything: the open tasks, with the lowest number last.
        self.queue, self.keeps_queue = array("i"), self.flat
        if self.flat and self.windows is None:
            self.queue.extend(reversed(range(market.n_tasks)))
        self.bidders: Bidders = Bidders(replication)
        needs = market.tasks.needs
        self.recalls = needs is None and not (self.flat or self.windows)
        # These are used only where tasks need several workers.
        self.room = array("i", [] if needs is None else needs.data)  # the hires that each lacks
        self.facing = NOBODY  # the row of that one worker
        self.hidden: list[int] = []  # its tasks that are open to others
        self.given: dict[int, tuple[int, ...]] = {}  # the same for the other workers
        # And these only where they have values.
        valuation = replication.valuation
        self.worths: Sequence[float] = valuation.worths.data if valuation else ()
        self.open_worths: OpenWorths | None = None
        if valuation and self.flat:
            self.open_worths = OpenWorths(valuation.worths * (self.windows is None))

    def open(self, task: int) -> None:
        self.bidders.start_from_zero(task)
        self._put_up(task)

    def close(self, task: int) -> bool:
        """Take it down for good, and say whether it still lacked a worker."""
        self.turn_to(NOBODY)
        was_open = bool(self.is_open[task])
        if was_open:
            self._take_down(task)
        return was_open

    def assign(self, task: int, arrival: int) -> None:
        self._take_down(task)
        self.assigned_at[task] = arrival
        if self.room:
            self.room[task] -= 1
            if self.room[task]:
                self.hidden.append(task)

    def turn_to(self, row: int) -> None:
        """Show the tasks that are open to this worker."""
        if row == self.facing:
            return
        if self.hidden:
            self.given[self.facing] = tuple(self.hidden)
        for task in self.hidden:
            self._put_up(task)
        self.facing = row
        self.hidden = [task for task in self.given.pop(row, ()) if self.is_open[task]]
        for task in self.hidden:
            self._take_down(task)

    def _put_up(self, task: int) -> None:
        self.is_open[task] = True
        if self.keeps_queue:
            insort(self.queue, task, key=neg)
            if self.open_worths:
                self.open_worths.set(task, self.worths[task])

    def _take_down(self, task: int) -> None:
        self.is_open[task] = False
        if self.keeps_queue:
            del self.queue[bisect_left(self.queue, -task, key=neg)]
            if self.open_worths:
                self.open_worths.set(task, 0.0)

    def offers_by_value(self, price: float, ceiling: int) -> Offers:
        """The offers that a price for a lot of value comes to. A negative one makes none."""
        if price < 0:
            return NO_OFFERS
        if self.open_worths:
            return ByValue.among_open(price, self.worths, ceiling, self.open_worths)
        return ByValue(price, self.worths, ceiling)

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
        """What `open_costs` was at that arrival."""
        assigned_at = self.assigned_at
        return {task: cost for task, cost in worker.costs() if assigned_at[task] >= arrival}

    def tasks_of(self, bids: TaskBids) -> Iterable[int]:
        """The open tasks that these bids are on, in their order."""
        return reversed(self.queue) if ANY_TASK in bids else bids

    def fork(self) -> Self:
        twin = shallow_copy(self)
        twin.is_open, twin.assigned_at = self.is_open[:], self.assigned_at[:]
        twin.queue, twin.bidders = self.queue[:], self.bidders.fork()
        twin.open_worths = self.open_worths and self.open_worths.fork()
        if self.room:
            twin.room, twin.hidden, twin.given = self.room[:], self.hidden[:], self.given.copy()
        return twin
