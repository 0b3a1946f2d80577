"""Playing a market at fixed prices, one after another."""

import numpy as np

from market_sim.core.jit import kernel, step
from market_sim.market.compiled_board import (
    CompiledBoard,
    clear,
    highest_offer,
    hire,
    next_bidder,
    payment,
    rows_of,
    see_off,
    turns_of,
)
from market_sim.market.money import NONE, Ints


@kernel
def gains_at(board: CompiledBoard, prices: Ints, budget: int, ceiling: int, lowest: int) -> Ints:
    """The value, or else the number of hires, that each price gains. No bid is below `lowest`."""
    gains = np.empty(len(prices), np.int64)
    for index in range(len(prices)):
        if board.tasks_are_alike:
            gains[index] = _hires_in_groups(board, min(prices[index], ceiling), budget, lowest)
        else:
            gains[index] = _gain(board, prices[index], budget, ceiling, lowest)
    return gains


@step
def _gain(board: CompiledBoard, price: int, left: int, ceiling: int, lowest: int) -> int:
    clear(board)
    gained, places = 0, board.places
    row = arrival = 0
    while left >= lowest and places:
        row, skipped = next_bidder(board, row, highest_offer(board, price, min(left, ceiling)))
        if row == rows_of(board):
            break
        arrival += skipped
        for turn in range(turns_of(board, row)):
            award = hire(board, row, arrival + turn, price, min(left, ceiling), False)
            if award.task == NONE:
                break
            places -= 1
            left -= award.payment
            gained += award.gain
        see_off(board, row, True)
        arrival += turns_of(board, row)
        row += 1
    return gained


@step
def _hires_in_groups(board: CompiledBoard, price: int, left: int, lowest: int) -> int:
    """Where tasks are alike, there is nothing to pick, and a row's turns are paid together.

    Going through `hire`, even once for each row, takes twice as long in the paper's Figure 1.
    """
    places, offer = board.places, min(price, left)
    for row in range(len(board.amounts)):
        bid = board.amounts[row]
        if bid > offer:
            continue
        turns = min(turns_of(board, row), places)
        while turns and bid <= offer:
            paid = payment(board.pays_offer, offer, bid)
            hires = min(turns, left // paid) if turns > 1 and paid else turns
            turns -= hires
            places -= hires
            left -= hires * paid
            offer = min(price, left)
        if left < lowest or places == 0:
            break
    return board.places - places
