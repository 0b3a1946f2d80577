"""Pacing: spread the money that is left over the workers that are left."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from market_sim.core.jit import step
from market_sim.market.money import MOST, NONE, Floats, Ints
from market_sim.policies import oha
from market_sim.policies.policy import Policy, Rule, Setting

BUCKETS = 1024  # a power of two, spaced geometrically over the bid range


class Guard(NamedTuple):
    low: int
    high: int
    budget: int  # the guard's own purse


class Pace(NamedTuple):
    """The cheapest open bids seen are kept in Fenwick trees over the buckets, which count from 1.

    The k-th arrival has weight k, so the price follows a drift with no window length to tune.
    """

    budget: int
    workers: float
    horizon: float  # infinite if there is none
    exact: bool  # whether `workers` is known
    tasks: int
    posted: bool
    guard: Guard
    guard_spent: Ints  # one number
    scale: float  # buckets a unit of log(bid)
    weights: Floats
    costs: Floats  # weight × bid
    dearest: Ints


@step
def _to_come(rule: Pace, seen: int, time: float) -> float:
    """The workers still to come, this one included."""
    by_count = rule.workers - seen
    if rule.exact:
        return by_count
    if rule.horizon == math.inf:
        # An estimate is good to about its root. Once passed, expect as many again as it missed.
        return max(abs(by_count), math.sqrt(rule.workers))
    # Early on the count is the better guide, since the rate may vary; near the end, the clock.
    gone = max(time / rule.horizon, 0)
    by_clock = (1 - gone) * (rule.workers + seen) / (1 + gone)
    return 1 + (1 - gone) * max(by_count, 0) + gone * by_clock


@step
def _paced(rule: Pace, left: int, open_tasks: int, seen: int, time: float) -> int:
    """The highest price whose expected spending fits in `left`."""
    to_come = _to_come(rule, seen, time)
    # The workers to come that a unit of weight stands for. The sample includes this arrival,
    # whose bid is not yet known, which gives the first arrivals a price too.
    stands_for = to_come / ((seen + 1.0) * (seen + 2.0) / 2)
    # Descend to the dearest bid seen that fits, with all cheaper ones, and the next one up.
    node, stride, weight, cost = 0, BUCKETS, 0.0, 0.0
    fits, hires, spend = 0, 0.0, 0.0
    next_bid, next_spend = MOST, math.inf
    while stride and node < BUCKETS:
        more, dearer = weight + rule.weights[node + stride], cost + rule.costs[node + stride]
        top = max(fits, rule.dearest[node + stride])
        expected = min(more * stands_for, open_tasks)
        outlay = expected * (top if rule.posted else dearer / max(more, 1))
        if outlay <= left:
            node, weight, cost = node + stride, more, dearer
            fits, hires, spend = top, expected, outlay
        else:
            next_bid, next_spend = top, outlay
        stride >>= 1

    safe = left // max(1, min(math.ceil(to_come), open_tasks))  # payable to all who might be hired
    if rule.posted:
        # A price between two bids would only pay more for the same workers.
        return max(safe, next_bid if left > next_bid * max(hires, 1) else fits)
    # Bids that tie are taken when at least half of them can be paid for.
    spare, own = left - spend, (seen + 1) * stands_for
    if 2 * spare >= next_spend - spend + own * next_bid:
        return max(safe, next_bid)
    return max(safe, fits, min(int(min(2 * spare / own, MOST)), next_bid - 1))


@step
def _guard_price(rule: Pace) -> int:
    """OHA's price on the guard's own purse, or NONE once that is spent."""
    if rule.guard_spent[0] >= rule.guard.budget:
        return NONE
    return oha.price(rule.guard, rule.guard_spent[0], 0, 0, 0.0)


@step
def price(rule: Pace, spent: int, hired: int, seen: int, time: float) -> int:
    left, guard = rule.budget - spent, _guard_price(rule)
    if guard != NONE:
        # The guard keeps its purse and one more hire, so that it never refuses for lack of money.
        left = max(0, left - (rule.guard.budget - rule.guard_spent[0]) - guard)
    return max(guard, min(left, _paced(rule, left, rule.tasks - hired, seen, time)))


@step
def observe(rule: Pace, bid: int, offer: int, payment: int, seen: int) -> None:
    if payment != NONE and payment <= _guard_price(rule):
        rule.guard_spent[0] += payment
    if bid == NONE:
        return
    node = int(min(max(math.log(max(bid, 0.5) / rule.guard.low) * rule.scale + 2, 1), BUCKETS))
    while node <= BUCKETS:
        rule.weights[node] += seen + 1.0
        rule.costs[node] += (seen + 1.0) * bid
        rule.dearest[node] = max(rule.dearest[node], bid)
        node += node & -node


class Pacing(Policy):
    """The price at which the budget left would just last, judged from the bids seen so far."""

    kind = "pacing"

    guard: Annotated[float, Field(ge=0, lt=1)] = 0
    """The share of the budget kept for OHA's rule, which gives a worst-case bound."""
    workers: Annotated[float, Field(ge=1, le=1e15)] | None = None
    """An estimate of the number of workers, used in place of what the market tells."""

    def pricer(self, setting: Setting) -> Rule:
        weights, costs = np.zeros((2, BUCKETS + 1))
        pace = Pace(
            budget=setting.budget,
            workers=float(self.workers or setting.workers),
            horizon=setting.horizon or math.inf,
            exact=self.workers is None and setting.horizon is None,
            tasks=setting.tasks,
            posted=self.payment == "posted",
            guard=Guard(setting.low, setting.high, round(self.guard * setting.budget)),
            guard_spent=np.zeros(1, np.int64),
            scale=(BUCKETS - 3) / max(math.log(setting.high / setting.low), 1e-15),
            weights=weights,
            costs=costs,
            dearest=np.zeros(BUCKETS + 1, np.int64),
        )
        return Rule(price, pace, observe)

    def proven_ratio(self, budget: int, low: int, high: int) -> float:
        kept = self.guard * budget
        if not 0 < high <= min(kept, budget - kept):
            return math.inf
        spread = high / low
        return float(2 + (spread * math.e) ** (high / kept) * (1 + math.log(spread)) / self.guard)
