"""Kernels that lay bids out in rows, one row a worker."""

import numpy as np
from numpy.typing import NDArray

from market_sim.core.jit import kernel
from market_sim.market.money import Floats, Ints

Tasks = NDArray[np.int32]

_SHORT = 48  # rows up to this long are sorted by insertion


@kernel
def into_rows(workers: Ints, tasks: Tasks, bids: Ints, rows: int) -> tuple[Ints, Tasks, Ints]:
    """Group bids by worker, each row cheapest first and by task number on a tie."""
    starts = np.zeros(rows + 1, np.int64)
    for worker in workers:
        starts[worker + 1] += 1
    for row in range(rows):
        starts[row + 1] += starts[row]
    ends = starts[:-1].copy()
    row_tasks, row_bids = np.empty_like(tasks), np.empty_like(bids)
    for index in range(len(bids)):
        worker, task, bid = workers[index], tasks[index], bids[index]
        at, start = ends[worker], starts[worker]
        ends[worker] += 1
        if starts[worker + 1] - start <= _SHORT:
            while at > start and (row_bids[at - 1], row_tasks[at - 1]) > (bid, task):
                row_bids[at], row_tasks[at] = row_bids[at - 1], row_tasks[at - 1]
                at -= 1
        row_bids[at], row_tasks[at] = bid, task
    return starts, row_tasks, row_bids


def sorted_rows(workers: Ints, tasks: Tasks, bids: Ints, rows: int) -> tuple[Ints, Tasks, Ints]:
    """`into_rows`, with the long rows sorted too."""
    starts, tasks, bids = into_rows(workers, tasks, bids, rows)
    for row in (starts[1:] - starts[:-1] > _SHORT).nonzero()[0]:
        span = slice(starts[row], starts[row + 1])
        order = np.lexsort((tasks[span], bids[span]))
        tasks[span], bids[span] = tasks[span][order], bids[span][order]
    return starts, tasks, bids


def spans(starts: Ints, lengths: Ints) -> tuple[Ints, Ints]:
    """The indexes `start, ..., start + length - 1` of each span in turn, and where each begins."""
    offsets = np.concatenate(([0], np.cumsum(lengths)))
    return np.repeat(starts - offsets[:-1], lengths) + np.arange(offsets[-1]), offsets


def open_pairs(times: Floats, opens: Floats, closes: Floats) -> tuple[Ints, Tasks]:
    """Every worker and task such that the task's window holds the worker's time."""
    first = np.searchsorted(times, opens, side="left")
    lengths = np.searchsorted(times, closes, side="right") - first
    return spans(first, lengths)[0], np.repeat(np.arange(len(opens), dtype=np.int32), lengths)
