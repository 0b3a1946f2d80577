"""OA where tasks differ in value: the fixed price for a unit of value that gains the most.

A higher price no longer takes every task that a lower one does, so ranges of prices cannot be
ruled out as in `by_count.py`. Each price is played. Where they are too many, a grid is refined.
"""

from collections.abc import Callable

import numpy as np

from market_sim.core.jit import kernel
from market_sim.market.compiled_board import CompiledBoard, Picker
from market_sim.market.market import Market
from market_sim.market.money import MOST, Floats, Ints
from market_sim.market.valuation import Valuation, price_reaching
from market_sim.offline.oa.fixed_prices import gains_at

ALL_PRICES = 20_000_000  # prices × bids up to which every price is played
GRID = 64  # otherwise, this many are in each round, around the best of the round before
AROUND = 4  # steps of the grid, on either side of that best
FLAT_LEVELS = 1000  # of a flat market's bids, and of its values, whose pairs make the prices


def best_price_by_value(
    market: Market,
    valuation: Valuation | None,
    budget: int,
    pays_offer: bool = False,
    picker: Picker = Picker(),  # noqa: B008 (it is immutable)
    ceiling: int = MOST,
) -> tuple[int, int]:
    """The most value that a fixed price gains, and the lowest such price that was played.

    The price is for the unit of `valuation`. Without one, tasks are counted.
    """
    prices = candidate_prices(market, valuation)
    board = CompiledBoard.of(market, valuation, pays_offer, picker)
    lowest = int(market.bids.amounts.min(initial=MOST))

    def gains(prices: Ints) -> Ints:
        return gains_at(board, prices, budget, ceiling, lowest)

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
    """Each bid over its task's value, rising."""
    bids = market.bids.amounts
    if valuation is None:
        return np.unique(bids.clip(max=MOST))
    if not market.flat:
        return np.unique(_reaching(bids, valuation.values[market.bids.tasks]))
    bids, values = _levels(bids), _levels(valuation.values)
    return np.unique(_reaching(bids.repeat(len(values)), np.tile(values, len(bids))))


def _levels(amounts: np.ndarray) -> np.ndarray:
    distinct = np.unique(amounts)
    return distinct[:: len(distinct) // FLAT_LEVELS + 1]


@kernel
def _reaching(bids: Ints, values: Floats) -> Ints:
    prices = np.empty_like(bids)
    for index in range(len(bids)):
        prices[index] = price_reaching(bids[index], values[index])
    return prices
