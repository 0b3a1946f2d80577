"""One run: a policy, a market and a budget, and what came of them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from market_sim.core.streams import Streams
from market_sim.engine.reports import standing_bids
from market_sim.engine.strategies import Crowd, Strategy
from market_sim.market.bid_table import NO_FLOATS
from market_sim.market.choice import choice_draws
from market_sim.market.market import Market
from market_sim.market.money import Floats, Ints
from market_sim.policies.policy import Policy, Pricer, Setting


class Outcome(NamedTuple):
    """A run's totals. Money is in millionths."""

    assigned: int
    spent: int
    surplus: int  # payments less true costs
    overpayment: int  # the same, over the hires paid more than their cost


@dataclass(frozen=True)
class Replication:
    """A market as it is played, with what every policy in it can share."""

    market: Market
    streams: Streams
    strategies: tuple[Strategy, ...] = ()
    strategy_of: Ints | None = None

    @cached_property
    def standing(self) -> Market:
        return standing_bids(Crowd(self.market, self.strategies, self.strategy_of))

    @cached_property
    def draws(self) -> Floats:
        """For `choice: random`."""
        return choice_draws(self.market, self.streams("choice"))

    def draws_for(self, policy: Policy) -> Floats:
        """The draws, where they can change how many are hired."""
        matter = policy.choice == "random" and not self.market.playable.flat
        return self.draws if matter else NO_FLOATS

    def start(self, policy: Policy, budget: int) -> Pricer:
        """Tell the policy what it may know."""
        market = self.market
        workers = float(
            market.arrivals if market.outlook.arrivals is None else market.outlook.arrivals
        )
        foresight = (self.standing, self.draws_for(policy)) if policy.offline else None
        told = (workers, market.n_tasks, *market.bid_range, market.outlook.horizon)
        return policy.pricer(Setting(budget, *told, self.streams, foresight))
