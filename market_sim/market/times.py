"""Sums of times, and which workers are there while which tasks are open."""

import numpy as np

from market_sim.market.bid_table import spans
from market_sim.market.money import Floats, Ints

# In floats 0.7 + 0.1 falls short of 0.8. A sum this near to a time of the market is that time.
ROUNDING = 2.0**-49


def snapped(sums: Floats, known: Floats) -> Floats:
    """Each sum, or the known time that it misses only by rounding."""
    known = np.append(np.sort(known), np.inf)
    slack = ROUNDING * np.abs(sums)
    nearest = known[known.searchsorted(sums - slack)]
    return np.where(nearest <= sums + slack, nearest, sums)


def meetings(arrives: Floats, leaves: Floats, opens: Floats, closes: Floats) -> tuple[Ints, Ints]:
    """The rows and the tasks of all pairs whose stay and window meet. `arrives` is in order."""
    # Either the worker arrives while the task is open,
    first_row = arrives.searchsorted(opens, side="left")
    row_counts = arrives.searchsorted(closes, side="right") - first_row
    arriving_rows, _ = spans(first_row, row_counts)
    open_tasks = np.arange(len(opens)).repeat(row_counts)
    # or the task opens while the worker waits.
    by_opening = opens.argsort()
    first_task, last_task = opens[by_opening].searchsorted([arrives, leaves], side="right")
    opening_tasks, _ = spans(first_task, last_task - first_task)
    waiting_rows = np.arange(len(arrives)).repeat(last_task - first_task)
    return np.append(arriving_rows, waiting_rows), np.append(open_tasks, by_opening[opening_tasks])
