"""Every bid of a market in three flat arrays, one row a worker."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from market_sim.core.jit import kernel
from market_sim.market.money import MOST, Ints

TaskNumbers = NDArray[np.int32]
Flags = NDArray[np.bool_]
Records = NDArray[Any]  # of a structured dtype

NO_INTS = np.empty(0, np.int64)
NO_FLOATS = np.empty(0, np.float64)
NO_TASKS = np.empty(0, np.int32)
ANY_TASK = -1  # the task of a bid that stands for every task

_SHORT = 48  # rows up to this long are sorted within the kernel


class BidTable(NamedTuple):
    """A row's bids are `amounts[starts[row]:starts[row + 1]]`, on the same slice of `tasks`.

    They are in millionths, cheapest first and by task number on a tie. In a *flat* table `starts`
    is empty, and each row has one bid that stands for every task.
    """

    amounts: Ints
    starts: Ints = NO_INTS
    tasks: TaskNumbers = NO_TASKS

    @classmethod
    def of(cls, workers: ArrayLike, tasks: ArrayLike, amounts: ArrayLike, rows: int) -> Self:
        """The table of distinct (row, task number, millionths) triples, given in any order."""
        starts, row_tasks, row_amounts = _into_rows(
            np.ascontiguousarray(workers, np.int64),
            np.ascontiguousarray(tasks, np.int32),
            np.ascontiguousarray(amounts, np.int64),
            rows,
        )
        for row in (starts[1:] - starts[:-1] > _SHORT).nonzero()[0]:
            span = slice(starts[row], starts[row + 1])
            order = np.lexsort((row_tasks[span], row_amounts[span]))
            row_tasks[span] = row_tasks[span][order]
            row_amounts[span] = row_amounts[span][order]
        return cls(row_amounts, starts, row_tasks)

    @property
    def flat(self) -> bool:
        return len(self.starts) == 0

    @property
    def rows(self) -> int:
        return len(self.amounts) if self.flat else len(self.starts) - 1

    def of_row(self, row: int) -> dict[int, int]:
        """Its bid on each task, cheapest first."""
        if self.flat:
            return {ANY_TASK: int(self.amounts[row])}
        span = slice(self.starts[row], self.starts[row + 1])
        return dict(zip(self.tasks[span].data, self.amounts[span].data, strict=True))

    def tasks_of_row(self, row: int, n_tasks: int) -> NDArray[np.integer]:
        if self.flat:
            return np.arange(n_tasks)
        return self.tasks[self.starts[row] : self.starts[row + 1]]

    def row_of_bid(self) -> Ints:
        rows = np.arange(self.rows)
        return rows if self.flat else np.repeat(rows, np.diff(self.starts))

    def cheapest(self) -> Ints:
        """Each row's cheapest bid; a row without bids counts as dearer than any."""
        if self.flat:
            return self.amounts
        cheapest = np.full(self.rows, MOST + 1)
        bidding = self.starts[1:] > self.starts[:-1]
        cheapest[bidding] = self.amounts[self.starts[:-1][bidding]]
        return cheapest

    def take(self, rows: Ints) -> "BidTable":
        """These rows, in this order."""
        if self.flat:
            return BidTable(self.amounts[rows])
        index, starts = spans(self.starts[rows], np.diff(self.starts)[rows])
        return BidTable(self.amounts[index], starts, self.tasks[index])

    def only(self, kept: Flags) -> "BidTable":
        """Some of the listed bids, still in their order."""
        places = np.flatnonzero(kept)
        return BidTable(self.amounts[places], places.searchsorted(self.starts), self.tasks[places])

    def listed_on(self, rows: Ints, tasks: Ints) -> "BidTable":
        """A flat table's bids, listed for these pairs. A row's bids tie, so they go by task."""
        keys = rows << 32
        keys |= tasks
        keys.sort()
        starts = keys.searchsorted(np.arange(self.rows + 1) << 32)
        return BidTable(self.amounts.repeat(np.diff(starts)), starts, keys.astype(np.int32))

    @classmethod
    def joined(cls, tables: list["BidTable"]) -> "BidTable":
        """The rows of these listed tables, one table after another."""
        if len(tables) == 1:
            return tables[0]
        lengths = np.concatenate([[0], *(np.diff(table.starts) for table in tables)])
        amounts = np.concatenate([table.amounts for table in tables])
        return cls(amounts, lengths.cumsum(), np.concatenate([table.tasks for table in tables]))

    def head(self, rows: int) -> "BidTable":
        if self.flat:
            return BidTable(self.amounts[:rows])
        end = self.starts[rows]
        return BidTable(self.amounts[:end], self.starts[: rows + 1], self.tasks[:end])


@kernel
def _into_rows(
    workers: Ints, tasks: TaskNumbers, bids: Ints, rows: int
) -> tuple[Ints, TaskNumbers, Ints]:
    """Group bids by worker, and sort each short row."""
    starts = np.zeros(rows + 1, np.int64)
    for worker in workers:
        starts[worker + 1] += 1
    for row in range(rows):
        starts[row + 1] += starts[row]
    ends = starts[:-1].copy()
    row_tasks, row_bids = np.empty_like(tasks), np.empty_like(bids)
    for index in range(len(bids)):
        at = ends[workers[index]]
        row_tasks[at], row_bids[at] = tasks[index], bids[index]
        ends[workers[index]] = at + 1
    # Counting each bid's rank has no branch to mispredict, and beats sorting in a short row.
    unsorted_tasks, unsorted_bids = np.empty(_SHORT, np.int64), np.empty(_SHORT, np.int64)
    for row in range(rows):
        start, length = starts[row], starts[row + 1] - starts[row]
        if length > _SHORT:
            continue
        for index in range(length):
            unsorted_tasks[index] = row_tasks[start + index]
            unsorted_bids[index] = row_bids[start + index]
        for index in range(length):
            task, bid, at = unsorted_tasks[index], unsorted_bids[index], start
            for other in range(length):
                at += unsorted_bids[other] < bid + (unsorted_tasks[other] < task)
            row_tasks[at], row_bids[at] = task, bid
    return starts, row_tasks, row_bids


@kernel
def rows_holding(turns: Ints, arrivals: int) -> tuple[int, int]:
    """How many rows the first arrivals fill, and how many turns of the last are left over."""
    rows = held = 0
    while held < arrivals and rows < len(turns):
        held += turns[rows]
        rows += 1
    return rows, held - arrivals


def spans(starts: Ints, lengths: Ints) -> tuple[Ints, Ints]:
    """The indexes `start, ..., start + length - 1` of each span in turn, and where each begins."""
    offsets = np.concatenate(([0], np.cumsum(lengths)))
    return np.repeat(starts - offsets[:-1], lengths) + np.arange(offsets[-1]), offsets
