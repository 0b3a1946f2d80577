"""A posted price that is learnt from yes and no alone, so that the money just lasts.

After each answer the logarithm of the price moves by what should have been spent less what was.
The steps shrink as hires add up, as in Robbins and Monro's stochastic approximation.
"""

import math

from market_sim.policies.payments import PaymentName
from market_sim.policies.policy import PricePolicy, compiled
from market_sim.policies.state import State
from market_sim.policies.traits import declares

GAIN, FIRST_HIRES = 1.3, 2  # a step is at most the gain over the hires so far and these
FOLLOW = 0.4  # the power of the money for each turn that the price follows, without learning
STEEP, EVIDENCE = 0.4, 1.5  # round prices are too coarse if the lower wins under this share
MILLIONTH = 1e-6


@compiled
@declares(capped=True, paces=True)
class Tracking(PricePolicy):
    """One posted price, which rises after a refusal and falls after a hire. It reads no bid."""

    kind = "tracking"

    payment: PaymentName = "posted"
    """What a hire is paid: its `bid`, the `posted` offer, or one `held` for all its turns."""

    _has_begun = False
    _hires = 0
    _level = 0.0  # the logarithm of what it has learnt to multiply its first price by

    def _begin(self, state: State) -> None:
        self._has_begun = True
        self.pay = state.top_value  # the mean payment, over the price
        self.to_come = state.to_come + 1
        self.first_pace = max(state.budget, MILLIONTH) / state.to_come / self.pay
        self.first_price = max(self.first_pace, state.low)
        self._use_tick(_roundness(state.low, state.high))

    def price(self, state: State) -> float:
        if not self._has_begun:
            self._begin(state)
        pace = state.budget_left / state.to_come / self.pay
        wanted = self.first_price * math.exp(self._level) * (pace / self.first_pace) ** FOLLOW
        places = max(min(state.to_come, state.tasks - state.assigned), 1.0)
        payable_to_all = state.budget_left / places / self.pay
        self.wanted = min(max(wanted, payable_to_all, state.low), state.high)
        # Where bids are round numbers, a price between two only pays more for the same workers.
        self.named = max(round(self.wanted / self.tick) * self.tick, state.low)
        return self.named

    def observe(self, state: State, payment: float | None) -> None:
        paid = 0.0
        if payment is not None:
            paid = payment
            self._hires += 1
            self.pay += (max(paid, MILLIONTH) / self.named - self.pay) / self._hires
        turns_gone, self.to_come = max(self.to_come - state.to_come, 0.0), state.to_come
        unspent = turns_gone * state.budget_left / state.to_come - paid
        error = min(max(unspent / (self.named * self.pay), -1.0), 1.0)
        has_room = self.wanted < state.high if error > 0 else self.wanted > state.low
        if has_room:
            self._level += GAIN * error / (FIRST_HIRES + self._hires)
        self._judge_tick(payment is not None)

    def _use_tick(self, tick: float) -> None:
        self.tick = tick
        self.rounded_down = self.taken_down = self.rounded_up = self.taken_up = 0

    def _judge_tick(self, is_taken: bool) -> None:
        """Use finer prices once far fewer take those rounded down: bids lie between the two."""
        if self.named < self.wanted:
            self.rounded_down += 1
            self.taken_down += int(is_taken)
        else:
            self.rounded_up += 1
            self.taken_up += int(is_taken)
        expected = self.rounded_down * self.taken_up / max(self.rounded_up, 1)
        if self.taken_down + EVIDENCE < STEEP * expected and self.tick > 1e-9 * self.named:
            self._use_tick(self.tick / 10)


def _roundness(low: float, high: float) -> float:
    """The greatest power of ten of which both ends of the bid range are multiples."""
    tick = 10.0 ** math.floor(math.log10(low) + 1e-9)
    while tick > 1e-9 * low and not (_is_whole(low / tick) and _is_whole(high / tick)):
        tick /= 10
    return tick


def _is_whole(number: float) -> bool:
    return abs(number - round(number)) < 1e-6
