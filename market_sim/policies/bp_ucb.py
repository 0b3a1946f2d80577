"""A posted-price bandit, after BP-UCB of Singla and Krause (2013).

It never looks at a bid, only at whether an offer was taken. Their regret bound assumes workers
drawn independently from one law, and is not claimed here.
"""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from market_sim.market.money import NONE
from market_sim.policies.policy import ExactPolicy, compiled
from market_sim.policies.state import ExactState, Observation


@compiled
class BPUCB(ExactPolicy):
    """A bandit over a geometric grid of prices, which sees only whether each offer is taken."""

    kind = "bp_ucb"
    takes_values = False

    step: Annotated[float, Field(ge=0.001, le=1e6)] = 0.2
    """Each price of the grid is this share above the one before; the last is the top bid."""

    def prepare(self, state: ExactState) -> None:
        steps = math.ceil(math.log(state.high / state.low) / math.log1p(self.step))
        grid = (round(state.low * (1 + self.step) ** index) for index in range(1, steps))
        between = (min(price, state.high) for price in grid)
        self.prices = np.unique([state.low, *between, state.high])
        self.offered = np.zeros(len(self.prices), np.int64)
        self.accepted = np.zeros(len(self.prices), np.int64)
        self.arm = NONE  # the place in `prices` of the latest offer

    def price(self, state: ExactState) -> int:
        """The lowest price with the best hope: the share of workers that it could hire."""
        self.arm, best_hope = NONE, -1.0
        confidence = 2 * math.log(state.seen + 1)
        for arm in range(len(self.prices)):
            hope = state.budget / (max(state.workers, 1.0) * self.prices[arm])  # money's limit
            if self.prices[arm] > state.budget_left or hope <= best_hope:
                break
            offers = self.offered[arm]
            if offers > 0:
                hope = min(self.accepted[arm] / offers + math.sqrt(confidence / offers), hope)
            if hope > best_hope:
                self.arm, best_hope = arm, hope
        return NONE if self.arm == NONE else int(self.prices[self.arm])

    def observe(self, state: ExactState, observed: Observation) -> None:
        was_taken = observed.payment != NONE
        was_met_before = was_taken and observed.bid == NONE
        if self.arm != NONE and not was_met_before:
            self.offered[self.arm] += 1
            if was_taken:
                self.accepted[self.arm] += 1
