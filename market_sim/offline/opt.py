"""OPT: the most tasks that a budget can buy with the whole market known."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Real

import numpy as np
import polars as pl

from market_sim.core.errors import InputError
from market_sim.market.bid_table import TaskNumbers
from market_sim.market.market import Market
from market_sim.market.money import LARGEST, NONE, UNIT, Ints, array_to_units, to_micros
from market_sim.offline.matching import TASK, cheapest_matchings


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

    def curve(self, opts: Ints) -> pl.DataFrame:
        """The least budget, in units, that buys each of these numbers of hires."""
        hires, costs = (np.concatenate(([0], total)) for total in self.totals)
        steps = hires.searchsorted(opts)
        budgets = costs[steps] - (hires[steps] - opts) * np.concatenate(([0], self.marginal))[steps]
        return pl.DataFrame({"budget": array_to_units(budgets), "opt": opts})


def frontier(market: Market, budget: int) -> Frontier:
    """OPT for every budget up to this one, in millionths."""
    market = market.playable
    if market.flat:
        return _sort(market, budget)[0]
    return _match(market.unrolled(), budget)[0]


def _match(market: Market, budget: int) -> tuple[Frontier, TaskNumbers]:
    records = np.zeros(market.n_tasks, TASK)
    marginal, task_of = cheapest_matchings(
        market.bids.starts, market.bids.tasks, market.bids.amounts, records, budget
    )
    return Frontier(marginal, np.ones_like(marginal)), task_of


def _sort(market: Market, budget: int) -> tuple[Frontier, Ints]:
    """Where every worker can do every task at one price, the cheapest workers are best."""
    rows = np.argsort(market.bids.amounts, kind="stable")
    bids = market.bids.amounts[rows]
    copies = np.ones_like(bids) if market.workers.copies is None else market.workers.copies[rows]
    copies = np.minimum(copies, market.n_tasks - (copies.cumsum() - copies)).clip(0)
    # Capped so that no step costs much more than the budget, nor overflows before it is cut off.
    copies = np.minimum(copies, np.where(bids > 0, budget // bids.clip(1) + 1, copies))
    costs = (bids * copies).cumsum()
    if len(over := np.flatnonzero(costs > budget)):
        last = over[0]
        copies[last] -= -((budget - costs[last]) // bids[last])
        copies[last + 1 :] = 0
    hired = copies > 0
    return Frontier(bids[hired], copies[hired]), rows[hired]


class Optimum:
    """The best that can be done in a market: the most tasks, at the least cost."""

    def __init__(self, market: Market, budget: int) -> None:
        market = market.by_worker().playable
        if market.flat:
            self._frontier, rows = _sort(market, budget)
            self._rows = rows.repeat(self._frontier.counts)
            self._tasks, self._bids = np.arange(len(self._rows)), market.bids.amounts[self._rows]
        else:
            market = market.unrolled()
            self._frontier, task_of = _match(market, budget)
            self._rows = np.flatnonzero(task_of != NONE)
            self._tasks = task_of[self._rows].astype(np.int64)
            self._bids = market.bids.amounts[
                market.bids.tasks == task_of.repeat(np.diff(market.bids.starts))
            ]
        self._market = market
        assigned, cost = self._frontier.at(budget)
        self.assigned: int = assigned
        self.cost: float = cost / UNIT

    def __repr__(self) -> str:
        return f"Optimum(assigned={self.assigned}, cost={self.cost})"

    @property
    def pairs(self) -> pl.DataFrame:
        """The assignment in order of arrival: `worker`, `task`, `bid`."""
        order = np.argsort(self._rows, kind="stable")
        return pl.DataFrame(
            [
                self._market.name_workers(self._rows[order]),
                self._market.name_tasks(self._tasks[order]),
                pl.Series("bid", array_to_units(self._bids[order])),
            ]
        )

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
