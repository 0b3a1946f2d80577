"""Several bids by one worker on one task."""

import numpy as np
import polars as pl

from market_sim.core.errors import InputError, counted
from market_sim.core.jit import kernel
from market_sim.market.bid_table import BidTable, TaskNumbers
from market_sim.market.money import MOST, Ints
from market_sim.sources.traces.cells.names import encode
from market_sim.sources.traces.keys import Duplicates
from market_sim.sources.traces.market.layouts import Entries


def one_bid_a_pair(entries: Entries, rows: Ints, rule: Duplicates, drawn: bool) -> BidTable:
    """The table of bids, where `rows` is the place in line of each entry's worker."""
    tasks, n_tasks = entries.tasks.codes, len(entries.tasks.distinct)
    n_workers = len(entries.workers.distinct)
    bids = BidTable.of(rows, tasks, entries.micros, n_workers)
    if not _has_repeats(bids.starts, bids.tasks, n_tasks):
        return bids

    pairs = encode(pl.Series(rows * n_tasks + tasks))
    index = np.arange(len(rows))
    # Pairs are numbered as they appear, so a repeat is the first to fall behind its index.
    second = int((pairs.codes != index).argmax())
    table, first = entries.cells.table, entries.cite(pairs.codes[second])
    repeats = counted(len(rows) - len(pairs.distinct), "row" if drawn else "bid")
    which = f"on a repeated (worker, task) pair, such as that of {first}"
    last = np.zeros(len(pairs.distinct), np.int64)
    np.maximum.at(last, pairs.codes, index)
    if rule == "error":
        raise InputError(
            f"{table.name}, {entries.cite(second)} repeats the worker and task of {first}. "
            "Remove one, or set `duplicates` to lowest, last or sum."
        )
    if rule == "sum":
        table.notes.append(f"added {repeats} to an earlier one {which}")
        amounts = _sums(entries, pairs.codes, last)
    elif rule == "last" or drawn:
        stands = "a pair draws one bid" if drawn else "the last stands (`duplicates`)"
        table.notice(f"left out {repeats} {which}; {stands}")
        amounts = entries.micros[last]
    else:
        table.notice(
            f"left out {repeats} {which}; the lowest stands (`duplicates`). "
            "If they are parts of one bid, set `duplicates: sum`"
        )
        amounts = np.full(len(last), MOST)
        np.minimum.at(amounts, pairs.codes, entries.micros)
    return BidTable.of(rows[last], tasks[last], amounts, n_workers)


def _sums(entries: Entries, pair_of: Ints, last: Ints) -> Ints:
    sums = np.zeros(len(last), np.int64)
    np.add.at(sums, pair_of, entries.micros)
    may_have_overflowed = np.bincount(pair_of, entries.micros) > 2 * MOST
    if len(too_large := np.flatnonzero(may_have_overflowed | (sums > MOST))):
        raise InputError(
            f"{entries.cells.table.name}, {entries.cite(last[too_large[0]])} brings its pair's "
            "sum above 1e12, the largest amount"
        )
    return sums


@kernel
def _has_repeats(starts: Ints, tasks: TaskNumbers, n_tasks: int) -> bool:
    last_row = np.full(n_tasks, -1, np.int32)
    for row in range(len(starts) - 1):
        for task in tasks[starts[row] : starts[row + 1]]:
            if last_row[task] == row:
                return True
            last_row[task] = row
    return False
