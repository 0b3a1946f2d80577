"""Prices for a unit of value, in a market whose tasks have values.

A price for one unit could be far below a millionth. So built-in rules count value in *lots*, of
about a thousand times the greatest value, and name a whole number of millionths for a lot. A
task's *worth* is its value in lots.
"""

import math
from typing import NamedTuple, Self

from market_sim.core.jit import step
from market_sim.market.market import Market
from market_sim.market.money import MOST, Floats

_FINENESS = 1000  # of a lot, in greatest values, unless the highest price would then not fit
_ROUND_UP = 1 + 2.0**-50  # outweighs the floats' errors in dividing and multiplying back


class Valuation(NamedTuple):
    lot: int  # in millionths of value
    worths: Floats
    least: float  # of the worths
    greatest: float

    @classmethod
    def of(cls, market: Market) -> Self | None:
        values = market.tasks.values
        if values is None:
            return None
        least, greatest = int(values.min()), int(values.max())
        _, high = market.bid_range
        lot = min(_FINENESS * greatest, max(MOST // 2 * least // high, 1))
        return cls(lot, values / float(lot), least / lot, greatest / lot)

    def price_for_lot(self, price: float) -> int:
        """In millionths, from a price in units for a unit of value."""
        return round(min(price * self.lot, MOST))

    def price_range(self, low: int, high: int) -> tuple[int, int]:
        """The least that a lot can cost, and the most, given the range of bids."""
        return max(round(low / self.greatest), 1), price_reaching.function(high, self.least)


@step
def offer_at(price: float, worth: float, ceiling: int) -> int:
    """What a price for a lot comes to for one task. The price MOST stands for no limit."""
    if price >= MOST:
        return ceiling
    return min(round(min(price * worth, 2.0 * MOST)), ceiling)


@step
def price_reaching(bid: int, worth: float) -> int:
    """A bid as a rule sees it: the price for a lot at which the task's offer reaches the bid."""
    return math.ceil(min(bid / worth * _ROUND_UP, float(MOST)))
