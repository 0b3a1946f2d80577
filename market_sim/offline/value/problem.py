"""The question of the most value, in whole numbers."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from market_sim.market.money import Ints
from market_sim.offline.hires.b_matching import Graph

MOST_VALUE = 2**60  # of all places together, so that a few such sums fit in 64 bits


class Assignment(NamedTuple):
    """An assignment that keeps to capacities and needs, but perhaps not to the budget."""

    used: Ints  # indexes of bids
    value: int
    cost: int


class Progress(NamedTuple):
    """The best assignment known within the budget, and a value that no such assignment exceeds."""

    best: Assignment
    bound: int

    @property
    def gap(self) -> int:
        return self.bound - self.best.value

    def with_assignment(self, assignment: Assignment) -> "Progress":
        return self._replace(best=assignment) if assignment.value > self.best.value else self

    def with_bound(self, bound: int) -> "Progress":
        """Take in a bound on the assignments that are better than the best known."""
        return self._replace(bound=min(self.bound, max(bound, self.best.value)))


@dataclass(frozen=True, eq=False)
class Problem:
    """Money and value are each counted in steps of any size."""

    graph: Graph
    values: Ints  # of each task
    budget: int

    @cached_property
    def rows(self) -> Ints:
        return self.graph.bids.row_of_bid()

    @cached_property
    def nodes(self) -> Ints:
        """Each bid's row, and under it its task. Tasks are numbered on from the last row."""
        bids = self.graph.bids
        return np.stack((self.rows, bids.tasks.astype(np.int64) + bids.rows))

    @cached_property
    def limits(self) -> Ints:
        """The most hires at each node."""
        return np.concatenate((self.graph.capacities, self.graph.needs))

    @cached_property
    def total_value(self) -> int:
        return int(self.values @ self.graph.needs)

    @cached_property
    def scale(self) -> int:
        """The factor on values that brings their total nearest to the most that is safe."""
        return MOST_VALUE // self.total_value

    def with_money(self, costs: Ints, budget: int) -> "Problem":
        bids = self.graph.bids._replace(amounts=costs)
        return Problem(self.graph._replace(bids=bids), self.values, budget)

    def loads(self, used: Ints) -> Ints:
        """How many of these bids meet each node."""
        return np.bincount(self.nodes[:, used].ravel(), minlength=len(self.limits))

    def values_of(self, bids: Ints) -> Ints:
        return self.values[self.graph.bids.tasks[bids]]

    def assignment(self, used: Ints) -> Assignment:
        cost = sum(self.graph.bids.amounts[used].tolist())  # which may not fit in 64 bits
        return Assignment(used, int(self.values_of(used).sum()), cost)

    def allows(self, assignment: Assignment) -> bool:
        is_distinct = len(np.unique(assignment.used)) == len(assignment.used)
        is_within_limits = bool((self.loads(assignment.used) <= self.limits).all())
        return is_distinct and is_within_limits and assignment.cost <= self.budget

    def weights(self, rate: int, most: int) -> Ints:
        """Each bid times the rate. One that is above `most` may be cut down, but not to `most`."""
        return np.minimum(self.graph.bids.amounts, most // max(rate, 1) + 1) * rate
