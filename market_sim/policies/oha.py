"""The online heterogeneous algorithm: Algorithm 3 of Assadi, Hsu and Jabbari (2015)."""

import math
from typing import Self

from pydantic import model_validator

from market_sim.core.errors import check_range
from market_sim.market.money import PositiveAmount, to_micros
from market_sim.policies.policy import PricePolicy, compiled
from market_sim.policies.state import State
from market_sim.policies.traits import declares


def falling_price(low: float, high: float, share_spent: float) -> float:
    """e × high with the budget untouched, falling geometrically to `low` once it is spent."""
    return low * math.pow(high / low * math.e, 1 - share_spent)


@compiled
@declares(capped=True, any_unit=True)
class OHA(PricePolicy):
    """A price that starts at the top of the bid range and falls as the budget is spent."""

    kind = "oha"

    low: PositiveAmount | None = None
    """The least bid to expect, for a unit of value. Default: from the market's bid range."""
    high: PositiveAmount | None = None
    """The greatest bid to expect, for a unit of value. Default: from the market's bid range."""

    def price(self, state: State) -> float:
        # An end that is given wins over a default that contradicts it.
        high = self.high or state.high
        low = self.low or min(state.low, high)
        high = max(low, high)
        share_spent = state.spent / state.budget if state.budget else 0
        price = falling_price(low, high, share_spent)
        if price >= high:
            return high
        return price

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_range(self.low, self.high)
        return self

    def proven_ratio(self, budget: int, low: int, high: int) -> float:
        least = to_micros(self.low) if self.low else low
        most = to_micros(self.high) if self.high else high
        if least > low or most < high or most > budget:
            return math.inf
        spread = most / least
        return float((spread * math.e) ** (most / budget) * (math.log(spread) + 3))  # Theorem 2
