"""Kernels that lay bids out in rows, one row a worker."""

import numpy as np
from numpy.typing import NDArray

from market_sim.core.jit import kernel
from market_sim.market.money import Floats, Ints

Tasks = NDArray[np.int32]

_SHORT = 48  # rows up to this long are sorted within the kernel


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
        at = ends[workers[index]]
        row_tasks[at], row_bids[at], ends[workers[index]] = tasks[index], bids[index], at + 1
    # Counting each bid's rank has no branch to mispredict, and beats sorting in a short row.
    own_tasks, own_bids = np.empty(_SHORT, np.int64), np.empty(_SHORT, np.int64)
    for row in range(rows):
        start, length = starts[row], starts[row + 1] - starts[row]
        if length > _SHORT:
            continue
        for index in range(length):
            own_tasks[index], own_bids[index] = row_tasks[start + index], row_bids[start + index]
        for index in range(length):
            task, bid, at = own_tasks[index], own_bids[index], start
            for other in range(length):
                at += own_bids[other] < bid + (own_tasks[other] < task)
            row_tasks[at], row_bids[at] = task, bid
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
