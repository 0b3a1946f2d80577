"""A posted price that is learnt from earlier bids, and never rises.

A worker's price is fixed before it comes, held for all its turns, and no higher later. So where
nobody waits, tasks have no values and none opens later, no false bid, hidden task or delay pays.
"""

import math

import numpy as np

from market_sim.policies.payments import PaymentName
from market_sim.policies.policy import PricePolicy, compiled
from market_sim.policies.state import State
from market_sim.policies.traits import declares

BUCKETS = 512  # spaced geometrically over the bid range
# A fall cannot be taken back, so each of these errs towards a high price.
CAUTION = 2.0  # standard errors below the share of takers seen
FIRST_SHARE = 0.03  # of the budget, which is spent before any fall
MARGIN = 1.2  # above the price that would just spend the budget, where no bid lies near that


@compiled
@declares(capped=True, paces=True, needs_bids=True, samples_once=True)
class Falling(PricePolicy):
    """A price that starts high, and falls once a lower one would surely spend the budget too."""

    kind = "falling"

    payment: PaymentName = "held"
    """What a hire is paid: its `bid`, the `posted` offer, or one `held` for all its turns."""

    _price = math.inf
    _hires = 0
    # The sample: each earlier worker's cheapest bid, if it is in a bucket below the price's.
    _counts = np.zeros(BUCKETS, np.int64)
    _dearest = np.zeros(BUCKETS)
    _sampled = 0
    _top = 0  # the highest bucket that has any
    _limit = BUCKETS

    def price(self, state: State) -> float:
        if self._price == math.inf:
            self._price, self.pay = _first_price(state), state.top_value
        self.named = self._price
        return self._price

    def observe(self, state: State, payment: float | None) -> None:
        money = state.budget_left
        if payment is not None:
            money -= payment
            self._hires += 1
            self.pay += (payment / self.named - self.pay) / self._hires  # a payment over its price
        bids = state.bids
        if bids and bids[0] < self._price:
            self._add_to_sample(state, bids[0])
        if state.spent >= FIRST_SHARE * state.budget:
            self._fall(state, money)

    def _add_to_sample(self, state: State, bid: float) -> None:
        width = max(math.log(state.high / state.low), 1e-9)
        bucket = int((BUCKETS - 1) * math.log(max(bid, state.low) / state.low) / width)
        if bucket < self._limit:
            self._counts[bucket] += 1
            self._dearest[bucket] = max(self._dearest[bucket], bid, state.low)
            self._sampled += 1
            self._top = max(self._top, bucket)

    def _fall(self, state: State, money: float) -> None:
        """To the next bid down, again and again, while its takers would spend the money."""
        while self._sampled:
            takers = _surely(self._sampled, state.seen + 1) * (state.to_come - 1)
            for_each_unit = min(takers, state.tasks - state.assigned) * self.pay
            lower = float(self._dearest[self._top])
            if for_each_unit * lower <= money:
                if for_each_unit * self._price > MARGIN * money:
                    self._price = MARGIN * money / for_each_unit
                return
            self._price, self._limit = min(lower, self._price), self._top
            self._sampled -= int(self._counts[self._top])
            self._top = max(self._top - 1, 0)
            while self._top and not self._counts[self._top]:
                self._top -= 1


def _first_price(state: State) -> float:
    """Well above the money for each hire, but not so high that a few hires would take it all."""
    hires = max(min(state.workers, state.tasks), 1.0)
    each = state.budget / hires / state.top_value
    price = min(each * math.pow(hires, 0.4), math.pow(state.high, 0.7) * math.pow(each, 0.3))
    return min(max(price, 2 * state.low), state.high)


def _surely(takers: int, workers: int) -> float:
    """The lower end of Wilson's interval for their share."""
    pull = CAUTION * CAUTION
    variance = takers * max(1 - takers / workers, 0.0)
    return (takers + pull / 2 - CAUTION * math.sqrt(variance + pull / 4)) / (workers + pull)
