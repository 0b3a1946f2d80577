"""When workers are there and tasks are open, in exact time, and which of them meet."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from market_sim.market.bid_table import BidTable, spans
from market_sim.market.money import Ints
from market_sim.market.times import Times, to_floats


class Schedule(NamedTuple):
    """Both ends of a stay, and of a window, are included."""

    arrives: Times  # of each worker, in order
    leaves: Times
    opens: Times  # of each task; either end may be infinite
    closes: Times


class Ranks(NamedTuple):
    """A schedule with each time's rank in its place. They compare alike, and far faster."""

    arrives: Ints
    leaves: Ints
    opens: Ints
    closes: Ints

    @classmethod
    def of(cls, schedule: Schedule) -> "Ranks":
        times = np.concatenate(schedule)
        roughly = to_floats(times).argsort()
        order = roughly[times[roughly].argsort(kind="stable")]
        ordered = times[order]
        ranks = np.zeros(len(times), np.int64)
        ranks[order[1:]] = (ordered[1:] != ordered[:-1]).cumsum()
        return cls(*np.split(ranks, np.cumsum([len(part) for part in schedule[:-1]])))

    def of_workers(self, rows: Ints) -> "Ranks":
        return self._replace(arrives=self.arrives[rows], leaves=self.leaves[rows])

    def bids_that_meet(self, bids: BidTable) -> BidTable:
        """The bids on tasks that are open at some moment of the worker's stay."""
        if bids.flat:
            return bids.listed_on(*self._meetings())
        return bids.only(self._meet(bids.row_of_bid(), bids.tasks))

    def _meet(self, rows: Ints, tasks: NDArray[np.int32]) -> NDArray[np.bool_]:
        opens_in_time = self.opens[tasks] <= self.leaves[rows]
        return opens_in_time & (self.arrives[rows] <= self.closes[tasks])

    def _meetings(self) -> tuple[Ints, Ints]:
        """The rows and the tasks of all pairs that meet."""
        arrives, leaves, opens, closes = self
        # Either the worker arrives while the task is open,
        first_row = arrives.searchsorted(opens, side="left")
        row_counts = arrives.searchsorted(closes, side="right") - first_row
        arriving_rows, _ = spans(first_row, row_counts)
        open_tasks = np.arange(len(opens)).repeat(row_counts)
        # or the task opens while the worker waits.
        by_opening = opens.argsort()
        first_task, last_task = opens[by_opening].searchsorted([arrives, leaves], side="right")
        opening_tasks, _ = spans(first_task, last_task - first_task)
        waiting_rows = np.arange(len(arrives)).repeat(last_task - first_task)
        rows = np.append(arriving_rows, waiting_rows)
        return rows, np.append(open_tasks, by_opening[opening_tasks])
