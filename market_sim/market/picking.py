"""Picking one of a row's bids, in compiled code. OA and the compiled engine share it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from market_sim.core.jit import step
from market_sim.market.bid_table import NO_FLOATS, TaskNumbers
from market_sim.market.money import NONE, Floats, Ints

Flags = NDArray[np.bool_]

CHEAPEST, AT_RANDOM, LOWEST_KEY, FEWEST_BIDDERS = range(4)


class Picker(NamedTuple):
    """A built-in choice, as arrays."""

    way: int = CHEAPEST
    # AT_RANDOM: a uniform draw for each arrival. LOWEST_KEY: a key for each task.
    # FEWEST_BIDDERS: a zero for each task, which a run counts bidders in.
    values: Floats = NO_FLOATS


@step
def cheapest_open(tasks: TaskNumbers, taken: Flags, start: int, stop: int) -> int:
    """The index of the first bid in a row whose task is open, or NONE."""
    for index in range(start, stop):
        if not taken[tasks[index]]:
            return index
    return NONE


@step
def pick(
    way: int,
    values: Floats,
    bids: Ints,
    tasks: TaskNumbers,
    taken: Flags,
    cheapest: int,
    stop: int,
    offer: int,
    arrival: int,
) -> int:
    """The index of the chosen bid, given that the `cheapest` open one qualifies."""
    if way == CHEAPEST:
        return cheapest
    chosen, qualifying = cheapest, 0
    for index in range(cheapest, stop):
        task = tasks[index]
        if bids[index] > offer or taken[task]:
            continue
        qualifying += 1
        if way != AT_RANDOM and (values[task], task) < (values[tasks[chosen]], tasks[chosen]):
            chosen = index
    if way == AT_RANDOM:
        for _ in range(int(values[arrival] * qualifying)):
            chosen = cheapest_open(tasks, taken, chosen + 1, stop)
    return chosen


@step
def reopen(tasks: TaskNumbers, taken: Flags, room: Ints, start: int, stop: int) -> None:
    """As a row leaves, count its hires, and open their tasks again if they need more workers.

    `room` is how many each task still takes. Without `needs` it is empty.
    """
    for index in range(start, stop if len(room) else start):
        task = tasks[index]
        if taken[task] and room[task]:
            room[task] -= 1
            taken[task] = room[task] == 0


@step
def see_off(
    way: int,
    bidders: Floats,
    tasks: TaskNumbers,
    taken: Flags,
    room: Ints,
    start: int,
    stop: int,
    bid_on_all: bool,
) -> None:
    """All that follows a row's last turn. It bid on all its tasks, or only on those it got."""
    if way == FEWEST_BIDDERS:
        for index in range(start, stop):
            bidders[tasks[index]] += bid_on_all or taken[tasks[index]]
    reopen(tasks, taken, room, start, stop)
