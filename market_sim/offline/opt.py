"""OPT: the most tasks that a budget can buy with the whole market known."""

from functools import cached_property, partial
from numbers import Real
from typing import NamedTuple

import numpy as np
import polars as pl

from market_sim.core.errors import InputError
from market_sim.market.market import Market
from market_sim.market.money import LARGEST, UNIT, Ints, to_micros
from market_sim.offline.hires.assignment import Hires
from market_sim.offline.hires.b_matching import Graph, matchable, most_hires
from market_sim.offline.hires.cheapest_first import marginal_costs
from market_sim.offline.hires.flat import Crew, cheapest_crew, put_to_work
from market_sim.offline.hires.frontiers import DeferredFrontier, Frontier
from market_sim.offline.hires.largest_matching import largest_matching, suits
from market_sim.offline.hires.unfinished import enough_pairs, has_too_many_pairs, if_all_finished
from market_sim.offline.usable import usable
from market_sim.offline.value.best import BestValue, Valued, most_valuable

PATIENCE = 2  # tasks in trees taken down, for each worker, before everyone is matched at once


class _Solution(NamedTuple):
    frontier: Frontier | DeferredFrontier
    used: Ints  # the indexes of the hired bids


def frontier(market: Market, budget: int, was_flat: bool = False) -> Frontier | DeferredFrontier:
    """OPT for every budget up to this one, in millionths.

    A market that `was_flat` before its usable bids were listed has a far quicker solver.
    """
    has_one_bid_each = market.flat or was_flat
    market = matchable(_enough_for_hires(market, budget))
    if market.flat:
        return _crew_frontier(market, cheapest_crew(market, budget))
    if has_one_bid_each:
        return _one_by_one(marginal_costs(Graph.of(market), budget))
    return _solve(market, budget).frontier


def _enough_for_hires(market: Market, budget: int) -> Market:
    if not has_too_many_pairs(market):
        return market
    return enough_pairs(market, cheapest_hires(if_all_finished(market), budget), budget)


def _solve(market: Market, budget: int) -> _Solution:
    is_one_to_one = market.workers.turns is None and market.tasks.needs is None
    if is_one_to_one and suits(market.bids, market.n_tasks, budget):
        return _match_everyone(market, budget)
    return _match(market, budget)


def _match(market: Market, budget: int) -> _Solution:
    """Add one hire at a time, for as long as the budget lasts."""
    matching = most_hires(Graph.of(market), budget)
    return _Solution(_one_by_one(matching.marginal), matching.used)


def _whole_frontier(market: Market, budget: int) -> Frontier:
    return _one_by_one(most_hires(Graph.of(market), budget).marginal)


def _match_everyone(market: Market, budget: int) -> _Solution:
    """As `_match`, but go straight to the largest matching if the budget proves to cover it."""
    matching = most_hires(Graph.of(market), budget, PATIENCE * market.rows)
    start = _one_by_one(matching.marginal)
    if not matching.gave_up:
        return _Solution(start, matching.used)
    used = largest_matching(market.bids, market.n_tasks)
    cost = int(market.bids.amounts[used].sum())
    if cost > budget:
        return _match(market, budget)

    solve = partial(_whole_frontier, market, budget)
    return _Solution(DeferredFrontier(start, len(used), cost, solve), used)


def cheapest_hires(market: Market, budget: int) -> Hires:
    """The most hires within the budget, at the least cost, in a market without windows."""
    if market.flat:
        return put_to_work(market, cheapest_crew(market, budget))
    return Hires.of(market.bids, _match(market, budget).used)


def _crew_frontier(market: Market, crew: Crew) -> Frontier:
    return Frontier(market.bids.amounts[crew.rows], crew.counts)


def _one_by_one(marginal: Ints) -> Frontier:
    return Frontier(marginal, np.ones(len(marginal), np.int64))


class Optimum:
    """The best that can be done in a market.

    `assigned`, `cost`, `pairs` and `curve` describe the most hires, at the least cost. `value`,
    `found`, `exact` and `value_pairs` describe the most value, which is sought when one is read.
    """

    def __init__(self, market: Market, budget: int) -> None:
        self._market, self._budget = usable(market.by_worker()), budget
        market = _enough_for_hires(self._market, budget).playable
        self._frontier: Frontier | DeferredFrontier
        if market.flat:
            crew = cheapest_crew(market, budget)
            self._frontier = _crew_frontier(market, crew)
            self._hires = put_to_work(market, crew)
        else:
            self._frontier, used = _solve(market, budget)
            self._hires = Hires.of(market.bids, used)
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
