"""How many workers have bid on each task."""

from array import array
from bisect import bisect_left
from collections import Counter
from collections.abc import Collection
from typing import NamedTuple, Self

from market_sim.engine.forking import shallow_copy
from market_sim.engine.offers import TaskBids
from market_sim.engine.replication import Replication
from market_sim.engine.worker import Worker
from market_sim.market.bid_table import ANY_TASK


class _Counted(NamedTuple):
    """The tasks on which one worker is counted."""

    tasks: frozenset[int] = frozenset()
    openings: int = -1  # before its last bid on every task, which counts on those that had opened


_NOWHERE = _Counted()


class Bidders:
    """Counts are right for open tasks. A worker counts once on a task, however often it bids.

    Counting takes as long as a decision, and few plug-ins ask, so it is put off where it can be.
    """

    def __init__(self, replication: Replication) -> None:
        self._replication, self._workers_wait = replication, replication.waits
        self._uncounted = array("q")  # the rows of truthful workers who did not wait
        self._counted: dict[int, _Counted] = {}  # by row, for the workers who may bid again
        self._counts: Counter[int] = Counter()  # of the bids on single tasks
        self._opening_of: dict[int, int] = {}  # each task's place among the openings, from 1
        self._on_every_task = array("q")  # each such worker's `openings`, rising

    def note(self, worker: Worker, bids: TaskBids) -> None:
        if worker.strategy is None and not self._workers_wait:
            self._uncounted.append(worker.row)
        else:
            self._catch_up()
            self._count(worker.row, bids.keys())

    def start_from_zero(self, task: int) -> None:
        """For a task that opens: nobody could bid on it before."""
        self._catch_up()
        self._opening_of[task] = len(self._opening_of) + 1
        self._counts.pop(task, None)

    def on(self, task: int, besides: Worker) -> int:
        if self._uncounted:
            self._catch_up()
        opening, on_every_task = self._opening_of.get(task, 0), self._on_every_task
        bidders = self._counts[task] + len(on_every_task) - bisect_left(on_every_task, opening)
        own = self._counted.get(besides.row, _NOWHERE)
        return bidders - (task in own.tasks or own.openings >= opening)

    def _catch_up(self) -> None:
        for row in self._uncounted:
            self._count(row, self._replication.by_worker.bids.of_row(row).keys())
        del self._uncounted[:]

    def _count(self, row: int, tasks: Collection[int]) -> None:
        before = self._counted.get(row, _NOWHERE)
        if not self._workers_wait:
            self._counted.clear()
        if ANY_TASK in tasks:
            self._counts.subtract(before.tasks)
            if before.openings >= 0:
                del self._on_every_task[bisect_left(self._on_every_task, before.openings)]
            self._on_every_task.append(len(self._opening_of))
            self._counted[row] = _Counted(openings=len(self._opening_of))
            return
        new = set(tasks) - before.tasks
        if before.openings >= 0:
            new = {task for task in new if self._opening_of.get(task, 0) > before.openings}
        self._counts.update(new)
        self._counted[row] = _Counted(before.tasks | new, before.openings)

    def fork(self) -> Self:
        self._catch_up()
        twin = shallow_copy(self)
        twin._uncounted, twin._on_every_task = array("q"), self._on_every_task[:]
        twin._counted, twin._counts = self._counted.copy(), self._counts.copy()
        twin._opening_of = self._opening_of.copy()
        return twin
