"""OA where tasks differ in value: the fixed price for a unit of value that gains the most.

A higher price no longer takes every task that a lower one does, so ranges of prices cannot be
ruled out as in `by_count.py`. Each price is played. Where they are too many, a grid is refined.
"""

from collections.abc import Callable

import numpy as np

from market_sim.core.jit import kernel
from market_sim.market.market import Market
from market_sim.market.money import MOST, NONE, Floats, Ints
from market_sim.market.picking import FEWEST_BIDDERS, Picker
from market_sim.market.shelf import (
    Shelf,
    Tariff,
    bid_index,
    choose,
    give,
    note_bidder,
    offer_on,
    rows_of,
    task_at,
    turns_of,
)
from market_sim.market.valuation import Valuation, price_reaching

ALL_PRICES = 20_000_000  # prices × bids up to which every price is played
GRID = 64  # otherwise, this many are in each round, around the best of the round before
AROUND = 4  # steps of the grid, on either side of that best
FLAT_LEVELS = 1000  # of a flat market's bids, and of its values, whose pairs make the prices


def best_price_by_value(
    market: Market,
    valuation: Valuation | None,
    budget: int,
    posted: bool = False,
    picker: Picker = Picker(),  # noqa: B008 (it is immutable)
    ceiling: int = MOST,
) -> tuple[int, int]:
    """The most value that a fixed price gains, and the lowest such price that was played.

    The price is for a lot of `valuation`. Without one, tasks are counted.
    """
    prices, shelf = candidate_prices(market, valuation), Shelf.of(market, valuation)
    values = market.tasks.values if valuation else np.ones(market.n_tasks, np.int64)
    assert values is not None

    def gains(prices: Ints) -> Ints:
        return _gains(shelf, values, prices, budget, ceiling, posted, *picker)

    return search_prices(prices, gains, ALL_PRICES // max(market.n_bids, 1))


def search_prices(prices: Ints, gains_of: Callable[[Ints], Ints], most: int) -> tuple[int, int]:
    """The greatest gain found, and its lowest price. Up to `most` prices are all played."""
    best = (0, 0)  # the gain, then the lower price
    while len(prices):
        is_last = len(prices) <= max(GRID, most)
        count = len(prices) if is_last else GRID
        places = np.linspace(0, len(prices) - 1, count).round().astype(np.int64)
        gains = gains_of(prices[places])
        peak = int(gains.argmax())
        found = (int(gains[peak]), -int(prices[places[peak]]))
        best = max(best, found) if best[0] else found
        if is_last:
            break
        prices = prices[places[max(peak - AROUND, 0)] : places[min(peak + AROUND, GRID - 1)] + 1]
    return best[0], -best[1]


def prices_played(count: int, most: int) -> int:
    """About how many of `count` prices `search_prices` plays."""
    if count <= max(GRID, most):
        return count
    return GRID + prices_played(count * 2 * AROUND // (GRID - 1), most)


def candidate_prices(market: Market, valuation: Valuation | None) -> Ints:
    """Each bid over its task's worth, rising."""
    bids = market.bids.amounts
    if valuation is None:
        return np.unique(bids.clip(max=MOST))
    if not market.flat:
        return np.unique(_reaching(bids, valuation.values[market.bids.tasks]))
    bids, worths = _levels(bids), _levels(valuation.values)
    return np.unique(_reaching(bids.repeat(len(worths)), np.tile(worths, len(bids))))


def _levels(amounts: np.ndarray) -> np.ndarray:
    distinct = np.unique(amounts)
    return distinct[:: len(distinct) // FLAT_LEVELS + 1]


@kernel
def _reaching(bids: Ints, worths: Floats) -> Ints:
    prices = np.empty_like(bids)
    for index in range(len(bids)):
        prices[index] = price_reaching(bids[index], worths[index])
    return prices


@kernel
def _gains(
    shelf: Shelf,
    values: Ints,
    prices: Ints,
    budget: int,
    ceiling: int,
    posted: bool,
    way: int,
    keys: Floats,
) -> Ints:
    """The value that each of these fixed prices gains."""
    gains = np.zeros(len(prices), np.int64)
    for index, price in enumerate(prices):
        shelf.hires.fill(0)
        shelf.last_hired.fill(NONE)
        if way == FEWEST_BIDDERS:
            keys = np.zeros(len(keys))
        left, first_arrival = budget, 0
        for row in range(rows_of(shelf)):
            for turn in range(turns_of(shelf, row)):
                tariff = Tariff(price, min(left, ceiling))
                spot = choose(shelf, row, tariff, way, keys, first_arrival + turn)
                if spot == NONE:
                    break
                task = task_at(shelf, spot)
                give(shelf, row, task)
                gains[index] += values[task]
                bid = shelf.bids[bid_index(shelf, row, spot)]
                left -= offer_on(shelf, tariff, task) if posted else bid
            first_arrival += turns_of(shelf, row)
            note_bidder(shelf, row, way, keys, True)
    return gains
