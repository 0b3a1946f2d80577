"""When workers arrive and leave, and when tasks open and close."""

from datetime import datetime
from typing import NamedTuple

import numpy as np
import polars as pl

from market_sim.core.errors import InputError
from market_sim.market.market import OpenTimes
from market_sim.market.money import Floats
from market_sim.sources.traces.cells.names import Coded
from market_sim.sources.traces.cells.numbers import trimmed
from market_sim.sources.traces.cells.owned import one_each
from market_sim.sources.traces.cells.table import Cells, Table
from market_sim.sources.traces.cells.times import read_times
from market_sim.sources.traces.keys import TraceFormat
from market_sim.sources.traces.market.layouts import Entries
from market_sim.sources.traces.market.roles import Roles


class Schedule(NamedTuple):
    arrivals: Floats  # of each worker
    windows: OpenTimes | None = None
    returning: int = 0
    leaves: Floats | None = None  # of each worker, if any stays
    dated: bool = False
    first_date: datetime | None = None


def read_schedule(table: Table, roles: Roles, entries: Entries, form: TraceFormat) -> Schedule:
    columns = {role: roles[role] for role in ("time", "opens", "closes", "leaves")}
    used = {role: at[0] for role, at in columns.items() if at and _is_used(Cells(table, at))}
    workers = entries.worker_of_row
    if not used or workers is None:
        return Schedule(np.arange(len(entries.workers.distinct), dtype=np.float64))
    if "time" not in used:
        why = "workers leave, so they" if "leaves" in used else "tasks open or close, so workers"
        raise InputError(f"{table.name}: {why} need a time. Set `columns.time`.")
    if "leaves" in used:
        _refuse_lengths(table, used["leaves"], used["time"])
    by_column, dated, first_date = read_times(Cells(table, list(used.values())), form.dates)
    read = dict(zip(used, by_column, strict=True))
    times, cells = read["time"], Cells(table, roles["time"])
    cells.refuse(np.isinf(times), "is infinite")
    arrivals = np.full(len(workers.distinct), np.nan)
    np.fmin.at(arrivals, workers.codes, times)
    cells.refuse(workers.where(pl.Series(np.isnan(arrivals))), "leaves a worker without a time")
    returning = len(np.unique(workers.codes[times > arrivals[workers.codes]]))
    leaves = None
    if "leaves" in read:
        leaves = _leaves(Cells(table, roles["leaves"]), read["leaves"], workers, arrivals)
    if "opens" not in read and "closes" not in read:
        return Schedule(arrivals, None, returning, leaves, dated, first_date)

    def of_each_task(role: str, default: float) -> Floats:
        if role not in read:
            return np.full(len(entries.tasks.distinct), default)
        cells, ends = Cells(table, columns[role]), read[role]
        return one_each(cells, ends, np.isnan(ends), entries.tasks, "task", default)

    windows = OpenTimes(of_each_task("opens", -np.inf), of_each_task("closes", np.inf))
    if "closes" in read:
        early = read["closes"] < windows.opens[entries.tasks.codes]
        Cells(table, roles["closes"]).refuse(early, "is before the task opens")
    return Schedule(arrivals, windows, returning, leaves, dated, first_date)


def _refuse_lengths(table: Table, leaves: int, time: int) -> None:
    if table.columns[leaves].dtype == pl.Duration and table.columns[time].dtype != pl.Duration:
        raise InputError(
            f"{table.name}: {table.column_name(leaves)} holds lengths of time, and `leaves` is "
            "the time at which a worker goes. Add each length to its time of arrival."
        )


def _leaves(cells: Cells, times: Floats, workers: Coded, arrivals: Floats) -> Floats | None:
    cells.refuse(np.isinf(times), "is infinite; for a worker who stays for good, give a late time")
    cells.refuse(times < arrivals[workers.codes], "is before the worker arrives")
    advice = ". A worker stays once; to make each visit a worker, add its time to `columns.worker`."
    given = one_each(cells, times, np.isnan(times), workers, "worker", np.nan, advice)
    leaves = np.where(np.isnan(given), arrivals, given)
    return leaves if (leaves > arrivals).any() else None


def _is_used(cells: Cells) -> bool:
    """Whether a column has any value."""
    parts = (cells.values.head(100), cells.values)
    return any(trimmed(part).distinct.is_not_null().any() for part in parts)
