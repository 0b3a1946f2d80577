"""Several bids by one worker on one task."""

import numpy as np
import polars as pl

from market_sim.core.errors import InputError, counted
from market_sim.market.bid_table import BidTable
from market_sim.market.money import MOST, Ints
from market_sim.sources.traces.cells.names import encode
from market_sim.sources.traces.keys import Duplicates
from market_sim.sources.traces.market.layouts import Entries


def one_bid_a_pair(entries: Entries, rows: Ints, rule: Duplicates, drawn: bool) -> BidTable:
    """The table of bids, where `rows` is the place in line of each entry's worker."""
    tasks, n_tasks = entries.tasks.codes, len(entries.tasks.distinct)
    n_workers = len(entries.workers.distinct)
    keys = rows * n_tasks + tasks
    has_credits = entries.micros.min() < 0  # which have to be summed, or refused
    if np.diff(np.sort(keys)).all() and not has_credits:
        return BidTable.of(rows, tasks, entries.micros, n_workers)

    pairs = encode(pl.Series(keys))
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
    roughly = np.bincount(pair_of, entries.micros)  # in floats, which cannot overflow
    too_large = (roughly > 2 * MOST) | (sums > MOST)
    below_zero = (roughly < -MOST) | (sums < 0)
    for wrong, end in ((too_large, "above 1e12, the largest amount"), (below_zero, "below 0")):
        if wrong.any():
            cell = entries.cite(last[wrong.argmax()])
            raise InputError(f"{entries.cells.table.name}, {cell} brings its pair's sum {end}")
    return sums
