"""Playing a market at fixed prices, one after another."""

import numpy as np

from market_sim.core.jit import kernel
from market_sim.market.compiled_board import (
    CompiledBoard,
    can_skip,
    clear,
    highest_offer,
    hire,
    rows_of,
    see_off,
    take,
    turns_of,
)
from market_sim.market.money import NONE, Ints


@kernel
def gains_at(board: CompiledBoard, prices: Ints, budget: int, ceiling: int, lowest: int) -> Ints:
    """The value, or else the number of hires, that each price gains. No bid is below `lowest`."""
    gains = np.empty(len(prices), np.int64)
    for index in range(len(prices)):
        clear(board)
        gained, next_arrival = 0, 0
        left, places = budget, board.places
        highest = highest_offer(board, prices[index], ceiling)
        for row in range(rows_of(board)):
            arrival = next_arrival
            next_arrival += turns_of(board, row)
            if can_skip(board, row, highest):
                continue
            if left < lowest or places == 0:
                break
            while arrival < next_arrival:
                award = hire(board, row, arrival, prices[index], min(left, ceiling), False)
                if award.task == NONE:
                    break
                hires = 1
                if board.tasks_are_alike and arrival + 1 < next_arrival:
                    # So are the row's next turns, for as long as the same payment can be made.
                    affordable = left // award.payment if award.payment else places
                    hires = min(next_arrival - arrival, places, affordable)
                    take(board, row, award.task, hires - 1)
                arrival += hires
                places -= hires
                left -= hires * award.payment
                gained += hires * award.gain
            see_off(board, row, True)
        gains[index] = gained
    return gains
