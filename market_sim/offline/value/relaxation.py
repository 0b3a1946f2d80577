"""The Lagrangian bound: charge for money at some rate, in place of keeping to the budget.

An assignment's *surplus* is `scale * value + rate * (budget - cost)`. The one with the most is a
matching. Within the budget, surplus is at least `scale * value`, so every rate gives a bound, and
the best rate gives that of the linear programme. Rates are whole numbers, and nothing is rounded.
"""

from dataclasses import replace
from typing import NamedTuple

from market_sim.offline.hires.b_matching import cheap_hires
from market_sim.offline.value.problem import MOST_VALUE, Assignment, Problem

ROUNDS = 40  # matchings in the search for the best rate, which mostly takes under 10


class Relaxed(NamedTuple):
    """The assignment with the most surplus at a rate."""

    rate: int
    assignment: Assignment
    surplus: int


class Bracket(NamedTuple):
    """The two on either side of the best rate. None is over a budget that buys all the value."""

    within: Relaxed
    over: Relaxed | None

    @property
    def tightest(self) -> Relaxed:
        """The side with the lower bound, of those that charge for money."""
        if self.over and self.over.rate and self.over.surplus < self.within.surplus:
            return self.over
        return self.within

    def bound(self, problem: Problem) -> int:
        return min(side.surplus for side in self if side) // problem.scale

    def hires(self, problem: Problem) -> float:
        """Those of the linear programme, which mixes the two sides so as to spend the budget."""
        within = self.within.assignment
        if self.over is None:
            return len(within.used)
        share = (problem.budget - within.cost) / (self.over.assignment.cost - within.cost)
        return len(within.used) + share * (len(self.over.assignment.used) - len(within.used))


def relax(problem: Problem, rate: int, most: int) -> Relaxed:
    """The most surplus among assignments of up to `most` hires."""
    gains = problem.values * problem.scale
    top = int(gains.max())
    bids = problem.graph.bids._replace(amounts=problem.weights(rate, top))
    graph = problem.graph._replace(bids=bids)
    used = cheap_hires(graph, top - gains, most, top).used
    assignment = problem.assignment(used)
    return Relaxed(rate, assignment, _surplus(problem, assignment, rate))


def bracket(problem: Problem, guess: int, most: int) -> Bracket:
    """Search for the best rate, starting from a guess."""
    within, over = _straddle(problem, guess, most)
    for _ in range(ROUNDS):
        if over is None or within.rate - over.rate <= 1:
            break
        # Newton's step: the rate at which the two assignments have the same surplus.
        gained, spent = (
            over.assignment.value - within.assignment.value,
            over.assignment.cost - within.assignment.cost,
        )
        rate = min(max(problem.scale * gained // spent, over.rate + 1), within.rate - 1)
        middle = relax(problem, rate, most)
        known = max(_surplus(problem, side.assignment, rate) for side in (within, over))
        if middle.assignment.cost <= problem.budget:
            within = middle
        else:
            over = middle
        if middle.surplus == known:
            break
    return Bracket(within, over)


def bound_with_at_least(problem: Problem, fewest: int, guess: int) -> int:
    """A bound on the assignments of at least `fewest` hires.

    Each hire is given a bonus, and the bonuses of the fewest are taken off again. The best bonus
    is that at which the linear programme makes just so many hires.
    """
    bound = problem.total_value
    safe = (MOST_VALUE - problem.total_value) // int(problem.graph.needs.sum())
    low, high = 0, min(int(problem.values.max()), safe)
    while low <= high:
        bonus = (low + high) // 2
        raised = replace(problem, values=problem.values + bonus)
        sides = bracket(raised, guess, len(problem.rows))
        bound = min(bound, sides.bound(raised) - bonus * fewest)
        guess = sides.within.rate
        if sides.hires(raised) < fewest:
            low = bonus + 1
        else:
            high = bonus - 1
    return bound


def _straddle(problem: Problem, guess: int, most: int) -> Bracket:
    """Move from the guess in growing steps, until the cost crosses the budget."""
    prohibitive = int(problem.values.max()) * problem.scale + 1  # only bids of 0 are then taken
    last = relax(problem, min(max(guess, 1), prohibitive), most)
    factor = 1.3
    while last.assignment.cost > problem.budget:
        higher = relax(problem, min(int(last.rate * factor) + 1, prohibitive), most)
        if higher.assignment.cost <= problem.budget:
            return Bracket(higher, last)
        last, factor = higher, factor**2
    while last.rate > 0:
        lower = relax(problem, int(last.rate / factor), most)
        if lower.assignment.cost > problem.budget:
            return Bracket(last, lower)
        last, factor = lower, factor**2
    return Bracket(last, None)


def _surplus(problem: Problem, assignment: Assignment, rate: int) -> int:
    return problem.scale * assignment.value + rate * (problem.budget - assignment.cost)
