"""From a table to a market."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from market_sim.core.errors import InputError, counted
from market_sim.core.jit import kernel
from market_sim.core.limits import check_memory
from market_sim.market.bid_table import BidTable, TaskNumbers
from market_sim.market.market import Market, OpenTimes, Tasks, Workers
from market_sim.market.money import MOST, NONE, Floats, Ints
from market_sim.sources.source import Size
from market_sim.sources.traces.keys import Key, TraceFormat
from market_sim.sources.traces.names import Coded, combine, encode, notice_doubts, read_names
from market_sim.sources.traces.numbers import read_floats, read_micros, trimmed
from market_sim.sources.traces.table import Cells, Mask, Table, Wanted
from market_sim.sources.traces.times import read_times

TOTAL = r"(?i)\b(sub)?totals?\b|^(sum|summe|gesamt\w*|totale|totaal|suma|итого|合計|合计):?$"
_TIMES = ("time", "opens", "closes")
_ROLES = {
    "long": ("worker", "task", "bid", *_TIMES, "capacity"),
    "wide": ("worker", *_TIMES, "capacity"),
}


class Reading(NamedTuple):
    """A market, and what is kept of the table that it came from."""

    market: Market
    notes: list[str]
    extremes: list[tuple[int, str]]  # the least and the greatest bid, each with its cell


class _Bids(NamedTuple):
    """Every bid in a table. Workers go by row, and tasks by bid."""

    workers: Coded
    tasks: Coded
    micros: Ints
    cells: Cells
    places: Ints | None = None  # where in `cells` each bid is, unless each row has one

    def by_bid(self, by_row: NDArray[Any]) -> NDArray[Any]:
        return by_row if self.places is None else by_row[self.places % len(by_row)]

    def cite(self, bid: int | np.integer) -> str:
        return self.cells.cite(int(bid if self.places is None else self.places[bid]))


def wanted(form: TraceFormat) -> Wanted:
    """The columns that are needed or named. The others are used where the table has them."""
    roles = _ROLES[form.layout]
    keys = {name: f"columns.{role}" for role in roles for name in _names(form, role)}
    if form.layout == "wide":
        return Wanted(keys, corner=form.columns.worker == "worker", all_but=())
    return Wanted(keys, optional=roles)


def _names(form: TraceFormat, role: str) -> Sequence[str]:
    key: Key | None = getattr(form.columns, role)
    return [key] if isinstance(key, str) else key or ()


def build(table: Table, form: TraceFormat) -> Reading:
    """The market in a table that has the wanted columns."""
    roles = _ROLES[form.layout]
    found = {role: map(table.find, _names(form, role) or [role]) for role in roles}
    at = {role: [place for place in places if place is not None] for role, places in found.items()}
    used = [
        f"{role} = {' + '.join(repr(table.header[place]) for place in places)}"
        for role, places in at.items()
        if places
    ]
    table.notes += [f"columns: {', '.join(used)}", f"{counted(len(table.rows), 'row')} of data"]
    bids = (_wide if form.layout == "wide" else _long)(table, at, form)
    if not len(bids.micros):
        return Reading(Market(Workers(np.empty(0)), Tasks(0), BidTable.of([], [], [], 0)), [], [])
    workers, tasks = bids.workers, bids.tasks
    total = bids.by_bid(workers.where(workers.distinct.str.contains(TOTAL)))
    total |= tasks.where(tasks.distinct.str.contains(TOTAL))
    refuse_totals(total, bids.micros, bids.cells, bids.places)

    times, windows = _clock(table, at, bids, form)
    order = np.argsort(times, kind="stable")
    copies = _capacities(Cells(table, at["capacity"]), workers) if at["capacity"] else None
    row_of_worker = np.empty_like(order)
    row_of_worker[order] = np.arange(len(order))
    rows = bids.by_bid(row_of_worker[workers.codes])

    table_of_bids = BidTable.of(rows, tasks.codes, bids.micros, len(order))
    if _has_repeats(table_of_bids.starts, table_of_bids.tasks, len(tasks.distinct)):
        kept = _standing(bids, rows, form)
        table_of_bids = BidTable.of(rows[kept], tasks.codes[kept], bids.micros[kept], len(order))
    in_line = Workers(
        times=times[order],
        copies=None if copies is None else copies[order],
        names=workers.distinct.gather(order).alias("worker"),
    )
    work = Tasks(len(tasks.distinct), windows, names=tasks.distinct.alias("task"))
    market = Market(in_line, work, table_of_bids)
    if market.workers.copies is not None:
        unrolled = Size(
            0, market.arrivals, market.workers.copies @ np.diff(market.bids.starts).astype(float)
        )
        check_memory(unrolled.memory, f"{table.name}, with a copy of a worker for each capacity,")
    ends = (bids.micros.argmin(), bids.micros.argmax())
    extremes = [(int(bids.micros[end]), f"{table.name}, {bids.cite(end)}") for end in ends]
    return Reading(market, table.notes, extremes)


def _named_rows(table: Table, columns: list[int], form: TraceFormat, why: str) -> list[Coded]:
    """The identifiers in these columns, once the rows that lack one are left out."""
    parts = [read_names(Cells(table, [at]), form.blank_names) for at in columns]
    blank = np.logical_or.reduce([part.where(part.distinct.is_null()) for part in parts])
    table.leave_out(blank, why)
    return [part.filter(~blank) for part in parts]


def _with_bids(table: Table, columns: list[int], parts: list[Coded], blank: Mask) -> list[Coded]:
    """The identifiers, once the rows without a bid are left out too."""
    table.leave_out(blank, "a blank bid")
    parts = [part.filter(~blank) for part in parts]
    for at, part in zip(columns, parts, strict=True):
        notice_doubts(Cells(table, [at]), part)
    return parts


def _long(table: Table, at: dict[str, list[int]], form: TraceFormat) -> _Bids:
    keys, split = at["worker"] + at["task"], len(at["worker"])
    parts = _named_rows(table, keys, form, "a blank worker or task")
    micros = read_micros(Cells(table, at["bid"]))
    blank = micros == NONE
    parts = _with_bids(table, keys, parts, blank)
    micros = micros[~blank] if blank.any() else micros
    return _Bids(combine(parts[:split]), combine(parts[split:]), micros, Cells(table, at["bid"]))


def _wide(table: Table, at: dict[str, list[int]], form: TraceFormat) -> _Bids:
    listed = all(table.find(name) is not None for name in ("task", "bid"))
    if listed or at["opens"] or at["closes"]:
        raise InputError(
            f"{table.name}: with `layout: wide` each column is a task, so there can be none for "
            "task, bid, opens or closes. Use `layout: long`."
        )
    parts = _named_rows(table, at["worker"], form, "a blank worker")
    taken = {place for places in at.values() for place in places}
    columns = [place for place in range(len(table.header)) if place not in taken]
    if not columns:
        raise InputError(f"{table.name} has no column for a task. Check `delimiter`.")
    cells = Cells(table, columns)
    grid = read_micros(cells).reshape(len(columns), -1)
    nameless = np.array([[not table.header[place]] for place in columns])
    cells.refuse(((grid != NONE) & nameless).ravel(), "is in a column without a name")
    blank = (grid == NONE).all(axis=0)
    parts = _with_bids(table, at["worker"], parts, blank)
    grid = grid[:, ~blank]
    names = pl.Series([table.header[place] or None for place in columns], dtype=pl.String)
    for name in names.drop_nulls().filter(names.drop_nulls().is_duplicated()):
        table.find(name)  # refuses the repeated name
    places = np.flatnonzero(grid != NONE)
    check_memory(Size(0, len(table.rows), len(places)).memory, table.name)
    bid_on = (grid != NONE).any(axis=1)
    tasks = Coded((np.cumsum(bid_on) - 1)[places // grid.shape[1]], names.filter(bid_on))
    return _Bids(combine(parts), tasks, grid.ravel()[places], Cells(table, columns), places)


def refuse_totals(labelled: Mask, micros: Ints, cells: Cells, places: Ints | None = None) -> None:
    """Refuse amounts that are labelled as totals and add up like them."""
    others = micros[~labelled].sum(dtype=float) if labelled.any() else 0
    # Subtotals and the margins of a matrix count each bid up to three times.
    if others and (abs(micros[labelled].sum(dtype=float) / others - np.arange(1, 4)) < 0.1).any():
        first = int(labelled.argmax())
        cause = "looks like a total of the other bids. Delete it or, if it is a bid, rename it."
        raise cells.error(first if places is None else int(places[first]), cause)


def _clock(
    table: Table, at: dict[str, list[int]], bids: _Bids, form: TraceFormat
) -> tuple[Floats, OpenTimes | None]:
    """When each worker arrives, and when each task opens and closes."""
    roles = [role for role in _TIMES if at[role] and _is_used(Cells(table, at[role]))]
    if not roles:
        return np.arange(len(bids.workers.distinct), dtype=np.float64), None
    if roles[0] != "time":
        raise InputError(
            f"{table.name}: tasks open or close, so workers need a time. Set `columns.time`."
        )
    columns = Cells(table, [at[role][0] for role in roles])
    read = dict(zip(roles, read_times(columns, form.dates), strict=True))
    cells = Cells(table, at["time"])
    cells.refuse(np.isinf(read["time"]), "is infinite")
    times = np.full(len(bids.workers.distinct), np.nan)
    np.fmin.at(times, bids.workers.codes, read["time"])
    cells.refuse(bids.workers.where(pl.Series(np.isnan(times))), "leaves a worker without a time")
    if len(roles) == 1:
        return times, None
    opens, closes = (
        _one_each(Cells(table, at[role]), read[role], bids.tasks, "task", default)
        if role in read
        else np.full(len(bids.tasks.distinct), default)
        for role, default in (("opens", -np.inf), ("closes", np.inf))
    )
    if "closes" in read:
        early = read["closes"] < opens[bids.tasks.codes]
        Cells(table, at["closes"]).refuse(early, "is before the task opens")
    return times, OpenTimes(opens, closes)


def _is_used(cells: Cells) -> bool:
    """Whether a column has any value."""
    parts = (cells.values.head(100), cells.values)
    return any(trimmed(part).distinct.is_not_null().any() for part in parts)


def _one_each(cells: Cells, values: Floats, owners: Coded, owner: str, default: float) -> Floats:
    """The value of each worker or task, which any of its rows may give."""
    given = np.flatnonzero(~np.isnan(values))
    firsts = np.full(len(owners.distinct), len(values))
    np.minimum.at(firsts, owners.codes[given], given)
    each: Floats = np.append(values, default)[firsts]
    if len(wrong := given[values[given] != each[owners.codes[given]]]):
        other = cells.cite(firsts[owners.codes[wrong[0]]])
        raise cells.error(wrong[0], f"differs from {other}, for the same {owner}")
    return each


def _capacities(cells: Cells, workers: Coded) -> Ints | None:
    values = read_floats(cells)
    wrong = (values < 1) | (values > 1e9) | (np.floor(values) < values)
    cells.refuse(wrong, "is no capacity, which is a whole number from 1 to 1e9")
    copies = _one_each(cells, values, workers, "worker", 1).astype(np.int64)
    return copies if (copies > 1).any() else None


@kernel
def _has_repeats(starts: Ints, tasks: TaskNumbers, n_tasks: int) -> bool:
    last_row = np.full(n_tasks, -1, np.int32)
    for row in range(len(starts) - 1):
        for task in tasks[starts[row] : starts[row + 1]]:
            if last_row[task] == row:
                return True
            last_row[task] = row
    return False


def _standing(bids: _Bids, rows: Ints, form: TraceFormat) -> Ints:
    """The one bid that stands for each worker and task."""
    pairs = encode(pl.Series(rows * len(bids.tasks.distinct) + bids.tasks.codes))
    index = np.arange(len(rows))
    # Pairs are numbered as they appear, so a repeat is the first to fall behind its index.
    second = int((pairs.codes != index).argmax())
    table, first = bids.cells.table, bids.cite(pairs.codes[second])
    if form.duplicates == "error":
        raise InputError(
            f"{table.name}, {bids.cite(second)} repeats the worker and task of {first}. "
            "Remove one, or set `duplicates` to lowest or last."
        )
    table.notice(
        f"left out {counted(len(rows) - len(pairs.distinct), 'bid')} on a repeated (worker, task) "
        f"pair, such as that of {first}; the {form.duplicates} stands (`duplicates`)"
    )
    if form.duplicates == "lowest":
        lowest = np.full(len(pairs.distinct), MOST)
        np.minimum.at(lowest, pairs.codes, bids.micros)
        index = index[bids.micros == lowest[pairs.codes]]
    standing = np.zeros(len(pairs.distinct), np.int64)
    np.maximum.at(standing, pairs.codes[index], index)
    return standing
