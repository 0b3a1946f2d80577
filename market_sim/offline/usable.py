"""What OPT can use of a market in which work takes time, or is due."""

from dataclasses import replace

import numpy as np

from market_sim.market.market import Market
from market_sim.market.money import Floats, Ints
from market_sim.market.times import to_floats
from market_sim.offline.hires.unfinished import has_too_many_pairs

_MOST_PAIRS = 2 * 10**7  # of a flat market, whose durations are each looked at


def usable(market: Market) -> Market:
    """The market with only the bids and the capacity that could lead to work that counts."""
    if not market.is_timed:
        return market.playable
    in_time = _without_late_comers(market)
    if not has_too_many_pairs(in_time):
        in_time = in_time.playable
    if in_time.work.durations is None or in_time.workers.capacities is None:
        return in_time
    bids_each = in_time.n_tasks if in_time.flat else np.diff(in_time.bids.starts)
    capacities = np.minimum(_most_tasks(in_time, market), bids_each).clip(1)
    return in_time.with_workers(capacities=capacities if (capacities > 1).any() else None)


def _without_late_comers(market: Market) -> Market:
    """Where that settles what is late, a flat market need not be listed."""
    durations, due = market.work.durations, market.exact_due
    if market.work.due is None or market.tasks.windows:
        return market
    if durations and np.ptp(durations.values):
        return market
    duration = market.exact_duration(durations.values.item(0)) if durations else 0
    rows = np.arange(market.schedule.arrives.searchsorted(due - duration, side="right"))
    return replace(market.take(rows), work=market.work._replace(due=None))


def _most_tasks(usable: Market, whole: Market) -> Ints:
    """A worker can begin k tasks only if its k − 1 shortest fit in its stay.

    All k must fit before the work is due. The sums are floats, and err towards more tasks.
    """
    durations, capacities = usable.work.durations, usable.workers.capacities
    assert durations is not None and capacities is not None
    arrives, leaves = whole.schedule.arrives[: usable.rows], whole.schedule.leaves[: usable.rows]
    stays, until_due = to_floats(leaves - arrives), to_floats(whole.exact_due - arrives)
    error = 8 * np.spacing(whole.time_scale)  # of one duration, by how times are read

    def at_least(lengths: Floats) -> Floats:
        return np.asarray(np.maximum(lengths * (1 - 1e-10) - error, 0))

    if not np.ptp(durations.values) or (usable.flat and usable.n_bids > _MOST_PAIRS):
        shortest = at_least(durations.values.min())
        if not shortest:
            return capacities
        most = np.minimum(1 + stays // shortest, np.minimum(until_due, 1e18 * shortest) // shortest)
        return np.minimum(most, capacities).astype(np.int64)

    most, numbers = capacities.copy(), usable.row_numbers()
    for row in np.flatnonzero(capacities > 1).tolist():
        tasks = usable.bids.tasks_of_row(row, usable.n_tasks)
        ends = at_least(np.sort(durations.of_pairs(numbers[row], tasks))).cumsum()
        in_stay = 1 + ends.searchsorted(stays[row], side="right")
        most[row] = min(most[row], in_stay, ends.searchsorted(until_due[row], side="right"))
    return most
