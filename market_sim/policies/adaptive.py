"""Adaptive pacing: spread the money over a forecast that follows the trend of the bids.

If bids were near 10 and are now near 3, an old bid of 12 stands for a new one of 3.6. The more
often bids have swung back, the sooner they are expected to be like the whole past again, so it
learns to sit out a block of dear work. It shares the guard of `pacing`, and that guard's bound.
"""

import math
from typing import NamedTuple

import numpy as np

from market_sim.market.money import MOST, NONE
from market_sim.policies.pacing import BUCKETS, Forecast, Pacing, Tree, times
from market_sim.policies.policy import compiled
from market_sim.policies.state import ExactState, Observation
from market_sim.policies.trend import Trend, find_trend

MOST_KEPT = 4096  # bids kept in their order of arrival
PERIODS = 32  # into which those are split, to find their trend
FIRST_FORECAST = 4  # bids
GROWTH = 0.04  # of the sample, from one forecast to the next
REACH = 0.5  # a slope is expected to go on for this share of the time that it has lasted
# The greatest shares of the workers to come that are moved towards the ends of the bid range.
DEARER_SHARE = 0.6
CHEAPER_SHARE = 0.3

# Multiples of these, less their whole parts, cover 0 to 1 evenly and keep no step with one
# another. They do the work of random draws.
_GOLDEN, _ROOT_2, _ROOT_3 = (math.sqrt(5) - 1) / 2, math.sqrt(2), math.sqrt(3)


class Gap(NamedTuple):
    """The part of the bid range beyond every bid seen, at one end."""

    width: float  # as a logarithm; negative at the cheap end
    share: float  # of the workers to come, who are moved towards it


@compiled
class Adaptive(Pacing):
    """Pacing for bids that may trend, jump or come in blocks.

    It takes the workers to come to be like those so far, but moved to where the bids are heading,
    and partly towards any end of the bid range that no bid has come near.
    """

    kind = "adaptive"

    def prepare(self, state: ExactState) -> None:
        super().prepare(state)
        # Its tree holds the forecast, and this one the bids as they were.
        self.past_weights = self.weights.copy()
        self.past_pay = self.weighted_pay.copy()
        self.past_dearest = self.dearest.copy()
        self.turns_each = 1.0  # of the arrivals that `state.seen` counts
        self.sampled, self.next_forecast = 0, FIRST_FORECAST
        self.lowest_seen, self.highest_seen = state.high, state.low

        room = int(min(2 * (self.workers or state.workers) + 4 * PERIODS, MOST_KEPT))
        self.kept, self.share_kept = 0, 1.0
        self.kept_bids = np.zeros(room, np.int64)
        self.kept_values = np.zeros(room)
        self.kept_draws = np.zeros(room)

        self.means, self.levels, self.costs = (np.zeros(PERIODS + 1) for _ in range(3))
        self.starts = np.zeros(PERIODS + 1, np.int64)

    def observe(self, state: ExactState, observed: Observation) -> None:
        self._charge_guard(state, observed)
        if observed.bid == NONE:
            return
        self.turns_each = observed.turns
        self._add_to_sample(state, observed)
        self._remember(state, observed)
        if self.sampled >= self.next_forecast:
            self.next_forecast = self.sampled + 1 + int(GROWTH * self.sampled)
            self._forecast(state)

    def _risks_posting(self, state: ExactState, dearer: Forecast) -> bool:
        """Only while spending is not ahead of time, lest a few dear workers take all the money."""
        if dearer.price <= state.low:
            return True  # nobody cheaper is worth waiting for
        share_gone = (state.seen + 1) / (state.seen + state.to_come / self.turns_each)
        return state.spent + dearer.price * dearer.pay <= share_gone * state.budget

    def _remember(self, state: ExactState, observed: Observation) -> None:
        bid, value = observed.bid, observed.value
        past = Tree(self.past_weights, self.past_pay, self.past_dearest)
        self._enter(state, past, bid, value, (state.seen + 1.0) * observed.weight)
        self.lowest_seen = min(self.lowest_seen, max(bid, state.low))
        self.highest_seen = max(self.highest_seen, min(bid, state.high))
        self.sampled += 1
        draw = self.sampled * _ROOT_3 % 1
        if draw < self.share_kept:
            self.kept_bids[self.kept] = bid
            self.kept_values[self.kept] = value
            self.kept_draws[self.kept] = draw
            self.kept += 1
        while self.kept == len(self.kept_bids):
            self._keep_half()

    def _keep_half(self) -> None:
        """Thin the kept bids evenly, and those to come likewise."""
        self.share_kept /= 2
        self.kept = 0
        for index in range(len(self.kept_bids)):
            if self.kept_draws[index] < self.share_kept:
                self.kept_bids[self.kept] = self.kept_bids[index]
                self.kept_values[self.kept] = self.kept_values[index]
                self.kept_draws[self.kept] = self.kept_draws[index]
                self.kept += 1

    def _forecast(self, state: ExactState) -> None:
        """Fill the tree anew: some of its weight is moved bids, and the rest is bids as seen."""
        for node in range(BUCKETS + 1):
            self.weights[node] = 0
            self.weighted_pay[node] = 0
            self.dearest[node] = self.past_dearest[node]
        share_unmoved = max(1 - self._enter_moved_bids(state) / self.sample_weight, 0.0)
        for node in range(BUCKETS + 1):
            self.weights[node] += share_unmoved * self.past_weights[node]
            self.weighted_pay[node] += share_unmoved * self.past_pay[node]

    def _enter_moved_bids(self, state: ExactState) -> float:
        """Let each kept bid stand for a worker at some time to come. Return the weight entered."""
        periods = min(self.kept, PERIODS)
        trend = self._trend(state, periods)
        to_come = state.to_come / self.turns_each
        periods_left = periods * to_come / (state.seen + 1)
        # The longer that dearer bids fail to come, the likelier that the range is only loose.
        share_left = to_come / (to_come + state.seen)
        above = _gap(state.high / self.highest_seen, DEARER_SHARE * share_left)
        below = _gap(state.low / self.lowest_seen, CHEAPER_SHARE)

        tree = Tree(self.weights, self.weighted_pay, self.dearest)
        first_weight = self.sample_weight / (self.kept * (self.kept + 1) / 2)
        entered = 0.0
        for index in range(self.kept):
            wait = periods_left * (index * _GOLDEN % 1)
            depth = index * _ROOT_2 % 1
            level_then = self.levels[index * periods // self.kept]
            lasting = _lasting(trend, wait)
            # While a slope lasts, nobody is expected from the end of the range that it leaves.
            dearer = above.share * (1 - lasting) if trend.slope < 0 else above.share
            cheaper = below.share * (1 - lasting) if trend.slope > 0 else below.share
            moves = (
                (_level_after(trend, wait) - level_then, (1 - dearer - cheaper) * lasting),
                (depth * above.width, dearer),
                (depth * below.width, cheaper),
            )
            for shift, share in moves:
                if share > 0:
                    bid = _moved(state, self.kept_bids[index], shift)
                    if self.pays_offer:
                        bid = self._nearest_seen(bid)
                    weight = share * (index + 1) * first_weight
                    self._enter(state, tree, bid, self.kept_values[index], weight)
                    entered += weight
        return entered

    def _nearest_seen(self, bid: int) -> int:
        """The nearer of the bids seen on either side, if they are close. Otherwise the bid itself.

        Where bids are round numbers, a posted price between two only pays more for the same work.
        """
        below, above = 0, MOST
        node, stride = 0, BUCKETS
        while stride and node < BUCKETS:
            dearest = self.past_dearest[node + stride]
            if dearest < bid:
                below = max(below, dearest)
                node += stride
            else:
                above = dearest
            stride >>= 1
        if above == MOST or above - below > below:
            return bid
        return below if bid - below < above - bid else above

    def _trend(self, state: ExactState, periods: int) -> Trend:
        """The trend of the mean logarithm of the kept bids, from one period to the next."""
        total, count = 0.0, 0
        for index in range(self.kept):
            total += math.log(max(self.kept_bids[index], state.low) / state.low)
            count += 1
            period = index * periods // self.kept
            if (index + 1) * periods // self.kept > period:
                self.means[period] = total / count
                total, count = 0.0, 0
        return find_trend(self.means[:periods], self.levels[:periods], self.costs, self.starts)


def _gap(ratio: float, greatest_share: float) -> Gap:
    """A gap counts in full once the end of the range is a factor e from the nearest bid."""
    width = math.log(ratio)
    return Gap(width, greatest_share * min(abs(width), 1.0))


def _level_after(trend: Trend, wait: float) -> float:
    # The trend's level is that of the middle of the last period, half a period ago.
    return trend.level + trend.slope * min(wait + 0.5, REACH * trend.age)


def _lasting(trend: Trend, wait: float) -> float:
    """The chance that bids still follow the trend after this wait, and not the past as a whole."""
    if trend.is_steady:
        return 0.0
    return math.exp(-trend.fading * wait)


def _moved(state: ExactState, bid: int, shift: float) -> int:
    """The bid times e to this power. It does not leave the bid range, or go farther outside it."""
    moved = times(bid, math.exp(shift))
    return min(max(moved, min(bid, state.low)), max(bid, state.high))
