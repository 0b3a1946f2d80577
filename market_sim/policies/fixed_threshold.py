"""The fixed threshold policy: Algorithm 1 of Assadi, Hsu and Jabbari (2015)."""

from typing import NamedTuple

from market_sim.core.jit import step
from market_sim.market.money import MOST, Amount, to_micros
from market_sim.policies.policy import Policy, Rule, Setting, Watch


class Threshold(NamedTuple):
    price: int
    cap: int  # on the total spent


@step
def price(rule: Threshold, spent: int, hired: int, seen: int, time: float) -> int:
    return min(rule.price, rule.cap - spent)


def threshold(amount: int, cap: int = MOST, watch: Watch | None = None) -> Rule:
    """The rule that always names this amount."""
    return Rule(price, Threshold(min(amount, MOST), cap), watch=watch)


class FixedThreshold(Policy):
    """One price throughout. With `payment: posted` it is the simplest truthful posted price."""

    kind = "fixed_threshold"

    price: Amount
    """The price."""

    def pricer(self, setting: Setting) -> Rule:
        return threshold(to_micros(self.price))
