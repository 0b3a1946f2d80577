"""Flat markets: where each worker does any task at one bid, the cheapest workers are best."""

from typing import NamedTuple

import numpy as np

from market_sim.core.jit import kernel, step
from market_sim.market.bid_table import NO_INTS
from market_sim.market.market import Market
from market_sim.market.money import Ints
from market_sim.offline.hires.assignment import Hires


class Crew(NamedTuple):
    """The rows that are hired, cheapest first, and how often each is."""

    rows: Ints
    counts: Ints


def could_repeat(market: Market) -> bool:
    """Whether a worker with a capacity meets a task with several places, and may take only one."""
    return market.workers.capacities is not None and market.tasks.needs is not None


def cheapest_crew(market: Market, budget: int) -> Crew:
    """The most hires within the budget, at the least cost."""
    rows = np.argsort(market.bids.amounts, kind="stable")
    bids = market.bids.amounts[rows]
    counts = np.ones_like(bids) if market.workers.turns is None else market.workers.turns[rows]
    if could_repeat(market):
        counts = _deal(counts, np.sort(-_needs(market)), NO_INTS)
    else:
        counts = np.minimum(counts, market.tasks.places - (counts.cumsum() - counts)).clip(0)
    # Capped so that no step costs much more than the budget, nor overflows before it is cut off.
    counts = np.minimum(counts, np.where(bids > 0, budget // bids.clip(1) + 1, counts))
    costs = (bids * counts).cumsum()
    if len(over := np.flatnonzero(costs > budget)):
        last = over[0]
        counts[last] -= -((budget - costs[last]) // bids[last])
        counts[last + 1 :] = 0
    hired = counts > 0
    return Crew(rows[hired], counts[hired])


def put_to_work(market: Market, crew: Crew, order: Ints | None = None) -> Hires:
    """Give the crew tasks. They are filled in this order, unless a worker `could_repeat` one."""
    rows, needs = crew.rows.repeat(crew.counts), _needs(market)
    if could_repeat(market):
        order = np.argsort(-needs, kind="stable")
        positions = np.empty_like(rows)
        _deal(crew.counts, -needs[order], positions)
    else:
        order = np.arange(market.n_tasks) if order is None else order
        positions = needs[order].cumsum().searchsorted(np.arange(len(rows)), side="right")
    return Hires(rows, order[positions], market.bids.amounts[rows])


def _needs(market: Market) -> Ints:
    needs = market.tasks.needs
    return np.ones(market.n_tasks, np.int64) if needs is None else needs


@kernel
def _deal(capacities: Ints, short: Ints, positions: Ints) -> Ints:
    """How many tasks each worker in turn gets, if it takes those with the most places left.

    That leaves the most for those who follow (Ryser's rule). `short` is minus each task's places,
    in rising order. Unless `positions` is empty, it is filled with each hire's index in `short`.
    """
    counts = np.zeros(len(capacities), np.int64)
    hires = 0
    for worker in range(len(capacities)):
        count = min(capacities[worker], _count_below(short, 0))
        if count == 0:
            break
        counts[worker] = count
        # Of the tasks that tie for the last turn, taking the final ones keeps `short` in order.
        first_tied = _count_below(short, short[count - 1])
        passed_over = _count_below(short, short[count - 1] + 1) - count
        for turn in range(count):
            position = turn if turn < first_tied else turn + passed_over
            short[position] += 1
            if len(positions):
                positions[hires] = position
            hires += 1
    return counts


@step
def _count_below(rising: Ints, limit: int) -> int:
    """As `np.searchsorted`, which takes Numba seconds to compile."""
    low, high = 0, len(rising)
    while low < high:
        middle = (low + high) // 2
        if rising[middle] < limit:
            low = middle + 1
        else:
            high = middle
    return low
