"""OPT: the most tasks that a budget can buy with the whole market known."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Real

import numpy as np
import polars as pl

from market_sim.core.errors import InputError
from market_sim.market.bid_table import TaskNumbers
from market_sim.market.market import Market
from market_sim.market.money import LARGEST, UNIT, Ints, array_to_units, to_micros
from market_sim.offline.b_matching import Graph, Matching, matchable, most_hires
from market_sim.offline.flat import Crew, cheapest_crew, put_to_work
from market_sim.offline.hires import Hires
from market_sim.offline.matching import TASK, cheapest_matchings
from market_sim.offline.value import BestValue, Valued, most_valuable


@dataclass(frozen=True, eq=False)
class Frontier:
    """The cheapest hires that a budget allows: `counts[i]` more at `marginal[i]` each."""

    marginal: Ints
    counts: Ints

    @cached_property
    def totals(self) -> tuple[Ints, Ints]:
        """The hires and their cost at the end of each step."""
        return self.counts.cumsum(), (self.marginal * self.counts).cumsum()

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


def frontier(market: Market, budget: int) -> Frontier:
    """OPT for every budget up to this one, in millionths."""
    market = matchable(market)
    if market.flat:
        return _crew_frontier(market, cheapest_crew(market, budget))
    if _is_one_to_one(market):
        return _one_by_one(_match_one_to_one(market, budget)[0])
    return _one_by_one(most_hires(Graph.of(market), budget).marginal)


def _is_one_to_one(market: Market) -> bool:
    return market.workers.copies is None and market.tasks.needs is None


def _match_one_to_one(market: Market, budget: int) -> tuple[Ints, TaskNumbers]:
    bids, records = market.bids, np.zeros(market.n_tasks, TASK)
    return cheapest_matchings(bids.starts, bids.tasks, bids.amounts, records, budget)


def _match(market: Market, budget: int) -> Matching:
    if not _is_one_to_one(market):
        return most_hires(Graph.of(market), budget)
    marginal, task_of = _match_one_to_one(market, budget)
    is_used = market.bids.tasks == task_of.repeat(np.diff(market.bids.starts))
    return Matching(marginal, np.flatnonzero(is_used))


def cheapest_hires(market: Market, budget: int) -> Hires:
    """The most hires within the budget, at the least cost, in a market without windows."""
    if market.flat:
        return put_to_work(market, cheapest_crew(market, budget))
    return Hires.of(market.bids, _match(market, budget).used)


def _crew_frontier(market: Market, crew: Crew) -> Frontier:
    return Frontier(market.bids.amounts[crew.rows], crew.counts)


def _one_by_one(marginal: Ints) -> Frontier:
    return Frontier(marginal, np.ones_like(marginal))


class Optimum:
    """The best that can be done in a market.

    `assigned`, `cost`, `pairs` and `curve` describe the most hires, at the least cost. `value`,
    `found`, `exact` and `value_pairs` describe the most value, which is sought when one is read.
    """

    def __init__(self, market: Market, budget: int) -> None:
        market = market.by_worker().playable
        if market.flat:
            crew = cheapest_crew(market, budget)
            self._frontier = _crew_frontier(market, crew)
            self._hires = put_to_work(market, crew)
        else:
            matching = _match(market, budget)
            self._frontier = _one_by_one(matching.marginal)
            self._hires = Hires.of(market.bids, matching.used)
        self._market, self._budget = market, budget
        assigned, cost = self._frontier.at(budget)
        self.assigned: int = assigned
        self.cost: float = cost / UNIT

    def __repr__(self) -> str:
        sign = "=" if self._market.opt_is_exact else "≤"
        return f"Optimum(assigned{sign}{self.assigned}, cost={self.cost})"

    @cached_property
    def _most_valuable(self) -> Valued:
        if self._market.tasks.values is None:
            return Valued(BestValue(self.assigned * UNIT, self.assigned * UNIT), self._hires)
        return most_valuable(self._market, self._budget)

    @property
    def value(self) -> float:
        """A proven upper bound on the value within the budget. If `exact`, it is the optimum."""
        return self._most_valuable.value.bound / UNIT

    @property
    def found(self) -> float:
        """The value of `value_pairs`."""
        return self._most_valuable.value.found / UNIT

    @property
    def exact(self) -> bool:
        """Whether `assigned` and `value` can both be attained. If not, they are upper bounds."""
        return self._market.opt_is_exact and self._most_valuable.value.exact

    @property
    def value_pairs(self) -> pl.DataFrame:
        """The most valuable assignment found, in the form of `pairs`."""
        return self._most_valuable.hires.to_frame(self._market)

    @property
    def pairs(self) -> pl.DataFrame:
        """The assignment in order of arrival: `worker`, `task`, `bid`."""
        return self._hires.to_frame(self._market)

    @property
    def curve(self) -> pl.DataFrame:
        """The least `budget` that buys each `opt`, from 0 up to `assigned`."""
        return self._frontier.curve(np.arange(self.assigned + 1))


def opt(market: Market, budget: float = LARGEST) -> Optimum:
    """The exact offline optimum. With no budget given, it is the largest there can be: 1e12."""
    if not isinstance(market, Market):
        raise InputError("opt needs a Market; make one with Market.from_frame(frame)")
    if not isinstance(budget, Real) or not 0 <= budget <= LARGEST:
        raise InputError(f"budget must be a number from 0 to 1e12, not {budget!r}")
    return Optimum(market, to_micros(budget))
