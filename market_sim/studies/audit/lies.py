"""The reports that are worth trying at one turn of a worker. Money is in millionths."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, product
from typing import Self

import numpy as np

from market_sim.engine.offers import Offers, TaskBids
from market_sim.market.bid_table import ANY_TASK
from market_sim.market.market import Market
from market_sim.market.money import MOST, UNIT

STEPS = 12  # of the grid
FINE_STEPS = 100  # of the finer one, for plug-ins and mechanisms
FACTORS = (0.5, 0.9, 1.01, 1.1, 1.5, 2)  # for prices that move with the bid
TASKS_VARIED = 8  # of a worker's cheapest, each by itself
FEW_TASKS = 3  # up to which each is varied over the finer grid too
ALL_SUBSETS = 6  # tasks up to which every way of hiding some is tried


@dataclass(frozen=True)
class Grid:
    """The bids that are tried for every worker of a market."""

    steps: tuple[int, ...]
    ends: tuple[int, ...]
    fine: tuple[int, ...]  # empty for a built-in price, which has no step in a hidden place

    @classmethod
    def of(cls, market: Market, budget: int, has_hidden_steps: bool) -> Self:
        low, high = market.bid_range
        ends = (0, low, high)
        steps = sorted({*ends, *_spread(low, high, STEPS)})
        fine: set[int] = set()
        if has_hidden_steps:
            beyond = np.geomspace(high, max(budget, 2 * high), 2 * STEPS).round().tolist()
            costs = np.unique(market.bids.amounts).tolist()
            fine = {*_spread(low, high, FINE_STEPS), *beyond}
            fine.update(costs if len(costs) <= FINE_STEPS else ())
        return cls(tuple(steps), ends, tuple(sorted(min(int(bid), MOST) for bid in fine)))


def _spread(low: int, high: int, steps: int) -> list[int]:
    """The whole amounts up to one past `high` if they are few, and even steps if they are not."""
    whole = range(0, high + 2 * UNIT, UNIT)
    if 2 * UNIT <= high <= steps * UNIT:
        return list(whole)
    even = np.linspace(low, high, steps + 1)
    precision = UNIT if high > steps * UNIT else 1
    return [min(round(bid / precision) * precision, MOST) for bid in even.tolist()]


@dataclass(frozen=True)
class Turn:
    """What a worker faces at one turn: its costs on the open tasks, and the offers if truthful."""

    costs: TaskBids
    offers: Offers
    grid: Grid

    def asking(self) -> TaskBids | None:
        """The whole offer for the task that leaves the most, and too much for any other."""
        task = self.offers.favourite(self.costs)
        if task is None:
            return None
        if ANY_TASK in self.costs:
            return {ANY_TASK: self.offers.on(task)}
        return self.priced_out() | {task: self.offers.on(task)}

    def priced_out(self) -> TaskBids:
        """Just too much for every task."""
        out_of_reach = min(max(self.offers.among(self.costs), default=0) + 1, MOST)
        return {task: max(cost, out_of_reach) for task, cost in self.costs.items()}

    def obvious(self, more_turns: bool) -> Iterator[TaskBids]:
        """The few lies that a worker would think of first."""
        if asking := self.asking():
            yield asking
        if more_turns:  # so a turn may be worth giving up, to steer the next price
            yield {}
            yield self.priced_out()
            yield dict.fromkeys(self.costs, self.grid.steps[-1])

    def varied(self) -> Iterator[TaskBids]:
        """One bid or all of them changed, and some tasks hidden."""
        costs, priced_out = self.costs, self.priced_out()
        favourite = self.offers.favourite(costs)
        for rank, (task, cost) in enumerate(costs.items()):
            if rank >= TASKS_VARIED and task != favourite:
                continue
            values = [*self._edges({task: cost}), *(_times(cost, factor) for factor in FACTORS)]
            if len(costs) <= FEW_TASKS:
                values += [*self.grid.steps, *self.grid.fine]
            for value in values:
                yield costs | {task: value}
                yield priced_out | {task: value}
                if len(costs) <= FEW_TASKS:
                    yield {task: value}
        for value in (*self._edges(costs), *self.grid.steps, *self.grid.fine):
            yield dict.fromkeys(costs, value)
        for factor in FACTORS:
            yield {task: _times(cost, factor) for task, cost in costs.items()}
        asking = self.asking()
        for shown in self._subsets():
            yield {task: costs[task] for task in shown}
            if asking and favourite in shown:
                yield {task: asking[task] for task in shown}

    def count_combinations(self) -> float:
        return math.prod(float(len(options)) for options in self._options()[:64])

    def combinations(self) -> Iterator[TaskBids]:
        """Every way to hide each task, or to bid on it an amount of the grid."""
        for picked in product(*self._options()):
            pairs = zip(self.costs, picked, strict=True)
            yield {task: bid for task, bid in pairs if bid is not None}

    def _options(self) -> list[list[int | None]]:
        """The grid for each task, with its cost, its offer and a millionth more."""
        options: list[list[int | None]] = []
        for task, cost in self.costs.items():
            offers = self.offers.among({task: cost})
            near = {min(offer + nudge, MOST) for offer in offers if offer >= 0 for nudge in (0, 1)}
            options.append([None, *sorted({*self.grid.steps, cost, *near})])
        return options

    def _edges(self, tasks: TaskBids) -> list[int]:
        """The amounts at which the outcome can change: these offers, and the cheapest cost."""
        edges = (*self.offers.among(tasks), min(self.costs.values()))
        nudged = {edge + nudge for edge in edges for nudge in (-1, 0, 1)}
        return sorted(value for value in {*self.grid.ends, *nudged} if 0 <= value <= MOST)

    def _subsets(self) -> Iterator[tuple[int, ...]]:
        """Of the tasks, to be shown while the rest are hidden."""
        tasks = tuple(self.costs)
        if len(tasks) <= ALL_SUBSETS:
            for size in range(len(tasks)):
                yield from combinations(tasks, size)
            return
        yield ()
        for index, task in enumerate(tasks[: 4 * TASKS_VARIED]):
            yield (task,)
            yield tasks[:index] + tasks[index + 1 :]
            yield tasks[: index + 1]


def reports_for_curve(cost: int, offer: int) -> list[int]:
    """Even steps from 0 to past both amounts, and those at which the outcome may change."""
    top = min(round(1.5 * max(cost, offer, 1)), MOST)
    edges = (cost, max(offer, 0), min(max(offer, 0) + 1, MOST))
    return sorted({*np.linspace(0, top, 61).astype(np.int64).tolist(), *edges})


def _times(cost: int, factor: float) -> int:
    return min(round(cost * factor), MOST)
