"""Which of a worker's qualifying tasks it is given."""

from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from market_sim.core.jit import step
from market_sim.market.bid_table import TaskNumbers
from market_sim.market.market import Market
from market_sim.market.money import NONE, Floats, Ints

Choice = Literal["cheapest", "first", "random"]
CHOICES: tuple[Choice, ...] = get_args(Choice)
CHEAPEST, FIRST = range(2)  # places in CHOICES

Flags = NDArray[np.bool_]


def choice_draws(market: Market, rng: np.random.Generator) -> Floats:
    """A uniform draw for each arrival. A worker keeps its draws wherever it stands in line."""
    if market.workers.times is None:
        return rng.random(market.arrivals)
    numbers = market.row_numbers()
    if market.workers.copies is None:
        return rng.random(market.rows)[numbers]
    copies = np.empty_like(market.workers.copies)
    copies[numbers] = market.workers.copies
    shift = (copies.cumsum() - copies)[numbers] - (
        market.workers.copies.cumsum() - market.workers.copies
    )
    places: Ints = shift.repeat(market.workers.copies) + np.arange(market.arrivals)
    return rng.random(market.arrivals)[places]


@step
def cheapest_open(tasks: TaskNumbers, taken: Flags, start: int, stop: int) -> int:
    """The index of the first bid in a row whose task is open, or NONE."""
    for index in range(start, stop):
        if not taken[tasks[index]]:
            return index
    return NONE


@step
def choose(
    bids: Ints,
    tasks: TaskNumbers,
    taken: Flags,
    at: int,
    stop: int,
    offer: int,
    choice: int,
    draw: float,
) -> int:
    """The index of the chosen bid, given that the cheapest open one, `at`, qualifies."""
    if choice == CHEAPEST:
        return at
    lowest, qualifying = at, 0
    for index in range(at, stop):
        if bids[index] <= offer and not taken[tasks[index]]:
            qualifying += 1
            if tasks[index] < tasks[lowest]:
                lowest = index
    if choice == FIRST:
        return lowest
    for _ in range(int(draw * qualifying)):
        at = cheapest_open(tasks, taken, at + 1, stop)
    return at
