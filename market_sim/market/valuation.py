"""Prices for a unit of value, in a market whose tasks have values.

A price for one unit could be far below a millionth. So the engine counts value in a larger unit,
of about a thousand times the greatest value, for which a price is a whole number of millionths.
"""

import math
from typing import NamedTuple, Self

from market_sim.core.jit import step
from market_sim.market.market import Market
from market_sim.market.money import MOST, Floats

_FINENESS = 1000  # the unit, in greatest values, unless the highest price would then not fit
_ROUND_UP = 1 + 2.0**-50  # outweighs the floats' errors in dividing and multiplying back


class Valuation(NamedTuple):
    unit: int  # the engine's unit of value, in millionths of the market's
    values: Floats  # each task's, in that unit
    least: float
    greatest: float

    @classmethod
    def of(cls, market: Market) -> Self | None:
        values = market.tasks.values
        if values is None:
            return None
        least, greatest = int(values.min()), int(values.max())
        _, high = market.bid_range
        unit = min(_FINENESS * greatest, max(MOST // 2 * least // high, 1))
        return cls(unit, values / float(unit), least / unit, greatest / unit)

    def to_micros(self, price: float) -> int:
        """The engine's price for value, from one in the market's units of money and value."""
        return round(min(price * self.unit, MOST))

    def price_range(self, low: int, high: int) -> tuple[int, int]:
        """The least that a unit of value can cost, and the most, given the range of bids."""
        return max(round(low / self.greatest), 1), price_reaching.function(high, self.least)


@step
def offer_at(price: float, value: float, ceiling: int) -> int:
    """What a price for value comes to for one task. The price MOST stands for no limit."""
    if price >= MOST:
        return ceiling
    return min(round(min(price * value, 2.0 * MOST)), ceiling)


@step
def price_reaching(bid: int, value: float) -> int:
    """A bid as a rule sees it: the price for value at which the task's offer reaches the bid."""
    return math.ceil(min(bid / value * _ROUND_UP, float(MOST)))
