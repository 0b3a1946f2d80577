"""The board of open tasks in compiled code, and the step that hires from it: offer, pick, pay.

OA, the compiled engine and the trials of `menu` share it. It hides how bids are stored: a flat
row is shown as bidding on every task. Where it cannot matter which of them the row gets, the board
has just one task, with all the places, which a row may take again and again.
"""

from typing import NamedTuple, Self

import numpy as np

from market_sim.core.jit import step
from market_sim.market.bid_table import NO_FLOATS, NO_INTS, TaskNumbers
from market_sim.market.market import Market
from market_sim.market.money import NONE, Floats, Ints
from market_sim.market.valuation import Valuation, offer_at, price_reaching

CHEAPEST, AT_RANDOM, LOWEST_KEY, FEWEST_BIDDERS = range(4)
FULL = 2**31 - 1  # later than any row


class Picker(NamedTuple):
    """A built-in choice, as arrays."""

    way: int = CHEAPEST
    # AT_RANDOM: a uniform draw for each arrival. LOWEST_KEY: a key for each task.
    keys: Floats = NO_FLOATS


class CompiledBoard(NamedTuple):
    """A market's arrays, the terms of hiring, and what one run has taken. `clear` starts a run."""

    starts: Ints
    tasks: TaskNumbers
    amounts: Ints
    turns: Ints  # empty if each row has one turn
    needs: Ints  # empty if each task takes one worker
    places: int  # the hires that the tasks can take in all
    tasks_are_alike: bool  # and so are all held as one

    # None stands for False. It gives the board another type, whose code leaves values out.
    has_values: bool | None
    gains: Ints  # what a hire on each task adds to the total, in millionths
    values: Floats  # the same in the unit that prices are for
    greatest_value: float

    pays_offer: bool
    way: int
    keys: Floats  # a `Picker`'s. With FEWEST_BIDDERS, each task's bidders so far.

    room: Ints  # what is left of `needs`
    open_from: TaskNumbers  # the first row that may take each task, or FULL

    @classmethod
    def of(
        cls, market: Market, valuation: Valuation | None, pays_offer: bool, picker: Picker
    ) -> Self:
        """Without a valuation, every hire counts as 1."""
        bids, turns = market.bids, market.workers.turns
        n_tasks, needs, places = market.n_tasks, market.tasks.needs, market.tasks.places
        gains = market.tasks.values if valuation else None
        tasks_are_alike = bids.flat and n_tasks > 0 and not market.is_by_task
        if tasks_are_alike:
            n_tasks, needs = 1, np.array([places])
        return cls(
            starts=bids.starts,
            tasks=bids.tasks,
            amounts=bids.amounts,
            turns=NO_INTS if turns is None else turns,
            needs=NO_INTS if needs is None else needs,
            places=places,
            tasks_are_alike=tasks_are_alike,
            has_values=True if valuation else None,
            gains=NO_INTS if gains is None else gains,
            values=valuation.values if valuation else NO_FLOATS,
            greatest_value=valuation.greatest if valuation else 1.0,
            pays_offer=pays_offer,
            way=picker.way,
            keys=np.empty(n_tasks) if picker.way == FEWEST_BIDDERS else picker.keys,
            room=NO_INTS if needs is None else np.empty_like(needs),
            open_from=np.empty(n_tasks, np.int32),
        )


class Bid(NamedTuple):
    amount: int
    task: int
    entry: int  # its index in the table of bids


class Award(NamedTuple):
    """A hire. Without one, the task is NONE."""

    task: int
    entry: int
    asked: int
    payment: int
    gain: int  # its value, or without values 1


NO_BID = Bid(NONE, NONE, NONE)
NO_AWARD = Award(NONE, NONE, NONE, NONE, 0)


@step
def hire(
    board: CompiledBoard, row: int, arrival: int, price: int, ceiling: int, responds: bool
) -> Award:
    """Offer a price to a row, pick one of its bids that qualify, and pay for it.

    No offer passes the `ceiling`. A row that `responds` to the offers bids only on the task that
    leaves it the most, and asks the whole offer where that would raise its pay.
    """
    bid = _pick(board, row, arrival, price, ceiling, CHEAPEST if responds else board.way)
    if bid.task == NONE:
        return NO_AWARD
    offer = _offer(board, price, ceiling, bid.task)
    asked = offer if responds and not board.pays_offer else bid.amount
    take(board, row, bid.task, 1)
    gain = board.gains[bid.task] if board.has_values else 1
    return Award(bid.task, bid.entry, asked, payment(board.pays_offer, offer, asked), gain)


@step
def payment(pays_offer: bool, offer: int, asked: int) -> int:
    """What a hire is paid. Given the sums of several hires' offers and bids, what all are."""
    return offer if pays_offer else asked


@step
def _offer(board: CompiledBoard, price: int, ceiling: int, task: int) -> int:
    """For this task, or with NONE for the most valuable."""
    if board.has_values and price >= 0:
        value = board.greatest_value if task == NONE else board.values[task]
        return offer_at(float(price), value, ceiling)
    return min(price, ceiling)


@step
def highest_offer(board: CompiledBoard, price: int, ceiling: int) -> int:
    return _offer(board, price, ceiling, NONE)


@step
def _pick(board: CompiledBoard, row: int, arrival: int, price: int, ceiling: int, way: int) -> Bid:
    """The chosen bid among those on open tasks that are at most their offers, or NO_BID."""
    highest = highest_offer(board, price, ceiling)
    chosen, qualifying = NO_BID, 0
    best_margin = 0
    for position in positions(board, row):
        bid = bid_at(board, row, position)
        if bid.amount > highest:
            break  # and so are the row's later bids
        margin = _margin(board, row, bid, price, ceiling)
        if margin < 0:
            continue
        if way == CHEAPEST and not board.has_values:
            return bid
        qualifying += 1
        if qualifying == 1 or _is_preferred(board, way, bid, chosen, margin - best_margin):
            chosen, best_margin = bid, margin
    if way == AT_RANDOM and qualifying:
        to_skip = int(board.keys[arrival] * qualifying)
        for position in positions(board, row):
            bid = bid_at(board, row, position)
            to_skip -= _margin(board, row, bid, price, ceiling) >= 0
            if to_skip < 0:
                return bid
    return chosen


@step
def _margin(board: CompiledBoard, row: int, bid: Bid, price: int, ceiling: int) -> int:
    """The offer less the bid, or NONE if the task is not open to this row."""
    if board.open_from[bid.task] > row:
        return NONE
    return _offer(board, price, ceiling, bid.task) - bid.amount


@step
def _is_preferred(board: CompiledBoard, way: int, bid: Bid, rival: Bid, more_margin: int) -> bool:
    if way == CHEAPEST and more_margin:
        return more_margin > 0
    if way in (LOWEST_KEY, FEWEST_BIDDERS) and board.keys[bid.task] != board.keys[rival.task]:
        return bool(board.keys[bid.task] < board.keys[rival.task])
    return bid.task < rival.task


@step
def take(board: CompiledBoard, row: int, task: int, places: int) -> None:
    """Fill some of a task's places. It takes more than one only where `tasks_are_alike`."""
    board.open_from[task] = FULL
    if len(board.room):
        board.room[task] -= places
        if board.room[task] > 0:
            board.open_from[task] = row if board.tasks_are_alike else row + 1


@step
def see_off(board: CompiledBoard, row: int, bid_on_all: bool) -> None:
    """After a row's last turn. It bid on all its tasks, or only on those that it got."""
    if board.way == FEWEST_BIDDERS:
        for position in positions(board, row):
            task = bid_at(board, row, position).task
            board.keys[task] += bid_on_all or board.open_from[task] > row


@step
def clear(board: CompiledBoard) -> None:
    for task in range(len(board.open_from)):
        board.open_from[task] = 0
    for task in range(len(board.room)):
        board.room[task] = board.needs[task]
    for task in range(len(board.keys) if board.way == FEWEST_BIDDERS else 0):
        board.keys[task] = 0


@step
def rows_of(board: CompiledBoard) -> int:
    return len(board.starts) - 1 if len(board.starts) else len(board.amounts)


@step
def turns_of(board: CompiledBoard, row: int) -> int:
    return board.turns[row] if len(board.turns) else 1


@step
def positions(board: CompiledBoard, row: int) -> range:
    """Those of a row's bids, cheapest first, for `bid_at`."""
    if len(board.starts):
        return range(board.starts[row], board.starts[row + 1])
    return range(len(board.open_from))


@step
def bid_at(board: CompiledBoard, row: int, position: int) -> Bid:
    if len(board.starts):
        return Bid(board.amounts[position], np.int64(board.tasks[position]), position)  # type: ignore[arg-type]
    return Bid(board.amounts[row], position, row)


@step
def next_bidder(board: CompiledBoard, row: int, amount: int) -> tuple[int, int]:
    """The first row from this one on that bids at most an amount, and the turns before it.

    Without one, it is the number of rows. FEWEST_BIDDERS counts every row, so then none is skipped.
    """
    if board.way == FEWEST_BIDDERS:
        return row, 0
    starts, amounts, rows = board.starts, board.amounts, rows_of(board)
    turns = 0
    if len(starts):
        while row < rows and (starts[row] == starts[row + 1] or amounts[starts[row]] > amount):
            turns += turns_of(board, row)
            row += 1
    else:
        while row < rows and amounts[row] > amount:
            turns += turns_of(board, row)
            row += 1
    return row, turns


@step
def cheapest_open(board: CompiledBoard, row: int) -> Bid:
    """A row's lowest bid on an open task, or NO_BID. Its amount is `as_price`.

    On a tie, it is the bid on the most valuable task.
    """
    cheapest = NO_BID
    for position in positions(board, row):
        bid = bid_at(board, row, position)
        if board.open_from[bid.task] > row:
            continue
        if not board.has_values:
            return bid
        price = as_price(board, bid.amount, bid.task)
        has_more_value = value_of(board, bid.task) > value_of(board, cheapest.task)
        ties = price == cheapest.amount
        if cheapest.task == NONE or price < cheapest.amount or (ties and has_more_value):
            cheapest = Bid(price, bid.task, bid.entry)
    return cheapest


@step
def as_price(board: CompiledBoard, amount: int, task: int) -> int:
    """The price at which the offer for a task reaches this amount."""
    return price_reaching(amount, board.values[task]) if board.has_values else amount


@step
def value_of(board: CompiledBoard, task: int) -> float:
    return board.values[task] if board.has_values and task != NONE else 1.0
