"""Large flat markets in which some work would not be finished, without listing every pair.

No assignment beats the best one in the same market with all work finished. Usually that one's
workers can swap tasks until each will finish, and it is then optimal. Where they cannot, the hires
are few or nearly all work fails, and only the cheapest workers and the best tasks are listed.
"""

from dataclasses import replace

import numpy as np

from market_sim.core.limits import check_memory
from market_sim.market.bid_table import NO_INTS
from market_sim.market.market import Market
from market_sim.market.money import Ints
from market_sim.offline.hires.assignment import Hires
from market_sim.offline.hires.flat import cheapest_crew

FEW_PAIRS = 2**16  # which are simply listed
_PAIRS_AT_ONCE = 2**20
_BYTES_A_PAIR = 96


def has_too_many_pairs(market: Market) -> bool:
    is_flat = market.flat and market.tasks.windows is None and market.work.due is None
    return is_flat and market.work.dropouts is not None and market.n_bids > FEW_PAIRS


def if_all_finished(market: Market) -> Market:
    return replace(market, work=market.work._replace(dropouts=None))


def enough_pairs(market: Market, ideal: Hires | None, budget: int) -> Market:
    """A listed market with the same optimum, given the best hires `if_all_finished`, if known."""
    if ideal and (tasks := _swapped(market, ideal)) is not None:
        rows = ideal.rows
    else:
        most = cheapest_crew(if_all_finished(market), budget).counts.sum()
        rows, tasks = _best_pairs(market, int(most))
    return replace(if_all_finished(market), bids=market.bids.listed_on(rows, tasks))


def _swapped(market: Market, hires: Hires) -> Ints | None:
    """The same tasks, dealt anew so that each hire finishes. None if single swaps cannot do it."""
    workers, tasks = market.row_numbers()[hires.rows], hires.tasks.tolist()
    failing = np.flatnonzero(market.work.are_abandoned(workers, hires.tasks)).tolist()
    worker_of, is_abandoned = workers.tolist(), market.work.is_abandoned
    pairs = set(zip(worker_of, tasks, strict=True))

    def can_take(hire: int, task: int) -> bool:
        return (worker_of[hire], task) not in pairs and not is_abandoned(worker_of[hire], task)

    count, other = len(tasks), 0
    for hire in failing:
        if not is_abandoned(worker_of[hire], tasks[hire]):  # an earlier swap has mended it
            continue
        for _ in range(count):
            other = (other + 1) % count
            if can_take(hire, tasks[other]) and can_take(other, tasks[hire]):
                break
        else:
            return None
        pairs -= {(worker_of[each], tasks[each]) for each in (hire, other)}
        tasks[hire], tasks[other] = tasks[other], tasks[hire]
        pairs |= {(worker_of[each], tasks[each]) for each in (hire, other)}
    return np.array(tasks, np.int64)


def _best_pairs(market: Market, most: int) -> tuple[Ints, Ints]:
    """The pairs that would finish, among enough of the cheapest rows and the most valuable tasks.

    There are enough once each has `most` partners among the others. A hire from outside could
    then be replaced by one from inside, which costs no more and is worth no less.
    """
    values = np.zeros(market.n_tasks) if market.tasks.values is None else market.tasks.values
    by_bid, by_value = market.bids.amounts.argsort(kind="stable"), (-values).argsort(kind="stable")
    size = 2 * most + 1
    while True:
        few_rows, few_tasks = by_bid[:size], by_value[:size]
        rows, tasks = _finishing(market, few_rows, few_tasks)
        fewest_rows = np.bincount(tasks, minlength=market.n_tasks)[few_tasks].min()
        fewest_tasks = np.bincount(rows, minlength=market.rows)[few_rows].min()
        has_rows = size >= market.rows or fewest_rows >= most
        if has_rows and (size >= market.n_tasks or fewest_tasks >= most):
            return rows, tasks
        size *= 2


def _finishing(market: Market, rows: Ints, tasks: Ints) -> tuple[Ints, Ints]:
    found_rows, found_tasks, found = [NO_INTS], [NO_INTS], 0
    parts = len(rows) * len(tasks) // _PAIRS_AT_ONCE + 1
    for part in np.array_split(rows, parts):
        pair_rows, pair_tasks = part.repeat(len(tasks)), np.tile(tasks, len(part))
        finishes = ~market.work.are_abandoned(market.row_numbers()[pair_rows], pair_tasks)
        found_rows.append(pair_rows[finishes])
        found_tasks.append(pair_tasks[finishes])
        found += len(found_rows[-1])
        check_memory(_BYTES_A_PAIR * found, "with `dropout`, this market's OPT")
    return np.concatenate(found_rows), np.concatenate(found_tasks)
