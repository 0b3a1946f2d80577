"""The columns that say how a pair's work goes: how long it takes, and whether it is abandoned."""

import numpy as np
import polars as pl

from market_sim.core.errors import InputError
from market_sim.core.units import to_days
from market_sim.market.money import Floats, Ints
from market_sim.market.work import ByPair, Work
from market_sim.sources.processes.lengths import LONGEST
from market_sim.sources.traces.cells.numbers import read_floats, trimmed
from market_sim.sources.traces.cells.table import Cells, Mask
from market_sim.sources.traces.cells.times import read_seconds
from market_sim.sources.traces.keys import Duplicates, LengthColumn, TraceFormat
from market_sim.sources.traces.market.layouts import Entries
from market_sim.sources.traces.market.roles import Roles

_TRUE = ["true", "t", "yes", "y", "1", "1.0", "1.00", "1,0", "1,00"]
_FALSE = ["false", "f", "no", "n", "0", "0.0", "0.00", "0,0", "0,00"]


def read_work(entries: Entries, rows: Ints, roles: Roles, form: TraceFormat, dated: bool) -> Work:
    """The work of each pair, where `rows` is the place in line of each entry's worker.

    With `duplicates: sum` a pair's durations add up, and it drops out if any of its rows says so.
    """
    if not roles["duration"] and not roles["drops_out"]:
        return Work()
    table, n_tasks = entries.cells.table, len(entries.tasks.distinct)
    keys, pair_of = np.unique(rows * n_tasks + entries.tasks.codes, return_inverse=True)
    counted = _counted_rows(pair_of, entries.micros, form.duplicates)

    def totals(values: Floats | Mask) -> Floats:
        return np.bincount(pair_of[counted], values[counted], len(keys)).astype(np.float64)

    durations = dropouts = None
    if roles["duration"]:
        lengths = _durations(Cells(table, roles["duration"]), form.columns.duration, dated)
        durations = ByPair(totals(lengths), n_tasks, keys).unless_zero()
    if roles["drops_out"]:
        abandoned = _truths(Cells(table, roles["drops_out"]))
        dropouts = ByPair(totals(abandoned) > 0, n_tasks, keys).unless_zero()
    return Work(durations, dropouts)


def _counted_rows(pair_of: Ints, micros: Ints, rule: Duplicates) -> Ints:
    """The rows whose bids stand. Of a pair's equally low bids, that is the first."""
    index = np.arange(len(pair_of))
    if rule == "sum":
        return index
    best_first = index[::-1] if rule == "last" else np.argsort(micros, kind="stable")
    _, firsts = np.unique(pair_of[best_first], return_index=True)
    return best_first[firsts]


def _durations(cells: Cells, key: str | LengthColumn | None, dated: bool) -> Floats:
    """On the market's clock, with 0 for a blank."""
    unit, times = (key.unit, key.times) if isinstance(key, LengthColumn) else (None, 1.0)
    if (numbers := read_seconds(cells, unit)) is None:
        numbers = read_floats(cells)
    else:
        cells.refuse((numbers > 0) & (not dated), "has a unit, but the times are not dates")
        unit = "s" if dated else None
    cells.refuse(numbers < 0, "is negative, and a duration is 0 or more")
    with np.errstate(over="ignore"):  # refused below
        lengths = np.where(np.isnan(numbers), 0, numbers) * times
    cells.refuse(lengths > LONGEST, "gives a duration above 1e15, the longest")
    _check_unit(cells, unit, dated, all_zero=not lengths.any())
    if times != 1:
        cells.table.notes.append(f"durations: each of those numbers times {times:g}")
    if unit is None:
        return lengths
    cells.table.notes.append(f"durations: in {unit}")
    return to_days(lengths, unit)


def _check_unit(cells: Cells, unit: str | None, dated: bool, all_zero: bool) -> None:
    table, (place,) = cells.table, cells.columns
    is_typed = table.columns[place].dtype == pl.Duration
    if is_typed and not dated:
        cause = "is of the type Duration, but the times are not dates. Give it as plain numbers."
    elif is_typed and unit:
        cause = "is of the type Duration, which has its own unit. Remove `unit`."
    elif unit and not dated:
        cause = "takes no `unit`, since the times are not dates. To scale it, use `times`."
    elif dated and not (unit or is_typed or all_zero):
        example = f"duration: {{column: {table.header[place]}, unit: s}}"
        cause = f"needs a unit, since the times are dates. Write it as in `{example}`."
    else:
        return
    raise InputError(f"{table.name}: {table.column_name(place)} {cause}")


def _truths(cells: Cells) -> Mask:
    """False for a blank."""
    coded = trimmed(cells.values)
    words = coded.distinct.str.to_lowercase().fill_null("false")
    cause = "is neither true nor false. Write true, yes or 1; or false, no, 0 or nothing."
    cells.refuse(coded.where(~words.is_in(_TRUE + _FALSE)), cause)
    return coded.where(words.is_in(_TRUE))
