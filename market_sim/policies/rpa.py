"""The random permutation algorithm: Algorithm 4 of Assadi, Hsu and Jabbari (2015)."""

import math
from decimal import Decimal
from typing import Annotated, Literal

from pydantic import Field

from market_sim.market.market import Market
from market_sim.market.money import NONE
from market_sim.offline.oa import best_price
from market_sim.policies.fixed_threshold import threshold
from market_sim.policies.policy import Policy, Rule, Setting, Watch


class RPA(Policy):
    """Watches the first half of the workers, then offers the price that OA learns from them."""

    kind = "rpa"

    alpha: Annotated[float, Field(ge=0, le=1e6)] = 0.1
    """The learnt price is raised by this share."""
    spend: Literal["half", "full"] = "half"
    """How much of the budget may be spent. The paper's experiments use `full`."""
    learn: Literal["half", "full"] = "half"
    """How much of the budget OA is given on the first half."""

    def pricer(self, setting: Setting) -> Rule:
        def learn(sample: Market) -> Rule:
            parts = 2 if self.learn == "half" else 1
            count, _ = best_price(sample, setting.budget // parts)
            if count == 0:
                return threshold(NONE)
            # (1 + alpha) × (budget / parts) / count, in whole numbers so that it rounds exactly.
            above, below = (1 + Decimal(str(self.alpha))).as_integer_ratio()
            price = (2 * above * setting.budget // (below * parts * count) + 1) // 2
            cap = setting.budget // 2 if self.spend == "half" else setting.budget
            return threshold(price, cap)

        if setting.horizon is None:
            return threshold(NONE, watch=Watch(setting.workers // 2, math.inf, learn))
        return threshold(NONE, watch=Watch(math.inf, setting.horizon / 2, learn))
