"""Runs that ask only whether some number of tasks is reached, and at which budgets it would be."""

from typing import NamedTuple

import numpy as np
import polars as pl

from market_sim.engine.ledger import Outcome
from market_sim.engine.strategies import Truthful
from market_sim.market.market import Market
from market_sim.market.money import MOST
from market_sim.policies.fixed_threshold import FixedThreshold
from market_sim.policies.greedy import Greedy
from market_sim.policies.policy import Policy, batch_interval, has_plug_in
from market_sim.scenario.scenario import Point

OPT_COLUMNS = {"needed": pl.Int64, "opt_exact": pl.Boolean}
VERDICT_COLUMNS = {"reached": pl.Boolean, "same_from": pl.Int64, "short_below": pl.Int64}


class Target(NamedTuple):
    tasks: int
    complete: bool  # whether a task counts once it has all its workers, in place of each hire

    def score(self, outcome: Outcome) -> int:
        if self.complete and outcome.completed is not None:
            return outcome.completed
        return outcome.assigned

    def fewest_hires(self, market: Market) -> int:
        needs = market.tasks.needs
        if not self.complete or needs is None:
            return self.tasks
        if self.tasks > len(needs):
            return market.tasks.places + 1
        return int(np.sort(needs)[: self.tasks].sum())


class Verdict(NamedTuple):
    """Of one run, and what follows from it for other budgets in the same market."""

    reached: bool
    same_from: int = MOST  # every budget from this one up has the same `reached`
    short_below: int = 0  # no budget under this one reaches the target


def ignores_budget(point: Point, policy: Policy) -> bool:
    """Whether the budget does nothing but cap one constant offer, to workers who bid their cost."""
    is_constant = isinstance(policy, FixedThreshold | Greedy) and not has_plug_in(policy)
    is_plain = isinstance(point.market.strategy, Truthful) and point.market.strategy.is_builtin()
    return is_constant and is_plain and not (point.market.has_values() or batch_interval(policy))


def without_limit(target: Target, market: Market, policy: Policy, outcome: Outcome) -> Verdict:
    """From a run at the largest budget, of a policy that `ignores_budget`.

    At any other budget, the run is the same until the money left first falls short of a hire.
    """
    spare = target.score(outcome) - target.tasks
    abandoned, late = (outcome.timing.abandoned, outcome.timing.late) if outcome.timing else (0, 0)
    paid, bids = outcome.assigned + late, market.bids.amounts
    if not paid:
        return Verdict(False, same_from=MOST if abandoned else 0)
    if policy.payment != "posted":
        never_binds = outcome.spent + (abandoned + 1) * int(bids.max())
        return Verdict(spare >= 0, min(never_binds, MOST))

    price = outcome.spent // paid
    never_binds = outcome.spent + abandoned * price
    if never_binds >= MOST or not bids.min():
        return Verdict(spare >= 0, min(never_binds, MOST))
    # Every hire is paid the price, but for one who takes all that is left.
    short_below = min((target.fewest_hires(market) - 1) * price + int(bids.min()), MOST)
    if market.work.dropouts or spare == -1:
        return Verdict(spare >= 0, never_binds, short_below)
    # So a smaller budget makes the first of these hires, and one other. Each adds at most 1.
    if spare < 0:
        return Verdict(False, same_from=0)
    return Verdict(True, never_binds - spare * price, short_below)
