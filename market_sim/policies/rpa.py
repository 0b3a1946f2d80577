"""The random permutation algorithm: Algorithm 4 of Assadi, Hsu and Jabbari (2015)."""

from decimal import Decimal
from functools import cache
from typing import Annotated, Literal

from pydantic import Field

from market_sim.market.market import Market
from market_sim.market.money import MOST, NONE
from market_sim.market.valuation import Valuation
from market_sim.offline.oa.by_count import best_price
from market_sim.offline.oa.by_value import best_price_by_value
from market_sim.policies.policy import WatchingPolicy, compiled
from market_sim.policies.state import ExactState


@compiled
class RPA(WatchingPolicy):
    """Watches the first half of the workers, then offers the price that OA learns from them."""

    kind = "rpa"

    alpha: Annotated[float, Field(ge=0, le=1e6)] = 0.1
    """The learnt price is raised by this share."""
    spend: Literal["half", "full"] = "half"
    """How much of the budget may be spent. The paper's experiments use `full`."""
    learn: Literal["half", "full"] = "half"
    """How much of the budget OA is given on the first half."""

    def spendable(self, budget: int) -> int:
        return budget // 2 if self.spend == "half" else budget

    def study(self, state: ExactState, sample: Market, valuation: Valuation | None) -> None:
        parts = 2 if self.learn == "half" else 1
        if sample.is_by_task:
            gained, _ = best_price_by_value(sample, valuation, state.budget // parts)
        else:
            gained, _ = best_price(sample, state.budget // parts)
        self.threshold = NONE
        if gained:
            # (1 + alpha) × (budget / parts) / gained, in whole numbers so that it rounds exactly.
            above, below = _one_plus(self.alpha)
            unit = valuation.unit if valuation else 1
            doubled = 2 * above * state.budget * unit // (below * parts * gained)
            self.threshold = min((doubled + 1) // 2, MOST)

    def price(self, state: ExactState) -> int:
        return self.threshold


@cache
def _one_plus(share: float) -> tuple[int, int]:
    return (1 + Decimal(str(share))).as_integer_ratio()
