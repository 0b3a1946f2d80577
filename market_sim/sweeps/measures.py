"""A run's row: what a policy did, beside OPT."""

from typing import Any, NamedTuple

from market_sim.engine.ledger import Outcome
from market_sim.market.market import Market
from market_sim.market.money import UNIT
from market_sim.offline.opt import frontier
from market_sim.offline.usable import usable
from market_sim.offline.value.best import best_value
from market_sim.results.moments import ratio


class Best(NamedTuple):
    """OPT at one budget. Money and value are in millionths."""

    hires: int  # a bound, like `value`, unless `exact`
    cost: int
    value: int
    found: int
    exact: bool


class Oracle:
    """OPT in one market, for budgets up to the largest. Each answer is worked out once."""

    def __init__(self, market: Market, largest_budget: int, by_value: bool = True) -> None:
        self.market = usable(market)
        self.by_value = by_value and market.tasks.values is not None
        self.frontier = frontier(self.market, largest_budget, was_flat=market.flat)
        self._answers: dict[int, Best] = {}

    def at(self, budget: int) -> Best:
        if budget not in self._answers:
            hires, cost = self.frontier.at(budget)
            bound = found = hires * UNIT
            if self.by_value:
                bound, found = best_value(self.market, budget)
            exact = bound == found and self.market.opt_is_exact
            self._answers[budget] = Best(hires, cost, bound, found, exact)
        return self._answers[budget]


def measures(outcome: Outcome, budget: int, best: Best) -> dict[str, Any]:
    """A run's columns by name, with those that its table may leave out."""
    return {
        "assigned": outcome.assigned,
        "spent": outcome.spent / UNIT,
        "budget": budget / UNIT,
        "opt": best.hires,
        "opt_cost": best.cost / UNIT,
        "ratio": ratio(best.value, outcome.gained),
        "surplus": outcome.surplus / UNIT,
        "overpayment": outcome.overpayment / UNIT,
        "unspent": (budget - outcome.spent) / budget if budget else 0.0,
        "value": outcome.gained / UNIT,
        "opt_value": best.value / UNIT,
        "opt_found": best.found / UNIT,
        "opt_exact": best.exact,
        "completed": outcome.assigned if outcome.completed is None else outcome.completed,
        **(outcome.timing._asdict() if outcome.timing else {}),
    }
