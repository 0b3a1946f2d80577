"""How many workers have bid on each task."""

from array import array
from collections import Counter
from collections.abc import Collection
from typing import Self

from market_sim.engine.forking import shallow_copy
from market_sim.engine.offers import TaskBids
from market_sim.engine.replication import Replication
from market_sim.engine.worker import Worker
from market_sim.market.bid_table import ANY_TASK


class Bidders:
    """Counts are right for open tasks. A worker counts once on a task, however many its turns.

    Counting takes as long as a decision, and few plug-ins ask, so it is put off until one does.
    """

    def __init__(self, replication: Replication) -> None:
        self._replication = replication
        self._uncounted = array("q")  # the rows of truthful workers
        self._counts: Counter[int] = Counter()
        self._latest_row = -1  # the last worker counted, and the tasks that it is counted on
        self._latest_tasks: Collection[int] = ()

    def note(self, worker: Worker, bids: TaskBids) -> None:
        if worker.strategy is None:
            self._uncounted.append(worker.row)
        else:
            self._catch_up()
            self._count(worker.row, bids.keys())

    def start_from_zero(self, task: int) -> None:
        """For a task that opens: nobody could bid on it before."""
        self._catch_up()
        self._counts[task] = -self._counts[ANY_TASK]

    def on(self, task: int, besides: Worker) -> int:
        if self._uncounted:
            self._catch_up()
        bidders = self._counts[task] + self._counts[ANY_TASK]
        tasks = self._latest_tasks
        if besides.row == self._latest_row and (task in tasks or ANY_TASK in tasks):
            return bidders - 1
        return bidders

    def _catch_up(self) -> None:
        table = self._replication.by_worker.bids
        for row in self._uncounted:
            if table.flat:
                self._count(row, {ANY_TASK})
            else:
                self._count(row, set(table.tasks[table.starts[row] : table.starts[row + 1]].data))
        del self._uncounted[:]

    def _count(self, row: int, tasks: Collection[int]) -> None:
        if row != self._latest_row:
            self._counts.update(tasks)
            self._latest_row, self._latest_tasks = row, tasks
        elif ANY_TASK not in self._latest_tasks:
            # Another turn of the same worker: count it afresh on all that it has bid on.
            self._counts.subtract(self._latest_tasks)
            self._latest_tasks = tasks if ANY_TASK in tasks else {*self._latest_tasks, *tasks}
            self._counts.update(self._latest_tasks)

    def fork(self) -> Self:
        self._catch_up()
        twin = shallow_copy(self)
        twin._uncounted, twin._counts = array("q"), self._counts.copy()
        return twin
