"""The baseline that never waits for a better bid."""

import math

from market_sim.policies.policy import PricePolicy, compiled
from market_sim.policies.state import State
from market_sim.policies.traits import declares


@compiled
@declares(capped=True, any_unit=True)
class Greedy(PricePolicy):
    """Hires at any affordable bid. Posted, it offers the top of the bid range."""

    kind = "greedy"

    def price(self, state: State) -> float:
        if self.payment == "bid":
            return math.inf
        return state.high  # an unlimited price would hand the whole budget to the first worker

    def proven_ratio(self, budget: int, low: int, high: int) -> float:
        # Either it never lacks money, and its matching is maximal; or it hires budget // high.
        return max(2, (budget // low) / (budget // high)) if budget >= high else math.inf
