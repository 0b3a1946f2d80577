"""Picking a task in compiled code, where it matters which task a bid is for.

`picking.py` is quicker, but holds only for one price, and for flat markets whose tasks are alike.
"""

from typing import NamedTuple, Self

import numpy as np

from market_sim.core.jit import step
from market_sim.market.bid_table import NO_FLOATS, NO_INTS, TaskNumbers
from market_sim.market.market import Market
from market_sim.market.money import NONE, Floats, Ints
from market_sim.market.picking import AT_RANDOM, CHEAPEST, FEWEST_BIDDERS
from market_sim.market.valuation import Valuation, offer_at


class Shelf(NamedTuple):
    """A market's arrays, with what one run notes of each task.

    A row's bids lie at *spots*: their indexes, or in a flat market the tasks' own numbers.
    """

    starts: Ints
    tasks: TaskNumbers
    bids: Ints
    copies: Ints
    worths: Floats  # empty without values
    greatest_worth: float
    needs: Ints
    hires: Ints  # of each task so far
    last_hired: Ints  # the row that got it last, which cannot get it again

    @classmethod
    def of(cls, market: Market, valuation: Valuation | None) -> Self:
        bids, tasks, copies = market.bids, market.tasks, market.workers.copies
        return cls(
            starts=bids.starts,
            tasks=bids.tasks,
            bids=bids.amounts,
            copies=NO_INTS if copies is None else copies,
            worths=valuation.values if valuation else NO_FLOATS,
            greatest_worth=valuation.greatest if valuation else 1.0,
            needs=np.ones(tasks.total, np.int64) if tasks.needs is None else tasks.needs,
            hires=np.zeros(tasks.total, np.int64),
            last_hired=np.full(tasks.total, NONE),
        )


class Tariff(NamedTuple):
    price: int  # for a lot of value, or without values for any task
    ceiling: int  # on the offer for any one task


@step
def rows_of(shelf: Shelf) -> int:
    return len(shelf.starts) - 1 if len(shelf.starts) else len(shelf.bids)


@step
def turns_of(shelf: Shelf, row: int) -> int:
    return int(shelf.copies[row]) if len(shelf.copies) else 1


@step
def spots_of(shelf: Shelf, row: int) -> tuple[int, int]:
    if len(shelf.starts):
        return shelf.starts[row], shelf.starts[row + 1]
    return 0, len(shelf.needs)


@step
def task_at(shelf: Shelf, spot: int) -> int:
    return int(shelf.tasks[spot]) if len(shelf.starts) else spot


@step
def bid_index(shelf: Shelf, row: int, spot: int) -> int:
    return spot if len(shelf.starts) else row


@step
def worth_of(shelf: Shelf, task: int) -> float:
    return float(shelf.worths[task]) if len(shelf.worths) else 1.0


@step
def is_open_to(shelf: Shelf, row: int, task: int) -> bool:
    return bool(shelf.hires[task] < shelf.needs[task] and shelf.last_hired[task] != row)


@step
def offer_on(shelf: Shelf, tariff: Tariff, task: int) -> int:
    if len(shelf.worths):
        return offer_at(float(tariff.price), shelf.worths[task], tariff.ceiling)
    return min(tariff.price, tariff.ceiling)


@step
def give(shelf: Shelf, row: int, task: int) -> None:
    shelf.hires[task] += 1
    shelf.last_hired[task] = row


@step
def choose(shelf: Shelf, row: int, tariff: Tariff, way: int, keys: Floats, arrival: int) -> int:
    """The spot of the chosen bid among those that qualify, or NONE. `keys` are a `Picker`'s."""
    if tariff.price < 0:
        return NONE
    best_offer = min(tariff.price, tariff.ceiling)
    if len(shelf.worths):
        best_offer = offer_at(float(tariff.price), shelf.greatest_worth, tariff.ceiling)
    start, stop = spots_of(shelf, row)
    chosen, qualifying = NONE, 0
    best_rank = (0, 0.0, 0)
    for spot in range(start, stop):
        if shelf.bids[bid_index(shelf, row, spot)] > best_offer:
            break  # and so are the row's later bids
        margin = _margin(shelf, row, tariff, spot)
        if margin < 0:
            continue
        qualifying += 1
        task = task_at(shelf, spot)
        rank = (-margin, 0.0, task)
        if way != CHEAPEST and way != AT_RANDOM:
            rank = (0, keys[task], task)
        if chosen == NONE or rank < best_rank:
            chosen, best_rank = spot, rank
    if way == AT_RANDOM and qualifying:
        to_skip = int(keys[arrival] * qualifying)
        for spot in range(start, stop):
            to_skip -= _margin(shelf, row, tariff, spot) >= 0
            if to_skip < 0:
                return spot
    return chosen


@step
def _margin(shelf: Shelf, row: int, tariff: Tariff, spot: int) -> int:
    """The offer less the bid, or NONE if the task is not open to this row."""
    task = task_at(shelf, spot)
    if not is_open_to(shelf, row, task):
        return NONE
    return offer_on(shelf, tariff, task) - int(shelf.bids[bid_index(shelf, row, spot)])


@step
def note_bidder(shelf: Shelf, row: int, way: int, bidders: Floats, on_all: bool) -> None:
    """Count a row that is leaving among the bidders on all its tasks, or on those that it got."""
    if way == FEWEST_BIDDERS:
        start, stop = spots_of(shelf, row)
        for spot in range(start, stop):
            task = task_at(shelf, spot)
            bidders[task] += on_all or shelf.last_hired[task] == row
