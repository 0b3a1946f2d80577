"""The market: who arrives when, and what each task would cost them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from market_sim.market.bid_table import BidTable, Flags, TaskNumbers, rows_holding
from market_sim.market.money import MOST, UNIT, Floats, Ints, array_to_units
from market_sim.market.outlook import Outlook
from market_sim.market.schedule import Ranks, Schedule
from market_sim.market.times import Grid, Time, Times, to_float, to_floats
from market_sim.market.work import Work

_FEWEST_ROWS, _MOST_PARTS = 256, 64  # of the parts in which a flat market is listed


class Workers(NamedTuple):
    """Who stands in line, a row each, in order of arrival."""

    times: Floats | None = None  # without times, the k-th worker comes at time k, from 0
    capacities: Ints | None = None  # how many tasks each can take; None if it is 1 for all
    numbers: Ints | None = None  # the place that each row had in the market as it was drawn
    names: pl.Series | None = None  # by number
    stays: Times | None = None  # how long each waits, in exact time; None if nobody does
    group_sizes: Ints | None = None  # without times, a row may stand for this many equal workers

    @property
    def turns(self) -> Ints | None:
        """How many hires each row can take, for either reason."""
        return self.group_sizes if self.capacities is None else self.capacities


class OpenTimes(NamedTuple):
    """When each task can be assigned, both ends included. Either end may be infinite."""

    opens: Floats
    closes: Floats


class Tasks(NamedTuple):
    """The work to be done. Tasks are numbered from 0."""

    total: int
    windows: OpenTimes | None = None  # without them, every task is always open
    names: pl.Series | None = None
    types: Sequence[str] | None = None
    # Each of these is None where it would be 1 for every task.
    needs: Ints | None = None  # how many different workers each task takes
    values: Ints | None = None  # what a hire on it is worth, in millionths
    estimates: Floats | None = None  # what it should cost, up to a factor common to all

    @property
    def places(self) -> int:
        """How many hires the tasks can take in all."""
        return self.total if self.needs is None else int(self.needs.sum())

    def with_needs(self, needs: Ints) -> "Tasks":
        return self._replace(needs=needs if (needs > 1).any() else None)

    def with_values(self, values: Ints) -> "Tasks":
        return self._replace(values=values if (values != UNIT).any() else None)

    def complaint(self) -> str | None:
        """Why sums of these tasks' values could not be held exactly, if so."""
        if self.values is None:
            return None
        needs = 1.0 if self.needs is None else self.needs.astype(np.float64)
        if (total := float((self.values * needs).sum())) <= MOST:
            return None
        return (
            f"the tasks' values add up to {total / UNIT:.3g}, and the limit is 1e12; "
            "give them in a larger unit"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Market:
    """Workers, tasks and bids. The bids are true costs: what is reported is up to a strategy."""

    workers: Workers
    tasks: Tasks
    bids: BidTable
    outlook: Outlook = Outlook()  # noqa: RUF009 (it is immutable)
    work: Work = Work()  # noqa: RUF009

    def __repr__(self) -> str:
        return f"Market({self.n_workers:,} workers, {self.n_tasks:,} tasks, {self.n_bids:,} bids)"

    @property
    def flat(self) -> bool:
        """Whether each worker has one bid, which stands for every task."""
        return self.bids.flat

    @property
    def rows(self) -> int:
        return self.bids.rows

    @property
    def is_by_task(self) -> bool:
        """Whether one price, or one bid for all tasks, falls short of telling what a hire does.

        It does where tasks have values. In a flat market it also does where a worker may have
        had some of the open tasks already.
        """
        may_repeat = self.tasks.needs is not None and self.workers.turns is not None
        return self.tasks.values is not None or (may_repeat and self.flat)

    @property
    def waits(self) -> bool:
        """Whether a worker can be there for longer than an instant."""
        return self.workers.stays is not None or self.work.durations is not None

    @property
    def is_timed(self) -> bool:
        return self.waits or self.work.may_not_count

    @property
    def opt_is_exact(self) -> bool:
        """OPT lets a worker do all its tasks at once, and so is only a bound if work takes time."""
        turns = self.workers.turns
        return self.work.durations is None or turns is None or not (turns > 1).any()

    @cached_property
    def time_scale(self) -> float:
        """The size of the arrival times, which sets how finely all times are read."""
        times = self.workers.times
        return 0.0 if times is None else float(np.abs(times).max(initial=0))

    @cached_property
    def schedule(self) -> Schedule:
        """For a market with a row and a time for each worker."""
        times, stays, windows = self.workers.times, self.workers.stays, self.tasks.windows
        assert times is not None
        grid = self._grid_with()
        arrives = grid.all_exact(times.data)
        leaves = arrives if stays is None else arrives + stays
        if windows is None:
            always = np.full(self.n_tasks, np.inf, object)
            return Schedule(arrives, leaves, -always, always)
        opens, closes = (grid.all_exact(ends.data) for ends in windows)
        return Schedule(arrives, leaves, opens, closes)

    @cached_property
    def exact_due(self) -> Time:
        due = self.work.due
        return math.inf if due is None else self._grid_with(np.array([due])).exact(due)

    @cached_property
    def exact_duration(self) -> Callable[[float], Time]:
        durations = self.work.durations
        lengths = durations.values if durations else np.zeros(0)
        return Grid.for_lengths(lengths, self.time_scale).exact

    def _grid_with(self, *more: Floats) -> Grid:
        """The grid for its arrivals, its windows and these other times."""
        assert self.workers.times is not None
        times = np.concatenate([self.workers.times, *(self.tasks.windows or ()), *more])
        return Grid.for_times(times, self.time_scale)

    @cached_property
    def n_turns(self) -> int:
        """How many decisions the requester makes: each turn of a worker counts."""
        turns = self.workers.turns
        return self.rows if turns is None else int(turns.sum())

    @property
    def n_workers(self) -> int:
        return self.rows if self.workers.group_sizes is None else self.n_turns

    @property
    def n_tasks(self) -> int:
        return self.tasks.total

    @property
    def n_bids(self) -> int:
        return self.n_workers * self.n_tasks if self.flat else len(self.bids.amounts)

    @cached_property
    def bid_range(self) -> tuple[int, int]:
        """The stated range, or else the smallest positive bid and the largest. Never 0."""
        amounts = self.bids.amounts
        low, high = self.outlook.bid_range or (0, int(amounts.max(initial=0)))
        high = max(high, 1)
        return low or int(amounts.min(initial=high, where=amounts > 0)), high

    def row_numbers(self) -> Ints:
        return self._row_numbers

    @cached_property
    def _row_numbers(self) -> Ints:
        numbers = self.workers.numbers
        return np.arange(self.rows) if numbers is None else numbers

    def name_workers(self, rows: Ints) -> pl.Series:
        return _names("worker", self.workers.names, self.row_numbers()[rows])

    def name_tasks(self, tasks: ArrayLike) -> pl.Series:
        return _names("task", self.tasks.names, tasks)

    def with_workers(self, **changes: Any) -> "Market":
        return replace(self, workers=self.workers._replace(**changes))

    def leaving_times(self) -> Floats:
        return to_floats(self.schedule.leaves)

    def with_stays(self, lengths: Floats) -> "Market":
        """The same workers, who each wait this long."""
        stays = Grid.for_lengths(lengths, self.time_scale).all_exact(lengths.data)
        return self.with_workers(stays=stays if lengths.any() else None)

    def with_leaving_times(self, leaves: Floats | None) -> "Market":
        """The same workers, who each wait until this time."""
        if leaves is None or self.workers.times is None:
            return self
        grid = self._grid_with(leaves)
        stays = grid.all_exact(leaves.data) - grid.all_exact(self.workers.times.data)
        return self.with_workers(stays=stays)

    def take(self, rows: Ints) -> "Market":
        """These rows in this order, each with its own time."""
        by_row: dict[str, Any] = self.workers._asdict()
        by_row |= {"numbers": self.row_numbers(), "names": None}  # names go by number
        taken = {name: column[rows] for name, column in by_row.items() if column is not None}
        workers = self.workers._replace(**taken)
        return replace(self, workers=workers, bids=self.bids.take(rows))

    def part(self, workers: range) -> "Market":
        """Only these workers, with all the tasks. Policies are told nothing of the others."""
        part = self.by_worker().take(np.arange(workers.start, workers.stop))
        return replace(part, outlook=Outlook(self.outlook.bid_range, laws=self.outlook.laws))

    def head(self, arrivals: int) -> "Market":
        """Only the bids of the first arrivals, for OA. The cut may fall among a row's turns."""
        rows, turns = arrivals, None
        if self.workers.turns is not None and arrivals:
            rows, left_over = rows_holding(self.workers.turns, arrivals)
            turns = self.workers.turns[:rows].copy()
            turns[-1] -= left_over
        return Market(Workers(group_sizes=turns), self.tasks, self.bids.head(rows))

    def by_worker(self) -> "Market":
        """The same market with a row and a time for each worker, in place of any groups."""
        if self.workers.times is not None:
            return self
        market, sizes = self, self.workers.group_sizes
        if sizes is not None:
            rows = np.repeat(np.arange(self.rows), sizes)
            market = self.take(rows).with_workers(group_sizes=None, numbers=None)
        return market.with_workers(times=np.arange(market.rows, dtype=np.float64))

    def listed(self) -> "Market":
        """The same market with a bid for each task, in place of one that stands for all."""
        if not self.flat:
            return self
        starts = np.arange(self.rows + 1) * self.n_tasks
        tasks = np.tile(np.arange(self.n_tasks, dtype=np.int32), self.rows)
        return replace(self, bids=BidTable(self.bids.amounts.repeat(self.n_tasks), starts, tasks))

    @property
    def playable(self) -> "Market":
        """The market with only the bids that can lead to work that counts, and so no windows."""
        is_plain = self.tasks.windows is None and not self.work.may_not_count
        return self if is_plain else self._usable_bids

    @cached_property
    def _usable_bids(self) -> "Market":
        ranks = Ranks.of(self.schedule) if self.tasks.windows else None
        # A flat market has many pairs. Listed a few rows at a time, they take far less memory.
        parts = min(self.rows // _FEWEST_ROWS, _MOST_PARTS) if self.flat else 1
        parts_rows = np.array_split(np.arange(self.rows), max(parts, 1))
        bids = BidTable.joined([self._usable_bids_of(rows, ranks) for rows in parts_rows])
        work = self.work._replace(dropouts=None, due=None)
        return replace(self, bids=bids, tasks=self.tasks._replace(windows=None), work=work)

    def _usable_bids_of(self, rows: Ints, ranks: Ranks | None) -> BidTable:
        part = self if len(rows) == self.rows else self.take(rows)
        bids = ranks.of_workers(rows).bids_that_meet(part.bids) if ranks else part.listed().bids
        if not self.work.may_not_count:
            return bids
        pair_rows = rows.repeat(np.diff(bids.starts))
        counts = ~self.work.are_abandoned(self.row_numbers()[pair_rows], bids.tasks)
        if self.work.due is not None:
            counts &= self._end_in_time(pair_rows, bids.tasks)
        return bids.only(counts)

    def _end_in_time(self, rows: Ints, tasks: TaskNumbers) -> Flags:
        """Whether each pair's work, begun at once, ends by the time that it is due."""
        (arrives, _, opens, _), due = self.schedule, self.exact_due
        durations = np.zeros(len(rows))
        if self.work.durations:
            durations = self.work.durations.of_pairs(self.row_numbers()[rows], tasks)
        begins = np.maximum(to_floats(arrives)[rows], to_floats(opens)[tasks])
        spare = to_float(due) - begins - durations
        in_time: Flags = spare >= 0
        # Floats settle all but the near misses.
        near = np.abs(spare) <= 1e-9 * (self.time_scale + abs(to_float(due)) + durations)
        for at in np.flatnonzero(near).tolist():
            begin = max(arrives[rows[at]], opens[tasks[at]])
            in_time[at] = begin + self.exact_duration(durations.item(at)) <= due
        return in_time

    def to_frame(self) -> pl.DataFrame:
        """One row a bid, which `from_frame` reads back. Rows go by task, to keep their numbers."""
        market = self.by_worker()
        times, capacities = market.workers.times, market.workers.capacities
        assert times is not None
        rows, tasks, amounts = market.bids.row_of_bid(), market.bids.tasks, market.bids.amounts
        if market.flat:
            rows, tasks = np.divmod(np.arange(market.n_bids), max(market.n_tasks, 1))
            amounts = amounts[rows]
        # Workers who share a time are ordered by first appearance, which then comes first.
        tied = bool((np.diff(times) == 0).any())
        order = np.lexsort((tasks, rows) if tied else (rows, tasks))
        rows, tasks = rows[order], tasks[order]
        columns: dict[str, Any] = {
            "worker": market.name_workers(rows),
            "task": market.name_tasks(tasks),
            "bid": array_to_units(amounts[order]),
            "time": times[rows],
        }
        if market.tasks.windows is not None:
            for name, ends in market.tasks.windows._asdict().items():
                columns[name] = pl.Series(ends[tasks]).replace([-np.inf, np.inf], None)
        if capacities is not None:
            columns["capacity"] = capacities[rows]
        if market.workers.stays is not None:
            columns["leaves"] = market.leaving_times()[rows]
        if market.work.durations:
            columns["duration"] = market.work.durations.of_pairs(market.row_numbers()[rows], tasks)
        if market.work.dropouts:
            columns["drops_out"] = market.work.are_abandoned(market.row_numbers()[rows], tasks)
        if market.tasks.needs is not None:
            columns["needs"] = market.tasks.needs[tasks]
        if market.tasks.values is not None:
            columns["value"] = array_to_units(market.tasks.values)[tasks]
        if market.tasks.estimates is not None:
            columns["estimate"] = market.tasks.estimates[tasks]
        return pl.DataFrame(columns)


def _names(column: str, names: pl.Series | None, numbers: ArrayLike) -> pl.Series:
    index = pl.Series(column, np.asarray(numbers), pl.Int64)
    return index.cast(pl.String) if names is None else names.gather(index).alias(column)
