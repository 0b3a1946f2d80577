"""The fixed threshold policy: Algorithm 1 of Assadi, Hsu and Jabbari (2015)."""

from pydantic import Field

from market_sim.market.money import Amount
from market_sim.policies.policy import PricePolicy, compiled
from market_sim.policies.state import State
from market_sim.policies.traits import declares


@compiled
@declares(any_unit=True)
class FixedThreshold(PricePolicy):
    """One price throughout. With `payment: posted` it is the simplest posted price."""

    kind = "fixed_threshold"

    amount: Amount = Field(alias="price")
    """The price. Where tasks have values, it is for a unit of value."""

    def price(self, state: State) -> float:
        return self.amount
