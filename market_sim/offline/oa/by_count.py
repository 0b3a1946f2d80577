"""OA (Algorithm 2 of the paper): the fixed price that assigns the most tasks.

The count is not monotone in the price, so the search is a branch and bound over ranges of bids.
With a choice other than `cheapest` the bounds rule out little, and `rising.py` plays the rest.
"""

import heapq
from typing import NamedTuple

import numpy as np

from market_sim.core.jit import kernel, step
from market_sim.market.bid_table import NO_INTS, TaskNumbers
from market_sim.market.market import Market
from market_sim.market.money import MOST, NONE, Floats, Ints
from market_sim.market.picking import (
    CHEAPEST,
    FEWEST_BIDDERS,
    Flags,
    Picker,
    cheapest_open,
    pick,
    reopen,
    see_off,
)
from market_sim.offline.oa.rising import RisingPrices

# Trying every price beats bounding below this many prices, or this many prices × rows.
FEW, SMALL = 24, 24_000
MANY = 1_000_000  # prices × rows, above which it pays to play them rising
PARTS = 64  # of the prices. A range within one part is not split, if it can be played rising.


class Line(NamedTuple):
    """A market's arrays."""

    starts: Ints
    tasks: TaskNumbers
    bids: Ints
    copies: Ints
    needs: Ints  # empty if each task takes one worker
    n_tasks: int
    places: int  # the hires that the tasks can take in all


def best_price(
    market: Market,
    budget: int,
    posted: bool = False,
    picker: Picker = Picker(),  # noqa: B008 (it is immutable)
) -> tuple[int, int]:
    """The best count of a fixed threshold over all bids, and the lowest bid that reaches it."""
    nested = picker.way == CHEAPEST  # so a higher price has taken every task that a lower one has
    if not len(market.bids.amounts):
        return 0, 0
    copies = NO_INTS if market.workers.copies is None else market.workers.copies
    bids, tasks = market.bids, market.tasks
    needs = NO_INTS if tasks.needs is None else tasks.needs
    line = Line(bids.starts, bids.tasks, bids.amounts, copies, needs, tasks.total, tasks.places)
    prices = _different(bids.amounts)
    if len(prices) * min(market.rows, SMALL / FEW) < SMALL:
        count, price = _try_prices(line, prices, budget, posted, *picker)
        return count, min(price, MOST)

    cheapest = bids.cheapest()
    rising = None
    if not nested and len(prices) * market.rows > MANY and RisingPrices.can_play(market):
        rising = RisingPrices(market, budget, posted, picker)
    best = (0, -int(prices[0]))  # the count, then the lower price
    ranges = [(-line.places, 0, len(prices))]
    while ranges:
        promise, start, stop = heapq.heappop(ranges)
        if (-promise, -prices[start]) <= best:
            continue
        if rising and (stop - start) * PARTS <= len(prices):
            count, price = rising.best(prices[start], prices[stop - 1])
            best = max(best, (count, -price))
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


def _different(amounts: Ints) -> Ints:
    """As `np.unique`, which is far slower."""
    if len(amounts) > SMALL and len(few := _few_different(amounts)):
        return np.sort(few)
    ordered = np.sort(amounts)
    return ordered[np.concatenate(([True], ordered[1:] != ordered[:-1]))]


@kernel
def _few_different(amounts: Ints) -> Ints:
    """The different amounts in any order, or none if they are more than FEW."""
    found, count = np.empty(FEW, np.int64), 0
    recent = np.full(256, NONE)  # by a hash, so that most amounts need no search
    for amount in amounts:
        slot = (amount * 0x1E3779B97F4A7C15 >> 56) & 255
        if recent[slot] == amount:
            continue
        recent[slot] = amount
        at = 0
        while at < count and found[at] != amount:
            at += 1
        if at == FEW:
            return found[:0]
        found[at], count = amount, max(count, at + 1)
    return found[:count]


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
    starts, tasks, bids, copies, needs, n_tasks, places = line
    flat = len(starts) == 0
    taken_low = np.zeros(0 if flat else n_tasks, np.bool_)
    taken_high, room_low, room_high = taken_low.copy(), needs.copy(), needs.copy()
    count, short_from = 0, NONE
    most_left = least_left = budget
    for row in range(len(bids) if flat else len(starts) - 1):
        turns = copies[row] if len(copies) else 1
        times = turns if flat else 1  # a flat row's turns are all alike, and are taken together
        for _ in range(1 if flat else turns):
            if flat:
                least = most = bids[row]
            else:
                least = _take(tasks, bids, taken_low, starts[row], starts[row + 1], low)
                most = _take(tasks, bids, taken_high, starts[row], starts[row + 1], high)
            if least > high:
                break
            if short_from == NONE:
                dearest = high if posted else min(most, high)
                if _exceeds(times, dearest, least_left):
                    short_from = row
                least_left -= times * dearest
            if most <= low:
                payment = low if posted else least
                if _exceeds(times, payment, most_left):
                    return min(count + most_left // payment, places), short_from
                most_left -= times * payment
            if most <= high:
                count += times
        if not flat:
            reopen(tasks, taken_low, room_low, starts[row], starts[row + 1])
            reopen(tasks, taken_high, room_high, starts[row], starts[row + 1])
    return min(count, places), short_from


@step
def _take(tasks: TaskNumbers, bids: Ints, taken: Flags, start: int, stop: int, price: int) -> int:
    """A row's cheapest open bid, whose task is taken if the price reaches it."""
    at = cheapest_open(tasks, taken, start, stop)
    if at == NONE:
        return MOST + 1
    taken[tasks[at]] = bids[at] <= price
    return int(bids[at])


@step
def _exceeds(times: int, payment: int, money: int) -> bool:
    """Whether times × payment > money. The product itself could overflow."""
    return payment > money or (times > 1 and payment > 0 and times > money // payment)


@kernel
def _try_prices(
    line: Line, prices: Ints, budget: int, posted: bool, way: int, values: Floats
) -> tuple[int, int]:
    """The best count of a fixed threshold among these rising prices, and its price."""
    starts, tasks, bids, copies, needs, n_tasks, places = line
    flat = len(starts) == 0
    taken = np.empty(0 if flat else n_tasks, np.bool_)
    floor = bids.min()
    best, best_price = 0, prices[0]
    for price in prices:
        taken[:] = False
        room = needs.copy() if len(needs) else needs
        count, left, arrival = 0, budget, 0
        if way == FEWEST_BIDDERS:
            values = np.zeros(n_tasks)
        for row in range(len(bids) if flat else len(starts) - 1):
            if left < floor or count == places:
                break
            offer = min(price, left)
            if flat:
                times = min(copies[row] if len(copies) else 1, places - count)
                while times and bids[row] <= offer:
                    payment = offer if posted else bids[row]
                    hires = min(times, left // payment) if times > 1 and payment else times
                    count, times, left = count + hires, times - hires, left - hires * payment
                    offer = min(price, left)
                continue
            stop = starts[row + 1]
            turns = copies[row] if len(copies) else 1
            for turn in range(turns):
                at = cheapest_open(tasks, taken, starts[row], stop)
                if at == NONE or bids[at] > offer:
                    break
                at = pick(way, values, bids, tasks, taken, at, stop, offer, arrival + turn)
                taken[tasks[at]] = True
                count += 1
                left -= offer if posted else bids[at]
                offer = min(price, left)
            arrival += turns
            see_off(way, values, tasks, taken, room, starts[row], stop, True)
        if count > best:
            best, best_price = count, price
    return best, best_price
