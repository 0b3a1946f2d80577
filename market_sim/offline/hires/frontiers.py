"""OPT as a function of the budget."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from market_sim.market.money import Ints, array_to_units


@dataclass(frozen=True, eq=False)
class Frontier:
    """The cheapest hires that a budget allows: `counts[i]` more at `marginal[i]` each."""

    marginal: Ints
    counts: Ints

    @cached_property
    def totals(self) -> tuple[Ints, Ints]:
        """The hires and their cost at the end of each step."""
        running_total = np.add.accumulate  # quicker than `cumsum` on a short array
        return running_total(self.counts), running_total(self.marginal * self.counts)

    def at(self, budget: int) -> tuple[int, int]:
        """OPT and its cost in millionths, for any budget up to the one that was solved."""
        hires, costs = self.totals
        steps = int(costs.searchsorted(budget, side="right"))
        assigned, cost = (int(hires[steps - 1]), int(costs[steps - 1])) if steps else (0, 0)
        if steps == len(costs):
            return assigned, cost
        more = (budget - cost) // int(self.marginal[steps])
        return assigned + more, cost + more * int(self.marginal[steps])

    def cost_of(self, count: int) -> int | None:
        """The least budget for this many hires, or None if the one that was solved buys fewer."""
        hires, costs = self.totals
        if not len(hires) or count > int(hires[-1]):
            return None
        step = hires.searchsorted(count)
        return int(costs[step] - (hires[step] - count) * self.marginal[step])

    def curve(self, opts: Ints) -> pl.DataFrame:
        """The least budget, in units, that buys each of these numbers of hires."""
        hires, costs = (np.concatenate(([0], total)) for total in self.totals)
        steps = hires.searchsorted(opts)
        budgets = costs[steps] - (hires[steps] - opts) * np.concatenate(([0], self.marginal))[steps]
        return pl.DataFrame({"budget": array_to_units(budgets), "opt": opts})


@dataclass(frozen=True, eq=False)
class DeferredFrontier:
    """A frontier whose start and end are known. The rest is solved when it is first needed."""

    start: Frontier
    most_hires: int
    cost: int
    solve: Callable[[], Frontier]

    @cached_property
    def whole(self) -> Frontier:
        return self.solve()

    @property
    def marginal(self) -> Ints:
        return self.whole.marginal

    def at(self, budget: int) -> tuple[int, int]:
        if budget >= self.cost:
            return self.most_hires, self.cost
        _, costs = self.start.totals
        return (self.start if budget < costs[-1] else self.whole).at(budget)

    def cost_of(self, count: int) -> int | None:
        if count >= self.most_hires:
            return self.cost if count == self.most_hires else None
        hires, _ = self.start.totals
        return (self.start if count <= hires[-1] else self.whole).cost_of(count)

    def curve(self, opts: Ints) -> pl.DataFrame:
        return self.whole.curve(opts)
