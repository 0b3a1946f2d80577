"""A budget-feasible auction. `offline/auction.py` has its rules."""

import math

from market_sim.policies.policy import AwardingPolicy, batch_interval


class Auction(AwardingPolicy):
    """Hires the cheapest matching whose winners can each be paid what replacing them would cost.

    Without a `batch` it is offline. With one, it is held at each tick among the workers who are
    new, with their share of the budget left.
    """

    kind = "auction"

    @property
    def offline(self) -> bool:  # type: ignore[override]
        return not batch_interval(self)

    def proven_ratio(self, budget: int, low: int, high: int) -> float:
        return 2 if self.offline else math.inf
