"""The most value that a budget can buy: a proven bound, and the best assignment found."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from market_sim.market.bid_table import NO_INTS
from market_sim.market.market import Market, Tasks
from market_sim.market.money import UNIT, Ints
from market_sim.offline.hires.assignment import Hires
from market_sim.offline.hires.b_matching import Graph, matchable
from market_sim.offline.hires.flat import cheapest_crew, could_repeat, put_to_work
from market_sim.offline.hires.unfinished import enough_pairs, has_too_many_pairs, if_all_finished
from market_sim.offline.value.problem import Problem, Progress
from market_sim.offline.value.search import best_places, first_guess, search

BUDGET_STEPS = 2**42  # with finer money, a whole number could not state the rate closely enough


class BestValue(NamedTuple):
    """In millionths of value. The optimum lies between the two, both included."""

    bound: int
    found: int

    @property
    def exact(self) -> bool:
        return self.bound == self.found


class Valued(NamedTuple):
    value: BestValue
    hires: Hires  # worth `value.found`


def best_value(market: Market, budget: int) -> BestValue:
    """The most value within this budget, in millionths. Without values, each hire is worth 1."""
    return most_valuable(market, budget).value


def most_valuable(market: Market, budget: int) -> Valued:
    """`best_value` and its assignment, whose rows are those of `matchable(market)`."""
    if has_too_many_pairs(market):
        ideal = most_valuable(if_all_finished(market), budget)
        market = enough_pairs(market, ideal.hires if ideal.value.exact else None, budget)
    market = matchable(market)
    values = market.tasks.values
    if values is None:
        values = np.full(market.n_tasks, UNIT)
    if market.flat:
        bound, hires = _solve_flat(market, values, budget)
    else:
        bound, hires = _solve_listed(Graph.of(market), values, budget)
    return Valued(BestValue(bound, int(values[hires.tasks].sum())), hires)


def _solve_flat(market: Market, values: Ints, budget: int) -> tuple[int, Hires]:
    crew = cheapest_crew(market, budget)
    order = np.argsort(-values, kind="stable")
    hires = put_to_work(market, crew, order)
    needs, most = market.tasks.needs, len(hires.rows)
    if needs is None or not could_repeat(market):  # any of the hires can have any place
        return int(values[hires.tasks].sum()), hires

    filled = best_places(values, needs, most)
    bound = int(values @ filled)
    if values[hires.tasks].sum() == bound:
        return bound, hires
    only_best = replace(market, tasks=Tasks(market.n_tasks, needs=filled))
    hires = put_to_work(only_best, cheapest_crew(only_best, budget))
    if len(hires.rows) == most:
        return bound, hires

    # A worker is needed only if each cheaper one is full, or already on the same task. Likewise a
    # task, if each better one is full or already has the same worker.
    capacities = market.workers.capacities
    assert capacities is not None
    rows = np.argsort(market.bids.amounts, kind="stable")
    rows = rows[: min(most, most // capacities.min() + needs.max())]
    tasks = order[: min(most, most // needs.min() + capacities.max())]
    few = replace(market.take(rows), tasks=Tasks(len(tasks), needs=needs[tasks]))
    bound, hires = _solve_listed(Graph.of(few.listed()), values[tasks], budget)
    return bound, Hires(rows[hires.rows], tasks[hires.tasks], hires.bids)


def _solve_listed(graph: Graph, values: Ints, budget: int) -> tuple[int, Hires]:
    bids = graph.bids.only(graph.bids.amounts <= budget)
    if len(bids.amounts) == 0:
        return 0, Hires(NO_INTS, NO_INTS, NO_INTS)
    value_step = int(np.gcd.reduce(values))
    money_step = int(np.gcd.reduce(bids.amounts)) or 1
    costs = bids.amounts // money_step
    needs = np.bincount(bids.tasks, minlength=len(values)).clip(1, graph.needs)
    budget = min(budget // money_step, int(needs.sum()) * int(costs.max()))
    graph = Graph(bids._replace(amounts=costs), graph.capacities, needs)
    problem = Problem(graph, values // value_step, budget)
    best, bound = search(problem) if budget < BUDGET_STEPS else _search_coarsely(problem)
    if not problem.allows(best) or best.value > bound:
        raise AssertionError("the search for the most value gave an impossible answer")
    return bound * value_step, Hires.of(bids, best.used)


def _search_coarsely(problem: Problem) -> Progress:
    """Count money in larger steps. Bids rounded down give a bound, and rounded up sure hires."""
    step = problem.budget // BUDGET_STEPS + 1
    costs = problem.graph.bids.amounts
    progress = first_guess(problem)
    if progress.gap:
        hopeful = search(problem.with_money(costs // step, problem.budget // step))
        progress = progress.with_bound(hopeful.bound)
        if problem.allows(assignment := problem.assignment(hopeful.best.used)):
            return progress.with_assignment(assignment)
    if progress.gap:
        careful = search(problem.with_money(-(-costs // step), problem.budget // step))
        progress = progress.with_assignment(problem.assignment(careful.best.used))
    # The last digits matter, then. They can be searched as they are if no sum can overflow.
    if progress.gap and costs.sum(dtype=np.float64) < 2**62:
        fine = search(problem)
        progress = progress.with_assignment(fine.best).with_bound(fine.bound)
    return progress
