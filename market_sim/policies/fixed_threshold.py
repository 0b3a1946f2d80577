"""The fixed threshold policy: Algorithm 1 of Assadi, Hsu and Jabbari (2015)."""

from market_sim.core.jit import step
from market_sim.market.money import MOST, Amount, to_micros
from market_sim.policies.policy import Policy, Rule, Setting, Watch


@step
def price(rule: tuple[int, int], spent: int, hired: int, seen: int, time: float) -> int:
    amount, cap = rule
    return min(amount, cap - spent)


def threshold(amount: int, cap: int = MOST, watch: Watch | None = None) -> Rule:
    """The rule that always names this amount, and spends at most `cap`."""
    return Rule(price, (min(amount, MOST), cap), watch=watch)


class FixedThreshold(Policy):
    """One price throughout. With `payment: posted` it is the simplest truthful posted price."""

    kind = "fixed_threshold"

    price: Amount
    """The price."""

    def pricer(self, setting: Setting) -> Rule:
        return threshold(to_micros(self.price))
