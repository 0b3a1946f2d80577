"""From a table to a market."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from market_sim.core.errors import InputError, counted
from market_sim.market.bid_table import BidTable
from market_sim.market.market import Market, OpenTimes, Tasks, Workers
from market_sim.market.money import UNIT, Floats, Ints, show
from market_sim.sources.traces.keys import TraceFormat
from market_sim.sources.traces.layouts import Entries, long_entries, wide_entries
from market_sim.sources.traces.numbers import read_floats, trimmed
from market_sim.sources.traces.owned import one_each
from market_sim.sources.traces.repeats import one_bid_a_pair
from market_sim.sources.traces.roles import Roles, find_roles
from market_sim.sources.traces.selection import select_rows
from market_sim.sources.traces.table import Cells, Mask, Table
from market_sim.sources.traces.task_columns import with_task_columns
from market_sim.sources.traces.times import read_times

TOTAL = r"(?i)\b(sub)?totals?\b|^(sum|summe|gesamt\w*|totale|totaal|suma|итого|合計|合计):?$"


class Extreme(NamedTuple):
    micros: int
    place: str  # for a message


class Reading(NamedTuple):
    """A market, and what is kept of the table that it came from."""

    market: Market
    notes: list[str]
    extremes: list[Extreme]  # the least bid and the greatest
    returning: int = 0  # how many workers have rows at more than one time


def build(table: Table, form: TraceFormat, drawn: Sequence[str] = ()) -> Reading:
    """The market in a table that has the wanted columns. Bids that are `drawn` are left at 0."""
    roles = find_roles(table, form, drawn)
    table.notes.append(f"{counted(len(table.rows), 'row')} of data")
    select_rows(table, form.where)
    entries = (wide_entries if form.layout == "wide" else long_entries)(table, roles, form)
    if not len(entries.micros):
        return Reading(Market(Workers(np.empty(0)), Tasks(0), BidTable.of([], [], [], 0)), [], [])
    workers, tasks = entries.workers, entries.tasks
    labelled_total = workers.where(workers.distinct.str.contains(TOTAL))
    labelled_total |= tasks.where(tasks.distinct.str.contains(TOTAL))
    refuse_totals(labelled_total, entries.micros, entries.cells, entries.places)

    schedule = _schedule(table, roles, entries, form)
    order = np.argsort(schedule.arrivals, kind="stable")
    capacities = _capacities(table, roles, entries)
    in_line = Workers(
        times=schedule.arrivals[order],
        copies=None if capacities is None else capacities[order],
        names=workers.distinct.gather(order).alias("worker"),
    )
    row_of_worker = np.empty_like(order)
    row_of_worker[order] = np.arange(len(order))
    bids = one_bid_a_pair(entries, row_of_worker[workers.codes], form.duplicates, "bid" in drawn)
    work = Tasks(len(tasks.distinct), schedule.windows, names=tasks.distinct.alias("task"))
    if entries.task_rows is not None:
        work = with_task_columns(work, entries.task_rows, roles, form.columns)
    market = Market(in_line, work, bids)
    if "bid" in drawn:
        return Reading(market, table.notes, [], schedule.returning)
    _note_zeros(entries, bids)
    return Reading(market, table.notes, _extremes(entries, bids, form), schedule.returning)


def refuse_totals(labelled: Mask, micros: Ints, cells: Cells, places: Ints | None = None) -> None:
    """Refuse amounts that are labelled as totals and add up like them."""
    others = micros[~labelled].sum(dtype=float) if labelled.any() else 0
    # Subtotals and the margins of a matrix count each bid up to three times.
    if others and (abs(micros[labelled].sum(dtype=float) / others - np.arange(1, 4)) < 0.1).any():
        first = int(labelled.argmax())
        cause = (
            "looks like a total of the other bids. Leave it out, with `where` for a row or "
            "`ignore` for a column; or, if it is a bid, rename it."
        )
        raise cells.error(first if places is None else int(places[first]), cause)


def _note_zeros(entries: Entries, bids: BidTable) -> None:
    """Every policy takes a bid of 0, and it is often only a form that nobody filled in."""
    if zeros := len(bids.amounts) - np.count_nonzero(bids.amounts):
        entries.cells.table.notice(
            f"{counted(zeros, 'bid')} of 0, such as {entries.cite(entries.micros.argmin())}, "
            "will be hired for nothing. If that is not meant, leave the rows out with `where`"
        )


def _extremes(entries: Entries, bids: BidTable, form: TraceFormat) -> list[Extreme]:
    name = entries.cells.table.name
    if form.duplicates == "sum":
        ends = (int(bids.amounts.min()), int(bids.amounts.max()))
        return [Extreme(end, f"{name}: a pair's sum of {show(end / UNIT)}") for end in ends]
    places = (entries.micros.argmin(), entries.micros.argmax())
    return [Extreme(int(entries.micros[at]), f"{name}, {entries.cite(at)}") for at in places]


class _Schedule(NamedTuple):
    arrivals: Floats  # of each worker
    windows: OpenTimes | None = None
    returning: int = 0


def _schedule(table: Table, roles: Roles, entries: Entries, form: TraceFormat) -> _Schedule:
    """When each worker arrives, and when each task opens and closes."""
    columns = {"time": roles.time, "opens": roles.opens, "closes": roles.closes}
    used = {role: at[0] for role, at in columns.items() if at and _is_used(Cells(table, at))}
    workers = entries.worker_of_row
    if not used or workers is None:
        return _Schedule(np.arange(len(entries.workers.distinct), dtype=np.float64))
    if "time" not in used:
        raise InputError(
            f"{table.name}: tasks open or close, so workers need a time. Set `columns.time`."
        )
    read = dict(zip(used, read_times(Cells(table, list(used.values())), form.dates), strict=True))
    times, cells = read["time"], Cells(table, roles.time)
    cells.refuse(np.isinf(times), "is infinite")
    arrivals = np.full(len(workers.distinct), np.nan)
    np.fmin.at(arrivals, workers.codes, times)
    cells.refuse(workers.where(pl.Series(np.isnan(arrivals))), "leaves a worker without a time")
    returning = len(np.unique(workers.codes[times > arrivals[workers.codes]]))
    if len(used) == 1:
        return _Schedule(arrivals, None, returning)

    def of_each_task(role: str, default: float) -> Floats:
        if role not in read:
            return np.full(len(entries.tasks.distinct), default)
        cells, ends = Cells(table, columns[role]), read[role]
        return one_each(cells, ends, np.isnan(ends), entries.tasks, "task", default)

    windows = OpenTimes(of_each_task("opens", -np.inf), of_each_task("closes", np.inf))
    if "closes" in read:
        early = read["closes"] < windows.opens[entries.tasks.codes]
        Cells(table, roles.closes).refuse(early, "is before the task opens")
    return _Schedule(arrivals, windows, returning)


def _is_used(cells: Cells) -> bool:
    """Whether a column has any value."""
    parts = (cells.values.head(100), cells.values)
    return any(trimmed(part).distinct.is_not_null().any() for part in parts)


def _capacities(table: Table, roles: Roles, entries: Entries) -> Ints | None:
    if not roles.capacity or entries.worker_of_row is None:
        return None
    cells = Cells(table, roles.capacity)
    values = read_floats(cells)
    wrong = (values < 1) | (values > 1e9) | (np.floor(values) < values)
    cells.refuse(wrong, "is no capacity, which is a whole number from 1 to 1e9")
    capacities = one_each(cells, values, np.isnan(values), entries.worker_of_row, "worker", 1)
    return capacities.astype(np.int64) if (capacities > 1).any() else None
