"""The requester's board: which tasks are open."""

from array import array
from bisect import bisect_left, insort
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from operator import neg
from typing import Self

from market_sim.engine.bidders import Bidders
from market_sim.engine.forking import shallow_copy
from market_sim.engine.offers import (
    NO_OFFERS,
    ByValue,
    Offers,
    OnePrice,
    TaskBids,
    bid_on,
    in_order,
)
from market_sim.engine.open_values import OpenValues
from market_sim.engine.replication import Replication
from market_sim.engine.worker import Worker
from market_sim.market.bid_table import ANY_TASK

_NEVER = 2**31 - 1
NOBODY = -1


class Board:
    """It shows the tasks that are open to one worker, who cannot get a task twice."""

    def __init__(self, replication: Replication) -> None:
        market = replication.market
        needs, valuation = market.tasks.needs, replication.valuation
        opens_later = market.tasks.windows is not None
        self.flat = market.flat
        self.is_open = bytearray([not opens_later]) * market.n_tasks
        self.bidders = Bidders(replication)
        # The open tasks, with the lowest number last. It is kept for workers who can do anything,
        # and for those who wait while tasks come and go.
        self.queue = array("i")
        self.keeps_queue = self.flat or (opens_later and replication.waits)
        if self.flat and not opens_later:
            self.queue.extend(reversed(range(market.n_tasks)))
        # In the paper's market, the arrival that got each task tells what was open at any other.
        self.assigned_at = array("i", [_NEVER]) * market.n_tasks
        is_timed = market.is_timed or replication.batched
        self.can_rebuild_past_bids = needs is None and not (self.flat or opens_later or is_timed)

        # These are used only where tasks need several workers.
        self.room = array("i", [] if needs is None else needs.data)  # the hires that each lacks
        self.facing = NOBODY  # the row of that one worker
        self.hidden: list[int] = []  # its tasks that are open to others
        self.given: dict[int, tuple[int, ...]] = {}  # the same for the other workers
        self.has_dropouts = market.work.dropouts is not None
        self.holders: dict[int, tuple[int, ...]] = {}  # with those: the rows that have had a task
        # And these only where tasks have values.
        self.values: Sequence[float] = valuation.values.data if valuation else ()
        self.open_values: OpenValues | None = None
        if valuation and self.flat:
            self.open_values = OpenValues(valuation.values * (not opens_later))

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
            if self.has_dropouts:
                self.holders[task] = (*self.holders.get(task, ()), self.facing)

    def give_back(self, task: int) -> None:
        """The place of a worker who dropped out. Others can take it once the task reopens."""
        if self.room:
            self.room[task] += 1

    def reopen(self, task: int) -> None:
        self.turn_to(NOBODY)
        if self.is_open[task]:
            return
        self._put_up(task)
        for row in self.holders.get(task, ()):
            self.given[row] = tuple({*self.given.get(row, ()), task})

    def lacks_workers(self, task: int) -> bool:
        """For a task within its window."""
        return bool((self.room or self.is_open)[task])

    def turn_to(self, row: int) -> None:
        """Show the tasks that are open to this worker."""
        if row == self.facing or not self.room:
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
            if self.open_values:
                self.open_values.set(task, self.values[task])

    def _take_down(self, task: int) -> None:
        self.is_open[task] = False
        if self.keeps_queue:
            del self.queue[bisect_left(self.queue, -task, key=neg)]
            if self.open_values:
                self.open_values.set(task, 0.0)

    def offers_by_value(self, price: float, ceiling: int) -> Offers:
        """The offers that a price for value comes to. A negative one makes none."""
        if price < 0:
            return NO_OFFERS
        if self.open_values:
            return ByValue.among_open(price, self.values, ceiling, self.open_values)
        return ByValue(price, self.values, ceiling)

    def open_costs(self, worker: Worker) -> TaskBids:
        """Turn to the worker, and give its true costs on the tasks that are open to it."""
        if self.room:
            self.turn_to(worker.row)
        if self.flat:
            return {ANY_TASK: worker.amounts[worker.start]} if self.queue else {}
        if self.keeps_queue and 4 * len(self.queue) + 30 < worker.stop - worker.start:
            # A worker who stays long may bid on far more tasks than are ever open at once.
            costs = worker.cost_of = worker.cost_of or dict(worker.costs())
            return in_order({task: costs[task] for task in self.queue if task in costs})
        is_open = self.is_open
        return {task: cost for task, cost in worker.costs() if is_open[task]}

    def cheapest_open_cost(self, worker: Worker) -> TaskBids:
        """At least the first of `open_costs`. Alone, that is six times as quick to find."""
        if self.keeps_queue:
            return self.open_costs(worker)
        if self.room:
            self.turn_to(worker.row)
        at = worker.start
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

    def first_open(self) -> int:
        return self.queue[-1]

    def qualifying(self, bids: TaskBids, offers: Offers) -> Iterator[int]:
        """The tasks whose bid is at most their offer: cheapest first, and by number on a tie."""
        if ANY_TASK in bids and isinstance(offers, OnePrice):
            return reversed(self.queue) if bids[ANY_TASK] <= offers.amount else iter(())
        if ANY_TASK in bids and isinstance(offers, ByValue) and self.open_values:
            return self.open_values.enough(partial(offers.reaches, bids[ANY_TASK]))
        return (task for task in self.tasks_of(bids) if bid_on(bids, task) <= offers.on(task))

    def fork(self) -> Self:
        twin = shallow_copy(self)
        twin.is_open, twin.assigned_at = self.is_open[:], self.assigned_at[:]
        twin.queue, twin.bidders = self.queue[:], self.bidders.fork()
        twin.open_values = self.open_values and self.open_values.fork()
        if self.room:
            twin.room, twin.hidden, twin.given = self.room[:], self.hidden[:], self.given.copy()
            twin.holders = self.holders.copy()
        return twin
