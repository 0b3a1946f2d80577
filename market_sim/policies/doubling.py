"""A staged threshold, in the style of Singer and Mittal (2013).

It keeps their idea of stages that double, and is not their mechanism: no stage is randomised,
and each worker counts with its cheapest open bid. Their competitive ratio does not carry over.
"""

from typing import NamedTuple

import numpy as np

from market_sim.core.jit import kernel, step
from market_sim.market.money import MOST, NONE, Ints
from market_sim.policies.policy import Policy, Rule, Setting

HALVINGS, PRICE = range(2)


class Stages(NamedTuple):
    """A stage ends at `workers >> halvings` arrivals, with at most `budget >> halvings` spent."""

    workers: int
    budget: int
    bids: Ints  # of each arrival before the last stage
    stage: Ints  # its HALVINGS and PRICE


@step
def price(rule: Stages, spent: int, hired: int, seen: int, time: float) -> int:
    return int(min(rule.stage[PRICE], (rule.budget >> rule.stage[HALVINGS]) - spent))


@kernel
def observe(rule: Stages, bid: int, offer: int, payment: int, seen: int) -> None:
    if rule.stage[HALVINGS] == 0:
        return
    rule.bids[seen] = MOST + 1 if bid == NONE else bid
    if seen + 1 == rule.workers >> rule.stage[HALVINGS]:
        rule.stage[HALVINGS] -= 1
        rule.stage[PRICE] = NONE
        budget = rule.budget >> rule.stage[HALVINGS]
        for rank, amount in enumerate(np.sort(rule.bids[: seen + 1])):
            if amount > budget // (rank + 1):
                break
            rule.stage[PRICE] = amount


class Doubling(Policy):
    """Stages that double in length and in budget, each priced from all the bids seen before."""

    kind = "doubling"

    def pricer(self, setting: Setting) -> Rule:
        workers = max(1, round(setting.workers))
        stage = np.array([workers.bit_length() - 1, NONE], np.int64)
        bids = np.zeros(workers // 2, np.int64)
        return Rule(price, Stages(workers, setting.budget, bids, stage), observe)
