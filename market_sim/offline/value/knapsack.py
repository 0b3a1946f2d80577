"""One option from each group, for the most value within a budget: a multiple-choice knapsack.

It starts from the greedy choice, and lets one group after another differ from it, the most
promising first. Only combinations that are undominated, and could still reach the target, are
kept. If they grow too many, a second list is made from the next groups and the two are paired.
"""

import math
from heapq import heapify, heappop, heappush
from itertools import accumulate, chain, zip_longest
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from market_sim.market.money import Ints

WIDTH = 2**18  # the most combinations in a list
WORK = 2 * 10**7  # combinations in all lists, over all steps
STEP_WORK = 1000  # what a step costs beyond its combinations
MARGIN = 1e-12  # far above the rounding of the few float operations in a bound


class Option(NamedTuple):
    cost: int
    value: int
    label: int


Group = list[Option]  # each dearer and more valuable than the one before


class Packing(NamedTuple):
    choice: list[Option]  # within the budget
    is_complete: bool  # then no choice that reaches the target is better


class Rates(NamedTuple):
    """What some groups offer, in value for money, against the greedy choice."""

    buying: float  # at most
    selling: float  # at least
    refund: int  # all the money that they could give back


class Combinations:
    """Changes to the greedy choice, each dearer and more valuable than the one before."""

    def __init__(self) -> None:
        self.costs: Ints = np.zeros(1, np.int64)
        self.values: Ints = np.zeros(1, np.int64)
        self.work = 0
        self._steps: list[tuple[int, int, Ints]] = []  # a group, the size before, and origins

    def extend(self, number: int, group: Group, start: Option) -> None:
        size = len(self.costs)
        costs = np.concatenate([self.costs + (option.cost - start.cost) for option in group])
        values = np.concatenate([self.values + (option.value - start.value) for option in group])
        self.work += len(costs) + STEP_WORK
        order = np.argsort(costs, kind="stable")
        self.costs, self.values = costs[order], values[order]
        self._steps.append((number, size, order))
        self.keep(np.append(True, self.values[1:] > np.maximum.accumulate(self.values)[:-1]))
        self.keep(np.append(self.costs[:-1] < self.costs[1:], True))

    def keep(self, kept: NDArray[np.bool_]) -> None:
        number, size, origins = self._steps[-1]
        self.costs, self.values = self.costs[kept], self.values[kept]
        self._steps[-1] = number, size, origins[kept]

    def changes(self, index: int) -> dict[int, int]:
        """The option that one combination has in each of its groups."""
        options = {}
        for number, size, origins in reversed(self._steps):
            options[number], index = divmod(int(origins[index]), size)
        return options


def pack(groups: list[Group], budget: int, target: int, enough: int) -> Packing:
    """Seek a value of at least `target`, and stop at `enough`. The cheapest options must fit."""
    picks = _greedy(groups, budget)
    starts = [group[pick] for group, pick in zip(groups, picks, strict=True)]
    room = budget - sum(start.cost for start in starts)
    greedy_value = sum(start.value for start in starts)
    target, enough = target - greedy_value, enough - greedy_value
    rates = [_rates(group, start) for group, start in zip(groups, starts, strict=True)]
    order = _most_promising_first(rates)
    nothing = Rates(0, math.inf, 0)
    rates_left = list(accumulate((rates[n] for n in reversed(order)), _joint, initial=nothing))

    first, best, changes = Combinations(), 0, {}
    while order and len(first.costs) and best < enough and _has_room(first, groups[order[0]]):
        number = order.pop(0)
        first.extend(number, groups[number], starts[number])
        index = int(first.costs.searchsorted(room, side="right")) - 1
        if index >= 0 and first.values[index] > best:
            best, changes = int(first.values[index]), first.changes(index)
        first.keep(_could_reach(first, room, max(target, best + 1), rates_left[len(order)]))

    is_complete = not order or len(first.costs) == 0 or best >= enough
    if not is_complete:
        second = Combinations()
        while order and _has_room(second, groups[order[0]]):
            number = order.pop(0)
            second.extend(number, groups[number], starts[number])
        partners = second.costs.searchsorted(room - first.costs, side="right") - 1
        totals = np.where(partners >= 0, first.values + second.values[partners], 0)
        if totals[index := int(totals.argmax())] > best:
            changes = first.changes(index) | second.changes(int(partners[index]))
        is_complete = not order
    choice = [group[changes.get(number, picks[number])] for number, group in enumerate(groups)]
    return Packing(choice, is_complete)


def _has_room(combinations: Combinations, group: Group) -> bool:
    size = len(combinations.costs)
    return size <= WIDTH and combinations.work + size * len(group) <= WORK


def _greedy(groups: list[Group], budget: int) -> list[int]:
    """From the cheapest options, make the upgrade of the best value for money until one fails."""

    def upgrade(number: int) -> tuple[float, int, int]:
        group, pick = groups[number], picks[number]
        dearer = range(pick + 1, len(group))
        return min((-_slope(group[pick], group[other]), number, other) for other in dearer)

    picks = [0] * len(groups)
    budget -= sum(group[0].cost for group in groups)
    upgrades = [upgrade(number) for number, group in enumerate(groups) if len(group) > 1]
    heapify(upgrades)
    while upgrades:
        _, number, other = heappop(upgrades)
        budget -= groups[number][other].cost - groups[number][picks[number]].cost
        if budget < 0:
            break
        picks[number] = other
        if other + 1 < len(groups[number]):
            heappush(upgrades, upgrade(number))
    return picks


def _slope(one: Option, other: Option) -> float:
    return (other.value - one.value) / (other.cost - one.cost)


def _rates(group: Group, start: Option) -> Rates:
    buying = (_slope(start, option) for option in group if option.cost > start.cost)
    selling = (_slope(start, option) for option in group if option.cost < start.cost)
    return Rates(max(buying, default=0), min(selling, default=math.inf), start.cost - group[0].cost)


def _joint(one: Rates, other: Rates) -> Rates:
    buying, selling = max(one.buying, other.buying), min(one.selling, other.selling)
    return Rates(buying, selling, one.refund + other.refund)


def _most_promising_first(rates: list[Rates]) -> list[int]:
    """The groups with a choice: the best to buy from and the best to sell from, by turns."""
    buyers = [number for number, rate in enumerate(rates) if rate.buying]
    sellers = [number for number, rate in enumerate(rates) if rate.refund]
    buyers.sort(key=lambda number: -rates[number].buying)
    sellers.sort(key=lambda number: (rates[number].selling, -number))
    turns = chain.from_iterable(zip_longest(buyers, sellers))
    return [number for number in dict.fromkeys(turns) if number is not None]


def _could_reach(
    combinations: Combinations, room: int, target: int, left: Rates
) -> NDArray[np.bool_]:
    """Whether each combination might reach the target with the groups that are left."""
    spare = room - combinations.costs
    buying = left.buying * (1 + MARGIN)
    selling = left.selling * (1 - MARGIN) if left.refund else buying
    # Selling in order to buy can pay only by the margins, but it is counted all the same.
    churn = max(buying - selling, 0) * left.refund
    hope = spare * np.where(spare >= 0, buying, selling) + churn
    is_affordable: NDArray[np.bool_] = spare + left.refund >= 0
    return is_affordable & (hope >= target - combinations.values)
