"""A staged threshold, in the style of Singer and Mittal (2013).

It keeps their idea of stages that double, and is not their mechanism: no stage is randomised,
each worker counts with its cheapest open bid, and a sample is priced with the budget of twice as
many workers. Their competitive ratio does not carry over.

The higher price costs tasks when it is posted. With 1,024 workers who bid uniformly on 1 to 20 and
B = 1,024, it assigns 158 on average, where the sample's own share of the budget would give 198.
"""

import numpy as np

from market_sim.market.money import NONE, Ints
from market_sim.policies.policy import ExactPolicy, compiled
from market_sim.policies.state import ExactState, Observation
from market_sim.policies.traits import declares


@compiled
@declares(needs_bids=True)
class Doubling(ExactPolicy):
    """Stages that double in length and in budget, each priced from all the bids seen before."""

    kind = "doubling"
    takes_values = False

    def prepare(self, state: ExactState) -> None:
        self.workers = max(1, round(state.workers))
        # A stage ends at `workers >> halvings` arrivals, with at most `budget >> halvings` spent.
        self.halvings = self.workers.bit_length() - 1
        self.threshold = NONE
        self.sample = np.zeros(self.workers // 2 + 1, np.int64)  # the bids before the last stage
        self.sampled = 0

    def price(self, state: ExactState) -> int:
        while self.halvings > 0 and state.seen >= self.workers >> self.halvings:
            self.halvings -= 1
            bids = self.sample[: self.sampled]
            self.threshold = _proportional_share(bids, state.budget >> self.halvings)
        return min(self.threshold, (state.budget >> self.halvings) - state.spent)

    def observe(self, state: ExactState, observed: Observation) -> None:
        has_room = self.sampled < len(self.sample)  # a batch can show it any number at once
        if self.halvings > 0 and has_room and observed.bid != NONE:
            self.sample[self.sampled] = observed.bid
            self.sampled += 1


def _proportional_share(bids: Ints, budget: int) -> int:
    """The dearest bid that the budget could pay to its bidder and to every cheaper one."""
    threshold = NONE
    for rank, bid in enumerate(np.sort(bids)):
        if bid > budget // (rank + 1):
            break
        threshold = bid
    return threshold
