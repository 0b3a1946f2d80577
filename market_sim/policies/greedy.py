"""The baseline that never waits for a better bid."""

import math

from market_sim.market.money import MOST
from market_sim.policies.fixed_threshold import threshold
from market_sim.policies.policy import Policy, Rule, Setting


class Greedy(Policy):
    """Hires at any affordable bid. Posted, it offers the top of the bid range."""

    kind = "greedy"

    def pricer(self, setting: Setting) -> Rule:
        # Posting an unlimited price would hand the whole budget to the first worker.
        return threshold(setting.high if self.payment == "posted" else MOST)

    def proven_ratio(self, budget: int, low: int, high: int) -> float:
        # Either it never lacks money, and its matching is maximal; or it hires budget // high.
        return max(2, (budget // low) / (budget // high)) if budget >= high else math.inf
