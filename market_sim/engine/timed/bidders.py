"""How many workers have bid on each task, where they wait and are decided on in any order."""

from bisect import bisect_left
from typing import Self

from market_sim.engine.bidders import Bidders
from market_sim.engine.offers import TaskBids
from market_sim.engine.replication import Replication
from market_sim.engine.worker import Worker
from market_sim.market.bid_table import ANY_TASK


class WaitingBidders(Bidders):
    """A worker counts once on a task. It must be told all of a worker's bids on open tasks."""

    def __init__(self, replication: Replication) -> None:
        super().__init__(replication)
        self._rows_on: dict[int, set[int]] = {}
        # Bids on any task are numbered. They count for the tasks that opened before them.
        self._next_bid = 0
        self._first_bid_on: dict[int, int] = {}
        self._last_bid_of: dict[int, int] = {}
        self._last_bids: list[int] = []  # the values of that, rising

    def note(self, worker: Worker, bids: TaskBids) -> None:
        if ANY_TASK not in bids:
            for task in bids:
                self._rows_on.setdefault(task, set()).add(worker.row)
            return
        if worker.row in self._last_bid_of:
            del self._last_bids[bisect_left(self._last_bids, self._last_bid_of[worker.row])]
        self._last_bid_of[worker.row] = self._next_bid
        self._last_bids.append(self._next_bid)
        self._next_bid += 1

    def start_from_zero(self, task: int) -> None:
        self._first_bid_on[task] = self._next_bid

    def on(self, task: int, besides: Worker) -> int:
        first, rows = self._first_bid_on.get(task, 0), self._rows_on.get(task, ())
        if not self._last_bids:
            return len(rows) - (besides.row in rows)

        def bid_on_any(row: int) -> bool:
            return self._last_bid_of.get(row, -1) >= first

        on_any = len(self._last_bids) - bisect_left(self._last_bids, first)
        on_it_alone = sum(row != besides.row and not bid_on_any(row) for row in rows)
        return on_any - bid_on_any(besides.row) + on_it_alone

    def fork(self) -> Self:
        twin = super().fork()
        twin._rows_on = {task: rows.copy() for task, rows in self._rows_on.items()}
        twin._first_bid_on, twin._last_bid_of = self._first_bid_on.copy(), self._last_bid_of.copy()
        twin._last_bids = self._last_bids[:]
        return twin
