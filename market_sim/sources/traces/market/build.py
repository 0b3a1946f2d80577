"""From a table to a market."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from market_sim.core.errors import counted
from market_sim.market.bid_table import BidTable
from market_sim.market.market import Market, Tasks, Workers
from market_sim.market.money import UNIT, Ints, show
from market_sim.sources.traces.cells.numbers import mixed_currencies
from market_sim.sources.traces.cells.owned import count_each
from market_sim.sources.traces.cells.selection import select_rows
from market_sim.sources.traces.cells.table import Cells, Mask, Table
from market_sim.sources.traces.keys import TraceFormat
from market_sim.sources.traces.market.layouts import Entries, long_entries, wide_entries
from market_sim.sources.traces.market.repeats import one_bid_a_pair
from market_sim.sources.traces.market.roles import Roles, find_roles
from market_sim.sources.traces.market.schedule import read_schedule
from market_sim.sources.traces.market.task_columns import with_task_columns
from market_sim.sources.traces.market.work_columns import read_work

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
    dated: bool = False  # whether its times were dates, and so count in days
    first_date: datetime | None = None  # from which they count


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

    schedule = read_schedule(table, roles, entries, form)
    order = np.argsort(schedule.arrivals, kind="stable")
    capacities = _capacities(table, roles, entries)
    in_line = Workers(
        times=schedule.arrivals[order],
        capacities=None if capacities is None else capacities[order],
        names=workers.distinct.gather(order).alias("worker"),
    )
    row_of_worker = np.empty_like(order)
    row_of_worker[order] = np.arange(len(order))
    rows = row_of_worker[workers.codes]
    bids = one_bid_a_pair(entries, rows, form.duplicates, "bid" in drawn)
    to_do = Tasks(len(tasks.distinct), schedule.windows, names=tasks.distinct.alias("task"))
    if entries.task_rows is not None:
        to_do = with_task_columns(to_do, entries.task_rows, roles, form.columns)
    work = read_work(entries, rows, roles, form, schedule.dated)
    leaves = None if schedule.leaves is None else schedule.leaves[order]
    market = Market(in_line, to_do, bids, work=work).with_leaving_times(leaves)
    extremes = []
    if "bid" not in drawn:
        notice_currencies(table)
        _note_zeros(entries, bids)
        extremes = _extremes(entries, bids, form)
    return Reading(
        market, table.notes, extremes, schedule.returning, schedule.dated, schedule.first_date
    )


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


def notice_currencies(table: Table) -> None:
    for heading, used in mixed_currencies(table):
        table.notice(
            f"column {heading!r} has several currencies ({', '.join(used)}), and amounts are "
            f"compared as they stand. Convert them, or keep one: `where: {{{heading}: {used[0]}}}`"
        )


def _note_zeros(entries: Entries, bids: BidTable) -> None:
    """Every policy takes a bid of 0, and it is often only a form that nobody filled in."""
    if zeros := len(bids.amounts) - np.count_nonzero(bids.amounts):
        least = entries.cite(np.abs(entries.micros).argmin())
        entries.cells.table.notice(
            f"{counted(zeros, 'bid')} of 0, such as {least}, "
            "will be hired for nothing. If that is not meant, leave the rows out with `where`"
        )


def _extremes(entries: Entries, bids: BidTable, form: TraceFormat) -> list[Extreme]:
    name = entries.cells.table.name
    if form.duplicates == "sum":
        ends = (int(bids.amounts.min()), int(bids.amounts.max()))
        return [Extreme(end, f"{name}: a pair's sum of {show(end / UNIT)}") for end in ends]
    places = (entries.micros.argmin(), entries.micros.argmax())
    return [Extreme(int(entries.micros[at]), f"{name}, {entries.cite(at)}") for at in places]


def _capacities(table: Table, roles: Roles, entries: Entries) -> Ints | None:
    if not roles["capacity"] or entries.worker_of_row is None:
        return None
    cause = "is no capacity, which is a whole number from 1 to 1e9"
    cells = Cells(table, roles["capacity"])
    capacities = count_each(cells, entries.worker_of_row, "worker", 10**9, cause)
    return capacities if (capacities > 1).any() else None
