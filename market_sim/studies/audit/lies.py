"""The false reports that are worth trying. Money is in millionths."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from market_sim.engine.offers import TaskBids
from market_sim.engine.requester import Decision
from market_sim.market.money import MOST

FACTORS = (0.5, 0.9, 1.01, 1.1, 1.5, 2)  # for prices that move with the bid
GRID = 24  # reports spread over the bid range, and as many up to the budget left
TASKS_VARIED = 8  # of a worker's cheapest, each by itself
ALL_SUBSETS = 6  # tasks up to which every way of hiding some is tried


def false_bids(
    costs: TaskBids, truthful: Sequence[Decision], bid_range: tuple[int, int]
) -> Iterator[TaskBids]:
    """Reports around the values at which the outcome can change: offers and rival bids."""
    if not costs:
        return
    given = {decision.hire.task for decision in truthful if decision.hire}
    best_paid = {decision.offers.favourite(costs) for decision in truthful}
    varied = [t for rank, t in enumerate(costs) if rank < TASKS_VARIED or t in given | best_paid]
    offers = {offer for decision in truthful for offer in decision.offers.among(costs)}
    out_of_reach = min(max(offers, default=0) + 1, MOST)
    priced_out = {task: max(cost, out_of_reach) for task, cost in costs.items()}

    def around(edges: set[int]) -> list[int]:
        nudged = {edge + nudge for edge in (*edges, min(costs.values())) for nudge in (-1, 0, 1)}
        return sorted(value for value in {0, *bid_range, *nudged} if 0 <= value <= MOST)

    for task in varied:
        on_task = {offer for decision in truthful for offer in decision.offers.among({task: 0})}
        multiples = (_times(costs[task], factor) for factor in FACTORS)
        for value in (*around(on_task), *multiples):
            yield costs | {task: value}
            yield priced_out | {task: value}
    for value in around(offers):
        yield dict.fromkeys(costs, value)
    for factor in FACTORS:
        yield {task: _times(cost, factor) for task, cost in costs.items()}


def spread_bids(costs: TaskBids, bid_range: tuple[int, int], left: int) -> Iterator[TaskBids]:
    """For a plug-in, whose price could step anywhere."""
    low, high = bid_range
    for value in (*np.linspace(low, high, GRID), *np.geomspace(low, max(left, high), GRID)):
        yield dict.fromkeys(costs, min(round(value), MOST))


def hidden_tasks(costs: TaskBids) -> Iterator[TaskBids]:
    pairs = list(costs.items())
    if len(pairs) <= ALL_SUBSETS:
        for kept in range(len(pairs)):
            yield from map(dict, combinations(pairs, kept))
        return
    yield {}
    for index, pair in enumerate(pairs[: 4 * TASKS_VARIED]):
        yield dict([pair])
        yield dict(pairs[:index] + pairs[index + 1 :])
        yield dict(pairs[: index + 1])


def _times(cost: int, factor: float) -> int:
    return min(round(cost * factor), MOST)
