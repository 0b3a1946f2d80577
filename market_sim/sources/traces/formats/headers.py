"""Headers that do not simply name the columns: one of two rows, and the index of pandas."""

import re
from collections import Counter
from collections.abc import Sequence

import polars as pl

from market_sim.core.errors import InputError
from market_sim.sources.traces.cells.table import Table, Wanted, as_text, is_word

Row = Sequence[str]

_INDEX = re.compile(r"__index_level_\d+__|Unnamed: 0(\.\d+)?")


def header_at(rows: Sequence[Row], at: int, wanted: Wanted, where: str) -> list[str]:
    """The names in this row, unless it is half of a header of two rows."""
    row = rows[at]
    above = rows[at - 1] if at > 0 else []
    below = rows[at + 1] if at + 1 < len(rows) else []
    is_settled = bool(wanted.keys) and wanted.met_by(row)
    for place in _grouped(above, row):
        if not is_settled or wanted.reads(row[place]):
            raise _two_rows(where, row[place], "above")
    grouped = _grouped(row, below)
    # Each name of an ordinary header stands over one column, and not over a group.
    is_spread = len({row[place].strip() for place in grouped} - {""}) < len(grouped)
    if is_spread and (wanted.is_matrix or not is_settled):
        raise _two_rows(where, below[grouped[0]], "below")
    return wanted.header(row, where)


def numbered(width: int) -> list[str]:
    """What stands for the header of a table without one."""
    return [str(number) for number in range(1, width + 1)]


def _grouped(upper: Row, lower: Row) -> list[int]:
    """The columns whose lower name repeats, if the upper row names two or more groups of them."""
    counts = Counter(cell.strip() for cell in lower if is_word(cell))
    repeated = [at for at, cell in enumerate(lower[: len(upper)]) if counts[cell.strip()] > 1]
    groups = {upper[at].strip() for at in repeated} - {""}
    return repeated if len(groups) > 1 else []


def _two_rows(where: str, repeated: str, side: str) -> InputError:
    return InputError(
        f"{where}: the header has two rows, this and the one {side}, with {repeated.strip()!r} "
        "under several names. Save the table with a header of one row: either one row a bid, "
        "with columns for worker, task and bid; or, for `layout: wide`, one row a worker and "
        "one column a task."
    )


def clear_pandas_index(table: Table, wanted: Wanted) -> None:
    """Empty the column in which pandas saved its index, where it would be read as bids."""
    if not wanted.is_matrix:
        return
    for at, heading in enumerate(table.header):
        if wanted.reads(heading) and wanted.key_of(heading) is None and is_pandas_index(table, at):
            table.notice(f"left out {table.column_name(at)}, as the index of a pandas frame")
            table.header[at] = ""
            table.columns[at] = pl.Series(dtype=pl.String).clear(len(table.rows))


def is_pandas_index(table: Table, at: int) -> bool:
    if at > 0 or table.header[at]:
        return bool(_INDEX.fullmatch(table.header[at]))
    labels = as_text(table.columns[at]).drop_nulls()
    return len(labels) > 0 and labels.str.contains(r"^\d*$").all()
