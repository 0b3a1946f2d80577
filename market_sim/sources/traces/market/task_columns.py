"""The columns in which tasks differ: their needs, values and estimates."""

import numpy as np
import polars as pl

from market_sim.core.errors import InputError
from market_sim.market.market import Tasks
from market_sim.market.money import Floats, Ints
from market_sim.sources.traces.cells.numbers import BLANK, read_floats, read_micros
from market_sim.sources.traces.cells.owned import count_each, one_each
from market_sim.sources.traces.cells.table import Cells, Mask
from market_sim.sources.traces.keys import Columns, Scaled
from market_sim.sources.traces.market.layouts import TaskRows
from market_sim.sources.traces.market.roles import Roles

MOST_NEEDS = 10**6
# Far enough inside the range of floats that noise, prices and their ratios stay finite.
LEAST_ESTIMATE, GREATEST_ESTIMATE = 1e-100, 1e100


def with_task_columns(tasks: Tasks, rows: TaskRows, roles: Roles, columns: Columns) -> Tasks:
    """The tasks, with what the named columns say of each."""
    table = rows.table
    if roles["needs"]:
        cause = "is not what a task needs, which is a whole number from 1 to 1e6"
        needs = count_each(Cells(table, roles["needs"]), rows.tasks, "task", MOST_NEEDS, cause)
        tasks = tasks.with_needs(needs)
    if roles["value"]:
        tasks = tasks.with_values(_values(Cells(table, roles["value"]), rows, columns.value))
        if complaint := tasks.complaint():
            raise InputError(f"{table.name}, {table.column_name(roles['value'][0])}: {complaint}")
    if roles["estimate"]:
        estimates = _estimates(Cells(table, roles["estimate"]), rows, columns.estimate)
        tasks = tasks._replace(estimates=estimates if (estimates != 1).any() else None)
    return tasks


def _values(cells: Cells, rows: TaskRows, key: str | Scaled | None) -> Ints:
    micros = read_micros(cells, "value", key)
    cells.refuse(micros == 0, "is 0 to the nearest millionth, and a value is above 0")
    blank = micros == BLANK
    _require(cells, blank, rows, "a value")
    return one_each(cells, micros, blank, rows.tasks, "task", BLANK)


def _estimates(cells: Cells, rows: TaskRows, key: str | Scaled | None) -> Floats:
    estimates = read_floats(cells)
    cells.refuse(estimates <= 0, "is not above 0, as an estimate must be")
    if isinstance(key, Scaled):
        with np.errstate(over="ignore"):  # refused below
            estimates = estimates * key.times
        cells.table.notes.append(f"estimates: each of those numbers times {key.times:g}")
    extreme = (estimates < LEAST_ESTIMATE) | (estimates > GREATEST_ESTIMATE)
    cells.refuse(extreme, "gives an estimate outside the range from 1e-100 to 1e100")
    blank = np.isnan(estimates)
    _require(cells, blank, rows, "an estimate")
    return one_each(cells, estimates, blank, rows.tasks, "task", np.nan)


def _require(cells: Cells, blank: Mask, rows: TaskRows, what: str) -> None:
    """Refuse a task whose cells are all blank."""
    tasks = rows.tasks
    lacking = np.ones(len(tasks.distinct), np.bool_)
    lacking[tasks.codes[~blank]] = False
    if not lacking.any():
        return
    first = int(tasks.where(pl.Series(lacking)).argmax())
    name = tasks.distinct[int(tasks.codes[first])]
    count = int(lacking.sum())
    in_all = f" ({count:,} tasks lack one)" if count > 1 else ""
    raise cells.error(
        first,
        f"leaves the task {name!r} without {what}{in_all}. Give it on a row that `where` keeps, "
        "or leave the task out with `where`.",
    )
