"""The bids in a table that is long, with one row a bid, or wide, as a matrix."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from market_sim.core.limits import check_memory
from market_sim.market.money import Ints
from market_sim.sources.source import Size
from market_sim.sources.traces.cells.names import Coded, combine, notice_doubts, read_names
from market_sim.sources.traces.cells.numbers import BLANK, AmountRole, read_micros
from market_sim.sources.traces.cells.table import Cells, Mask, Table
from market_sim.sources.traces.keys import FEATURES, TraceFormat
from market_sim.sources.traces.market.roles import Roles


class TaskRows(NamedTuple):
    """Every row that names one of the market's tasks, even if it has no worker or no bid."""

    table: Table
    tasks: Coded  # numbered as in the market


class Entries(NamedTuple):
    """Every bid in a table, with its worker and its task."""

    workers: Coded
    tasks: Coded
    micros: Ints  # zeros, where the bids are to be drawn
    worker_of_row: Coded | None  # unless rows are tasks
    cells: Cells
    places: Ints | None = None  # where in `cells` each bid is, unless each row has one
    task_rows: TaskRows | None = None  # if any column describes tasks

    def cite(self, bid: int | np.integer) -> str:
        return self.cells.cite(int(bid if self.places is None else self.places[bid]))


def long_entries(table: Table, roles: Roles, form: TraceFormat) -> Entries:
    keys = _Keys(table, {"worker": roles["worker"], "task": roles["task"]}, form)
    if not roles["bid"]:
        micros = np.zeros(len(table.rows), np.int64)
    else:
        role: AmountRole = "line" if form.duplicates == "sum" else "bid"
        micros = read_micros(Cells(table, roles["bid"]), role, form.columns.bid)
    blank = micros == BLANK
    if blank.any():
        keys.leave_out(blank, "a blank bid")
        micros = micros[~blank]
    workers, tasks = keys.combined("worker"), keys.combined("task")
    cells = Cells(table, roles["bid"] or roles["task"][:1])
    task_rows = keys.task_rows(tasks) if _describes_tasks(roles) else None
    return Entries(workers, tasks, micros, workers, cells, task_rows=task_rows)


def wide_entries(table: Table, roles: Roles, form: TraceFormat) -> Entries:
    """Rows are workers and columns are tasks, or the other way about."""
    role = "worker" if roles["worker"] else "task"
    keys = _Keys(table, {role: roles[role]}, form)
    headings = pl.Series(
        [table.header[place] or None for place in roles["matrix"]], dtype=pl.String
    )
    cells = Cells(table, roles["matrix"])
    grid = read_micros(cells).reshape(len(headings), -1)
    nameless = headings.is_null().to_numpy()[:, np.newaxis]
    cause = "is in a column without a name. Name that column, or delete it."
    cells.refuse(((grid != BLANK) & nameless).ravel(), cause)
    for heading in headings.drop_nulls().filter(headings.drop_nulls().is_duplicated()):
        table.find(heading)  # refuses the repeated name

    blank = (grid == BLANK).all(axis=0)
    keys.leave_out(blank, "a blank bid")
    grid = grid[:, ~blank]
    places = np.flatnonzero(grid != BLANK)
    check_memory(Size(0, len(table.rows), len(places)).memory, table.name)
    column, row = np.divmod(places, max(grid.shape[1], 1))
    has_bids = (grid != BLANK).any(axis=1)
    across = Coded((np.cumsum(has_bids) - 1)[column], headings.filter(has_bids))
    of_row = keys.combined(role)
    down = Coded(of_row.codes[row], of_row.distinct)
    micros, cells = grid.ravel()[places], Cells(table, roles["matrix"])
    if role == "worker":
        return Entries(down, across, micros, of_row, cells, places)
    task_rows = keys.task_rows(of_row) if _describes_tasks(roles) else None
    return Entries(across, down, micros, None, cells, places, task_rows)


def _describes_tasks(roles: Roles) -> bool:
    return any(roles[role] for role, feature in FEATURES.items() if feature.of == "task")


class _Keys:
    """The names in the columns that say whose bid a row is, and on what."""

    def __init__(self, table: Table, columns: dict[str, list[int]], form: TraceFormat) -> None:
        """Read them, and leave out the rows that lack one."""
        self.table, self.columns = table, columns
        self.parts = {
            place: read_names(Cells(table, [place]), form.blank_names)
            for places in columns.values()
            for place in places
        }
        self._whole_table = replace(table)  # as it is before any row is left out
        self._whole_task_parts = [self.parts[place] for place in columns.get("task", ())]
        keeps_parts = form.blank_parts == "keep"
        blanks = ([self._blank(place) for place in places] for places in columns.values())
        nameless = [np.logical_and.reduce(parts) for parts in blanks]
        self.leave_out(np.logical_or.reduce(nameless), f"a blank {' or '.join(columns)}")
        for role, places in columns.items():
            for place in places if len(places) > 1 and not keeps_parts else ():
                why = (
                    f"a blank {table.header[place]!r}, which is part of the {role}'s name "
                    "(`blank_parts: keep` keeps them)"
                )
                self.leave_out(self._blank(place), why)

    def _blank(self, place: int) -> Mask:
        return self.parts[place].where(self.parts[place].distinct.is_null())

    def leave_out(self, unwanted: Mask, why: str) -> None:
        if unwanted.any():
            self.table.leave_out(unwanted, why)
            self.parts = {place: part.filter(~unwanted) for place, part in self.parts.items()}

    def combined(self, role: str) -> Coded:
        """One name for each row that is left."""
        parts = [self.parts[place] for place in self.columns[role]]
        for place, part in zip(self.columns[role], parts, strict=True):
            notice_doubts(Cells(self.table, [place]), part)
        return _joined(parts)

    def task_rows(self, tasks: Coded) -> TaskRows:
        """All the rows of these tasks, which are those of the rows that are left."""
        whole = self._whole_table
        if len(whole.rows) == len(self.table.rows):
            return TaskRows(self.table, tasks)
        named = _joined(self._whole_task_parts)
        left = np.searchsorted(whole.rows, self.table.rows)
        number_of_name = np.full(len(named.distinct), -1)
        number_of_name[named.codes[left]] = tasks.codes
        numbers = number_of_name[named.codes]
        has_task = numbers >= 0
        kept = pl.Series(has_task)
        columns = [column.filter(kept) for column in whole.columns]
        table = replace(self.table, columns=columns, rows=whole.rows[has_task])
        return TaskRows(table, Coded(numbers[has_task], tasks.distinct))


def _joined(parts: list[Coded]) -> Coded:
    return combine([Coded(part.codes, part.distinct.fill_null("")) for part in parts])
