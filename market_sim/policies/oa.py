"""The offline approximation algorithm: Algorithm 2 of Assadi, Hsu and Jabbari (2015)."""

import math

from market_sim.market.choice import CHOICES
from market_sim.offline.oa import best_price
from market_sim.policies.fixed_threshold import threshold
from market_sim.policies.policy import Policy, Rule, Setting


class OA(Policy):
    """Offline: the best fixed threshold in hindsight, among all the bids as prices."""

    kind = "oa"
    offline = True

    def pricer(self, setting: Setting) -> Rule:
        assert setting.foresight is not None
        market, draws = setting.foresight
        posted, choice = self.payment == "posted", CHOICES.index(self.choice)
        return threshold(best_price(market, setting.budget, posted, choice, draws)[1])

    def proven_ratio(self, budget: int, low: int, high: int) -> float:
        return 4 if budget >= low else math.inf  # Theorem 1
