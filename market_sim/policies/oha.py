"""The online heterogeneous algorithm: Algorithm 3 of Assadi, Hsu and Jabbari (2015)."""

import math
from typing import Self

from pydantic import model_validator

from market_sim.core.errors import check_range
from market_sim.core.jit import step
from market_sim.market.money import PositiveAmount, to_micros
from market_sim.policies.policy import Policy, Rule, Setting


@step
def price(rule: tuple[int, int, int], spent: int, hired: int, seen: int, time: float) -> int:
    low, high, budget = rule
    x = spent / max(budget, 1)
    phi = low * (high / low * math.e) ** (1 - x)
    return high if phi >= high else round(phi)


class OHA(Policy):
    """A price that starts at the top of the bid range and falls as the budget is spent."""

    kind = "oha"

    low: PositiveAmount | None = None
    """The least bid to expect. Default: from the market's bid range."""
    high: PositiveAmount | None = None
    """The greatest bid to expect. Default: from the market's bid range."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_range(self.low, self.high)
        return self

    def _range(self, low: int, high: int) -> tuple[int, int]:
        """The range to use. An end that is given wins over a default that contradicts it."""
        if self.high:
            high = to_micros(self.high)
        low = to_micros(self.low) if self.low else min(low, high)
        return low, max(low, high)

    def pricer(self, setting: Setting) -> Rule:
        return Rule(price, (*self._range(setting.low, setting.high), setting.budget))

    def proven_ratio(self, budget: int, low: int, high: int) -> float:
        least, most = self._range(low, high)
        if least > low or most < high or most > budget:
            return math.inf
        spread = most / least
        return float((spread * math.e) ** (most / budget) * (math.log(spread) + 3))  # Theorem 2
