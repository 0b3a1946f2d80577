"""OA (Algorithm 2 of the paper): the fixed price that assigns the most tasks.

The count is not monotone in the price, so the search is a branch and bound over ranges of bids.
With a choice other than `cheapest` the bounds rule out little, and `rising.py` plays the rest.
"""

import heapq

import numpy as np

from market_sim.core.jit import kernel, step
from market_sim.market.compiled_board import (
    CHEAPEST,
    CompiledBoard,
    Picker,
    cheapest_open,
    clear,
    payment,
    rows_of,
    take,
    turns_of,
)
from market_sim.market.market import Market
from market_sim.market.money import MOST, NONE, Ints
from market_sim.offline.oa.fixed_prices import gains_at
from market_sim.offline.oa.rising import RisingPrices

# Trying every price beats bounding below this many prices, or this many prices × rows.
FEW, SMALL = 24, 24_000
MANY = 1_000_000  # prices × rows, above which it pays to play them rising
PARTS = 64  # of the prices. A range within one part is not split, if it can be played rising.


def best_price(
    market: Market,
    budget: int,
    pays_offer: bool = False,
    picker: Picker = Picker(),  # noqa: B008 (it is immutable)
) -> tuple[int, int]:
    """The best count of a fixed threshold over all bids, and the lowest bid that reaches it."""
    if not len(market.bids.amounts):
        return 0, 0
    board = CompiledBoard.of(market, None, pays_offer, picker)
    prices = _different(market.bids.amounts)

    def best_among(start: int, stop: int) -> tuple[int, int]:
        counts = gains_at(board, prices[start:stop], budget, MOST, int(prices[0]))
        peak = counts.argmax()
        return int(counts[peak]), int(prices[start + peak])

    if not needs_bounds(len(prices), market.rows):
        count, price = best_among(0, len(prices))
        return count, min(price, MOST)

    nested = picker.way == CHEAPEST  # so a higher price has taken every task that a lower one has
    twin = CompiledBoard.of(market, None, pays_offer, picker) if nested else None
    cheapest = market.bids.cheapest()
    rising = None
    if not nested and len(prices) * market.rows > MANY and RisingPrices.can_play(market):
        rising = RisingPrices(market, board, budget)
    best = (0, -int(prices[0]))  # the count, then the lower price
    ranges = [(-board.places, 0, len(prices))]
    while ranges:
        promise, start, stop = heapq.heappop(ranges)
        if (-promise, -prices[start]) <= best:
            continue
        if rising and (stop - start) * PARTS <= len(prices):
            count, price = rising.best(prices[start], prices[stop - 1])
            best = max(best, (count, -price))
            continue
        middle = (start + stop) // 2
        count, price = best_among(middle, middle + 1)
        best = max(best, (count, -price))
        for low, high in ((start, middle), (middle + 1, stop)):
            if high - low == 1:
                heapq.heappush(ranges, (promise, low, high))
            elif high > low:
                most = _bound(board, twin, cheapest, prices[low], prices[high - 1], budget)
                heapq.heappush(ranges, (max(promise, -most), low, high))
    return best[0], min(-best[1], MOST)


def needs_bounds(prices: int, rows: int) -> bool:
    """Whether there are too many prices to try them all."""
    return prices >= FEW and prices * rows >= SMALL


def _different(amounts: Ints) -> Ints:
    """As `np.unique`, which is far slower."""
    ordered = np.sort(amounts)
    return ordered[np.concatenate(([True], ordered[1:] != ordered[:-1]))]


def _bound(
    board: CompiledBoard,
    twin: CompiledBoard | None,
    cheapest: Ints,
    low: int,
    high: int,
    budget: int,
) -> int:
    """The most that any price from `low` to `high` could assign. Nested runs have a `twin`."""
    turns, pays_offer = board.turns, board.pays_offer
    if twin is None:
        most = _afforded(cheapest, turns, budget, high)
        if pays_offer and low:
            most = min(most, budget // low + 1 + _afforded(cheapest, turns, 0, 0))
        return most
    most, row = _bracket(board, twin, cheapest, low, high, budget)
    if row == NONE:
        return most
    # Once money runs short, less than `high` is left. A posted offer hands it all to one worker.
    left = 0 if pays_offer else high
    return most + pays_offer + _afforded(cheapest[row:], turns[row:], left, left)


@kernel
def _afforded(cheapest: Ints, turns: Ints, money: int, high: int) -> int:
    """At least as many workers as `money` pays for, among those who bid at most `high`."""
    shift = 0
    while high >> shift >= 1024:
        shift += 1
    counts = np.zeros(1024, np.int64)
    for row in range(len(cheapest)):
        if cheapest[row] <= high:
            counts[cheapest[row] >> shift] += turns[row] if len(turns) else 1
    total = counts[0]
    for bucket in range(1, 1024):
        hires = min(counts[bucket], money // (bucket << shift))
        total += hires
        money -= hires * (bucket << shift)
    return int(total)


@kernel
def _bracket(
    at_low: CompiledBoard,
    at_high: CompiledBoard,
    lowest_bids: Ints,
    low: int,
    high: int,
    budget: int,
) -> tuple[int, int]:
    """The most hires while money lasts, and the first row at which it may run short, or NONE.

    With `choice: cheapest` and money enough, a higher price has at every moment taken all the
    tasks that a lower one has. So two runs without a budget, at `low` and at `high`, bracket each
    worker's cheapest open bid at any price between, and the second bounds the count.
    """
    clear(at_low)
    clear(at_high)
    places, pays_offer = at_low.places, at_low.pays_offer
    count, short_from = 0, NONE
    most_left = least_left = budget
    for row in range(rows_of(at_low)):
        if lowest_bids[row] > high:  # most rows end here, without a look at their tasks
            continue
        turns = turns_of(at_low, row)
        times = turns if at_low.tasks_are_alike else 1  # the turns that are taken together
        for _ in range(1 if at_low.tasks_are_alike else turns):
            least = _take_cheapest(at_low, row, low, times)
            most = _take_cheapest(at_high, row, high, times)
            if least > high:
                break
            if short_from == NONE:
                dearest = payment(pays_offer, high, min(most, high))
                if _exceeds(times, dearest, least_left):
                    short_from = row
                least_left -= times * dearest
            if most <= low:
                cheapest = payment(pays_offer, low, least)
                if _exceeds(times, cheapest, most_left):
                    return min(count + most_left // cheapest, places), short_from
                most_left -= times * cheapest
            if most <= high:
                count += times
    return min(count, places), short_from


@step
def _take_cheapest(board: CompiledBoard, row: int, price: int, times: int) -> int:
    """A row's cheapest open bid, whose task is taken if the price reaches it.

    Unlike `hire`, it tells a bid that is refused, which the bracket needs.
    """
    bid = cheapest_open(board, row)
    if bid.task == NONE:
        return MOST + 1
    if bid.amount <= price:
        take(board, row, bid.task, times)
    return bid.amount


@step
def _exceeds(times: int, amount: int, money: int) -> bool:
    """Whether times × amount > money. The product itself could overflow."""
    return amount > money or (times > 1 and amount > 0 and times > money // amount)
