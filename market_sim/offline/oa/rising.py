"""Fixed prices in rising order, each played by mending the run at the price before it.

The next price lets in a few more bids. Their rows decide again, and so do the later rows that
bid on a task which then changes hands. That is usually a handful of rows, not the whole market.

Only the *head* of the run is kept: the first rows, after which the money left still covers the
price. Their offers do not depend on the budget. The few hires of the *tail* are played afresh.
"""

from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from market_sim.core.jit import inner, kernel, step
from market_sim.market.bid_table import NO_INTS, Flags, TaskNumbers
from market_sim.market.compiled_board import FEWEST_BIDDERS, FULL, CompiledBoard, hire, payment
from market_sim.market.market import Market
from market_sim.market.money import NONE, Ints

NEVER = 2**62  # more than any sum of money or row number


class _Bids(NamedTuple):
    """A market's bids, by row as in a `BidTable`, and by task."""

    starts: Ints
    tasks: TaskNumbers
    amounts: Ints
    rows: Ints  # of each bid
    first_turns: Ints  # of each row, and then the number of turns in all
    needs: Ints
    columns: Ints  # the bids on each task in turn, by row
    column_starts: Ints
    ranks: Ints  # how many earlier rows bid on the same task
    cheapest: Ints  # of each row
    next_cheaper: Ints  # the next row whose cheapest bid is lower


class _Run(NamedTuple):
    """Who holds what."""

    held: Flags  # of each bid
    holders: Ints  # how many each task has
    filled_by: Ints  # the row that takes each task's last place, or NEVER
    board: CompiledBoard  # set up afresh for each row's decision


class RisingPrices:
    """A market with listed bids, laid out for playing ranges of prices."""

    def __init__(self, market: Market, board: CompiledBoard, budget: int) -> None:
        self.bids = _laid_out(market)
        self.by_amount = np.argsort(market.bids.amounts)
        self.ordered = market.bids.amounts[self.by_amount]
        self.board, self.budget = board._replace(room=NO_INTS), budget  # the run counts the places

    @staticmethod
    def can_play(market: Market) -> bool:
        """A head may overspend while it is mended, and its sums must still fit in 64 bits."""
        return not market.flat and int(market.bids.amounts.max()) * market.n_turns < NEVER

    def best(self, low: int, high: int) -> tuple[int, int]:
        """The best count among the bids from `low` to `high` as prices, and its lowest price."""
        start, stop = self.ordered.searchsorted([low, high + 1])
        n_tasks = len(self.bids.needs)
        run = _Run(
            held=np.zeros(len(self.ordered), np.bool_),
            holders=np.zeros(n_tasks, np.int64),
            filled_by=np.full(n_tasks, NEVER),
            board=self.board,
        )
        return _best(self.bids, run, self.by_amount[start:stop], self.budget)


def _laid_out(market: Market) -> _Bids:
    table, turns, needs = market.bids, market.workers.turns, market.tasks.needs
    if turns is None:
        turns = np.ones(market.rows, np.int64)
    columns = np.argsort(table.tasks, kind="stable")
    column_starts = table.tasks[columns].searchsorted(np.arange(market.n_tasks + 1))
    ranks = np.empty_like(columns)
    ranks[columns] = np.arange(len(columns)) - column_starts[table.tasks[columns]]
    cheapest = table.cheapest()
    return _Bids(
        starts=table.starts,
        tasks=table.tasks,
        amounts=table.amounts,
        rows=table.row_of_bid(),
        first_turns=np.concatenate(([0], turns.cumsum())),
        needs=np.ones(market.n_tasks, np.int64) if needs is None else needs,
        columns=columns,
        column_starts=column_starts,
        ranks=ranks,
        cheapest=cheapest,
        next_cheaper=_next_cheaper(cheapest),
    )


@kernel
def _next_cheaper(cheapest: Ints) -> Ints:
    following = np.empty_like(cheapest)
    for row in range(len(cheapest) - 1, -1, -1):
        other = row + 1
        while other < len(cheapest) and cheapest[other] >= cheapest[row]:
            other = following[other]
        following[row] = other
    return following


@kernel
def _best(bids: _Bids, run: _Run, rising: Ints, budget: int) -> tuple[int, int]:
    """The best count with the amounts of these bids as prices, and its lowest price."""
    rows, places = len(bids.cheapest), run.board.places
    pays_offer = run.board.pays_offer
    unsettled, is_unsettled = [0][:0], np.zeros(rows, np.bool_)
    tail = np.empty(rows, np.int64)
    head = hires = asked = 0  # the head's rows, their hires, and the sum of the hired bids
    best, best_price = 0, bids.amounts[rising[0]]
    may_differ = True  # from the last run that was counted
    for place, newest in enumerate(rising):
        price, row = bids.amounts[newest], bids.rows[newest]
        is_open = row <= run.filled_by[bids.tasks[newest]]
        # The tail's first row may be offered the whole price. Those after it never are.
        may_differ = may_differ or pays_offer or (is_open and row <= head)
        if is_open and row < head and not is_unsettled[row]:
            is_unsettled[row] = True
            heappush(unsettled, row)
        is_tied = place + 1 < len(rising) and bids.amounts[rising[place + 1]] == price
        if is_tied or not may_differ:
            continue
        may_differ = False

        while unsettled:
            row = heappop(unsettled)
            is_unsettled[row] = False
            stop = _decide(bids, run, row, price, NEVER)
            for bid in range(bids.starts[row], stop):
                if _is_chosen(bids, run, row, bid) == run.held[bid]:
                    continue
                task = bids.tasks[bid]
                was_filled_by = run.filled_by[task]
                change = _flip(bids, run, bid)
                hires += change
                asked += change * bids.amounts[bid]
                # The rows between the two that fill it now find it open in place of full, or
                # the reverse.
                first = min(was_filled_by, run.filled_by[task])
                last = min(max(was_filled_by, run.filled_by[task]), head - 1)
                after = bids.column_starts[task] + bids.ranks[bid] + 1
                for index in range(after, bids.column_starts[task + 1] if first < last else after):
                    rival = bids.columns[index]
                    other = bids.rows[rival]
                    if other > last:
                        break
                    if other > first and bids.amounts[rival] <= price and not is_unsettled[other]:
                        is_unsettled[other] = True
                        heappush(unsettled, other)

        while head < rows and budget - payment(pays_offer, hires * price, asked) >= price:
            more, amount = _join(bids, run, head, price, NEVER)
            head, hires, asked = head + 1, hires + more, asked + amount
        while head and budget - payment(pays_offer, hires * price, asked) < price:
            fewer, amount = _leave(bids, run, head - 1, price)
            head, hires, asked = head - 1, hires - fewer, asked - amount

        left = budget - payment(pays_offer, hires * price, asked)
        count = hires + _tail_hires(bids, run, tail, head, price, left)
        if count > best:
            best, best_price = count, price
        if best == places or price >= budget:  # no higher price can then do better
            break
    return best, best_price


@inner
def _tail_hires(bids: _Bids, run: _Run, hired: Ints, row: int, price: int, left: int) -> int:
    """How many are hired from this row on. The run is left as it was."""
    count = joined = 0
    while row < len(bids.cheapest):
        if bids.cheapest[row] > min(price, left):
            row = bids.next_cheaper[row]
            continue
        more, amount = _join(bids, run, row, price, left)
        left -= payment(run.board.pays_offer, min(more * price, left), amount)
        count += more
        hired[joined] = row
        joined += more > 0
        row += 1
    for index in range(joined - 1, -1, -1):
        _leave(bids, run, hired[index], price)
    return count


@step
def _decide(bids: _Bids, run: _Run, row: int, price: int, left: int) -> int:
    """Mark as FULL what is so, or what the row chooses. Return where its bids pass `price`."""
    board = run.board
    stop = bids.starts[row]
    while stop < bids.starts[row + 1] and bids.amounts[stop] <= price:
        task = bids.tasks[stop]
        board.open_from[task] = FULL if run.filled_by[task] < row else row
        if board.way == FEWEST_BIDDERS:
            board.keys[task] = bids.ranks[stop]
        stop += 1
    for turn in range(bids.first_turns[row], bids.first_turns[row + 1]):
        award = hire(board, row, turn, price, left, False)
        if award.task == NONE:
            break
        left -= award.payment
    return int(stop)


@step
def _is_chosen(bids: _Bids, run: _Run, row: int, bid: int) -> bool:
    task = bids.tasks[bid]
    return bool(run.board.open_from[task] == FULL and row <= run.filled_by[task])


@step
def _flip(bids: _Bids, run: _Run, bid: int) -> int:
    """Hire this bid, or undo its hire, within the head. Return the change in hires."""
    task = bids.tasks[bid]
    change = -1 if run.held[bid] else 1
    run.held[bid] = not run.held[bid]
    run.holders[task] += change
    run.filled_by[task] = NEVER
    room = bids.needs[task]
    if run.holders[task] >= room:
        index = bids.column_starts[task] - 1
        while room:
            index += 1
            room -= run.held[bids.columns[index]]
        run.filled_by[task] = bids.rows[bids.columns[index]]
    return change


@step
def _join(bids: _Bids, run: _Run, row: int, price: int, left: int) -> tuple[int, int]:
    """Play a row after all who hold a task. Return its hires and the sum of their bids."""
    hires = asked = 0
    for bid in range(bids.starts[row], _decide(bids, run, row, price, left)):
        if _is_chosen(bids, run, row, bid):
            task = bids.tasks[bid]
            run.held[bid] = True
            run.holders[task] += 1
            if run.holders[task] == bids.needs[task]:
                run.filled_by[task] = row
            hires += 1
            asked += bids.amounts[bid]
    return hires, asked


@step
def _leave(bids: _Bids, run: _Run, row: int, price: int) -> tuple[int, int]:
    """Undo `_join` for the last row that joined."""
    hires = asked = 0
    for bid in range(bids.starts[row], bids.starts[row + 1]):
        if bids.amounts[bid] > price:
            break
        if run.held[bid]:
            run.held[bid] = False
            run.holders[bids.tasks[bid]] -= 1
            run.filled_by[bids.tasks[bid]] = NEVER
            hires += 1
            asked += bids.amounts[bid]
    return hires, asked
