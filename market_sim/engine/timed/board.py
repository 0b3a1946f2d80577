"""The board where a worker is met many times, and a task can come back."""

from itertools import islice
from typing import Self

from market_sim.engine.board import NOBODY, Board
from market_sim.engine.offers import TaskBids, in_order
from market_sim.engine.replication import Replication
from market_sim.engine.timed.bidders import WaitingBidders
from market_sim.engine.worker import Worker
from market_sim.market.bid_table import ANY_TASK


class TimedBoard(Board):
    def __init__(self, replication: Replication) -> None:
        super().__init__(replication)
        self.recalls = False
        self.keeps_queue = self.flat or self.windows is not None
        if replication.waits:
            self.bidders = WaitingBidders(replication)
        self.has_dropouts = replication.market.work.dropouts is not None
        self.holders: dict[int, tuple[int, ...]] = {}  # with needs: the rows that have had a task

    def assign(self, task: int, arrival: int) -> None:
        super().assign(task, arrival)
        if self.room and self.has_dropouts:
            self.holders[task] = (*self.holders.get(task, ()), self.facing)

    def reopen(self, task: int) -> None:
        """Give back the place of a worker who dropped out."""
        self.turn_to(NOBODY)
        if self.room:
            self.room[task] += 1
        if self.is_open[task]:
            return
        self._put_up(task)
        for row in self.holders.get(task, ()):
            self.given[row] = tuple({*self.given.get(row, ()), task})

    def lacks_workers(self, task: int) -> bool:
        """For a task within its window."""
        return bool((self.room or self.is_open)[task])

    def open_costs(self, worker: Worker) -> TaskBids:
        if self.flat:
            return {ANY_TASK: worker.amounts[worker.start]} if self.queue else {}
        if not self._has_few_open(worker):
            return super().open_costs(worker)
        if worker.cost_of is None:
            worker.cost_of = dict(worker.costs())
        costs = worker.cost_of
        return in_order({task: costs[task] for task in self.queue if task in costs})

    def cheapest_open_cost(self, worker: Worker) -> TaskBids:
        if self.flat or not self._has_few_open(worker):
            return super().cheapest_open_cost(worker)
        return dict(islice(self.open_costs(worker).items(), 1))

    def _has_few_open(self, worker: Worker) -> bool:
        """A worker who stays long may bid on far more tasks than are ever open at once."""
        return self.keeps_queue and 4 * len(self.queue) + 30 < worker.stop - worker.start

    def fork(self) -> Self:
        twin = super().fork()
        twin.holders = self.holders.copy()
        return twin
