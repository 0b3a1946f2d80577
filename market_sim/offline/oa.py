"""OA (Algorithm 2 of the paper): the fixed price that assigns the most tasks.

The count is not monotone in the price, so the search is a branch and bound over ranges of bids.
"""

import heapq
from typing import NamedTuple

import numpy as np

from market_sim.core.jit import kernel
from market_sim.market.bid_table import NO_INTS, TaskNumbers
from market_sim.market.market import Market
from market_sim.market.money import MOST, NONE, Floats, Ints
from market_sim.market.picking import (
    CHEAPEST,
    FEWEST_BIDDERS,
    Picker,
    cheapest_open,
    count_bidder,
    pick,
)

# Trying every price beats bounding below this many prices, or this many prices × rows.
FEW, SMALL = 24, 24_000


class Line(NamedTuple):
    """A market's arrays."""

    starts: Ints
    tasks: TaskNumbers
    bids: Ints
    copies: Ints
    n_tasks: int


def best_price(
    market: Market,
    budget: int,
    posted: bool = False,
    picker: Picker = Picker(),  # noqa: B008 (it is immutable)
) -> tuple[int, int]:
    """The best count of a fixed threshold over all bids, and the lowest bid that reaches it."""
    nested = picker.way == CHEAPEST  # so a higher price has taken every task that a lower one has
    if nested and not market.flat:
        market = market.unrolled()  # for `_bracket`
    if not len(market.bids.amounts):
        return 0, 0
    copies = NO_INTS if market.workers.copies is None else market.workers.copies
    line = Line(market.bids.starts, market.bids.tasks, market.bids.amounts, copies, market.n_tasks)
    ordered = np.sort(market.bids.amounts)
    prices = ordered[np.concatenate(([True], ordered[1:] != ordered[:-1]))]
    if len(prices) * min(market.rows, SMALL / FEW) < SMALL:
        count, price = _try_prices(line, prices, budget, posted, *picker)
        return count, min(price, MOST)

    cheapest = market.bids.cheapest()
    best = (0, -int(prices[0]))  # the count, then the lower price
    ranges = [(-market.n_tasks, 0, len(prices))]
    while ranges:
        promise, start, stop = heapq.heappop(ranges)
        if (-promise, -prices[start]) <= best:
            continue
        middle = (start + stop) // 2
        count, price = _try_prices(line, prices[middle : middle + 1], budget, posted, *picker)
        best = max(best, (count, -price))
        for low, high in ((start, middle), (middle + 1, stop)):
            if high - low == 1:
                heapq.heappush(ranges, (promise, low, high))
            elif high > low:
                most = _bound(line, cheapest, prices[low], prices[high - 1], budget, posted, nested)
                heapq.heappush(ranges, (max(promise, -most), low, high))
    return best[0], min(-best[1], MOST)


def _bound(
    line: Line, cheapest: Ints, low: int, high: int, budget: int, posted: bool, nested: bool
) -> int:
    """The most that any price from `low` to `high` could assign."""
    if not nested:
        most = _afforded(cheapest, line.copies, budget, high)
        if posted and low:
            most = min(most, budget // low + 1 + _afforded(cheapest, line.copies, 0, 0))
        return most
    most, row = _bracket(line, low, high, budget, posted)
    if row == NONE:
        return most
    # Once money runs short, less than `high` is left. A posted offer hands it all to one worker.
    left = 0 if posted else high
    return most + posted + _afforded(cheapest[row:], line.copies[row:], left, left)


@kernel
def _afforded(cheapest: Ints, copies: Ints, money: int, high: int) -> int:
    """At least as many workers as `money` pays for, among those who bid at most `high`."""
    shift = 0
    while high >> shift >= 1024:
        shift += 1
    counts = np.zeros(1024, np.int64)
    for row in range(len(cheapest)):
        if cheapest[row] <= high:
            counts[cheapest[row] >> shift] += copies[row] if len(copies) else 1
    total = counts[0]
    for bucket in range(1, 1024):
        hires = min(counts[bucket], money // (bucket << shift))
        total += hires
        money -= hires * (bucket << shift)
    return int(total)


@kernel
def _bracket(line: Line, low: int, high: int, budget: int, posted: bool) -> tuple[int, int]:
    """The most hires while money lasts, and the first row at which it may run short, or NONE.

    With `choice: cheapest` and money enough, a higher price has at every moment taken all the
    tasks that a lower one has. So two runs without a budget, at `low` and at `high`, bracket each
    worker's cheapest open bid at any price between, and the second bounds the count.
    """
    starts, tasks, bids, copies, n_tasks = line
    flat = len(starts) == 0
    taken_low = np.zeros(0 if flat else n_tasks, np.bool_)
    taken_high = taken_low.copy()
    count, short_from = 0, NONE
    most_left = least_left = budget
    for row in range(len(bids) if flat else len(starts) - 1):
        times = copies[row] if len(copies) else 1
        if flat:
            least = most = bids[row]
        else:
            least = most = MOST + 1
            at = cheapest_open(tasks, taken_low, starts[row], starts[row + 1])
            if at != NONE:
                least = bids[at]
                taken_low[tasks[at]] = least <= low
                at = cheapest_open(tasks, taken_high, at, starts[row + 1])
            if at != NONE:
                most = bids[at]
                taken_high[tasks[at]] = most <= high
        if least <= high and short_from == NONE:
            dearest = high if posted else min(most, high)
            if (dearest and times > 1 and times > least_left // dearest) or dearest > least_left:
                short_from = row
            least_left -= times * dearest
        if most <= low:
            payment = low if posted else least
            if payment > most_left or (times > 1 and payment and times > most_left // payment):
                return min(count + most_left // payment, n_tasks), short_from
            most_left -= times * payment
        if most <= high:
            count += times
    return min(count, n_tasks), short_from


@kernel
def _try_prices(
    line: Line, prices: Ints, budget: int, posted: bool, way: int, values: Floats
) -> tuple[int, int]:
    """The best count of a fixed threshold among these rising prices, and its price."""
    starts, tasks, bids, copies, n_tasks = line
    flat = len(starts) == 0
    taken = np.empty(0 if flat else n_tasks, np.bool_)
    floor = bids.min()
    best, best_price = 0, prices[0]
    for price in prices:
        taken[:] = False
        count, left, arrival = 0, budget, 0
        if way == FEWEST_BIDDERS:
            values = np.zeros(n_tasks)
        for row in range(len(bids) if flat else len(starts) - 1):
            if left < floor or count == n_tasks:
                break
            offer = min(price, left)
            if flat:
                times = min(copies[row] if len(copies) else 1, n_tasks - count)
                while times and bids[row] <= offer:
                    payment = offer if posted else bids[row]
                    hires = min(times, left // payment) if times > 1 and payment else times
                    count, times, left = count + hires, times - hires, left - hires * payment
                    offer = min(price, left)
                continue
            stop = starts[row + 1]
            for _ in range(copies[row] if len(copies) else 1):
                at = cheapest_open(tasks, taken, starts[row], stop)
                if at != NONE and bids[at] <= offer:
                    at = pick(way, values, bids, tasks, taken, at, stop, offer, arrival)
                    taken[tasks[at]] = True
                    count += 1
                    left -= offer if posted else bids[at]
                    offer = min(price, left)
                arrival += 1
            if way == FEWEST_BIDDERS:
                count_bidder(values, tasks, starts[row], stop)
        if count > best:
            best, best_price = count, price
    return best, best_price
