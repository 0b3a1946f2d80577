"""Pacing: spread the money that is left over the turns that are left.

A price takes logarithmic time. An estimate of `workers` is better too low than too high: with 300
workers bidding 1 to 9, one 20% too low cost 5% of the tasks, and one 20% too high cost 9%.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from market_sim.market.money import MOST, NONE, Floats, Ints
from market_sim.policies.oha import falling_price
from market_sim.policies.policy import ExactPolicy, compiled, payment_of
from market_sim.policies.state import ExactState, Observation
from market_sim.policies.traits import declares

BUCKETS = 1024  # a power of two, spaced geometrically over the bid range


class Forecast(NamedTuple):
    """What would come of taking every bid up to some price, from now to the end."""

    price: int
    hires: float
    spending: float
    pay: float  # the mean payment of a hire; posted, for each millionth of the price


class Tree(NamedTuple):
    """Weighted bids, in Fenwick trees over the buckets."""

    weights: Floats
    weighted_pay: Floats
    dearest: Ints


def times(amount: int, factor: float) -> int:
    """To the nearest millionth. A factor of 1 loses no digit, however large the amount."""
    return amount if factor == 1 else round(min(amount * factor, MOST))


@compiled
@declares(paces=True, needs_bids=True)
class Pacing(ExactPolicy):
    """The price at which the budget left would just last, judged from the bids seen so far.

    The sample is each earlier worker's cheapest open bid. The k-th arrival has weight k, so the
    price follows a drift with no window length to tune. With values, prices and bids are for a
    unit of value, and come to money when multiplied by a task's value.
    """

    kind = "pacing"

    guard: Annotated[float, Field(ge=0, lt=1)] = 0
    """The share of the budget kept for OHA's rule. It gives a bound, loose on a small budget."""
    workers: Annotated[float, Field(ge=1, le=1e15)] | None = None
    """An estimate of the number of workers, used in place of what the market tells."""

    def prepare(self, state: ExactState) -> None:
        self.pays_offer = payment_of(self).pays_offer
        self.purse = round(self.guard * state.budget)  # the guard's own money
        self.purse_spent = 0
        self.sample_weight, self.usual_value = 0.0, state.top_value
        self.buckets_a_log = (BUCKETS - 3) / max(math.log(state.high / state.low), 1e-15)
        # Fenwick trees over the buckets, which count from 1.
        self.weights = np.zeros(BUCKETS + 1)
        self.weighted_pay = np.zeros(BUCKETS + 1)  # posted, it is for each millionth of the price
        self.dearest = np.zeros(BUCKETS + 1, np.int64)

    def price(self, state: ExactState) -> int:
        money = state.budget_left
        guard_price = self._guard_price(state)
        if guard_price == NONE:
            return self._paced_price(state, money)
        # The guard keeps its purse and one more hire, so it never refuses for lack of money.
        one_hire = times(guard_price, state.top_value)
        money = max(0, money - (self.purse - self.purse_spent) - one_hire)
        affordable = times(money, 1 / state.top_value)
        return max(guard_price, min(affordable, self._paced_price(state, money)))

    def observe(self, state: ExactState, observed: Observation) -> None:
        self._charge_guard(state, observed)
        if observed.bid != NONE:
            self._add_to_sample(state, observed)

    def _charge_guard(self, state: ExactState, observed: Observation) -> None:
        if observed.payment != NONE and self.purse_spent < self.purse:
            guard_offer = times(self._guard_price(state), observed.hired_value)
            if observed.payment <= guard_offer:
                self.purse_spent += observed.payment

    def _guard_price(self, state: ExactState) -> int:
        """OHA's price on the guard's own purse, or NONE once that is spent."""
        if self.purse_spent >= self.purse:
            return NONE
        price = falling_price(state.low, state.high, self.purse_spent / self.purse)
        return state.high if price >= state.high else round(price)

    def _paced_price(self, state: ExactState, money: int) -> int:
        """The highest price whose expected spending fits in `money`."""
        to_come = state.to_come
        open_tasks = state.tasks - state.assigned
        # The sample counts the arriving worker too, though its bid is not yet known. That gives
        # the first workers a price.
        newest_weight = state.seen + 1.0
        workers_a_weight = to_come / (newest_weight * (state.seen + 2.0) / 2)
        fitting, dearer = self._bracket(money, workers_a_weight, open_tasks)

        payable_to_all = money // max(1, min(math.ceil(to_come), open_tasks))
        payable_to_all = times(payable_to_all, 1 / state.top_value)
        if self.pays_offer:
            # A price between two bids would only pay more for the same workers.
            affords_dearer = money > dearer.price * max(fitting.hires, 1) * fitting.pay
            posts_dearer = affords_dearer and self._risks_posting(state, dearer)
            price = max(payable_to_all, dearer.price if posts_dearer else fitting.price)
            return min(price, state.high)  # and so would one above the top of the bid range

        # Bids that tie are taken when at least half of them can be paid for.
        spare = money - fitting.spending
        like_newest = newest_weight * workers_a_weight * self.usual_value
        if 2 * spare >= dearer.spending - fitting.spending + like_newest * dearer.price:
            return max(payable_to_all, dearer.price)
        between = min(int(min(2 * spare / like_newest, MOST)), dearer.price - 1)
        return max(payable_to_all, fitting.price, between)

    def _risks_posting(self, state: ExactState, dearer: Forecast) -> bool:
        """Whether to post a price that it could not pay to all who would take it."""
        return True

    def _bracket(
        self, money: int, workers_a_weight: float, open_tasks: int
    ) -> tuple[Forecast, Forecast]:
        """Forecasts at the dearest bid seen that fits in `money`, and at the next one up."""
        fitting = Forecast(0, 0.0, 0.0, self.usual_value)
        dearer = Forecast(MOST, 0.0, math.inf, self.usual_value)
        node, stride = 0, BUCKETS
        weight_so_far = pay_so_far = 0.0
        while stride:
            weight = weight_so_far + self.weights[node + stride]
            weighted_pay = pay_so_far + self.weighted_pay[node + stride]
            price = max(fitting.price, self.dearest[node + stride])
            hires = min(weight * workers_a_weight, open_tasks)
            pay = weighted_pay / weight if weight else self.usual_value
            mean_payment = price * pay if self.pays_offer else pay
            forecast = Forecast(price, hires, hires * mean_payment, pay)
            if forecast.spending <= money:
                fitting = forecast
                node += stride
                weight_so_far, pay_so_far = weight, weighted_pay
                if node == BUCKETS:  # every bid fits
                    break
            else:
                dearer = forecast
            stride >>= 1
        return fitting, dearer

    def _add_to_sample(self, state: ExactState, observed: Observation) -> None:
        weight = (state.seen + 1.0) * observed.weight
        self.sample_weight += weight
        self.usual_value += (observed.value - self.usual_value) * weight / self.sample_weight
        tree = Tree(self.weights, self.weighted_pay, self.dearest)
        self._enter(state, tree, observed.bid, observed.value, weight)

    def _enter(self, state: ExactState, tree: Tree, bid: int, value: float, weight: float) -> None:
        pay = value if self.pays_offer else bid * value
        bucket = math.log(max(bid, 0.5) / state.low) * self.buckets_a_log + 2
        node = int(min(max(bucket, 1), BUCKETS))
        while node <= BUCKETS:
            tree.weights[node] += weight
            tree.weighted_pay[node] += weight * pay
            tree.dearest[node] = max(tree.dearest[node], bid)
            node += node & -node

    def proven_ratio(self, budget: int, low: int, high: int) -> float:
        """The guard's bound, after the paper's Theorem 2. Rounding to a millionth is ignored.

        Let bids lie in [1, R], ε = R/B, λ = 1 + ln R, and A tasks be assigned. The purse holds gB.
        Its price is OHA's, φ(x), where x is its share spent, which ends at X ≤ 1.

        1. Until the purse is spent every offer is at least φ(X), since the reserve keeps the budget
           left from capping it. After that φ(X) = 1, which no bid is below.
        2. Of a pair of OPT, the worker was hired, or the task assigned, or the bid refused and so
           at least φ(X). The first two kinds number at most 2A, and the last at most B / φ(X).
        3. If X < 1/λ, then φ(X) = R, no bid was refused, and OPT ≤ 2A.
        4. Otherwise a charged hire raises x by at most ε/g, over which φ falls by at most a factor
           (Re)^(ε/g). So it adds at most that to the integral of gB / φ(x), which from 0 to X is
           gB / (λ φ(X)). Hence B / φ(X) ≤ A (Re)^(ε/g) λ / g.
        """
        kept = self.guard * budget
        if not 0 < high <= min(kept, budget - kept):
            return math.inf
        spread = high / low
        return float(2 + (spread * math.e) ** (high / kept) * (1 + math.log(spread)) / self.guard)
