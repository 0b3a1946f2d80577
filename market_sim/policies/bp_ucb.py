"""A posted-price bandit, after BP-UCB of Singla and Krause (2013).

It never looks at a bid, only at whether an offer was taken. Their regret bound assumes workers
drawn independently from one law, and is not claimed here.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from market_sim.core.jit import step
from market_sim.market.money import NONE, Ints
from market_sim.policies.policy import Policy, Rule, Setting


class Arms(NamedTuple):
    budget: int
    workers: float
    prices: Ints  # rising
    offers: Ints
    accepted: Ints


@step
def price(rule: Arms, spent: int, hired: int, seen: int, time: float) -> int:
    best, best_value = NONE, -1.0
    confidence = 2 * math.log(seen + 1)
    for arm in range(len(rule.prices)):
        value = rule.budget / (rule.workers * rule.prices[arm])
        if rule.prices[arm] > rule.budget - spent or value <= best_value:
            break
        offers = rule.offers[arm]
        if offers > 0:
            value = min(rule.accepted[arm] / offers + math.sqrt(confidence / offers), value)
        if value > best_value:
            best, best_value = rule.prices[arm], value
    return best


@step
def observe(rule: Arms, bid: int, offer: int, payment: int, seen: int) -> None:
    for arm in range(len(rule.prices)):
        if rule.prices[arm] == offer:
            rule.offers[arm] += 1
            rule.accepted[arm] += payment != NONE
            return


class BPUCB(Policy):
    """A bandit over a geometric grid of prices, which sees only whether each offer is taken."""

    kind = "bp_ucb"

    step: Annotated[float, Field(ge=0.001, le=1e6)] = 0.2
    """Each price of the grid is this share above the one before; the last is the top bid."""

    def pricer(self, setting: Setting) -> Rule:
        steps = math.ceil(math.log(setting.high / setting.low) / math.log1p(self.step))
        grid = (round(setting.low * (1 + self.step) ** index) for index in range(1, steps))
        prices = np.unique([setting.low, *(min(p, setting.high) for p in grid), setting.high])
        offers, accepted = np.zeros((2, len(prices)), np.int64)
        arms = Arms(setting.budget, max(setting.workers, 1.0), prices, offers, accepted)
        return Rule(price, arms, observe)
