"""The market: who arrives when, and what each task would cost them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from market_sim.market.money import Floats, Ints, array_to_units
from market_sim.market.rows import Tasks, open_pairs, sorted_rows, spans

if TYPE_CHECKING:
    from market_sim.engine.strategies import Strategy

NO_INTS = np.empty(0, np.int64)
NO_FLOATS = np.empty(0, np.float64)
NO_TASKS = np.empty(0, np.int32)
ANY_TASK = -1  # the task of a bid that stands for every task


@dataclass(frozen=True, eq=False, repr=False)
class Market:
    """Workers in order of arrival, with their bids. Make one with `Market.from_frame`.

    Each row is a worker. Its bids are `bids[starts[row]:starts[row + 1]]`, on the same slice of
    `tasks`, cheapest first and by task number on a tie. In a *flat* market `starts` is empty, and
    each row has one bid that stands for every task. Money is in millionths. Bids are true costs:
    what a worker reports instead is up to its strategy.
    """

    n_tasks: int
    bids: Ints
    starts: Ints = field(default_factory=lambda: NO_INTS)
    tasks: Tasks = field(default_factory=lambda: NO_TASKS)
    # Each row's arrival time. Without times, the k-th worker comes at time k, from 0.
    times: Floats | None = None
    # How often a row stands in line: one worker's capacity or, without times, a run of workers.
    copies: Ints | None = None
    # When each task opens and closes, both ends included. Either may be infinite.
    windows: tuple[Floats, Floats] | None = None
    # The number that each row had before any reordering.
    numbers: Ints | None = None
    worker_names: pl.Series | None = None  # by number
    task_names: pl.Series | None = None
    # What policies are told: the range of bids, and with a horizon the workers to expect.
    stated_range: tuple[int, int] | None = None
    horizon: float | None = None
    expected: float | None = None
    # The strategies in play, and each row's index into them. Without any, all are truthful.
    strategies: tuple[Strategy, ...] = ()
    strategy_of: Ints | None = None

    @classmethod
    def from_frame(cls, frame: Any) -> Market:
        """A market from a table of one row a bid, read by the same rules as a trace.

        The columns are `worker`, `task`, `bid` and, if wanted, `time`, `opens`, `closes` and
        `capacity`. The table is a Polars or pandas frame, or a dict of columns.
        """
        from market_sim.sources.traces import read_frame

        return read_frame(frame)

    @classmethod
    def from_bids(
        cls, workers: ArrayLike, tasks: ArrayLike, bids: ArrayLike, rows: int, **fields: Any
    ) -> Market:
        """A market from distinct (row, task number, millionths) triples in any order."""
        starts, row_tasks, row_bids = sorted_rows(
            np.ascontiguousarray(workers, np.int64),
            np.ascontiguousarray(tasks, np.int32),
            np.ascontiguousarray(bids, np.int64),
            rows,
        )
        return cls(bids=row_bids, starts=starts, tasks=row_tasks, **fields)

    def __repr__(self) -> str:
        return f"Market({self.n_workers:,} workers, {self.n_tasks:,} tasks, {self.n_bids:,} bids)"

    @property
    def flat(self) -> bool:
        return len(self.starts) == 0

    @property
    def rows(self) -> int:
        return len(self.bids) if self.flat else len(self.starts) - 1

    @cached_property
    def arrivals(self) -> int:
        """How many decisions the requester makes: each copy of a worker counts."""
        return self.rows if self.copies is None else int(self.copies.sum())

    @property
    def n_workers(self) -> int:
        return self.arrivals if self.times is None else self.rows

    @property
    def n_bids(self) -> int:
        return self.n_workers * self.n_tasks if self.flat else len(self.bids)

    @cached_property
    def bid_range(self) -> tuple[int, int]:
        """The stated range, or else the smallest positive bid and the largest. Never 0."""
        low, high = self.stated_range or (0, int(self.bids.max(initial=0)))
        high = max(high, 1)
        return low or int(self.bids.min(initial=high, where=self.bids > 0)), high

    def row_of_bid(self) -> Ints:
        rows = np.arange(self.rows)
        return rows if self.flat else np.repeat(rows, np.diff(self.starts))

    def row_numbers(self) -> Ints:
        return np.arange(self.rows) if self.numbers is None else self.numbers

    def name_workers(self, rows: Ints) -> pl.Series:
        return _names("worker", self.worker_names, self.row_numbers()[rows])

    def name_tasks(self, tasks: ArrayLike) -> pl.Series:
        return _names("task", self.task_names, tasks)

    def take(self, rows: Ints) -> Market:
        """These rows in this order, each with its own time."""
        bids, starts, tasks = self.bids, self.starts, self.tasks
        if self.flat:
            bids = bids[rows]
        else:
            index, starts = spans(starts[rows], np.diff(starts)[rows])
            bids, tasks = bids[index], tasks[index]
        return replace(
            self,
            bids=bids,
            starts=starts,
            tasks=tasks,
            times=None if self.times is None else self.times[rows],
            copies=None if self.copies is None else self.copies[rows],
            numbers=self.row_numbers()[rows],
            strategy_of=None if self.strategy_of is None else self.strategy_of[rows],
        )

    def head(self, arrivals: int) -> Market:
        """The bids of the first arrivals. The cut may fall among a row's copies."""
        rows, copies = arrivals, None
        if self.copies is not None and arrivals:
            ends = np.cumsum(self.copies)
            rows = int(np.searchsorted(ends, arrivals)) + 1
            copies = self.copies[:rows].copy()
            copies[-1] -= ends[rows - 1] - arrivals
        if self.flat:
            return Market(self.n_tasks, self.bids[:rows], copies=copies)
        end = self.starts[rows]
        starts = self.starts[: rows + 1]
        return Market(self.n_tasks, self.bids[:end], starts, self.tasks[:end], copies=copies)

    def unrolled(self) -> Market:
        """The same market with a row for each copy."""
        if self.copies is None:
            return self
        rolled_out = self.take(np.repeat(np.arange(self.rows), self.copies))
        numbers = None if self.times is None else rolled_out.numbers
        return replace(rolled_out, copies=None, numbers=numbers)

    def by_worker(self) -> Market:
        """The same market with a row and a time for each worker, in place of any runs."""
        if self.times is not None:
            return self
        return replace(self.unrolled(), times=np.arange(self.arrivals, dtype=np.float64))

    @property
    def playable(self) -> Market:
        """The same market without windows: only the bids on tasks open at each arrival."""
        return self if self.windows is None else self._within_windows

    @cached_property
    def _within_windows(self) -> Market:
        assert self.windows is not None and self.times is not None
        opens, closes = self.windows
        if self.flat:
            rows, tasks = open_pairs(self.times, opens, closes)
            bids = self.bids[rows]
        else:
            rows = self.row_of_bid()
            time = self.times[rows]
            keep = (opens[self.tasks] <= time) & (time <= closes[self.tasks])
            rows, tasks, bids = rows[keep], self.tasks[keep], self.bids[keep]
        starts, tasks, bids = sorted_rows(rows, tasks, bids, self.rows)
        return replace(self, bids=bids, starts=starts, tasks=tasks, windows=None)

    def to_frame(self) -> pl.DataFrame:
        """One row a bid, which `from_frame` reads back. Rows go by task, to keep their numbers."""
        market = self.by_worker()
        assert market.times is not None
        rows, tasks, bids = market.row_of_bid(), market.tasks, market.bids
        if market.flat:
            rows, tasks = np.divmod(np.arange(market.n_bids), max(market.n_tasks, 1))
            bids = bids[rows]
        # Workers who share a time are ordered by first appearance, which then comes first.
        tied = bool((np.diff(market.times) == 0).any())
        order = np.lexsort((tasks, rows) if tied else (rows, tasks))
        rows, tasks = rows[order], tasks[order]
        columns: dict[str, Any] = {
            "worker": market.name_workers(rows),
            "task": market.name_tasks(tasks),
            "bid": array_to_units(bids[order]),
            "time": market.times[rows],
        }
        for name, ends in zip(("opens", "closes"), market.windows or (), strict=False):
            columns[name] = pl.Series(ends[tasks]).replace([-np.inf, np.inf], None)
        if market.copies is not None:
            columns["capacity"] = market.copies[rows]
        return pl.DataFrame(columns)


def _names(column: str, names: pl.Series | None, numbers: ArrayLike) -> pl.Series:
    index = pl.Series(column, np.asarray(numbers), pl.Int64)
    return index.cast(pl.String) if names is None else names.gather(index).alias(column)
