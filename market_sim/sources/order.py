"""The order in which workers arrive."""

from dataclasses import replace
from typing import Literal

import numpy as np

from market_sim.core.jit import kernel
from market_sim.core.streams import Streams
from market_sim.market.bid_table import BidTable
from market_sim.market.market import Market, Workers
from market_sim.market.money import Floats, Ints

Order = Literal["given", "shuffled", "ascending", "descending"]


def reorder(market: Market, order: Order, streams: Streams) -> Market:
    """The same workers in another order. The arrival times stay where they were."""
    if order == "given":
        return market
    if order == "shuffled":
        if market.workers.times is None:
            return shuffle_runs(market, streams("order"))
        rows = streams("order").permutation(market.rows)
    else:
        cheapest = market.bids.cheapest()
        rows = np.argsort(cheapest if order == "ascending" else -cheapest, kind="stable")
    return market.take(rows).with_workers(times=market.workers.times)


def shuffle_runs(market: Market, rng: np.random.Generator) -> Market:
    """A uniform shuffle of runs of workers, at a cost that ignores the longest run.

    Workers outside the most common bid, the bulk, take a uniform subset of the places in a
    uniform order. The subset is found by geometric skips, and the bulk fills the gaps as runs.
    """
    assert market.workers.group_sizes is not None
    levels, level_of = np.unique(market.bids.amounts, return_inverse=True)
    counts = np.bincount(level_of, market.workers.group_sizes).astype(np.int64)
    bulk, total = int(counts.argmax()), market.n_turns
    others = total - int(counts[bulk])
    while True:
        # Mark each place with a chance a little above the others' share. However many are
        # marked, they are a uniform subset; the spare ones go back to the bulk in the shuffle.
        chance = min(1.0, (others + 4 * others**0.5 + 1) / total)
        wanted = int(total * chance + 6 * (total * chance) ** 0.5 + 10)
        rate = np.inf if chance == 1 else -np.log1p(-chance)
        gaps = np.empty(wanted, np.int64)
        marked = _skip(rng.standard_exponential(wanted), rate, total, gaps)
        if others <= marked < wanted:
            break
    counts[bulk] = marked - others
    labels = np.repeat(np.arange(len(levels), dtype=np.min_scalar_type(len(levels))), counts)
    bids, group_sizes = np.empty((2, min(2 * marked + 1, total + 1)), np.int64)
    rows = _interleave(labels, rng.random(marked), gaps, levels, bulk, total, bids, group_sizes)
    return replace(
        market, workers=Workers(group_sizes=group_sizes[:rows]), bids=BidTable(bids[:rows])
    )


@kernel
def _skip(waits: Floats, rate: float, total: int, gaps: Ints) -> int:
    """Write the unmarked places before each mark, and count the marks within `total` places."""
    place = 0
    for mark in range(len(waits)):
        gaps[mark] = int(min(waits[mark] / rate, total))
        place += gaps[mark] + 1
        if place > total:
            return mark
    return len(waits)


@kernel
def _interleave(
    labels: Ints,
    draws: Floats,
    gaps: Ints,
    levels: Ints,
    bulk: int,
    total: int,
    bids: Ints,
    group_sizes: Ints,
) -> int:
    """Shuffle the labels (Fisher and Yates), and write rows of them between runs of the bulk."""
    marks = len(labels)
    for mark in range(marks):
        other = mark + int(draws[mark] * (marks - mark))
        labels[mark], labels[other] = labels[other], labels[mark]
    rows = 0
    for mark in range(marks):
        bids[rows], group_sizes[rows] = levels[bulk], gaps[mark]
        rows += gaps[mark] > 0
        bids[rows], group_sizes[rows] = levels[labels[mark]], 1
        rows += 1
        total -= gaps[mark] + 1
    bids[rows], group_sizes[rows] = levels[bulk], total
    rows += total > 0
    return rows
